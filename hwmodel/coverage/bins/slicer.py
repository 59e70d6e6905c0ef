"""Bins for the order of a parent's children. The fault puts two neighbours in the wrong order."""

from collections.abc import Iterator

import numpy as np

from hwmodel.coverage.bins.faults import Bin, Condition, first_excuse, never
from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import Reach

_SIGNS = {-1: "negative", 0: "zero", 1: "positive"}


def slicer_bins(reach: Reach) -> Iterator[Bin]:
    """Two candidates swap places where the offset is a multiple of τ/2 times the diagonal."""
    spec, search = reach.spec, reach.spec.search
    if absent := first_excuse(
        (search.reach == 0, "T = 1 leaves no choice"),
        (search.expanded_levels == spec.levels, "every level is expanded in full"),
    ):
        yield Bin("slicer ties", "any", never, absent)
        return
    flat = first_excuse((spec.formats.coeff.max_word == 0, "the diagonal is always 0"))

    def past(multiple: int, margin: int) -> str | None:
        needed = multiple * spec.system.tau // 2 + margin
        # At an even multiple the best child has no error, and wins. Only an earlier level shows the others.
        level = spec.levels - 1 - (multiple % 2 == 0 and not reach.metric_wraps)
        return flat or first_excuse(
            (needed > reach.slope(level), "no offset is that large where it would show")
        )

    # Only the odd multiples change the best child. The even ones reorder the next two.
    ranks_all = search.encoder == "qrdm" and search.survivors > 1
    for multiple in range(1, search.candidates - 1, 1 if ranks_all else 2):
        for sign in (-1, 1):
            name = f"threshold {sign * multiple:+}"
            yield Bin("slicer ties", name, _decides(reach, _at(multiple, sign, 0)), past(multiple, 0))
            if search.encoder != "qrdm":  # whose sorter would put a near-tie right again
                for margin, side in ((-1, "inside"), (1, "outside")):
                    hits = _decides(reach, _at(multiple, sign, margin))
                    yield Bin("slicer near-ties", f"{name}, {side}", hits, past(multiple, margin))
    for sign, name in _SIGNS.items():
        yield Bin("zero diagonal", f"{name} offset", _decides(reach, _zero_diagonal(sign)))
    for sign in (-1, 1):
        hits = _clamped(reach, sign)
        yield Bin("slicer limit", f"{_SIGNS[sign]} offset", hits, past(search.candidates, 1))


def _at(multiple: int, sign: int, margin: int) -> Condition:
    def when(evidence: Evidence) -> Mask:
        at = sign * evidence.offset == multiple * evidence.step // 2 + margin
        if evidence.spec.search.encoder == "qrdm":
            at &= evidence.next_sibling.magnitude == evidence.path.magnitude
        return np.asarray(at & (evidence.step > 0))

    return when


def _zero_diagonal(sign: int) -> Condition:
    return lambda evidence: (evidence.step == 0) & (np.sign(evidence.offset) == sign)


def _decides(reach: Reach, when: Condition) -> Condition:
    """The winning path meets the condition at a level where the order of its siblings decides."""
    search = reach.spec.search

    def hits(evidence: Evidence) -> Mask:
        struck = when(evidence)
        if search.encoder == "qrdm":
            struck = struck & evidence.ahead_by_position
        return np.asarray(struck[:, search.expanded_levels :].any(axis=1))

    return hits


def _clamped(reach: Reach, sign: int) -> Condition:
    """A slicer without a limit would step past the outermost candidate, which the winner has."""
    search = reach.spec.search

    def hits(evidence: Evidence) -> Mask:
        outermost = evidence.perturbation == -sign * search.reach
        beyond = (evidence.step > 0) & (sign * evidence.error > evidence.step // 2)
        return np.asarray((outermost & beyond)[:, search.expanded_levels :].any(axis=1))

    return hits
