"""What each stage of the generated RTL holds, as written: before synthesis removes what is constant."""

from typing import NamedTuple

from hwmodel.timing.pipeline import Level, Pipeline, Sorter


class Stage(NamedTuple):
    name: str
    cycles: int = 0
    nodes: int = 0
    """Those that the search visits, which the hardware may settle without building each."""
    multipliers: int = 0
    comparators: int = 0
    register_bits: int = 0


def stages(pipeline: Pipeline) -> list[Stage]:
    """The levels and their sorters in order, and then what runs beside them."""
    found = []
    for level in pipeline.levels:
        found.append(_level(pipeline, level))
        if level.sorter:
            found.append(_sorter(pipeline, level, level.sorter))
    return [*found, _input_delays(pipeline), _handshake(pipeline)]


def total(parts: list[Stage]) -> Stage:
    return Stage("total", *map(sum, zip(*(part[1:] for part in parts), strict=True)))


def _level(pipeline: Pipeline, level: Level) -> Stage:
    squarers = level.nodes if pipeline.spec.search.power == 2 else 0
    return Stage(
        name=f"level {level.index}",
        cycles=level.node_cycles,
        nodes=pipeline.spec.level_nodes[level.index],
        multipliers=level.index + 1 + level.parents * level.path_terms + squarers,
        comparators=level.parents * (len(pipeline.zones(level)) - 1) if level.sliced else 0,
        register_bits=_shared_bits(pipeline, level)
        + level.parents * _parent_bits(pipeline, level)
        + level.nodes * _node_bits(pipeline, level),
    )


def _shared_bits(pipeline: Pipeline, level: Level) -> int:
    """The row times the symbols, and the diagonal, which serve every parent."""
    after, spec = pipeline.registers, pipeline.spec
    bits = after.product * (level.index + 1) * pipeline.product_width(spec.signals.symbol)
    bits += after.sum * pipeline.symbol_sum_width(level)
    if spec.search.reach:
        bits += after.between("product", "slicer") * pipeline.diagonal_width
    return bits


def _parent_bits(pipeline: Pipeline, level: Level) -> int:
    after, signals = pipeline.registers, pipeline.spec.signals
    bits = after.between("offset", "slicer") * signals.error.width
    if level.path_terms:
        bits += after.product * level.path_terms * pipeline.product_width(signals.perturbation)
        bits += after.sum * pipeline.path_sum_width(level)
    if level.index:
        bits += after.between("product", "power") * signals.metric.width
        bits += level.node_cycles * level.index * signals.perturbation.width
    return bits


def _node_bits(pipeline: Pipeline, level: Level) -> int:
    after, signals = pipeline.registers, pipeline.spec.signals
    return (
        after.error * signals.error.width
        + after.distance * signals.distance.width
        + after.power * signals.power.width
        + after.metric * signals.metric.width
        + level.sliced * after.between("slicer", "metric") * signals.perturbation.width
    )


def _sorter(pipeline: Pipeline, level: Level, sorter: Sorter) -> Stage:
    metric, candidate = pipeline.spec.signals.metric.width, pipeline.spec.signals.perturbation.width
    keys = sum(len(sorter.network.live[cut]) for cut in sorter.cuts)
    return Stage(
        name="winner" if level is pipeline.levels[-1] else f"sorter {level.index}",
        cycles=sorter.cycles,
        comparators=sorter.network.size,
        register_bits=keys * (metric + sorter.tag_width + candidate)
        + len(sorter.cuts) * level.parents * level.index * candidate
        + sorter.keep * (metric + (level.index + 1) * candidate),
    )


def _input_delays(pipeline: Pipeline) -> Stage:
    """Each row of L waits for its level, and the symbols travel as far as the last."""
    signals, last = pipeline.spec.signals, pipeline.levels[-1]
    rows = sum((level.index + 1) * level.start for level in pipeline.levels) * signals.coeff.width
    symbols = pipeline.spec.levels * last.start * signals.symbol.width
    return Stage("input delays", register_bits=rows + symbols)


def _handshake(pipeline: Pipeline) -> Stage:
    """A valid bit for each cycle, the ready bit, and a skid buffer with a valid bit of its own."""
    signals = pipeline.spec.signals
    response = pipeline.spec.levels * signals.perturbation.width + signals.metric.width
    return Stage("handshake", register_bits=pipeline.latency + 2 + response)
