"""The statistics of a set's first vectors, its printed summary and its `report.md`."""

from typing import Any

import numpy as np

from hwmodel.blocks.encoder.coverage import Coverage
from hwmodel.blocks.encoder.stimulus import Inputs
from hwmodel.design import Design
from hwmodel.vectorset.reader import VectorSet

REPORT = "report.md"
MOST_VECTORS = 10_000
_FEWEST_VECTORS = 250
_MOST_WEIGHT = 1 << 22


def sample_size(design: Design) -> int:
    """The sample is held whole and traced in NumPy, so a large tree or matrix gets a smaller one."""
    weight = max(design.nodes, 4 * design.levels**2)
    return max(_FEWEST_VECTORS, min(MOST_VECTORS, _MOST_WEIGHT // weight))


def measure_statistics(design: Design, sample: Inputs) -> dict[str, Any]:
    """The `statistics` of a manifest."""
    coeff = design.formats.coeff
    clamped = coeff.overflows(coeff.round(sample.scaled_values()))
    overflows = {name: {"count": 0, "words": 0} for name, _ in design.formats}
    overflows["coeff"] = {"count": int(clamped.sum()), "words": clamped.size}
    for trace in design.reference().traces(sample.coeff, sample.symbols):
        for level in trace.levels:
            for name, flags in level.overflows.items():
                overflows[name]["count"] += int(np.count_nonzero(flags))
                overflows[name]["words"] += flags.size
    fixed = design.model().encode_raw(sample.coeff, sample.symbols).perturbation
    floating = design.golden().encode(sample.matrices, sample.symbols).perturbation
    return {
        "vectors": len(sample),
        "overflows": overflows,
        "differs_from_golden": int((fixed != floating).any(axis=1).sum()),
    }


def summary(vectors: VectorSet) -> list[str]:
    """A few lines on a set that this release wrote."""
    design, manifest = vectors.design, vectors.manifest
    statistics, coverage = manifest["statistics"], manifest["coverage"]
    sampled = statistics["vectors"]
    lines = [
        f"Design: {design.title}{', ordered' if design.system.ordering else ''}",
        f"Timing: latency {design.latency_cycles:,} cycles, "
        f"initiation interval {design.initiation_interval}, {design.nodes:,} nodes for each vector",
        f"Stimulus: {_stimulus(vectors)}",
    ]
    if "tied_vectors_dropped" in manifest:
        lines.append(f"Left out because they depend on a tie: {manifest['tied_vectors_dropped']:,} vectors")
    scope = _scope(sampled, vectors.count)
    for name, overflows in statistics["overflows"].items():
        if overflows["words"]:
            format = getattr(design.formats, name)
            verb = "saturated" if format.saturates else "wrapped"
            lines.append(
                f"{name} {format} {verb}{scope}: {_share(overflows['count'], overflows['words'], 'words')}"
            )
    differing = _share(statistics["differs_from_golden"], sampled, "vectors")
    return [
        *lines,
        f"t differs from floating point{scope}: {differing}",
        f"Coverage{_scope(coverage['vectors'], vectors.count)}: "
        f"{coverage['hit']:,} of {coverage['bins']:,} faults exposed"
        if coverage["vectors"]
        else "Coverage: not measured; add --coverage",
    ]


def report(vectors: VectorSet, coverage: Coverage) -> str:
    """The text of a set's `report.md`."""
    lines = [
        f"# Vector set: {vectors.count:,} vectors",
        "",
        *(f"- {line}" for line in summary(vectors)),
        "",
        "## Files",
        "",
        "Each line holds one two's-complement word in hexadecimal. Vectors follow each other, from vector 0.",
        "",
        "| File | Format | Words for each vector |",
        "| --- | --- | --- |",
        *(f"| `{signal.file}` | `{signal.format}` | {signal.words} |" for signal in vectors.signals.values()),
    ]
    hardware = vectors.design.report().markdown(heading_level=3)
    return "\n".join([*lines, "", "## Hardware", "", hardware, coverage.markdown()])


def _stimulus(vectors: VectorSet) -> str:
    stimulus, system = vectors.manifest["stimulus"], vectors.design.system
    if own := {"matrices": "given L and s", "words": "given raw words"}.get(stimulus["kind"]):
        return own
    random = "mixed raw words"
    if "channels" in stimulus:
        channels = "Rayleigh channels" if stimulus["channels"]["source"] == "rayleigh" else "given channels"
        random = f"{channels} at {system.snr_db:g} dB"
    if "hold" in stimulus:
        random += f", each L held for {stimulus['hold']:,} vectors"
    if stimulus["kind"] == "directed":
        drawn = vectors.count + vectors.manifest.get("tied_vectors_dropped", 0)
        random = f"directed, then {random}" if drawn > stimulus["directed_vectors"] else "directed"
    return f"{random}, seed {vectors.manifest['seed']}"


def _scope(sampled: int, count: int) -> str:
    return "" if sampled == count else f" in the first {sampled:,} vectors"


def _share(count: int, total: int, unit: str) -> str:
    return f"{count:,} of {total:,} {unit} ({100 * count / total:.3g}%)"
