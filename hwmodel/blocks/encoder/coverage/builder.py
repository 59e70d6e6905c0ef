"""Targeted vectors. Each row is solved inside a running search, to give one favoured path a chosen error.

Random words seldom let an unusual path win, and a fault shows mostly on the path that wins.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.coverage.faults import sampled_parents
from hwmodel.blocks.encoder.coverage.raw import outermost, random_symbols
from hwmodel.blocks.encoder.coverage.simulator import Paths, Simulator
from hwmodel.fixed import Format, Words
from hwmodel.spec import Operation, Scope, Spec
from hwmodel.spec.node import largest_perturbed

Flags = NDArray[np.bool_]


class Goals(NamedTuple):
    """Words that may expose the faults that are still hidden, sorted by level and parent."""

    level: Words
    parent: Words
    weight: NDArray[np.float64]
    t: Words
    diagonal: Words
    error: Words


class Builder:
    """Builds batches of `count` vectors. Arrays have one entry, or one row, for each vector."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator, count: int) -> None:
        self.simulator, self.spec, self.rng, self.count = simulator, simulator.spec, rng, count
        self.vectors = np.arange(count)
        self.bottom, self.top = self.spec.formats.coeff.min_word, self.spec.formats.coeff.max_word
        self.largest_error = _largest_useful_error(self.spec)
        self.small_error = self.largest_error // math.isqrt(2 * self.spec.levels)

    def batch(self, goals: Goals) -> Words:
        """(count, words): the coefficients and then the symbols."""
        spec, depth = self.spec, self.spec.levels
        inputs = np.zeros((self.count, spec.coeff_words + depth), np.int64)
        inputs[:, -depth:] = symbols = self._symbols()
        # At its key level a vector tries something rare. Other rows may be empty, which keeps ties.
        key = self.rng.integers(depth, size=self.count)
        empty_before, empty_after = self._one_of(0, 0, 0, 0, 0, 0.9), self._chance(0.2)
        fills_sorter, extreme, makes_tie = self._chance(0.25), self._chance(0.08), self._chance(0.2)
        unit = self._sized(self.largest_error // (2 * spec.system.tau))
        branch = self.rng.choice(sampled_parents(spec, depth - 1), self.count)

        paths, slot = self.simulator.root(self.count), np.zeros(self.count, np.int64)
        for n, level in enumerate(spec.tree.levels):
            if level.sorts:
                anywhere = self._one_of(
                    self.rng.choice(sampled_parents(spec, n), self.count), level.parents - 1
                )
                slot = np.where(fills_sorter & (n == key + 1), anywhere, slot)
            t, diagonal, error = self._aimed(n, slot, key == n, goals)
            nearly_saturated = paths.metric[self.vectors, slot] > 0.7 * spec.formats.metric.max_word
            error *= ~nearly_saturated | (n == key)
            t = np.where(extreme & (n < key), spec.search.reach * np.sign(symbols[:, n]), t)
            error = np.where(extreme & (n <= key), self._extreme_error(n) * (n == key), error)
            if not level.sliced and n < depth - 1:
                below = math.prod(later.children for later in spec.tree.levels[n + 1 : -1])
                t = np.take(level.order, branch // below, mode="wrap")
            path = np.column_stack([paths.t[self.vectors, slot, :n], t])
            perturbed = symbols[:, : n + 1] + spec.system.tau * path

            row = self._steering_row(perturbed, diagonal, error)
            if level.sorts:
                crowding = fills_sorter & (n <= key) & (n >= key - 2)
                row = _either(crowding, self._crowding_row(perturbed, unit), row)
            if level.parents > 1:
                row = _either(makes_tie & (n == key + 1), self._tying_row(perturbed, paths, slot), row)
            empty = np.where(
                n < key, self._chance(empty_before), (n > key + makes_tie) & (empty_after | makes_tie)
            )
            inputs[:, row_start(n) : row_start(n + 1)] = _either(empty, 0, row)

            paths = self.simulator.advance(inputs, n, paths)
            child = paths.node // level.children == slot[:, None]
            slot = (child * (2 + (paths.t[..., n] == t[:, None]) + self.rng.random(child.shape))).argmax(
                axis=1
            )
        return inputs

    def level(self, n: int, metrics: Words) -> tuple[Words, Words, Words]:
        """For level n alone: its row, its symbols and its parents' t. The best parent is favoured."""
        spec, level = self.spec, self.spec.tree.levels[n]
        slot, symbols = (metrics + self.rng.random(metrics.shape)).argmin(axis=1), self._symbols()[:, : n + 1]
        paths = self.rng.choice(level.order, (self.count, level.parents, n + 1))
        outer = self._chance(0.15)[:, None, None] * (self.rng.random(paths.shape) < 0.9)
        paths = np.where(outer, spec.search.reach * np.sign(symbols[:, None]), paths)
        # Parents that share most of their t have errors of like size.
        shared = self.rng.random(paths.shape) < self._one_of(0, 0, 0.6, 0.9)[:, None, None]
        paths = np.where(shared, paths[self.vectors, slot, None], paths)
        t, diagonal, error = self._target(n, self._chance(0.6))
        error = np.where(self._chance(0.08), self._extreme_error(n), error)
        perturbed = symbols + spec.system.tau * np.column_stack([paths[self.vectors, slot, :n], t])
        crowding = self._crowding_row(perturbed, self._sized(self.largest_error // (2 * spec.system.tau)))
        row = _either(
            self._chance(0.4 * level.sorts), crowding, self._steering_row(perturbed, diagonal, error)
        )
        return _either(self._chance(0.05), 0, row), symbols, paths[..., :n].reshape(self.count, -1)

    def finish(self, inputs: Words, n: int, paths: NDArray[np.int8], gap: Words) -> Words:
        """The vectors with new rows after level n. One row decides, and the rest are empty.

        It lets the two `paths` of each vector win, and costs the second about `gap`, so that they may tie.
        """
        spec, inputs, tau, top = self.spec, inputs.copy(), self.spec.system.tau, self.top
        if n == spec.levels - 1:
            return inputs
        first, second = paths[:, :, : n + 1].astype(np.int64).swapaxes(0, 1)
        t = np.column_stack([first, self.rng.choice(spec.tree.levels[n + 1].order, self.count)])
        perturbed, apart = inputs[:, spec.coeff_words :][:, : n + 2] + tau * t, np.abs(first - second)

        # Large words, in the columns that the two share, push the other paths away.
        scale = self._one_of(top, top, top // 2)[:, None]
        row = self.rng.integers(scale // 2, scale + 1, t.shape) * self.rng.choice([-1, 1], t.shape)
        row[:, :-1] *= apart == 0
        # A zero diagonal keeps them away, but a short row needs the diagonal to cancel its other words.
        row[:, -1] = self._one_of(0, self._sized(top), 0 if n > 1 else self._between(0, top)).clip(0, top)

        cost = (gap + self.rng.uniform(-0.5, 0.5, self.count)) * (gap > 0) / 2**spec.formats.metric.frac
        error = (np.sqrt(cost) if spec.search.norm == "l2" else cost) * 2**spec.formats.coeff.frac
        column = (apart * self.rng.random(apart.shape)).argmax(axis=1)
        word = np.rint(error / tau / apart[self.vectors, column].clip(1))
        row[self.vectors, column] += word.clip(0, top).astype(np.int64)

        row = self._solved(row, perturbed, np.zeros(self.count, np.int64), apart == 0)
        inputs[:, row_start(n + 1) : spec.coeff_words] = 0
        # A path that is already the best wins without help.
        inputs[:, row_start(n + 1) : row_start(n + 2)] = _either(self._chance(0.2), 0, row)
        return inputs

    def _symbols(self) -> Words:
        """Many are ±1, with which a row can be solved exactly, and many are the largest."""
        symbols = random_symbols(self.spec, self.rng, (self.count, self.spec.levels))
        kind = self._one_of(0, 0, 1, 2)[:, None] * (self.rng.random(symbols.shape) < 0.7)
        return np.asarray(np.choose(kind, [symbols, np.sign(symbols), outermost(self.spec, symbols)]))

    def _target(self, n: int, key: Flags) -> tuple[Words, Words, Words]:
        """A t, a diagonal and an error for the favoured path. Only the key level's error may be large."""
        spec, top, largest_error, level = self.spec, self.top, self.largest_error, self.spec.tree.levels[n]
        half_step, small_error = spec.system.tau // 2, self.small_error
        # With a small diagonal all of the favoured path's children are cheap, and any of them can go on.
        small = self._between(1, max(small_error // (2 * half_step * level.children), 1))
        large = self._one_of(self._sized(top), self._between(0, top))
        diagonal = np.where(self._chance(np.where(key, 0.4, 0.05)), large, self._one_of(0, 1, small, small))
        threshold = self._between(0, level.children) * half_step * diagonal + self._one_of(0, 0, -1, 1)
        sliced = self._between(0, level.children * half_step * diagonal)
        usual = self._one_of(
            0, self._between(0, small_error), self._corner(small_error), threshold, sliced, sliced
        )
        far = self._power_of_two(2 * (n + 1) * top * half_step * spec.search.candidates)
        far += self._one_of(0, -1, self._between(-small_error, small_error))
        rare = self._one_of(
            self._corner(2 * largest_error), self._between(0, largest_error), threshold, threshold, far
        )
        return (
            self.rng.choice(level.order, self.count),
            diagonal,
            self._either_sign(np.where(key, rare, usual)),
        )

    def _aimed(self, n: int, slot: Words, key: Flags, goals: Goals) -> tuple[Words, Words, Words]:
        """As `_target`, but often with the words of one of the favoured parent's goals."""
        t, diagonal, error = self._target(n, key)
        at = np.flatnonzero(goals.level == n)
        if not len(at):
            return t, diagonal, error
        total = np.append(0, goals.weight[at].cumsum())
        low, high = (total[np.searchsorted(goals.parent[at], slot, side)] for side in ("left", "right"))
        goal = at[np.searchsorted(total[1:-1], self.rng.uniform(low, high), "right")]
        taken = (high > low) & self._chance(0.6) & (key | (np.abs(goals.error[goal]) < 2 * self.small_error))
        wanted = goals.t[goal], goals.diagonal[goal], goals.error[goal]
        t, diagonal, error = np.where(taken, wanted, (t, diagonal, error))
        return t, diagonal, error

    def _extreme_error(self, n: int) -> Words:
        spec = self.spec
        largest = (n + 1) * self.top * largest_perturbed(spec.system, spec.search)
        top_bit = 1 << (largest.bit_length() - 1 - self._between(0, 1)).clip(0)
        beyond = top_bit + self._between(0, self.largest_error // 2)
        return self._either_sign(self._one_of(largest, self._between(0, largest), beyond, beyond))

    def _steering_row(self, perturbed: Words, diagonal: Words, error: Words) -> Words:
        """Large words, which cancel on the favoured path and push the others away."""
        n, top = perturbed.shape[1] - 1, self.top
        scale = self._one_of(top, top, top, self._sized(top))[:, None]
        row = self.rng.integers(-scale - 1, scale + 1, perturbed.shape)
        row = _either(self._chance(0.05), np.where(row < 0, self.bottom, top), row)
        # The other words must be able to cancel the diagonal's term.
        room = top * np.abs(perturbed[:, :n]).sum(axis=1) // np.abs(perturbed[:, n]).clip(1) if n else top
        row[:, n] = np.minimum(np.minimum(diagonal, room), top)
        return self._solved(row, perturbed, error, np.ones((self.count, n), bool))

    def _crowding_row(self, perturbed: Words, unit: Words) -> Words:
        """Small words, which keep many paths close together and fill the sorter in many orders."""
        diagonal = np.minimum(unit * self._between(2, 8) // 4, self.top)
        spread = np.maximum(diagonal, 1)[:, None] * self._one_of(0, 1, 1, 3)[:, None]
        row = self.rng.integers(-spread, spread + 1, perturbed.shape).clip(self.bottom, self.top)
        row[:, -1] = diagonal
        error = self._one_of(0, diagonal * self.spec.system.tau // 2, self._between(0, 2 * diagonal))
        return self._solved(row, perturbed, self._either_sign(error), np.ones_like(row[:, 1:], bool))

    def _tying_row(self, perturbed: Words, paths: Paths, slot: Words) -> Words:
        """Gives the favoured path and a rival the same small error, or nearly.

        Of the columns in which the two differ only one is used, and the rival's next t makes up for it.
        """
        n, slots = perturbed.shape[1] - 1, paths.metric.shape[1]
        rival = (slot + self._one_of(1, -1, self._between(1, slots - 1))) % slots
        apart = (paths.t[self.vectors, rival, :n] - paths.t[self.vectors, slot, :n]).astype(np.int64)
        column = ((apart != 0) * self.rng.random(apart.shape)).argmax(axis=1)
        steps = np.maximum(np.abs(apart[self.vectors, column]), 1)
        unit = np.maximum(self._one_of(self._between(0, self.top // 4), self._sized(self.top)) // steps, 1)
        row = self.rng.integers(-unit[:, None], unit[:, None] + 1, perturbed.shape)
        row[:, :n] *= apart == 0
        row[self.vectors, column], row[:, n] = self._either_sign(unit), unit * steps
        error = self._either_sign(self._one_of(0, self._sized(self.largest_error)))
        return self._solved(row.clip(self.bottom, self.top), perturbed, error, apart == 0)

    def _solved(self, row: Words, perturbed: Words, error: Words, free: Flags) -> Words:
        if row.shape[1] > 1:
            return solved(self.rng, self.spec.formats.coeff, row, perturbed, error, free)
        diagonal = np.abs(error[:, None] // np.where(perturbed, perturbed, 1)).clip(0, self.top)
        return _either(self._chance(0.5), diagonal, row)

    def _corner(self, largest: int) -> Words:
        """A word at which some rounding ties, or carries far, or one beside it."""
        word, step = self._sized(largest), self._power_of_two(largest)
        low = self._power_of_two(step // 4)
        corner = self._one_of(word // low * low, step - low, step + low, step)
        return np.asarray(corner + self._one_of(0, 0, -1, 1))

    def _sized(self, largest: int) -> Words:
        """From 1 to `largest`, with every number of bits as likely."""
        power = self._power_of_two(largest)
        return np.minimum(self.rng.integers(power, 2 * power), max(largest, 1))

    def _power_of_two(self, largest: int | Words) -> Words:
        return 1 << self.rng.integers(np.frexp(np.maximum(largest, 1))[1], size=self.count)

    def _between(self, low: int, high: int | Words) -> Words:
        return self.rng.integers(low, high, self.count, endpoint=True)

    def _either_sign(self, words: Words) -> Words:
        return np.where(self._chance(0.5), words, -words)

    def _chance(self, share: float | NDArray[Any]) -> Flags:
        return self.rng.random(self.count) < share

    def _one_of(self, *choices: Any) -> NDArray[Any]:
        """Each choice is a number, or an array with one for each vector."""
        return np.asarray(np.choose(self._between(0, len(choices) - 1), choices))


def solved(
    rng: np.random.Generator, format: Format, row: Words, perturbed: Words, total: Words, free: Flags
) -> Words:
    """The rows with their `free` words moved, so that the products add up to `total` or come near it."""
    vectors, n = np.arange(len(row)), free.shape[1]
    rest, free = total - (row * perturbed).sum(axis=1), free & (perturbed[:, :n] != 0)
    perturbed = np.where(perturbed, perturbed, 1)  # a word that meets a zero is not moved

    def move(column: Words, by: Words) -> None:
        word = row[vectors, column]
        row[vectors, column] = moved = (word + by * free[vectors, column]).clip(
            format.min_word, format.max_word
        )
        rest[:] -= (moved - word) * perturbed[vectors, column]

    # The smallest multiplier comes last, and leaves the smallest remainder.
    order = np.argsort(-np.abs(perturbed[:, :n]) * free - rng.random(free.shape), axis=1)
    for column in order.T:
        move(column, np.rint(rest / perturbed[vectors, column]).astype(np.int64))
    # Two multipliers without a common factor can take that up between them.
    one, other = order[:, 0], order[vectors, free.sum(axis=1) - 1]
    tries = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5])
    left = (rest[:, None] - tries * perturbed[vectors, one, None]) % perturbed[vectors, other, None]
    move(one, tries[(left == 0).argmax(axis=1)])
    move(other, np.rint(rest / perturbed[vectors, other]).astype(np.int64))
    return row


def _either(first: Flags, one: Words | int, other: Words) -> Words:
    return np.where(first[:, None], one, other)


def _largest_useful_error(spec: Spec) -> int:
    """The word of |e| above which one node overflows some format."""
    limit, power = math.inf, 1
    for step in spec.steps[-1]:
        power *= 2 if step.operation is Operation.SQUARE else 1
        if step.scope is Scope.CHILD:
            limit = min(limit, math.ldexp(step.high + 1, -step.format.frac) ** (1 / power))
    return max(int(math.ldexp(limit, spec.formats.coeff.frac)), 1)
