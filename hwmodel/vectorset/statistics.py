"""What the first vectors of a set show: how often formats overflow, and how often t is not the golden's."""

from typing import Any

from hwmodel import coverage
from hwmodel.design import Design
from hwmodel.vectorset.stimulus import Batch

MOST_VECTORS = 10_000
_MOST_WEIGHT = 1 << 22


def sample_size(design: Design) -> int:
    """The sample is held whole and traced in NumPy, so a large tree or matrix gets a smaller one."""
    weight = max(design.nodes, 4 * design.levels**2)
    return max(coverage.sample_size(design), min(MOST_VECTORS, _MOST_WEIGHT // weight))


def measure(design: Design, sample: Batch) -> dict[str, Any]:
    """The `statistics` of a manifest."""
    coeff = design.formats.coeff
    clamped = coeff.overflows(coeff.round(sample.scaled_values()))
    overflows = {"coeff": [int(clamped.sum()), clamped.size], "distance": [0, 0], "metric": [0, 0]}
    for trace in design.reference().traces(sample.coeff, sample.symbols):
        for level in trace.levels:
            for name, flags in (("distance", level.distance_overflow), ("metric", level.metric_overflow)):
                overflows[name][0] += int(flags.sum())
                overflows[name][1] += flags.size
    fixed = design.model().encode_raw(sample.coeff, sample.symbols).perturbation
    floating = design.golden().encode(sample.matrices, sample.symbols).perturbation
    return {
        "vectors": len(sample),
        "overflows": {name: {"count": count, "words": words} for name, (count, words) in overflows.items()},
        "differs_from_golden": int((fixed != floating).any(axis=1).sum()),
    }
