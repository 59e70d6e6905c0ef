"""Faults in plain words. Levels, paths and slots count from 0, as in the traces."""

from collections import Counter
from typing import Any

import numpy as np

from hwmodel.blocks.coverage import Site
from hwmodel.blocks.encoder.coverage.program import ANY, PLACE_BITS, Edit, Table
from hwmodel.spec import Scope, Spec

_EDITS = {
    Edit.STUCK_AT_0: "bit {argument} of {word} is stuck at 0",
    Edit.STUCK_AT_1: "bit {argument} of {word} is stuck at 1",
    Edit.TOO_NARROW: "{word} is cut to {argument} bits",
    Edit.OTHER_MAGNITUDE: "{word} of a negative word is off by one (-x against ~x)",
    Edit.BIAS_TOO_HIGH: "{word} is rounded up in a borderline case",
    Edit.BIAS_TOO_LOW: "{word} is rounded down in a borderline case",
    Edit.CARRY_LOST: "the rounding carry into bit {argument} of {word} is lost",
    Edit.OVERFLOW_UNSEEN: "the overflow test of {word} misses bit {argument}",
    Edit.OTHER_OVERFLOW: "{word} {overflow}",
    Edit.SATURATES_SHORT: "{word} saturates one short of its limit",
    Edit.PARTIAL_SUM: "a sum of {argument} terms is cut to {detail} bits",
    Edit.WRONG_MULTIPLE: "{word} is wrong for t = {argument}",
    Edit.MOVE_AT_0: "bit {argument} of |t|·c is stuck at 0",
    Edit.MOVE_AT_1: "bit {argument} of |t|·c is stuck at 1",
    Edit.THRESHOLD_TIE: "the tie at offset = {threshold} goes the other way",
    Edit.THRESHOLD_MOVED: "the threshold at offset = {threshold} is off by one",
    Edit.THRESHOLD_BIT_0: "the threshold at |offset| = {threshold} takes bit {detail} of c as 0",
    Edit.THRESHOLD_BIT_1: "the threshold at |offset| = {threshold} takes bit {detail} of c as 1",
    Edit.ZERO_DIAGONAL: "a zero on the diagonal gives the wrong t",
    Edit.FALSE_ZERO: "the test for a zero on the diagonal misses bit {argument}",
    Edit.WRONG_CHILD: "child {detail} gets the wrong t for an offset just above {threshold}",
    Edit.SWAPPED: "{metrics} are taken in the wrong order",
    Edit.LOST: "node {argument} is lost",
    Edit.COMPARATOR_TIE: "a comparator takes equal metrics in the wrong order",
    Edit.COMPARATOR_BLIND: "a comparator misses bit {key_bit} of the metrics",
    Edit.COMPARATOR_LOSES: "a comparator loses a node",
    Edit.PATH_AT_0: "bit {argument} of {carried} is stuck at 0",
    Edit.PATH_AT_1: "bit {argument} of {carried} is stuck at 1",
    Edit.INPUT_AT_0: "bit {argument} of {input} is stuck at 0",
    Edit.INPUT_AT_1: "bit {argument} of {input} is stuck at 1",
}


def count_by_site(spec: Spec, faults: Table) -> Counter[Site]:
    """By level, and within it by step or other part."""
    parts = [*(step.name for step in spec.steps[-1]), "slicer", "sorter", "paths", "inputs"]
    outside = np.searchsorted([Edit.SWAPPED, Edit.PATH_AT_0, Edit.INPUT_AT_0], faults["edit"], side="right")
    part = np.where(faults["step"] == ANY, len(spec.steps[-1]) + outside, faults["step"])
    sites, counts = np.unique(faults["level"] * len(parts) + part, return_counts=True)
    names = ((f"level {site // len(parts)}", parts[site % len(parts)]) for site in sites)
    return Counter(dict(zip(names, counts.tolist(), strict=True)))


def site_text(spec: Spec, fault: Any) -> str:
    """Such as "level 5, path 3, child 1"."""
    n, unit, edit = fault["level"], fault["unit"], fault["edit"]
    if n == ANY:
        return "every level"
    level = spec.tree.levels[n]
    if edit >= Edit.INPUT_AT_0:
        place = "inputs"
    elif edit >= Edit.SWAPPED and n == spec.levels - 1:
        place = "choice of the winner"
    elif unit == ANY:
        place = "sorter" if edit >= Edit.SWAPPED else "every path"
    elif edit >= Edit.SWAPPED:
        place = f"{'sorter slot' if level.sorts else 'outgoing path'} {unit}"
    elif fault["step"] == ANY:
        place = f"slicer of path {unit}"
    elif spec.steps[n][fault["step"]].scope is Scope.CHILD and level.children > 1:
        place = f"path {unit // level.children}, child {unit % level.children}"
    else:
        place = f"path {unit}"
    return f"level {n}, {place}"


def edit_text(spec: Spec, fault: Any) -> str:
    """Such as "bit 3 of the distance is stuck at 0"."""
    step, column, argument = spec.steps[-1][fault["step"]], fault["column"], fault["argument"]
    of_column = f" of column {column}" if step.scope is Scope.TERM and column != ANY else ""
    return _EDITS[Edit(fault["edit"])].format(
        argument=argument,
        key_bit=argument - PLACE_BITS,
        detail=fault["detail"],
        word=f"the {step.name}{of_column}",
        overflow="wraps, but should saturate" if step.format.saturates else "saturates, but should wrap",
        threshold=f"{argument * spec.system.tau // 2}·c",
        metrics=f"metrics that differ first in bit {column - 1}" if column else "equal metrics",
        carried=f"t[{column}]" if column <= fault["level"] else "the metric",
        input=f"coeff[{column}]" if column < spec.coeff_words else f"symbol[{column - spec.coeff_words}]",
    )
