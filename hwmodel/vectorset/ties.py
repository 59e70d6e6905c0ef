"""Vectors with more than one right answer, for hardware that breaks ties in another way."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.datapath.coefficients import row_start
from hwmodel.datapath.encoder import Integers
from hwmodel.datapath.reference import Node, Reference
from hwmodel.datapath.trace import Level, Trace
from hwmodel.fixed import Words

Flags = NDArray[np.bool_]


class Ties(Reference):
    """Two questions about ties, answered with the reference's own arithmetic."""

    def metric_of(self, coeff: Words, symbols: Words, perturbation: Words) -> Words:
        """The metric that the datapath accumulates along each vector's given t."""
        metric = np.zeros((len(coeff), 1), np.int64)
        for n in range(self.spec.levels):
            node = Node(self.spec, coeff[:, row_start(n) : row_start(n + 1)])
            offset = node.offset(symbols, perturbation[:, None, :n])
            metric = node.metric(metric, node.error(offset, perturbation[:, n, None]))
        return metric[:, 0]

    def depends_on_ties(self, coeff: Integers, symbols: Integers) -> Flags:
        """Where another way to break a tie, in a slicer, a sorter or the last compare, could change t."""
        flags, first = [], 0
        for trace in self.traces(coeff, symbols):
            flags.append(self._tied(coeff[first : first + len(trace.metric)].astype(np.int64), trace))
            first += len(trace.metric)
        return np.concatenate(flags)

    def _tied(self, coeff: Words, trace: Trace) -> Flags:
        best, search, metric = trace.metric[:, None], self.spec.search, self.spec.formats.metric
        tied: Flags = (trace.levels[-1].metric == best).sum(axis=1) > 1
        # A metric that cannot wrap never falls, so a tie above the winner's metric decides nothing.
        relevant = best if metric.saturates else metric.max_word
        for n, level in enumerate(trace.levels):
            if search.encoder == "qrdm":
                ties = self._at_the_cut(level) if n < self.spec.levels - 1 else np.False_
            else:
                ties = self._in_the_slicer(level, coeff[:, row_start(n) + n]) & (n >= search.expanded_levels)
            tied |= (ties & (level.metric <= relevant)).any(axis=1)
        return tied

    def _at_the_cut(self, level: Level) -> Flags:
        """The nodes that equal the last survivor, if one of them was dropped."""
        last = level.of_kept(level.metric)[:, -1:]
        crowded = (level.metric <= last).sum(axis=1, keepdims=True) > level.kept.shape[1]
        ties: Flags = crowded & (level.metric == last)
        return ties

    def _in_the_slicer(self, level: Level, diagonal: Words) -> Flags:
        """The best children that have a neighbour of the same |e|."""
        step = self.spec.system.tau * diagonal[:, None]
        ties = np.zeros(level.error.shape, bool)
        for side in (-1, 1):
            exists = np.abs(level.candidate + side) <= self.spec.search.reach
            ties |= exists & (np.abs(level.error + side * step) == np.abs(level.error))
        return ties
