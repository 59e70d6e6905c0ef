"""The styles of constructed vector."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hwmodel.coverage.bins.faults import Signal
from hwmodel.coverage.directed.builder import Builder, Frontier
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import takes_one_child
from hwmodel.fixed import Words


class Steer(Builder):
    """Leads a path through any candidates and thresholds. At the key level any path may become the favourite.

    Until then the diagonals are mostly tiny, so that a poor path costs little and can still win.
    """

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        key, last = self.key == frontier.level, frontier.paths.shape[1] - 1
        anywhere = self.goal_slot % (last + 1)
        self.slot = np.where(key, self.dice.one_of(anywhere, anywhere, last, self.slot), self.slot)
        row, t = self.steered(frontier, at_threshold=self.dice.coin(np.where(key, 0.5, 0.2)))
        return self.hushed(row, key), t

    def steered(self, frontier: Frontier, at_threshold: Mask) -> tuple[Words, Words]:
        dice, n = self.dice, frontier.level
        row, t, free = self.noise(n), self.any_candidate(n), np.ones((dice.count, n), bool)
        perturbed = self.perturbed(frontier, t)
        tiny = dice.one_of(0, 1, 1, 1, 2, dice.sized(self.top))
        any_size = dice.one_of(row[:, n], dice.sized(self.top), dice.between(0, self.top))
        row[:, n] = self.affordable(
            np.where((n < self.key) & dice.coin(0.8), tiny, any_size), perturbed, free
        )
        threshold = self.spec.system.tau // 2 * row[:, n] + dice.one_of(0, 0, -1, 1)
        error = np.where(at_threshold, threshold, dice.one_of(0, dice.sized(3)))
        return self.solved(row, perturbed, free, error * dice.sign()), t


class Duel(Steer):
    """At the key level, gives the favourite and one rival the same error and the other paths a larger one.

    If siblings survive the level before the last, half of the pairs are twins that tied there.
    """

    @cached_property
    def twins(self) -> Mask:
        return self.dice.coin(0.0 if takes_one_child(self.spec, self.spec.levels - 2) else 0.5)

    @cached_property
    def alone(self) -> Mask:
        """With no other row to part them, the two tie however many levels there are."""
        return self.dice.coin(0.5) & ~self.twins

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        dice, n, last = self.dice, frontier.level, frontier.paths.shape[1] - 1
        self.key = np.where(self.twins, self.spec.levels - 1, self.key)
        key, birth = self.key == n, self.twins & (self.key == n + 1)
        row, t = self.steered(frontier, at_threshold=dice.coin(0.1))
        perturbed, outward = self.perturbed(frontier, t), np.where(t == 0, dice.sign(), np.sign(t))
        tie = -outward * self.spec.system.tau // 2 * row[:, n] * dice.one_of(1, 2, 2)
        row = np.where(birth[:, None], self.solved(row, perturbed, np.ones((dice.count, n), bool), tie), row)
        if n > 0:
            self.slot = np.where(key & ~self.twins, self.goal_slot % (last + 1), self.slot)
            rival = np.where(self.twins | dice.coin(0.5), self.slot + 1, dice.between(0, last))
            row, t = _either(key, self._tying(frontier, np.minimum(rival, last)), (row, t))
        empty = (n > self.key) | (self.alone & ~key)
        return np.where(empty[:, None], 0, self.hushed(row, key | birth)), t

    def _tying(self, frontier: Frontier, rival: Words) -> tuple[Words, Words]:
        """One step of the rival's t makes up for the last column in which the two differ."""
        dice, n = self.dice, frontier.level
        apart = frontier.paths[self.vectors, rival] - frontier.paths[self.vectors, self.slot]
        column, free = n - 1 - (apart != 0)[:, ::-1].argmax(axis=1), apart == 0
        steps = np.maximum(np.abs(apart[self.vectors, column]), 1)
        t = self.any_candidate(n) * dice.coin(0.3)
        perturbed = self.perturbed(frontier, t)
        unit = np.maximum(
            self.affordable(dice.one_of(self.top, dice.sized(self.top)), perturbed, free) // steps, 1
        )
        row = self.noise(n) * dice.coin(0.5)[:, None]
        row[:, :n] *= free
        row[self.vectors, column], row[:, n] = unit * dice.sign(), np.minimum(unit * steps, self.top)
        free[self.vectors, column] = False
        error = dice.one_of(0, 0, dice.sized(self.top)) * dice.sign()
        return self.solved(row, perturbed, free, error), t


class Crowd(Builder):
    """Keeps many paths at small, unequal metrics, and then at the key level lets a late one win."""

    @cached_property
    def unit(self) -> Words:
        """A diagonal whose steps cost a little of the metric's range."""
        increment = self.dice.sized(self.spec.formats.metric.max_word >> 7) + 2 * self.reach.grain
        cheap = self.reach.magnitude_for(increment) // self.spec.system.tau
        cheap //= self.dice.one_of(1, 1, self.dice.sized(self.spec.search.survivors))
        return np.asarray(np.minimum(cheap, self.top // self.dice.one_of(16, 64, 256)) + 1)

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        dice, n, last = self.dice, frontier.level, frontier.paths.shape[1] - 1
        self.key = np.maximum(self.key, min(2, self.spec.levels - 1))
        late = dice.one_of(last, last, last, self.goal_slot % (last + 1))
        self.slot = np.select([n < self.key, n == self.key], [0, late], self.slot)
        return _either(n < self.key, self._crowding(frontier), self._favouring(frontier))

    def _crowding(self, frontier: Frontier) -> tuple[Words, Words]:
        dice, n, candidates = self.dice, frontier.level, self.spec.search.candidates
        rounds = -(-self.spec.search.survivors // candidates)
        # The dearer the earlier steps, the more of the best path's children fit before the last cut.
        quarters = np.where(
            self.key > n + 1, dice.between(4, 3 * candidates // rounds + 4), dice.between(3, 6)
        )
        diagonal = np.minimum(-(-self.unit * quarters // 4), self.top)
        spread, half_step = (
            diagonal * dice.one_of(1, candidates, 4 * candidates),
            self.spec.system.tau // 2 * diagonal,
        )
        row = dice.rng.integers(-spread[:, None], spread[:, None], (dice.count, n + 1), endpoint=True)
        row[:, n], t = diagonal, self.any_candidate(n)
        error = dice.rng.integers(-half_step, half_step, endpoint=True) * (
            (self.key == n + 1) | dice.coin(0.5)
        )
        row = row.clip(self.bottom, self.top)
        return self.solved(row, self.perturbed(frontier, t), np.ones((dice.count, n), bool), error), t

    def _favouring(self, frontier: Frontier) -> tuple[Words, Words]:
        """No error for the favourite, and most likely a large one for every other path."""
        dice, n = self.dice, frontier.level
        t, free = np.zeros(dice.count, np.int64), np.ones((dice.count, n), bool)
        row, perturbed = (
            dice.rng.integers(self.bottom // 2, self.top // 2 + 1, (dice.count, n + 1)),
            self.perturbed(frontier, t),
        )
        row[:, n] = self.affordable(dice.one_of(0, self.top), perturbed, free)
        return self.solved(row, perturbed, free, t), t


class Hit(Builder):
    """Gives the favourite, at the key level, one of the errors that a bin asks for."""

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        key = self.key == frontier.level
        row, t = self.giving(frontier, key * self.aimed(Signal.MAGNITUDE, self.reach.probes.magnitude))
        return self.hushed(row, key), t

    def giving(self, frontier: Frontier, magnitude: Words) -> tuple[Words, Words]:
        dice, n = self.dice, frontier.level
        row, t = self.noise(n), self.any_candidate(n) * dice.coin(0.2)
        if n < self.spec.search.expanded_levels:
            t = np.where(self.outright, self.any_candidate(n), t)
        perturbed = self.perturbed(frontier, t)
        parting = self.outright | dice.coin(np.where(frontier.shared.any(axis=1), 0.2, 0.5))
        free = frontier.shared | parting[:, None]
        row[:, :n] *= free
        diagonal = np.where(self.outright, self.top, dice.one_of(0, 0, row[:, n], self.top))
        row[:, n] = self.affordable(diagonal, perturbed, free)
        free = np.column_stack([free, dice.coin(0.8)])
        return self.solved(row, perturbed, free, magnitude * dice.sign()), t

    def amplifying(self, frontier: Frontier, first_branch: Mask) -> tuple[Words, Words]:
        """A row that costs little and makes s + τt as large as it gets, for later rows to multiply."""
        dice, n = self.dice, frontier.level
        stays = first_branch & (n < max(self.spec.search.expanded_levels, 1))
        t = np.where(stays, 0, self.reach.outward(n) * np.sign(frontier.symbols[:, n]))
        row, perturbed, free = self.noise(n), self.perturbed(frontier, t), np.ones((dice.count, n), bool)
        large = dice.one_of(self.top, dice.sized(self.top)) if n else dice.sized(self.top)
        diagonal = np.where(dice.coin(self.bold if n else 1 / self.spec.levels), large, 1)
        row[:, n] = self.affordable(diagonal, perturbed, free)
        return self.solved(row, perturbed, free, np.zeros_like(t)), t

    @cached_property
    def outright(self) -> Mask:
        """The favourite is to win with no tie: on any branch, by full diagonals and rows that part paths."""
        return self.dice.coin(0.25)

    @cached_property
    def bold(self) -> NDArray[np.float64]:
        """The chance of a large diagonal, without which a sorter may lose the favourite in a tie."""
        return self.dice.one_of(1 / self.spec.levels, 1.0)

    @cached_property
    def first_branch(self) -> Mask:
        """Saturated paths tie and the first wins, so most vectors favour that one."""
        return self.dice.coin(0.6)


class Fill(Hit):
    """Brings the metric, level by level, to the edge of its format or of one of its bits."""

    @cached_property
    def goal(self) -> Words:
        edges = 1 << np.arange(self.spec.formats.metric.width + 1)
        return self.aimed(Signal.TOTAL, np.concatenate([edges - 1, edges]))

    @cached_property
    def amplifiers(self) -> Words:
        return self.dice.one_of(0, self.dice.between(0, self.spec.levels // 2 + 1))

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        lacking = np.maximum(self.goal - frontier.metrics[self.vectors, self.slot], 0)
        filling = self.giving(frontier, self.reach.magnitude_for(lacking))
        return _either(
            frontier.level < self.amplifiers, self.amplifying(frontier, self.first_branch), filling
        )


class Extreme(Hit):
    """Drives t as far as it goes, and at the key level the error too."""

    def symbols(self) -> Words:
        symbols = super().symbols()
        largest = self.dice.coins(self.spec.levels, 0, 0.8, 1)
        return np.where(largest, self.spec.system.largest_symbol * np.sign(symbols), symbols)

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        dice, n, largest = self.dice, frontier.level, self.reach.largest_error
        amplifying = self.amplifying(frontier, self.first_branch)
        aim = self.aimed(Signal.MAGNITUDE, np.array([largest]))
        error = dice.one_of(aim, aim, largest, dice.between(0, largest)) * dice.sign()
        row = amplifying[0].copy()
        row[:, n] = np.minimum(dice.one_of(0, 1, self.top, dice.sized(self.top)), self.top)
        outermost = self.reach.candidates[n] * np.sign(error)
        t = dice.one_of(self.any_candidate(n), outermost, outermost, -outermost)
        row = self.solved(row, self.perturbed(frontier, t), np.ones((dice.count, n), bool), error)
        return _either(n < self.key, amplifying, (self.hushed(row, self.key == n), t))


class Lattice(Builder):
    """Small multiples of one word, which tie in every way."""

    @cached_property
    def unit(self) -> Words:
        return self.dice.one_of(max(self.top // 8, 1), self.dice.sized(self.top // 8))

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        dice, n = self.dice, frontier.level
        row = dice.rng.integers(-4, 5, (dice.count, n + 1)) * dice.coins(n + 1, 0.3, 0.6, 1)
        row[:, n] = dice.between(0, 8)
        row = (row * self.unit[:, None]).clip(self.bottom, self.top)
        return self.hushed(row, self.key == n), self.any_candidate(n)


class Noise(Builder):
    """Words of any size."""

    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        n = frontier.level
        return self.hushed(self.noise(n), self.key == n), self.any_candidate(n)


def _either(first: Mask, one: tuple[Words, Words], other: tuple[Words, Words]) -> tuple[Words, Words]:
    return np.where(first[:, None], one[0], other[0]), np.where(first, one[1], other[1])


STYLES: tuple[type[Builder], ...] = Steer, Hit, Duel, Extreme, Fill, Lattice, Crowd, Noise
