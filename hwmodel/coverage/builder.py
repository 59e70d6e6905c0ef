"""Vectors built level by level, each row solved so that a chosen path meets a chosen error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import Reach
from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level
from hwmodel.fixed import Words

STYLES = STEER, AIM, FILL, EXTREME, LATTICE, NOISE = range(6)
"""What a vector is for.

STEER    leads a chosen path, often a poor one so far, to the win, past the slicer's thresholds
AIM      gives the winner one of the errors that a bin asks for
FILL     brings the metric to the edge of its format, or of one of its bits
EXTREME  drives t and the error as far as they go
LATTICE  small multiples of one word, which tie in every way
NOISE    words of any size
"""


class Builder(Reference):
    """A search that writes each row of the matrix just before it uses it."""

    def __init__(self, reach: Reach, rng: np.random.Generator, count: int, aims: Words) -> None:
        super().__init__(reach.spec)
        self.reach, self.rng, self.count, self.aims = reach, rng, count, aims
        self.top, self.bottom = self.spec.formats.coeff.max_word, self.spec.formats.coeff.min_word
        self.style = rng.choice(STYLES, count, p=[0.35, 0.2, 0.1, 0.15, 0.12, 0.08])
        self.key_level = np.where(
            self._coin(0.4), self.spec.levels - 1, self._integers(0, self.spec.levels - 1)
        )
        self.quiet = self._one_of(0.0, 0.0, 0.5, 0.9)
        """The share of the other levels that add nothing."""
        self.unit = np.where(self._coin(0.5), self._sized(max(self.top // 8, 1)), max(self.top // 8, 1))
        self.goal = self._goal()
        self.slot = np.zeros(count, np.int64)
        """The chosen path, among those that the last level kept."""
        self.rows: list[Words] = []

    def build(self) -> tuple[Words, Evidence]:
        largest = self.spec.system.largest_symbol
        shape = (self.count, self.spec.levels)
        odd = 2 * self.rng.integers(0, largest // 2 + 1, shape) + 1
        # Ones let a row be solved exactly.
        odd = np.where(self.rng.random(shape) < self._one_of(0.0, 0.4, 0.4, 1.0)[:, None], 1, odd)
        odd = np.where(((self.style == EXTREME) & self._coin(0.7))[:, None], largest, odd)
        symbols = odd * self.rng.choice([-1, 1], shape)
        trace = self._trace(np.zeros((self.count, self.spec.coeff_words), np.int64), symbols)
        coeff = np.concatenate(self.rows, axis=1)
        return coeff, Evidence.gather(self.spec, coeff, symbols, trace)

    def _level(self, n: int, row: Words, s: Words, paths: Words, metric: Words) -> Level:
        vectors = np.arange(self.count)
        key = self.key_level == n
        self.slot = np.where(key & (self.style == STEER), self._any_slot(paths.shape[1]), self.slot)
        t = self._candidate(n)
        perturbed = s[:, : n + 1] + self.spec.system.tau * np.column_stack([paths[vectors, self.slot], t])
        shared = (paths == paths[:, :1]).all(axis=1)
        row = self._row(n, perturbed, shared, metric[vectors, self.slot])
        self.rows.append(row)

        level = super()._level(n, row, s, paths, metric)
        child = level.of_kept(level.parent) == self.slot[:, None]
        self.slot = (child * (1 + (level.of_kept(level.candidate) == t[:, None]))).argmax(axis=1)
        return level

    def _candidate(self, n: int) -> Words:
        farthest = self.reach.candidates[n]
        t = self._integers(-farthest, farthest)
        t = np.where(self._is(AIM, FILL) & self._coin(0.7), 0, t)
        return np.where(self.style == EXTREME, farthest * self._one_of(-1, 1), t)

    def _row(self, n: int, perturbed: Words, shared: Mask, metric: Words) -> Words:
        key, before = self.key_level == n, self.key_level > n
        row = self._noise(n)
        # Columns on which every path agrees give every path the same error.
        alike = self._is(FILL) | (self._is(AIM, EXTREME) & self._coin(0.6))
        free = shared | ~alike[:, None]
        row[:, :n] *= free
        room = np.abs(perturbed[:, :n] * free).sum(axis=1) * self.top // np.abs(perturbed[:, n])
        diagonal = self._one_of(row[:, n], self._sized(self.top), self._integers(0, self.top))
        diagonal = np.where(
            n == 0, diagonal, np.minimum(diagonal, np.maximum(room // self._one_of(1, 2, 4), 1))
        )
        small = (self._is(STEER) & before & self._coin(0.8)) | (self._is(EXTREME) & self._coin(0.8))
        diagonal = np.where(small, self._one_of(0, 1, 1, 1, 1, 2, self._sized(self.top)), diagonal)
        diagonal = np.where(self._is(AIM) & key & self._coin(0.5), 0, diagonal)
        row[:, n] = diagonal = np.minimum(diagonal, self.top)

        half_step = self.spec.system.tau // 2 * diagonal
        threshold = half_step + self._one_of(0, 0, -1, -1, 1)
        steered = np.where(self._coin(np.where(key, 0.5, 0.15)), threshold, self._one_of(0, self._sized(3)))
        aim = self.rng.choice(self.aims, self.count)
        far = self._one_of(aim, self.reach.largest_error, self._sized(self.reach.largest_error))
        magnitude = np.select(
            [self._is(FILL), key & self._is(AIM), key & self._is(EXTREME), self._is(STEER)],
            [self.reach.magnitude_for(np.maximum(self.goal - metric, 0)), aim, far, steered],
        )
        row = self._solved(row, perturbed, free, magnitude * self._one_of(-1, 1))

        lattice = self.rng.integers(-4, 5, row.shape) * (self.rng.random(row.shape) < 0.6)
        lattice[:, n] = self._integers(0, 8)
        row = np.where(
            self._is(LATTICE)[:, None], (lattice * self.unit[:, None]).clip(self.bottom, self.top), row
        )
        row = np.where(self._is(NOISE)[:, None], self._noise(n), row)
        silent = ~key & self._coin(self.quiet) & ~self._is(FILL, EXTREME)
        return np.where(silent[:, None], 0, row)

    def _solved(self, row: Words, perturbed: Words, free: Mask, error: Words) -> Words:
        """The row changed, its largest multipliers first, until it gives this error or can do no better."""
        vectors, n = np.arange(self.count), free.shape[1]
        rest = error - (row * perturbed).sum(axis=1)
        order = np.argsort(-np.abs(perturbed[:, :n]) - self.rng.random(free.shape), axis=1)
        for column in [*order.T, np.full(self.count, n)]:
            word, multiplier = row[vectors, column], perturbed[vectors, column]
            moved = (word + np.rint(rest / multiplier).astype(np.int64)).clip(self.bottom, self.top)
            movable = np.column_stack([free, self._is(AIM, FILL)])[vectors, column]
            moved = np.where(movable, np.where(column == n, np.maximum(moved, 0), moved), word)
            rest -= (moved - word) * multiplier
            row[vectors, column] = moved
        return row

    def _noise(self, n: int) -> Words:
        shape = (self.count, n + 1)
        scale = self._one_of(-self.bottom, -self.bottom, self._sized(-self.bottom))[:, None]
        row = self.rng.integers(-scale, scale, shape)
        extreme = self.rng.random(shape) < self._one_of(0.0, 0.0, 0.2, 1.0)[:, None]
        row = np.where(extreme, self.rng.choice([self.bottom, self.top], shape), row)
        row *= self.rng.random(shape) < self._one_of(1.0, 1.0, 0.5, 0.1)[:, None]
        row[:, n] = np.minimum(np.abs(row[:, n]), self.top)
        return row

    def _goal(self) -> Words:
        width = self.spec.formats.metric.width
        edge = 1 << np.where(self._coin(0.6), width, self._integers(0, width))
        return np.asarray(edge + self._one_of(-1, -1, 0, 0, self.reach.grain))

    def _any_slot(self, paths: int) -> Words:
        return self._one_of(self._integers(0, paths - 1), self._integers(0, paths - 1), paths - 1, self.slot)

    def _is(self, *styles: int) -> Mask:
        return np.isin(self.style, styles)

    def _coin(self, chance: float | NDArray[np.float64]) -> Mask:
        return self.rng.random(self.count) < chance

    def _integers(self, low: int, high: int) -> Words:
        return self.rng.integers(low, high, self.count, endpoint=True)

    def _sized(self, largest: int) -> Words:
        """From 1 to `largest`, with every number of bits as likely."""
        bits = self._integers(1, max(largest, 1).bit_length())
        return np.minimum(self.rng.integers(1 << (bits - 1), 1 << bits), max(largest, 1))

    def _one_of(self, *choices: Any) -> NDArray[Any]:
        return np.asarray(np.choose(self._integers(0, len(choices) - 1), choices))
