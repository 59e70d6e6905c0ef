"""The datapath in plain NumPy, one step to a method. The kernels and the RTL must equal it bit for bit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import Result
from hwmodel.datapath.coefficients import row_start, scale
from hwmodel.datapath.encoder import FixedPointEncoder, Integers
from hwmodel.datapath.trace import Level, Trace
from hwmodel.fixed import Words

_NODES_AT_ONCE = 1 << 19


class Reference(FixedPointEncoder):
    """The bit-accurate encoder to read, and to ask for intermediate words. Levels count from 0."""

    def trace(self, coeff: ArrayLike, s: ArrayLike) -> Trace:
        """As `encode_raw`, with every word of every level. Its memory grows with batch x nodes."""
        words, symbols = self._arrays(coeff, s)
        self._check_values(words, symbols)
        return self._trace(words, symbols)

    def traces(self, coeff: ArrayLike, s: ArrayLike) -> Iterator[Trace]:
        """As `trace`, in consecutive batches of bounded size."""
        words, symbols = self._arrays(coeff, s)
        self._check_values(words, symbols)
        step = max(1, _NODES_AT_ONCE // self.spec.nodes)
        for first in range(0, max(len(words), 1), step):
            yield self._trace(words[first : first + step], symbols[first : first + step])

    def _trace(self, coeff: Integers, symbols: Integers) -> Trace:
        words, s = coeff.astype(np.int64), symbols.astype(np.int64)
        vectors = np.arange(len(words))
        paths = np.zeros((len(words), 1, 0), np.int64)  # t so far: (batch, paths, levels)
        metric = np.zeros((len(words), 1), np.int64)
        levels = []
        for n in range(self.spec.levels):
            row = words[:, row_start(n) : row_start(n + 1)]
            level = self._level(n, row, s, paths, metric)
            inherited = paths[vectors[:, None], level.of_kept(level.parent)]
            paths = np.concatenate([inherited, level.of_kept(level.candidate)[..., None]], axis=2)
            metric = level.of_kept(level.metric)
            levels.append(level)
        winner = self._winner(metric)
        return Trace(levels, winner, paths[vectors, winner], metric[vectors, winner])

    def _level(self, n: int, row: Words, s: Words, paths: Words, metric: Words) -> Level:
        offset = self._offset(n, row, s, paths)
        step = self.spec.system.tau * row[:, n, None]
        children = self._children(n, offset, step)
        batch, parents, siblings = children.shape
        candidate = children.reshape(batch, parents * siblings)
        parent = np.broadcast_to(np.arange(parents).repeat(siblings), candidate.shape)

        error = offset.repeat(siblings, axis=1) + step * candidate
        distance, distance_overflow = self._distance(n, error)
        total, total_overflow = self._metric(n, metric.repeat(siblings, axis=1), distance)
        kept = self._kept(n, total)
        return Level(
            offset, parent, candidate, error, distance, distance_overflow, total, total_overflow, kept
        )

    def _offset(self, n: int, row: Words, s: Words, paths: Words) -> Words:
        """Each parent's error at t = 0, exactly."""
        perturbed = s[:, None, :n] + self.spec.system.tau * paths
        offset: Words = np.einsum("bj,bpj->bp", row[:, :n], perturbed) + row[:, n, None] * s[:, n, None]
        return offset

    def _children(self, n: int, offset: Words, step: Words) -> Words:
        """The candidates that each parent visits, in order: (batch, parents, children)."""
        search = self.spec.search
        ranked = np.array(search.ranked_candidates)
        if n < search.expanded_levels:
            return np.broadcast_to(ranked, (*offset.shape, len(ranked)))
        magnitude = np.abs(offset[..., None] + step[..., None] * ranked)
        nearest_first: Words = ranked[np.argsort(magnitude, kind="stable")]
        return nearest_first if search.encoder == "qrdm" else nearest_first[..., :1]

    def _distance(self, n: int, error: Words) -> tuple[Words, NDArray[np.bool_]]:
        """d = overflow(round(|e|)), and where it overflowed."""
        formats = self.spec.formats
        rounded = formats.distance.align(np.abs(error), formats.coeff.frac)
        return formats.distance.fit(rounded), formats.distance.overflows(rounded)

    def _metric(self, n: int, parent_metric: Words, distance: Words) -> tuple[Words, NDArray[np.bool_]]:
        """m' = overflow(m + round(d²)), and where it overflowed."""
        metric = self.spec.formats.metric
        total = parent_metric + metric.align(distance**self.spec.search.power, self.spec.signals.power.frac)
        return metric.fit(total), metric.overflows(total)

    def _kept(self, n: int, metric: Words) -> Words:
        """The nodes that go on. They arrive by parent, then by position, so a stable sort breaks ties."""
        if self.spec.search.encoder == "qrdm":
            return np.argsort(metric, kind="stable")[:, : self.spec.paths[n + 1]]
        return np.broadcast_to(np.arange(metric.shape[1]), metric.shape)

    def _winner(self, metric: Words) -> Words:
        """The first of the paths with the lowest metric."""
        winner: Words = metric.argmin(axis=1)
        return winner

    def _quantize(self, matrices: NDArray[np.float64]) -> tuple[Integers, NDArray[np.int32]]:
        values, exponent = scale(matrices)
        formats = self.spec.formats
        return formats.coeff.quantize(values).astype(formats.coeff_dtype), exponent

    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        responses = [(trace.perturbation, trace.metric) for trace in self.traces(coeff, symbols)]
        perturbation, metric = map(np.concatenate, zip(*responses, strict=True))
        return Result(perturbation.astype(np.int16), metric, np.full(len(metric), self.spec.nodes, np.int32))
