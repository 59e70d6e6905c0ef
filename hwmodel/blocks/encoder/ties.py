"""Vectors with more than one right answer, for hardware that breaks ties in another way.

A search meets a tie in three places: at the last child that a slicer visits, at the last node that a sorter
keeps, and in the compare that picks the winner. Equal values anywhere else change only the order of slots.
"""

from collections.abc import Callable, Iterator
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.reference import Node, Reference
from hwmodel.blocks.encoder.trace import Level, Trace
from hwmodel.fixed import Integers, Words
from hwmodel.spec import Spec

Flags = NDArray[np.bool_]

MOST_TRIES = 2_000
"""The most ways to break ties that are tried for one vector. Rows of zeros give too many to try all."""
_FIXED_RULES = 24
"""Fixed ways to break ties, which are tried first because they run on many vectors at once."""
_NODES_AT_ONCE = 1 << 17


class Ties(Reference):
    """Questions about ties, answered with the reference's own arithmetic."""

    def nodes_along(self, coeff: Words, symbols: Words, perturbation: Words) -> Iterator[Node]:
        """Each level's node on each vector's given t, with its words."""
        metric = np.zeros((len(coeff), 1), np.int64)
        for n in range(self.spec.levels):
            node = Node(self.spec, _row(coeff, n))
            offset = node.offset(symbols, perturbation[:, None, :n])
            metric = node.metric(metric, node.error(offset, perturbation[:, n, None]))
            yield node

    def metric_of(self, coeff: Words, symbols: Words, perturbation: Words) -> Words:
        """The metric that the datapath accumulates along each vector's given t."""
        *_, last = self.nodes_along(coeff, symbols, perturbation)
        return last.words["metric"][:, 0]

    def reachable(self, coeff: Words, symbols: Words, perturbation: Words) -> Flags:
        """Where the search gives this t for some way of breaking its ties.

        True is certain. False is certain too, unless a vector has more than `MOST_TRIES` ways.
        """
        found = np.zeros(len(coeff), bool)
        unsettled = np.flatnonzero(self._passes_the_slicers(coeff, symbols, perturbation))
        widest = max(level.parents for level in self.spec.tree.levels) * self.spec.search.candidates
        step = max(1, _NODES_AT_ONCE // widest)
        for rule in range(_FIXED_RULES):
            for first in range(0, len(unsettled), step):
                rows = unsettled[first : first + step]
                found[rows] = self._wins_every_tie(coeff[rows], symbols[rows], perturbation[rows], rule)
            unsettled = unsettled[~found[unsettled]]
        for row in unsettled:
            words = coeff[row, None], symbols[row, None]
            metric = int(self.metric_of(*words, perturbation[row, None])[0])
            goal = _Path(tuple(perturbation[row].tolist()), metric, 0)
            found[row] = _TieSearch(self.spec, *words, goal).succeeds()
        return found

    def depends_on_ties(self, coeff: Integers, symbols: Integers) -> Flags:
        """Where another way to break a tie could change the response."""
        flags, first = [], 0
        for trace in self.traces(coeff, symbols):
            flags.append(self._tied(coeff[first : first + len(trace.metric)].astype(np.int64), trace))
            first += len(trace.metric)
        return np.concatenate(flags)

    def _passes_the_slicers(self, coeff: Words, symbols: Words, t: Words) -> Flags:
        """Where each word of t is a candidate that its slicer may visit."""
        passes, zero = np.ones(len(t), bool), np.zeros((len(t), 1), np.int64)
        for n, level in enumerate(self.spec.tree.levels):
            size = _candidates(self.spec, n, coeff, symbols, t[:, None, :n], zero)[0][:, 0]
            nearer = (size[:, None, :] < size[:, :, None]).sum(axis=2)
            passes &= ((t[:, n, None] == level.order) & (nearer < level.children)).any(axis=1)
        return passes

    def _wins_every_tie(self, coeff: Words, symbols: Words, t: Words, rule: int) -> Flags:
        """Where t wins if each of its own ties goes its way, and the other ties go by a numbered rule."""
        random = np.random.default_rng(rule)

        def lowest(keys: Words, count: int) -> Words:
            places = np.arange(keys.shape[-1])
            places = places if rule == 0 else places[::-1] if rule == 1 else random.permutation(places)
            return places[np.argsort(keys[..., places], kind="stable")[..., :count]]

        count, vectors = len(t), np.arange(len(t))[:, None]
        paths, metric = np.zeros((count, 1, 0), np.int64), np.zeros((count, 1), np.int64)
        for n, level in enumerate(self.spec.tree.levels):
            size, total = _candidates(self.spec, n, coeff, symbols, paths, metric)
            order = np.array(level.order)
            own = (paths == t[:, None, :n]).all(axis=2)[..., None] & (order == t[:, n, None, None])
            visited = lowest(2 * size - own, level.children)
            nodes = (visited + len(order) * np.arange(level.parents)[:, None]).reshape(count, -1)
            if level.sorts:
                keys = (2 * total - own).reshape(count, -1)[vectors, nodes]
                nodes = nodes[vectors, lowest(keys, level.kept)]
            parent, child = np.divmod(nodes, len(order))
            paths = np.concatenate([paths[vectors, parent], order[child][..., None]], axis=2)
            metric = total[vectors, parent, child]
        wins: Flags = ((paths == t[:, None]).all(axis=2) & (metric == metric.min(axis=1)[:, None])).any(
            axis=1
        )
        return wins

    def _tied(self, coeff: Words, trace: Trace) -> Flags:
        best, format = trace.metric[:, None], self.spec.formats.metric
        tied: Flags = (trace.levels[-1].metric == best).sum(axis=1) > 1
        # If the metric never falls, a tie above the winner's metric decides nothing.
        relevant = best if self.spec.tree.metric_never_falls else np.full_like(best, format.max_word)
        parents = np.zeros_like(best)
        for n, (shape, level) in enumerate(zip(self.spec.tree.levels, trace.levels, strict=True)):
            if shape.children < len(shape.order):
                tied |= self._at_the_slicers_cut(n, _row(coeff, n), level, parents, relevant)
            if shape.kept < shape.nodes and n < self.spec.levels - 1:
                last = level.of_kept(level.metric)[:, -1:]
                tied |= ((level.metric <= last).sum(axis=1) > shape.kept) & (last <= relevant)[:, 0]
            parents = level.of_kept(level.metric)
        return tied

    def _at_the_slicers_cut(self, n: int, row: Words, level: Level, parents: Words, relevant: Words) -> Flags:
        """Where a slicer left out a child with the |e| of one that it visited, and either could win."""
        shape, node = self.spec.tree.levels[n], Node(self.spec, row)
        error = node.error(level.offset.repeat(len(shape.order), axis=1), np.tile(shape.order, shape.parents))
        size = np.abs(error).reshape(len(row), shape.parents, -1)
        last = np.abs(level.error[:, shape.children - 1 :: shape.children, None])
        ties = (size == last) & ((size <= last).sum(axis=2, keepdims=True) > shape.children)
        vector, parent, child = np.nonzero(ties)
        metric = node.metric(parents[vector, parent], error.reshape(size.shape)[vector, parent, child])
        return np.isin(np.arange(len(row)), vector[metric <= relevant[vector, 0]])


class _Path(NamedTuple):
    t: tuple[int, ...]
    metric: int
    size: int
    """|e| at its last level."""


Paths = tuple[_Path, ...]


class _TieSearch:
    """Tries the ways to break one vector's ties, depth first, until one makes `goal` the winner."""

    def __init__(self, spec: Spec, coeff: Words, symbols: Words, goal: _Path) -> None:
        self._spec, self._coeff, self._symbols, self._goal = spec, coeff, symbols, goal
        self._children: dict[_Path, list[_Path]] = {}
        self._known: dict[Paths, bool] = {}
        self._tries = 0

    def succeeds(self) -> bool:
        return self._can_win((_Path((), 0, 0),))

    def _can_win(self, paths: Paths) -> bool:
        """Whether the ties below these paths can be broken so that no leaf beats the goal."""
        if not paths or len(paths[0].t) == self._spec.levels:
            return all(path.metric >= self._goal.metric for path in paths)
        if len(paths) > 1 and not self._spec.tree.levels[len(paths[0].t)].sorts:
            self._expand(paths)
            return all(self._can_win((path,)) for path in paths)  # the branches never meet again
        if paths not in self._known:
            self._known[paths] = any(map(self._can_win, self._next_paths(paths)))
        return self._known[paths]

    def _next_paths(self, paths: Paths) -> Iterator[Paths]:
        """Each set of paths that the level below can keep."""
        n = len(paths[0].t)
        level = self._spec.tree.levels[n]
        self._expand(paths)
        slicers = (self._cuts(self._children[path], lambda node: node.size, level.children) for path in paths)
        for visited in product(
            *(dict.fromkeys(tuple(filter(self._matters, cut)) for cut in each) for each in slicers)
        ):
            nodes = list(chain.from_iterable(visited))
            kept = level.kept if n < self._spec.levels - 1 else len(nodes)
            for survivors in self._cuts(nodes, lambda node: node.metric, kept):
                yield tuple(sorted(survivors))
            if self._tries > MOST_TRIES:
                return
            self._tries += 1

    def _cuts(self, nodes: list[_Path], key: Callable[[_Path], int], count: int) -> Iterator[Paths]:
        """Each choice of the `count` lowest nodes that does not drop the goal."""
        if len(nodes) <= count:
            yield tuple(nodes)
            return
        last = sorted(map(key, nodes))[count - 1]
        if any(key(node) > last and self._leads_to_goal(node) for node in nodes):
            return
        sure = tuple(node for node in nodes if key(node) < last or self._leads_to_goal(node))
        tied = [node for node in nodes if key(node) == last and node not in sure]
        if 0 < count - len(sure) < len(tied):
            tied = self._weakest_first(tied)
        for way, chosen in enumerate(combinations(tied, count - len(sure))):
            self._tries += way > 0
            if way and self._tries > MOST_TRIES:
                return
            yield sure + chosen

    def _weakest_first(self, nodes: list[_Path]) -> list[_Path]:
        """Sort tied nodes by the metric of their best child, worst first: those least threaten the goal."""
        if len(nodes[0].t) == self._spec.levels:
            return sorted(nodes, key=lambda node: -node.metric)
        self._expand(tuple(nodes))
        return sorted(nodes, key=lambda node: -min(child.metric for child in self._children[node]))

    def _leads_to_goal(self, path: _Path) -> bool:
        return path.t == self._goal.t[: len(path.t)]

    def _matters(self, path: _Path) -> bool:
        """If the metric never falls, a rival that has reached the goal's cannot win."""
        beaten = self._spec.tree.metric_never_falls and path.metric >= self._goal.metric
        return not beaten or self._leads_to_goal(path)

    def _expand(self, paths: Paths) -> None:
        if not (new := [path for path in paths if path not in self._children]):
            return
        n, metric = len(new[0].t), np.array([[path.metric for path in new]])
        t = np.array([[path.t for path in new]], np.int64)
        sizes, metrics = _candidates(self._spec, n, self._coeff, self._symbols, t, metric)
        for path, size, total in zip(new, sizes[0].tolist(), metrics[0].tolist(), strict=True):
            children = zip(self._spec.tree.levels[n].order, total, size, strict=True)
            self._children[path] = [_Path((*path.t, word), *rest) for word, *rest in children]


def _row(coeff: Words, n: int) -> Words:
    return coeff[:, row_start(n) : row_start(n + 1)]


def _candidates(
    spec: Spec, n: int, coeff: Words, symbols: Words, paths: Words, metric: Words
) -> tuple[Words, Words]:
    """|e| and the metric of all T candidates of each path: (batch, paths, T) twice."""
    order, node = spec.tree.levels[n].order, Node(spec, _row(coeff, n))
    error = node.error(node.offset(symbols, paths).repeat(len(order), axis=1), np.tile(order, paths.shape[1]))
    shape = *metric.shape, len(order)
    return np.abs(error).reshape(shape), node.metric(metric.repeat(len(order), axis=1), error).reshape(shape)
