"""The search tree, level by level. THP, FSE and QRDM-E are three ways to fill it in."""

import math
from dataclasses import dataclass
from typing import Self

import golden.errors
from golden.trees import candidate_order, for_each_level
from hwmodel.spec.node import Formats
from hwmodel.spec.tables import Search
from hwmodel.support.errors import InputError

MAX_BRANCHES = 4096
MAX_SURVIVORS = 64


@dataclass(frozen=True)
class TreeLevel:
    """One level. Its nodes are listed parent by parent, and each parent's children in their order."""

    parents: int
    children: int
    """How many children of each parent are visited."""
    sliced: bool
    """The children come in order of their exact |e|, and `order` only breaks ties."""
    order: tuple[int, ...]
    """All T candidates. On a level that is not sliced, these are the children."""
    sorts: bool
    """The best `kept` nodes go on, best first. Otherwise every node goes on, in its place."""
    kept: int
    keep: int
    """How many paths anything after this level reads: `kept`, but on the last level only the winner."""
    chooses: bool
    """Metrics decide which paths those are: the level sorts, or it is the last."""
    best_first: bool
    """Each parent's children are sure to arrive best first."""

    @property
    def nodes(self) -> int:
        return self.parents * self.children

    @property
    def useful_children(self) -> int:
        """A child cannot go on if `keep` of its siblings are sure to be ahead of it."""
        return min(self.children, self.keep) if self.best_first else self.children


@dataclass(frozen=True)
class Tree:
    """The winner is the best node of the last level. Best is by metric, and then by place in the level."""

    levels: tuple[TreeLevel, ...]
    last_wins: bool
    """Of equal metrics the later one goes ahead, not the earlier."""
    monotone: bool
    """A child's metric depends on |e| alone, and never falls as |e| grows."""
    metric_never_falls: bool
    """No child has a smaller metric than its parent."""
    name: str
    """Such as "QRDM-E, M = 7"."""
    ordering_levels: int
    """The rule of `system.ordering`: the `full_levels` of `golden.fse_order`, or 0 for V-BLAST's order."""
    unused_keys: frozenset[str]
    """The keys of `[search]` that this encoder does not read."""

    @classmethod
    def of(cls, search: Search, formats: Formats, depth: int) -> Self:
        """The tree of `depth` levels, checked against the limits of its encoder."""
        unused = _unused_keys(search)
        children = _children(search, depth)
        sorts = search.encoder == "qrdm"
        most = _by_level("survivors", search.survivors, depth) if sorts else (MAX_BRANCHES,) * depth
        if sorts and max(most) > MAX_SURVIVORS:
            raise InputError(f"search.survivors must be at most {MAX_SURVIVORS}, got {max(most)}")

        by_slicer, by_branch = (
            candidate_order(order, search.candidates) for order in (search.slicer_order, search.branch_order)
        )
        last_wins, monotone = search.metric_ties == "last", _is_monotone(search, formats)
        levels, parents = [], 1
        for n, (count, limit) in enumerate(zip(children, most, strict=True)):
            sliced = search.encoder != "fse" or count < search.candidates
            order, kept = by_slicer if sliced else by_branch, min(parents * count, limit)
            keep, best_first = kept if n < depth - 1 else 1, sliced and monotone and not last_wins
            chooses = sorts or n == depth - 1
            levels.append(TreeLevel(parents, count, sliced, order, sorts, kept, keep, chooses, best_first))
            parents = kept
        rules = last_wins, monotone, formats.metric.saturates
        return cls(tuple(levels), *rules, _name(search), _ordering_levels(search, children), unused)

    @property
    def nodes(self) -> int:
        return sum(level.nodes for level in self.levels)


def _is_monotone(search: Search, formats: Formats) -> bool:
    # A one's complement and a signed format treat e and −e differently, and a wrap turns large into small.
    rounded = filter(None, (formats.distance, formats.increment, formats.metric))
    return search.magnitude == "exact" and all(format.saturates and not format.signed for format in rounded)


def _children(search: Search, depth: int) -> tuple[int, ...]:
    T, p = search.candidates, search.full_levels
    if search.encoder == "thp":
        return (1,) * depth
    if search.children is not None:
        children = _by_level("children", search.children, depth)
        if max(children) > T:
            raise InputError(f"search.children must be at most search.candidates = {T}, got {max(children)}")
        if search.encoder == "fse" and math.prod(children) > MAX_BRANCHES:
            raise InputError(
                f"search.children must give FSE at most {MAX_BRANCHES} branches, got {math.prod(children):,} "
                f"over N = {depth} levels; the last value holds for the remaining levels, so end with 1"
            )
        return children
    if search.encoder == "qrdm":
        return (T,) * depth
    if p > depth:
        raise InputError(f"search.full_levels must be at most N = {depth}, got {p}")
    if T**p > MAX_BRANCHES:
        raise InputError(
            f"search.candidates ^ search.full_levels must be at most {MAX_BRANCHES} branches, "
            f"got {T}^{p} = {T**p}"
        )
    return (T,) * p + (1,) * (depth - p)


def _by_level(key: str, counts: int | tuple[int, ...], depth: int) -> tuple[int, ...]:
    try:
        return for_each_level(f"search.{key}", counts, depth)
    except golden.errors.InputError as error:
        raise InputError(str(error)) from None


def _unused_keys(search: Search) -> frozenset[str]:
    unused = {
        "thp": ["full_levels", "children", "survivors", "branch_order", "metric_ties"],
        "fse": ["survivors"] if search.children is None else ["survivors", "full_levels"],
        "qrdm": ["full_levels", "branch_order"],
    }
    return frozenset(f"search.{key}" for key in unused[search.encoder])


def _name(search: Search) -> str:
    def text(counts: int | tuple[int, ...]) -> str:
        return str(counts if isinstance(counts, int) else list(counts))

    children = "" if search.children is None else f", children = {text(search.children)}"
    return {
        "thp": "THP",
        "fse": "FSE" + (children or f", p = {search.full_levels}"),
        "qrdm": f"QRDM-E, M = {text(search.survivors)}{children}",
    }[search.encoder]


def _ordering_levels(search: Search, children: tuple[int, ...]) -> int:
    if search.encoder != "fse":
        return 0
    if search.children is None:
        return search.full_levels
    # FSE's order puts the worst dimensions first, which pays only on levels that visit all T children.
    return next((n for n, count in enumerate(children) if count < search.candidates), len(children))
