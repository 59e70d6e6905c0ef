"""Bins for the choice between paths: each candidate's win, FSE's compare tree, and the last comparison."""

from collections.abc import Iterator

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Bin, Condition, Signal, anywhere, first_excuse, never
from hwmodel.coverage.nodes import Nodes
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words

_MOST_BRANCHES = 64
"""Past this many branches, evenly spaced ones stand for the rest."""


def candidate_bins(reach: Reach) -> Iterator[Bin]:
    """The fault loses one candidate at one level."""

    def wins(level: int, candidate: int) -> Condition:
        return lambda evidence: evidence.perturbation[:, level] == candidate

    for level, farthest in enumerate(reach.candidates):
        for candidate in reach.spec.search.ranked_candidates:
            excuse = first_excuse((abs(candidate) > farthest, "the search never goes that far out there"))
            yield Bin("candidate wins", f"t = {candidate} at level {level}", wins(level, candidate), excuse)


def tree_bins(reach: Reach) -> Iterator[Bin]:
    """The fault loses one of FSE's branches, or gives a tie to a later one."""
    search, group = reach.spec.search, "branch ties"
    if reach.no_contest:
        yield Bin("branch wins", "any", never, reach.no_contest)
        return
    ranked, shape = search.ranked_candidates, (search.candidates,) * search.full_levels
    branches = np.arange(reach.spec.paths[-1])
    ranks = np.array(np.unravel_index(branches, shape))

    def wins(branch: int) -> Condition:
        return lambda evidence: evidence.trace.winner == branch

    def in_layer(layer: int) -> Condition:
        return anywhere(lambda e: e.tied & ((branches ^ e.trace.winner[:, None]) >> layer == 1))

    def renumbered(digits: Words) -> Condition:
        place = np.ravel_multi_index(tuple(digits), shape)
        return anywhere(lambda e: e.tied & (place < place[e.trace.winner, None]))

    for branch in np.unique(np.linspace(0, branches[-1], _MOST_BRANCHES).round().astype(int)):
        yield Bin("branch wins", f"branch {branch}", wins(branch), aim=Aim(Signal.SLOT, np.array([branch])))
    for layer in range(int(branches[-1]).bit_length()):
        yield Bin(group, f"in layer {layer} of the tree", in_layer(layer))
    for rank in range(search.candidates - 1):
        swapped = ranks + (ranks == rank) - (ranks == rank + 1)
        name, aim = f"t = {ranked[rank]} before t = {ranked[rank + 1]}", branches[ranks[-1] == rank]
        yield Bin(group, name, renumbered(swapped), aim=Aim(Signal.SLOT, aim))
    if search.full_levels > 1:
        yield Bin(group, "the first level counts most", renumbered(ranks[::-1]))


def comparison_bins(reach: Reach) -> Iterator[Bin]:
    """The last comparison ignores some bits of the metric."""
    spec, group, lowest = reach.spec, "comparison", _lowest_telling_bit(reach)
    in_order = spec.paths[-2] == 1 and reach.sliced(spec.levels - 1)
    if absent := reach.no_contest or first_excuse((in_order, "one path survives, so a slicer does it all")):
        yield Bin(group, "any", never, absent)
        return

    def ignoring(bits: int) -> Condition:
        return lambda evidence: (evidence.last.metric & ~bits).argmin(axis=1) != evidence.node[:, -1]

    for bit in range(lowest, spec.formats.metric.width):
        weight = 1 << bit
        name, bits = (f"bits 0 to {bit}", 2 * weight - 1) if bit == lowest > 0 else (f"bit {bit}", weight)
        excuse = first_excuse((reach.largest_total < bits & -bits, "the metric never grows that large"))
        yield Bin(group, f"decided by {name}", ignoring(bits), excuse, Aim(Signal.TOTAL, np.array([weight])))


def _lowest_telling_bit(reach: Reach) -> int:
    """A level's errors are all equal modulo τ, so two metrics may never differ in low bits alone."""
    formats, probes, tau = reach.spec.formats, reach.probes, reach.spec.system.tau
    mirrored = Nodes.at_root(reach.spec, probes.magnitude + tau - 2 * probes.magnitude % tau)
    fits = ~formats.distance.overflows(mirrored.rounded) & ~formats.metric.overflows(mirrored.total)
    differences = (probes.metric ^ mirrored.metric)[fits]
    return int(differences[differences > 0].min(initial=formats.metric.max_word)).bit_length() - 1
