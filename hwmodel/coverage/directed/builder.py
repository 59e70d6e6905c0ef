"""Vectors built inside a running search, so that each row can be solved for the paths that are alive."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Signal
from hwmodel.coverage.directed.dice import Dice
from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import Reach
from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level
from hwmodel.fixed import Words


@dataclass(frozen=True)
class Frontier:
    """What a search knows as it comes to a level."""

    level: int
    symbols: Words
    """(batch, level + 1)."""
    paths: Words
    """(batch, paths, level) each path's t so far."""
    metrics: Words

    @property
    def shared(self) -> Mask:
        """The columns on which all paths agree. A row that uses no others gives them all one error."""
        return np.asarray((self.paths == self.paths[:, :1]).all(axis=1))


class Builder(Reference):
    """A search that writes each row just before it uses it, and follows one favoured path.

    A subclass is a style of vector. Its rows work towards the key level, where the thing happens that the
    vector is for.
    """

    def __init__(self, reach: Reach, dice: Dice, aims: Sequence[Aim]) -> None:
        super().__init__(reach.spec)
        self.reach, self.dice, self.aims = reach, dice, aims
        self.top, self.bottom = self.spec.formats.coeff.max_word, self.spec.formats.coeff.min_word
        self.vectors = np.arange(dice.count)
        last = self.spec.levels - 1
        self.key = np.where(dice.coin(0.4), last, dice.between(0, last))
        if wanted := [aim.level for aim in aims if aim.level is not None]:
            self.key = np.where(dice.coin(0.4), dice.rng.choice(wanted, dice.count), self.key)
        self.quiet = dice.one_of(0.0, 0.0, 0.5, 0.9, 1.0)
        """The share of the other levels that `hushed` leaves empty."""
        self.slot = np.zeros(dice.count, np.int64)
        """The favoured path."""
        self.goal_slot = self.aimed(Signal.SLOT, np.arange(self.spec.paths[-1]))
        """A slot for the favoured path to be in."""
        self._rows: list[Words] = []

    def build(self) -> Evidence:
        symbols = self.symbols()
        trace = self._trace(np.zeros((self.dice.count, self.spec.coeff_words), np.int64), symbols)
        return Evidence.gather(self.spec, np.concatenate(self._rows, axis=1), symbols, trace)

    @abstractmethod
    def row(self, frontier: Frontier) -> tuple[Words, Words]:
        """A level's words, and the candidate that the favoured path should take."""

    def symbols(self) -> Words:
        """Many are ±1, with which a row can be solved exactly."""
        largest, levels = self.spec.system.largest_symbol, self.spec.levels
        symbols = self.dice.rng.choice(np.arange(-largest, largest + 1, 2), (self.dice.count, levels))
        symbols = np.where(self.dice.coins(levels, 0, 0, 0.5, 1), largest * np.sign(symbols), symbols)
        return np.where(self.dice.coins(levels, 0, 0.4, 0.4, 1), np.sign(symbols), symbols)

    def _level(self, n: int, row: Words, s: Words, paths: Words, metric: Words) -> Level:
        row, t = self.row(Frontier(n, s[:, : n + 1], paths, metric))
        self._rows.append(row)
        level = super()._level(n, row, s, paths, metric)
        child = level.of_kept(level.parent) == self.slot[:, None]
        self.slot = (child * (1 + (level.of_kept(level.candidate) == t[:, None]))).argmax(axis=1)
        return level

    def aimed(self, signal: Signal, otherwise: Words) -> Words:
        """For each vector, a word that some open bin wants on a signal."""
        wanted = [aim.words for aim in self.aims if aim.signal is signal]
        words = [self.dice.rng.choice(words, 16) for words in (*wanted, otherwise)]
        return self.dice.rng.choice(np.concatenate(words), self.dice.count)

    def any_candidate(self, level: int) -> Words:
        search = self.spec.search
        if level < search.expanded_levels:
            digit = self.goal_slot // search.candidates ** (search.expanded_levels - 1 - level)
            return np.asarray(np.take(search.ranked_candidates, digit, mode="wrap"))
        return self.dice.between(-self.reach.candidates[level], self.reach.candidates[level])

    def noise(self, level: int) -> Words:
        """A row of any size and density, with extreme words among them."""
        dice, shape = self.dice, (self.dice.count, level + 1)
        scale = dice.one_of(-self.bottom, -self.bottom, dice.sized(-self.bottom))[:, None]
        extreme = dice.rng.choice([self.bottom, self.top], shape)
        row = np.where(dice.coins(level + 1, 0, 0, 0.2, 1), extreme, dice.rng.integers(-scale, scale, shape))
        row *= dice.coins(level + 1, 1, 1, 0.5, 0.1)
        row[:, level] = np.minimum(np.abs(row[:, level]), self.top)
        return row

    def hushed(self, row: Words, busy: Mask) -> Words:
        """Empty rows pass a metric on unchanged, and keep tied paths tied."""
        return np.where((~busy & self.dice.coin(self.quiet))[:, None], 0, row)

    def perturbed(self, frontier: Frontier, t: Words) -> Words:
        """s + τt along the favoured path, if it takes this candidate."""
        path = np.column_stack([frontier.paths[self.vectors, self.slot], t])
        return np.asarray(frontier.symbols + self.spec.system.tau * path)

    def affordable(self, diagonal: Words, perturbed: Words, free: Mask) -> Words:
        """A diagonal made small enough for the free columns to cancel its term."""
        room = self.top * np.abs(perturbed[:, :-1] * free).sum(axis=1) // np.abs(perturbed[:, -1])
        limit = np.where(free.any(axis=1), np.maximum(room // self.dice.one_of(1, 2, 4), 1), self.top)
        return np.minimum(np.minimum(diagonal, limit), self.top)

    def solved(self, row: Words, perturbed: Words, free: Mask, error: Words) -> Words:
        """The row with its free words moved, largest multiplier first, to give this error or come near it.

        The diagonal moves last, and only if `free` has a column for it.
        """
        level = row.shape[1] - 1
        order = np.argsort(-np.abs(perturbed[:, :level]) - self.dice.rng.random((len(row), level)), axis=1)
        columns = [*order.T, np.full(len(row), level)][: free.shape[1]]
        row, rest = row.copy(), error - (row * perturbed).sum(axis=1)
        for column in columns:
            word, multiplier = row[self.vectors, column], perturbed[self.vectors, column]
            moved = word + np.rint(rest / multiplier).astype(np.int64) * free[self.vectors, column]
            moved = moved.clip(np.where(column == level, 0, self.bottom), self.top)
            rest -= (moved - word) * multiplier
            row[self.vectors, column] = moved
        return row
