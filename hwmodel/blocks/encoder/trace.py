"""Every word that a search computes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Words


@dataclass(frozen=True)
class Level:
    """One level of the tree for a batch of vectors.

    `offset` is (batch, parents) and `kept` is (batch, paths). The other arrays are (batch, nodes): every
    node visited, parent by parent.
    """

    offset: Words
    """Each parent's error at t = 0, with the binary point of `coeff`."""
    parent: Words
    """The slot of the node's parent among the paths that the level before kept."""
    candidate: Words
    kept: Words
    """The nodes that go on, slot by slot."""
    words: dict[str, Words]
    """By step of the node: (batch, parents, n + 1), (batch, parents) or (batch, nodes), as its scope says."""
    overflows: dict[str, NDArray[np.bool_]]
    """By step that quantises: where its word overflowed."""

    @property
    def error(self) -> Words:
        return self.words["error"]

    @property
    def distance(self) -> Words:
        return self.words["distance"]

    @property
    def metric(self) -> Words:
        return self.words["metric"]

    @property
    def distance_overflow(self) -> NDArray[np.bool_]:
        return self.overflows["distance"]

    @property
    def metric_overflow(self) -> NDArray[np.bool_]:
        return self.overflows["metric"]

    def of_kept(self, nodes: Words) -> Words:
        """One of the (batch, nodes) arrays, for the paths that go on."""
        return np.take_along_axis(nodes, self.kept, axis=1)

    def paths(self, parents: Words, nodes: Words) -> Words:
        """The t so far of these (batch, paths) nodes, from that of the parents, (batch, parents, n)."""
        vectors = np.arange(len(nodes))[:, None]
        inherited = parents[vectors, self.parent[vectors, nodes]]
        return np.concatenate([inherited, self.candidate[vectors, nodes, None]], axis=2)


@dataclass(frozen=True)
class Trace:
    levels: list[Level]
    winner: Words
    """(batch,) the winning slot among the last level's paths."""
    perturbation: Words
    metric: Words

    def parents(self, n: int) -> tuple[Words, Words]:
        """What enters level n from 1 up: each parent's t so far, (batch, parents, n), and its metric."""
        paths = np.zeros((len(self.winner), 1, 0), np.int64)
        for level in self.levels[:n]:
            paths = level.paths(paths, level.kept)
        return paths, level.of_kept(level.metric)

    def winning_path(self) -> tuple[Words, Words]:
        """(batch, N) twice: its place among each level's nodes, and among the paths that the level keeps."""
        vectors, slot, places = np.arange(len(self.winner)), self.winner, []
        for level in reversed(self.levels):
            node = level.kept[vectors, slot]
            places.append((node, slot))
            slot = level.parent[vectors, node]
        nodes, slots = np.array(places[::-1]).transpose(1, 2, 0)
        return nodes, slots
