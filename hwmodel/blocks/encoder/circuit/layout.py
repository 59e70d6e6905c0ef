"""How many branches a level gets, and which of its nodes are built.

A folded level has fewer branches than paths. Its paths pass through them in beats, one beat in each cycle.
"""

from dataclasses import dataclass
from typing import Self

from hwmodel.circuit.network import Sorter
from hwmodel.spec import Spec, TreeLevel


def unfolded(spec: Spec) -> Spec:
    return spec.replace({"pipeline.initiation_interval": 1})


@dataclass(frozen=True)
class Layout:
    """How a level's nodes share its hardware."""

    tree: TreeLevel
    children: int
    """Of each parent. Children that could never survive are not built."""
    keep: int
    """How many paths go on. The last level keeps only the winner."""
    selects: bool
    """Whether the paths that go on must be found by their metrics."""
    ordered: bool
    """Whether each parent's children arrive best first."""
    one_by_one: bool
    """A branch takes one child in each beat, and not all children of a parent at once."""
    branches: int

    @classmethod
    def of(cls, spec: Spec, index: int) -> Self:
        tree = spec.tree.levels[index]
        most = spec.pipeline.initiation_interval
        keep, children = tree.keep, tree.useful_children
        ordered = tree.best_first or children == 1
        selects = tree.chooses and (tree.parents > 1 or not ordered)
        by_parent, by_child = -(-tree.parents // most), -(-tree.parents * children // most)
        one_by_one = not selects and by_child < by_parent * children
        return cls(tree, children, keep, selects, ordered, one_by_one, by_child if one_by_one else by_parent)

    @property
    def turns(self) -> int:
        """How many times a vector needs a branch."""
        return self.tree.parents * (self.children if self.one_by_one else 1)

    @property
    def beats(self) -> int:
        return -(-self.turns // self.branches)

    @property
    def branch_nodes(self) -> int:
        return 1 if self.one_by_one else self.children

    @property
    def slices(self) -> bool:
        return self.tree.sliced and len(self.tree.order) > 1

    def sorter(self, spec: Spec) -> Sorter | None:
        """The sorter for the nodes of one beat, or None if they need no sorting."""
        if not self.selects or (self.branches == 1 and self.ordered):
            return None
        keep = min(self.keep, self.branches * self.children)
        return Sorter(self.branches, self.children, keep, self.ordered, spec.pipeline.sorter_layers_per_cycle)

    def describe(self, index: int) -> str:
        tree = self.tree
        children = "its nearest child" if self.children == 1 else f"its {self.children} nearest children"
        sentences = [
            f"Level {index} of the tree, which fixes t[{index}].",
            ("The one parent" if tree.parents == 1 else f"Each of {tree.parents} parents")
            + f" has {children if tree.sliced else 'a child for every candidate'}.",
        ]
        if self.beats > 1:
            what = "children" if self.one_by_one else "parents"
            sentences.append(f"The {what} pass in {self.beats} cycles (beats), {self.branches} in each.")
        if self.selects:
            sentences.append("The best node goes on." if self.keep == 1 else f"The best {self.keep} go on.")
        return " ".join([*sentences, "A path holds its t so far, with t[0] in the lowest bits."])
