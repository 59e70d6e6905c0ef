"""What a trace proves about faults, without running the search again.

A response is a path and that path's metric. So a fault changes the response if it changes the winning
path's metric, if it takes the winning path out of the tree, or if it puts a rival ahead at the last level.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.datapath.encoder import Integers
from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level, Trace
from hwmodel.fixed import Words
from hwmodel.spec import Spec


@dataclass(frozen=True)
class Evidence:
    """A batch's winning paths and their rivals. Arrays are (batch, N) unless they say otherwise."""

    spec: Spec
    trace: Trace
    coeff: Words
    """(batch, N(N+1)/2)."""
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
    def of(cls, spec: Spec, coeff: Integers, symbols: Integers) -> Self:
        trace = Reference(spec).trace(coeff, symbols)
        return cls.gather(spec, coeff.astype(np.int64), symbols.astype(np.int64), trace)

    @classmethod
    def gather(cls, spec: Spec, coeff: Words, symbols: Words, trace: Trace) -> Self:
        vectors = np.arange(len(coeff))
        node, slot = trace.winning_path()
        words = [
            (
                level.offset[vectors, level.parent[vectors, at]],
                level.error[vectors, at],
                level.metric[vectors, at],
            )
            for level, at in zip(trace.levels, node.T, strict=True)
        ]
        offset, error, metric = np.array(words).transpose(1, 2, 0)
        path = Nodes(spec, np.abs(error), np.pad(metric[:, :-1], ((0, 0), (1, 0))))

        before, last = trace.levels[-2:]
        inherited = np.take_along_axis(before.of_kept(before.metric), last.parent, axis=1)
        leaves = Nodes(spec, np.abs(last.error), inherited)
        return cls(spec, trace, coeff, symbols, node, slot, offset, error, path, leaves)

    @cached_property
    def matrix(self) -> Words:
        """(batch, N, N)."""
        matrix = np.zeros((len(self.coeff), self.spec.levels, self.spec.levels), np.int64)
        matrix[:, *np.tril_indices(self.spec.levels)] = self.coeff
        return matrix

    @property
    def last(self) -> Level:
        return self.trace.levels[-1]

    @property
    def perturbation(self) -> Words:
        return self.trace.perturbation

    @cached_property
    def step(self) -> Words:
        """What one unit of t adds to the error."""
        return self.spec.system.tau * self.matrix.diagonal(axis1=1, axis2=2)

    @cached_property
    def tied(self) -> Mask:
        """(batch, nodes) the rivals that have the winner's metric. They all come after it."""
        places = np.arange(self.last.metric.shape[1])
        tied: Mask = (self.last.metric == self.trace.metric[:, None]) & (places != self.node[:, -1:])
        return tied

    @cached_property
    def position(self) -> Words:
        """The winning path's place among its parent's children, in QRDM-E."""
        return self.node % self.spec.search.candidates

    @cached_property
    def in_last_slot(self) -> Mask:
        return np.asarray(self.slot == self.spec.search.survivors - 1)

    @cached_property
    def thresholds_passed(self) -> Words:
        """How many of the T - 2 multiples of half a step |offset| exceeds. -1 on a zero diagonal."""
        passed = (np.abs(self.offset) - 1) // np.maximum(self.step // 2, 1)
        return np.where(self.step > 0, np.minimum(passed, self.spec.search.candidates - 2), -1)

    @cached_property
    def next_sibling(self) -> Nodes:
        """QRDM-E's child after the winning path's. The last child stands for its own."""
        node = self.node + self._has_next_sibling
        errors = [
            np.take_along_axis(at.error, node[:, [n]], axis=1) for n, at in enumerate(self.trace.levels)
        ]
        return Nodes(self.spec, np.abs(np.concatenate(errors, axis=1)), self.path.parent_metric)

    @cached_property
    def ahead_by_position(self) -> Mask:
        """Where QRDM-E's winning path would lose if it changed places with the next sibling."""
        decides = self.in_last_slot.copy()
        decides[:, -1] = True
        # Before the last level a tie also decides if the sibling's child then ties for the win.
        decides[:, -2] |= (self.tied & (self.last.parent == self.slot[:, [-2]] + 1)).any(axis=1)
        return np.asarray(decides & self._has_next_sibling & (self.next_sibling.metric == self.path.metric))

    @cached_property
    def _later(self) -> Words:
        """What the winning path adds after each level."""
        increment = self.path.increment
        return np.asarray(increment.sum(axis=1, keepdims=True) - increment.cumsum(axis=1))

    @property
    def _has_next_sibling(self) -> Mask:
        return self.position < self.spec.search.candidates - 1

    def at_winner(self, leaves: Words) -> Words:
        """(batch, 1) the winner's entry in an array of the last level."""
        return np.take_along_axis(leaves, self.node[:, -1:], axis=1)

    def spoils_metric(self, vector: Words, level: Words, metric: Words) -> Mask:
        """Whether the response changes when the winning path leaves a level with this metric instead."""
        spoiled: Mask = (
            self.spec.formats.metric.fit(metric + self._later[vector, level]) != self.trace.metric[vector]
        )
        return spoiled

    def overtakes(self, vector: Words, node: Words, metric: Words) -> Mask:
        """Whether a node of the last level would beat the winner if it had this metric."""
        ahead: Mask = metric < self.trace.metric[vector] + (node < self.node[vector, -1])
        return ahead
