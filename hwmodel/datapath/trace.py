"""Every word that a search computes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Words


@dataclass(frozen=True)
class Level:
    """One level of the tree for a batch of vectors.

    `offset` is (batch, parents) and `kept` is (batch, paths). The others are (batch, nodes): every node
    visited, parent by parent.
    """

    offset: Words
    """Each parent's error at t = 0."""
    parent: Words
    """The slot of the node's parent among the paths that the level before kept."""
    candidate: Words
    error: Words
    distance: Words
    distance_overflow: NDArray[np.bool_]
    metric: Words
    metric_overflow: NDArray[np.bool_]
    kept: Words
    """The nodes that go on, slot by slot."""

    def of_kept(self, nodes: Words) -> Words:
        """One of the (batch, nodes) arrays, for the paths that go on."""
        return np.take_along_axis(nodes, self.kept, axis=1)


@dataclass(frozen=True)
class Trace:
    levels: list[Level]
    winner: Words
    """(batch,) the winning slot among the last level's paths."""
    perturbation: Words
    metric: Words

    def winning_path(self) -> tuple[Words, Words]:
        """(batch, N) twice: its place among each level's nodes, and among the paths that the level keeps."""
        vectors, slot, places = np.arange(len(self.winner)), self.winner, []
        for level in reversed(self.levels):
            node = level.kept[vectors, slot]
            places.append((node, slot))
            slot = level.parent[vectors, node]
        nodes, slots = np.array(places[::-1]).transpose(1, 2, 0)
        return nodes, slots
