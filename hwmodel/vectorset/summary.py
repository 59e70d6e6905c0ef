"""A set's printed summary and its `report.md`."""

from hwmodel.blocks.block import Block
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.report import Report
from hwmodel.spec import Signal
from hwmodel.support.text import counted
from hwmodel.vectorset.reader import VectorSet

REPORT = "report.md"
MOST_VECTORS = 10_000
_FEWEST_VECTORS = 250
_MOST_WEIGHT = 1 << 22


def sample_size(block: Block) -> int:
    """The bursts that statistics cover. They are traced in NumPy, so a large tree gets fewer."""
    weight = max(block.nodes, 4 * block.spec.levels**2)
    return max(1, max(_FEWEST_VECTORS, min(MOST_VECTORS, _MOST_WEIGHT // weight)) // block.hold)


def summary(vectors: VectorSet) -> list[str]:
    """A few lines on a set that this release wrote."""
    design, block, manifest = vectors.design, vectors.block, vectors.manifest
    statistics, coverage = manifest["statistics"], manifest["coverage"]
    sampled = statistics["vectors"]
    basis = ", reduced" if design.system.reduction else ", ordered" if design.system.ordering else ""
    lines = [
        f"Design: {block.title}{basis}",
        _timing(block),
        f"Stimulus: {_stimulus(vectors)}",
        *block.notes,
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
    for key, words in ("differs_from_golden", "t differs from floating point"), ("tied", "Decided by a tie"):
        if key in statistics:
            lines.append(f"{words}{scope}: {_share(statistics[key], sampled, 'vectors')}")
    return [
        *lines,
        f"Coverage{_scope(coverage['vectors'], vectors.count)}: "
        f"{coverage['hit']:,} of {coverage['bins']:,} faults exposed; "
        f"hardware that passes has none of those, but may have the others{_cut_short(vectors)}"
        if coverage["vectors"]
        else "Coverage: not measured; add --coverage",
    ]


def report(vectors: VectorSet, coverage: Coverage) -> str:
    """The text of a set's `report.md`."""
    lines = [
        f"# Vector set: {counted(vectors.count, 'vector')}",
        "",
        *(f"- {line}" for line in summary(vectors)),
        "",
        "## Files",
        "",
        "Each line holds one two's-complement word in hexadecimal. Vectors follow each other, from vector 0.",
        "",
        "| File | Format | Words for each vector |",
        "| --- | --- | --- |",
        *(
            f"| `{signal.file}` | `{signal.format}` | {_words(signal)} |"
            for signal in vectors.signals.values()
        ),
    ]
    hardware = Report(vectors.block).markdown(heading_level=3)
    return "\n".join([*lines, "", "## Hardware", "", hardware, coverage.markdown()])


def _timing(block: Block) -> str:
    circuit = block.circuit
    return (
        f"Timing: latency {counted(circuit.latency, 'cycle')}, "
        f"initiation interval {circuit.interval}, {counted(block.nodes, 'node')} for each vector"
    )


def _words(signal: Signal) -> str:
    if signal.hold == 1:
        return str(signal.words)
    return f"{signal.words} for each channel of {signal.hold:,} vectors"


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


def _cut_short(vectors: VectorSet) -> str:
    whole = vectors.manifest["stimulus"].get("directed_vectors", 0)
    if vectors.count + vectors.manifest.get("tied_vectors_dropped", 0) >= whole:
        return ""
    return f". Without --count, all {whole:,} directed vectors may expose more"


def _scope(sampled: int, count: int) -> str:
    return "" if sampled == count else f" in the first {sampled:,} vectors"


def _share(count: int, total: int, unit: str) -> str:
    return f"{count:,} of {total:,} {unit} ({100 * count / total:.3g}%)"
