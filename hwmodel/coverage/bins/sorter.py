"""Bins for QRDM-E's sorter: its slots, its ties, and the cut after its last survivor."""

from collections.abc import Callable, Iterator

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Bin, Condition, Signal, anywhere, first_excuse, never
from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words

_MOST_CUT_BINS = 96


def sorter_bins(reach: Reach) -> Iterator[Bin]:
    if reach.no_contest:
        yield Bin("survivor wins", "any", never, reach.no_contest)
        return
    yield from _survivors(reach)
    yield from _ties(reach)
    yield from _last_survivor(reach)


def _survivors(reach: Reach) -> Iterator[Bin]:
    """The fault loses one slot, or each parent's child in one position."""
    search = reach.spec.search

    def from_slot(slot: int) -> Condition:
        return anywhere(lambda evidence: evidence.slot[:, :-1] == slot)

    def from_position(position: int) -> Condition:
        return anywhere(lambda evidence: evidence.position == position)

    for slot in range(reach.spec.paths[-2]):
        yield Bin("survivor wins", f"slot {slot}", from_slot(slot), aim=Aim(Signal.SLOT, np.array([slot])))
    for position in range(min(search.candidates, search.survivors)):
        yield Bin("survivor wins", f"child {position} of its parent", from_position(position))


def _cuts(reach: Reach) -> list[int]:
    """The levels before the last that drop some of their nodes."""
    spec = reach.spec
    return [level for level in range(spec.levels - 1) if spec.level_nodes[level] > spec.paths[level + 1]]


def _ties(reach: Reach) -> Iterator[Bin]:
    """The fault gives a tie to the later node."""
    spec, group, cuts = reach.spec, "sorter ties", _cuts(reach)

    def by_position(places: Words, node: Words) -> Mask:
        return np.asarray(places // spec.search.candidates == node // spec.search.candidates)

    def by_parent(places: Words, node: Words) -> Mask:
        return ~by_position(places, node)

    def for_the_win(rivals: Callable[[Words, Words], Mask]) -> Condition:
        places = np.arange(spec.level_nodes[-1])
        return anywhere(lambda evidence: evidence.tied & rivals(places, evidence.node[:, -1:]))

    one = first_excuse((spec.search.survivors == 1, "one path survives"))
    uncut = first_excuse((not cuts, "every path survives until the last level"))
    rootward = first_excuse((cuts == [0], "only the root's children compete for it"))
    yield Bin(group, "for the win, by parent", for_the_win(by_parent), one)
    yield Bin(group, "for the win, by position", for_the_win(by_position))
    yield Bin(group, "for the win, by exact |e| before rank", anywhere(_against_rank), _never_merged(reach))
    yield Bin(group, "for the last slot, by parent", _tied_at_cut(cuts, by_parent), one or uncut or rootward)
    yield Bin(group, "for the last slot, by position", _tied_at_cut(cuts, by_position), uncut)


def _against_rank(evidence: Evidence) -> Mask:
    sibling = evidence.last.parent == evidence.at_winner(evidence.last.parent)
    farther = evidence.leaves.magnitude > evidence.at_winner(evidence.leaves.magnitude)
    lower_rank = np.abs(evidence.last.candidate) < np.abs(evidence.perturbation[:, -1:])
    return np.asarray(evidence.tied & sibling & farther & lower_rank)


def _never_merged(reach: Reach) -> str | None:
    formats, metrics = reach.spec.formats, reach.probes.metric
    merged = reach.largest_total > formats.metric.max_word or len(np.unique(metrics)) < len(metrics)
    return first_excuse(
        (formats.coeff.max_word == 0, "the diagonal is always 0"),
        (not merged, "unequal errors always give unequal metrics"),
    )


def _tied_at_cut(levels: list[int], rivals: Callable[[Words, Words], Mask]) -> Condition:
    """The winning path takes the last slot from a node with the same metric."""

    def hits(evidence: Evidence) -> Mask:
        hit = never(evidence)
        for n in levels:
            metric, node = evidence.trace.levels[n].metric, evidence.node[:, n, None]
            places = np.arange(metric.shape[1])
            tied = (metric == evidence.path.metric[:, n, None]) & (places > node) & rivals(places, node)
            hit |= evidence.in_last_slot[:, n] & tied.any(axis=1)
        return hit

    return hits


def _last_survivor(reach: Reach) -> Iterator[Bin]:
    """A parent's children have one order between each two thresholds. The cut tests each place in each.

    The fault lets the next child take the winning path's place.
    """
    spec, search, group = reach.spec, reach.spec.search, "last survivor"
    cuts = [level for level in _cuts(reach) if level > 0]
    if not cuts:
        yield Bin(group, "any", never, "no level between the first and the last drops a node")
        return

    def hits(passed: int, sign: int, position: int) -> Condition:
        def when(evidence: Evidence) -> Mask:
            there = (evidence.thresholds_passed == passed) & (np.sign(evidence.offset) == sign)
            return np.asarray((there & evidence.in_last_slot & (evidence.position == position))[:, cuts])

        return anywhere(when)

    orders = search.candidates - 1
    for passed in range(orders):
        excuse = first_excuse(
            (spec.formats.coeff.max_word == 0, "the diagonal is always 0"),
            (passed * spec.system.tau // 2 >= reach.slope(cuts[-1]), "no offset is that large"),
        )
        for sign in (-1, 1):
            for position in range(min(orders, search.survivors, _MOST_CUT_BINS // (2 * orders))):
                name = f"child {position} past threshold {'-' if sign < 0 else '+'}{passed}"
                yield Bin(group, name, hits(passed, sign, position), excuse)
