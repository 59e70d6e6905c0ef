"""The datapath in plain NumPy, one step to a method. The kernels and the RTL must equal it bit for bit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import Result
from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.encoder import FixedPointEncoder
from hwmodel.blocks.encoder.trace import Level, Trace
from hwmodel.fixed import Integers, Words
from hwmodel.spec import Spec

_NODES_AT_ONCE = 1 << 18


class Node:
    """The arithmetic of one level's nodes, as docs/datapath.md gives it. It keeps the words it makes."""

    def __init__(self, spec: Spec, row: Words) -> None:
        """`row` is the level's (batch, n + 1) coefficient words."""
        self._spec, self._row = spec, row
        self.words: dict[str, Words] = {}
        self.overflows: dict[str, NDArray[np.bool_]] = {}

    def offset(self, s: Words, paths: Words) -> Words:
        """Each parent's error at t = 0: (batch, parents), from its t so far in (batch, parents, n)."""
        t = np.pad(paths, [(0, 0), (0, 0), (0, 1)])
        perturbed = s[:, None, : t.shape[2]] + self._spec.system.tau * t
        coeff_frac = self._spec.formats.coeff.frac
        x = self.words["term"] = self._row[:, None, :] * perturbed
        x, frac = self._quantize("product", x, coeff_frac)
        x = self.words["sum"] = x.sum(axis=2)
        x, frac = self._quantize("offset", x, frac)
        return x << (coeff_frac - frac)

    def error(self, offset: Words, t: Words) -> Words:
        """e for (batch, nodes) offsets and candidates."""
        x = self.words["error"] = offset + self._spec.system.tau * self._row[:, -1:] * t
        return x

    def metric(self, parent_metric: Words, error: Words) -> Words:
        """A child's metric from its parent's."""
        formats, power = self._spec.formats, self._spec.search.power
        if formats.distance.signed:
            x, frac = self._quantize("distance", error, formats.coeff.frac)
            x = self._magnitude(x)
        else:
            x, frac = self._quantize("distance", self._magnitude(error), formats.coeff.frac)
        x, frac = x**power, frac * power
        self.words["power"] = x
        x, frac = self._quantize("increment", x, frac)
        return self._quantize("metric", x, frac, addend=parent_metric)[0]

    def _magnitude(self, x: Words) -> Words:
        negated = -x if self._spec.search.magnitude == "exact" else ~x
        x = self.words["magnitude"] = np.where(x < 0, negated, x)
        return x

    def _quantize(self, name: str, x: Words, frac: int, addend: Words | int = 0) -> tuple[Words, int]:
        """overflow(addend + round(x)) and its fractional bits; x itself where the design leaves it exact."""
        if not (format := getattr(self._spec.formats, name)):
            return x, frac
        rounded = addend + format.align(x, frac)
        self.words[name], self.overflows[name] = format.fit(rounded), format.overflows(rounded)
        return self.words[name], format.frac


class Reference(FixedPointEncoder):
    """The bit-accurate encoder to read, and to ask for intermediate words. Levels count from 0."""

    def trace(self, coeff: ArrayLike, s: ArrayLike) -> Trace:
        """As `encode_raw`, with every word of every level. Its memory grows with batch x nodes."""
        return self._trace(*self._vectors(coeff, s))

    def traces(self, coeff: ArrayLike, s: ArrayLike) -> Iterator[Trace]:
        """As `trace`, in consecutive batches of bounded size."""
        words, symbols = self._vectors(coeff, s)
        step = max(1, _NODES_AT_ONCE // self.spec.nodes)
        for first in range(0, max(len(words), 1), step):
            yield self._trace(words[first : first + step], symbols[first : first + step])

    def _vectors(self, coeff: ArrayLike, s: ArrayLike) -> tuple[Integers, Integers]:
        """The checked words, with a row for each vector even where a matrix is held."""
        words, symbols = self._arrays(coeff, s)
        self._check_values(words, symbols)
        if symbols.ndim == 3:
            return words.repeat(symbols.shape[1], axis=0), symbols.reshape(-1, self.spec.levels)
        return words, symbols

    def _trace(self, coeff: Integers, symbols: Integers) -> Trace:
        words, s = coeff.astype(np.int64), symbols.astype(np.int64)
        vectors = np.arange(len(words))
        paths = np.zeros((len(words), 1, 0), np.int64)  # t so far: (batch, paths, levels)
        metric = np.zeros((len(words), 1), np.int64)
        levels = []
        for n in range(self.spec.levels):
            row = words[:, row_start(n) : row_start(n + 1)]
            level = self.level(n, row, s, paths, metric)
            paths, metric = level.paths(paths, level.kept), level.of_kept(level.metric)
            levels.append(level)
        winner = self._winner(metric)
        return Trace(levels, winner, paths[vectors, winner], metric[vectors, winner])

    def level(self, n: int, row: Words, s: Words, paths: Words, metric: Words) -> Level:
        """One level, from its parents' t so far (batch, parents, n) and their metrics (batch, parents)."""
        node = Node(self.spec, row)
        offset = node.offset(s, paths)
        children = self._children(n, offset, self.spec.system.tau * row[:, n, None])
        batch, parents, siblings = children.shape
        candidate = children.reshape(batch, parents * siblings)
        parent = np.broadcast_to(np.arange(parents).repeat(siblings), candidate.shape)
        error = node.error(offset.repeat(siblings, axis=1), candidate)
        total = node.metric(metric.repeat(siblings, axis=1), error)
        return Level(offset, parent, candidate, self._kept(n, total), node.words, node.overflows)

    def _children(self, n: int, offset: Words, step: Words) -> Words:
        """The candidates that each parent visits, in order: (batch, parents, children)."""
        level = self.spec.tree.levels[n]
        order = np.array(level.order)
        if not level.sliced:
            return np.broadcast_to(order, (*offset.shape, len(order)))
        size = np.abs(offset[..., None] + step[..., None] * order)
        nearest_first: Words = order[np.argsort(size, kind="stable")[..., : level.children]]
        return nearest_first

    def _kept(self, n: int, metric: Words) -> Words:
        """The nodes that go on."""
        level = self.spec.tree.levels[n]
        if level.sorts:
            return self.best_first(metric)[:, : level.kept]
        return np.broadcast_to(np.arange(level.kept), metric.shape)

    def _winner(self, metric: Words) -> Words:
        """The slot of the best of the last level's paths."""
        if self.spec.tree.levels[-1].sorts:
            return np.zeros(len(metric), np.int64)
        return self.best_first(metric)[:, 0]

    def best_first(self, metric: Words) -> Words:
        """Places in order of their metric. A stable sort leaves equal metrics as they came."""
        if self.spec.tree.last_wins:
            return np.arange(metric.shape[1])[::-1][np.argsort(metric[:, ::-1], kind="stable")]
        return np.argsort(metric, kind="stable")

    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        responses = [(trace.perturbation, trace.metric) for trace in self.traces(coeff, symbols)]
        perturbation, metric = map(np.concatenate, zip(*responses, strict=True))
        nodes = np.full(symbols.shape[:-1], self.spec.nodes, np.int32)
        return Result(
            perturbation.astype(np.int16).reshape(symbols.shape), metric.reshape(nodes.shape), nodes
        )
