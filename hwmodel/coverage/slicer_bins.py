"""Bins for the choice of a parent's best child."""

from collections.abc import Callable, Iterator

import numpy as np

from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.faults import Bin, first_excuse
from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words

Condition = Callable[[Evidence], Mask]


def slicer_bins(reach: Reach) -> Iterator[Bin]:
    spec = reach.spec
    search, tau = spec.search, spec.system.tau
    levels = range(search.expanded_levels, spec.levels)
    absent = first_excuse(
        (search.reach == 0, "T = 1 leaves no choice"), (not levels, "every level is expanded in full")
    )
    flat = absent or first_excuse((spec.formats.coeff.max_word == 0, "the diagonal is always 0"))
    # In units of the diagonal, which is at least 1.
    offset = reach.offset(spec.levels - 1) - (spec.formats.coeff.max_word - 1) * spec.system.largest_symbol

    def add(group: str, name: str, when: Condition, way: int, excuse: str | None, needs: int = 0) -> Bin:
        excuse = excuse or first_excuse((needs > offset, "no offset is that large"))
        return Bin(group, name, _swapped(reach, when, way), excuse)

    for outer in search.ranked_candidates[1:] or [-1, 1]:
        way = int(np.sign(outer))
        inner, threshold = outer - way, tau * abs(outer) - tau // 2
        name = f"between {inner:+} and {outer:+}".replace("+0", "0")
        yield add("slicer ties", name, _near(inner, way, 0), way, flat, threshold)
        if search.encoder != "qrdm":  # where a sorter would put a near-tie right again
            yield add("slicer near-ties", f"{name}, inside", _near(inner, way, 1), way, flat, threshold - 1)
            yield add(
                "slicer near-ties", f"{name}, outside", _near(outer, -way, 1), -way, flat, threshold + 1
            )
    for sign, name in ((-1, "negative"), (0, "zero"), (1, "positive")):
        yield add("zero diagonal", f"{name} offset", _zero_diagonal(sign), -sign or -1, absent)
    for way, name in ((-1, "lowest"), (1, "highest")):
        beyond = flat or first_excuse((tau * search.reach + tau // 2 >= offset, "no offset is that large"))
        yield Bin("slicer range", f"past the {name} candidate", _clamped(reach, way), beyond)
        yield Bin("slicer range", f"top bit of the offset, towards the {name}", _top_bit(reach, way), flat)


def _swapped(reach: Reach, when: Condition, way: int) -> Condition:
    """The best child changes places with its neighbour on one side."""
    spec = reach.spec

    def hits(evidence: Evidence) -> Mask:
        struck = when(evidence)
        if spec.search.encoder != "qrdm":
            return np.asarray(struck[:, spec.search.expanded_levels :].any(axis=1))
        # A sorter sees the order only in a tie, which decides at the last level or for the last slot.
        neighbour = Nodes(spec, np.abs(evidence.error + way * evidence.step), evidence.path.parent_metric)
        struck = struck & (neighbour.metric == evidence.path.metric)
        struck &= evidence.node % spec.search.candidates == 0
        decides = evidence.slot == spec.search.survivors - 1
        decides[:, -1] = True
        return np.asarray((struck & decides).any(axis=1))

    return hits


def _near(candidate: int, way: int, margin: int) -> Condition:
    """The offset is `margin` short of the threshold between a candidate and its neighbour."""

    def when(evidence: Evidence) -> Mask:
        short = evidence.step // 2 + way * evidence.error
        near: Mask = (evidence.perturbation == candidate) & (evidence.step > 0) & (short == margin)
        return near

    return when


def _zero_diagonal(sign: int) -> Condition:
    return lambda evidence: (evidence.step == 0) & (np.sign(evidence.offset) == sign)


def _clamped(reach: Reach, way: int) -> Condition:
    """A slicer without a limit would step outside the candidates."""

    def hits(evidence: Evidence) -> Mask:
        outermost = evidence.perturbation == way * reach.spec.search.reach
        beyond = (evidence.step > 0) & (-way * evidence.error > evidence.step // 2)
        return _at_a_slicer(reach, evidence, outermost & beyond)

    return hits


def _top_bit(reach: Reach, way: int) -> Condition:
    """An offset one bit too narrow would change its sign."""
    spec = reach.spec
    # Such offsets saturate every path alike, and the one that then wins begins with t = 0.
    free = reach.candidates[max(spec.search.expanded_levels, 1) : -1]
    perturbed = (spec.levels - 1) * spec.system.largest_symbol + spec.system.tau * sum(free)
    weight = 1 << (max(spec.formats.coeff.max_word * perturbed, 1).bit_length() - 1)

    def hits(evidence: Evidence) -> Mask:
        wrapped: Words = (evidence.offset + weight) % (2 * weight) - weight
        flipped = (way * evidence.perturbation > 0) & (way * wrapped >= 0) & (wrapped != evidence.offset)
        return _at_a_slicer(reach, evidence, flipped)

    return hits


def _at_a_slicer(reach: Reach, evidence: Evidence, struck: Mask) -> Mask:
    """A sorter ranks children by metric, so there the fault must be in the error that feeds it too."""
    return np.asarray(struck[:, reach.spec.search.expanded_levels :].any(axis=1))
