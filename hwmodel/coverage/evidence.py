"""What a trace proves about faults, without running the search again.

A response is a path and that path's metric. So a fault changes the response if it changes the winning
path's metric, if it takes the winning path out of the tree, or if it puts a rival ahead at the last level.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.datapath.trace import Level, Trace
from hwmodel.fixed import Words
from hwmodel.spec import Spec


@dataclass(frozen=True)
class Evidence:
    """A batch's winning paths and their rivals. Arrays are (batch, N) unless they say otherwise."""

    spec: Spec
    trace: Trace
    matrix: Words
    """(batch, N, N) the coefficient words."""
    symbols: Words
    node: Words
    """The winning path's place among the nodes that each level visits."""
    slot: Words
    """Its place among the paths that each level keeps."""
    offset: Words
    error: Words
    path: Nodes
    leaves: Nodes
    """(batch, nodes) every node of the last level."""

    @classmethod
    def gather(cls, spec: Spec, coeff: Words, symbols: Words, trace: Trace) -> Self:
        vectors = np.arange(len(coeff))
        matrix = np.zeros((len(coeff), spec.levels, spec.levels), np.int64)
        matrix[:, *np.tril_indices(spec.levels)] = coeff

        steps, slot = [], trace.winner
        for level in reversed(trace.levels):
            node = level.kept[vectors, slot]
            parent = level.parent[vectors, node]
            words = level.offset[vectors, parent], level.error[vectors, node], level.metric[vectors, node]
            steps.append((node, slot, *words))
            slot = parent
        node, slot, offset, error, metric = np.array(steps[::-1]).transpose(1, 2, 0)
        path = Nodes(spec, np.abs(error), np.pad(metric[:, :-1], ((0, 0), (1, 0))))

        before, last = trace.levels[-2:]
        inherited = np.take_along_axis(before.of_kept(before.metric), last.parent, axis=1)
        leaves = Nodes(spec, np.abs(last.error), inherited)
        return cls(spec, trace, matrix, symbols.astype(np.int64), node, slot, offset, error, path, leaves)

    @property
    def last(self) -> Level:
        return self.trace.levels[-1]

    @property
    def perturbation(self) -> Words:
        return self.trace.perturbation

    @property
    def step(self) -> Words:
        """What one unit of t adds to the error."""
        return self.spec.system.tau * self.matrix.diagonal(axis1=1, axis2=2)

    @property
    def tied(self) -> Mask:
        """(batch, nodes) the rivals that have the winner's metric. They all come after it."""
        places = np.arange(self.last.metric.shape[1])
        tied: Mask = (self.last.metric == self.trace.metric[:, None]) & (places != self.node[:, -1:])
        return tied

    def at_winner(self, leaves: Words) -> Words:
        """(batch, 1) the winner's entry in an array of the last level."""
        return np.take_along_axis(leaves, self.node[:, -1:], axis=1)

    def spoils_metric(self, vector: Words, level: Words, metric: Words) -> Mask:
        """Whether the response changes when the winning path leaves a level with this metric instead."""
        increment = self.path.increment
        later = increment.sum(axis=1, keepdims=True) - increment.cumsum(axis=1)
        spoiled: Mask = (
            self.spec.formats.metric.fit(metric + later[vector, level]) != self.trace.metric[vector]
        )
        return spoiled
