"""Bins for the paths that win: each candidate, FSE's compare tree and QRDM-E's sorter."""

from collections.abc import Callable, Iterator

import numpy as np

from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.faults import Aim, Bin, Condition, Signal, first_excuse
from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words

MOST_BRANCHES = 64
"""Past this many branches, evenly spaced ones stand for the rest."""


def order_bins(reach: Reach) -> Iterator[Bin]:
    yield from _candidates(reach)
    if reach.spec.search.encoder == "qrdm":
        yield from _sorter(reach)
    elif reach.spec.search.encoder == "fse":
        yield from _compare_tree(reach)
    if reach.spec.search.encoder != "thp":
        yield from _comparator(reach)


def _any(condition: Condition) -> Condition:
    return lambda evidence: np.asarray(condition(evidence).any(axis=1))


def _alone(reach: Reach) -> str | None:
    return first_excuse((reach.spec.search.reach == 0, "T = 1 leaves no choice"))


def _blind(reach: Reach) -> str | None:
    return _alone(reach) or first_excuse((reach.grain == 0, "the metric is always 0"))


def _candidates(reach: Reach) -> Iterator[Bin]:
    """The fault loses one candidate at one level."""

    def wins(level: int, candidate: int) -> Condition:
        return lambda evidence: evidence.perturbation[:, level] == candidate

    for level, farthest in enumerate(reach.candidates):
        for candidate in reach.spec.search.ranked_candidates:
            excuse = first_excuse((abs(candidate) > farthest, "the search never goes that far out there"))
            yield Bin("candidate wins", f"t = {candidate} at level {level}", wins(level, candidate), excuse)


def _compare_tree(reach: Reach) -> Iterator[Bin]:
    spec, group = reach.spec, "branch ties"
    branches, ranked = spec.paths[-1], np.array(spec.search.ranked_candidates)
    numbers = np.arange(branches)
    digits = np.array(np.unravel_index(numbers, (len(ranked),) * spec.search.full_levels))

    def wins(branch: int) -> Condition:
        return lambda evidence: evidence.trace.winner == branch

    def layer(bit: int) -> Condition:
        return _any(lambda e: e.tied & ((numbers ^ e.trace.winner[:, None]) >> bit == 1))

    def numbered_by(order: Words) -> Condition:
        place = np.ravel_multi_index(tuple(order), (len(ranked),) * len(order))
        return _any(lambda e: e.tied & (place < place[e.trace.winner, None]))

    for branch in np.unique(np.linspace(0, branches - 1, MOST_BRANCHES).round().astype(int)):
        yield Bin("branch wins", f"branch {branch}", wins(branch), _blind(reach) if branch else None)
    for bit in range((branches - 1).bit_length()):
        yield Bin(group, f"in layer {bit} of the tree", layer(bit))
    yield Bin(group, "won by a later branch", _any(lambda e: e.tied & (e.node[:, -1:] > 0)), _blind(reach))
    yield Bin(group, "by rank, not by value", numbered_by(ranked[digits] + spec.search.reach), _alone(reach))
    mirrored = np.argsort(ranked)[spec.search.reach - ranked]
    yield Bin(group, "-t before +t", numbered_by(mirrored[digits]), _blind(reach))
    single = first_excuse((spec.search.full_levels == 1, "one level is expanded"))
    yield Bin(group, "the first level counts most", numbered_by(digits[::-1]), _blind(reach) or single)


def _sorter(reach: Reach) -> Iterator[Bin]:
    spec, group = reach.spec, "sorter ties"
    siblings, kept = spec.search.candidates, spec.paths[-2]
    one = _alone(reach) or first_excuse((kept == 1, "one path survives"))

    def from_slot(slot: int) -> Condition:
        return _any(lambda evidence: evidence.slot[:, :-1] == slot)

    def from_position(position: int) -> Condition:
        return _any(lambda evidence: evidence.node % siblings == position)

    for slot in range(kept):
        yield Bin("survivor wins", f"slot {slot}", from_slot(slot), _blind(reach) if slot else None)
    for position in range(min(siblings, spec.search.survivors)):
        excuse = _blind(reach) if position else None
        yield Bin("survivor wins", f"child {position} of its parent", from_position(position), excuse)

    def rival(differs: Callable[[Words, Words], Mask]) -> Condition:
        places = np.arange(spec.level_nodes[-1])
        return _any(lambda evidence: evidence.tied & differs(places, evidence.node[:, -1:]))

    def by_position(places: Words, node: Words) -> Mask:
        return np.asarray(places // siblings == node // siblings)

    def by_parent(places: Words, node: Words) -> Mask:
        return ~by_position(places, node)

    def against_rank(evidence: Evidence) -> Mask:
        nearer = evidence.leaves.magnitude > evidence.at_winner(evidence.leaves.magnitude)
        inner = np.abs(evidence.last.candidate) < np.abs(evidence.perturbation[:, -1:])
        same = evidence.last.parent == evidence.at_winner(evidence.last.parent)
        return np.asarray(evidence.tied & same & nearer & inner)

    yield Bin(group, "for the win, by parent", rival(by_parent), one)
    yield Bin(group, "for the win, by position", rival(by_position), _alone(reach))
    yield Bin(
        group, "for the win, by exact |e| before rank", _any(against_rank), _alone(reach) or _distinct(reach)
    )
    cuts = [level for level in range(spec.levels - 1) if spec.level_nodes[level] > spec.paths[level + 1]]
    uncut = _alone(reach) or first_excuse((not cuts, "every path survives until the last level"))
    rootward = first_excuse((cuts == [0], "only the root's children compete for it"))
    yield Bin(group, "for the last slot, by parent", _at_cut(cuts, by_parent), one or uncut or rootward)
    yield Bin(group, "for the last slot, by position", _at_cut(cuts, by_position), uncut)


def _distinct(reach: Reach) -> str | None:
    """Siblings' errors have the same parity, so they differ by at least 2."""
    probes = reach.probes
    saturates = reach.largest_total > reach.spec.formats.metric.max_word
    merged = saturates or len(np.unique(probes.metric)) < len(probes.metric)
    return first_excuse(
        (reach.spec.formats.coeff.max_word == 0, "the diagonal is always 0"),
        (not merged, "unequal errors always give unequal metrics"),
    )


def _at_cut(levels: list[int], differs: Callable[[Words, Words], Mask]) -> Condition:
    """The winning path takes the last slot from a node with the same metric."""

    def hits(evidence: Evidence) -> Mask:
        hit = np.zeros(len(evidence.node), bool)
        for n in levels:
            level, node = evidence.trace.levels[n], evidence.node[:, n, None]
            places = np.arange(level.metric.shape[1])
            tied = (level.metric == evidence.path.metric[:, n, None]) & (places > node)
            hit |= (evidence.slot[:, n] == level.kept.shape[1] - 1) & (tied & differs(places, node)).any(
                axis=1
            )
        return hit

    return hits


def _comparator(reach: Reach) -> Iterator[Bin]:
    """The last comparison ignores some bits of the metric."""
    spec, lowest = reach.spec, _lowest_telling_bit(reach)

    in_order = spec.search.encoder == "qrdm" and spec.paths[-2] == 1 and reach.monotone()
    idle = _blind(reach) or first_excuse((in_order, "one parent's children arrive in order"))

    def ignoring(bits: int) -> Condition:
        return lambda evidence: (evidence.last.metric & ~bits).argmin(axis=1) != evidence.node[:, -1]

    for bit in range(lowest, spec.formats.metric.width):
        weight = 1 << bit
        name, bits = (f"bits 0 to {bit}", 2 * weight - 1) if bit == lowest > 0 else (f"bit {bit}", weight)
        small = first_excuse((reach.largest_total < (bits & -bits), "the metric never grows that large"))
        aim = Aim(Signal.TOTAL, np.array([weight]))
        yield Bin("comparison", f"decided by {name}", ignoring(bits), idle or small, aim)


def _lowest_telling_bit(reach: Reach) -> int:
    """A level's errors are all equal modulo τ, so two metrics may never differ in low bits alone."""
    probes, tau = reach.probes, reach.spec.system.tau
    mirrored = Nodes.at_root(reach.spec, probes.magnitude + tau - 2 * probes.magnitude % tau)
    fits = ~reach.spec.formats.distance.overflows(mirrored.rounded) & (mirrored.total == mirrored.metric)
    differences = (probes.metric ^ mirrored.metric)[fits]
    return int(differences[differences > 0].min(initial=reach.spec.formats.metric.max_word)).bit_length() - 1
