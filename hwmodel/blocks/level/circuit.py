"""One level alone: the encoder's own level, with its parents on ports. It is never folded."""

import itertools

from hwmodel.blocks.block import Block
from hwmodel.blocks.circuit import Circuit
from hwmodel.blocks.encoder.circuit.layout import Layout, unfolded
from hwmodel.blocks.encoder.circuit.level import Level, Stream, TooSlow, TopContext, build_level
from hwmodel.blocks.encoder.circuit.pipeline import even_period, level_stages, port_inputs


def level_circuit(block: Block, n: int) -> Circuit:
    spec = unfolded(block.spec)
    comment = f"Level {n} of the search alone. A path is its t so far, with t[0] first."
    for period in itertools.count(even_period(spec)):
        circuit, before = Circuit(block.top, comment, block.streams), None
        inputs = port_inputs(spec, circuit, range(n, n + 1))
        if n:
            parents = spec.tree.levels[n].parents
            buses = {"paths": circuit.port("parent_perturbation"), "metrics": circuit.port("parent_metric")}
            streams = {name: Stream(bus, parents, parents, 0) for name, bus in buses.items()}
            before = Level(Layout.of(spec, n - 1), circuit.top, None, 0, streams, None)
        try:
            context = TopContext(spec, circuit.top, inputs, circuit.first_beat, whole_tree=False)
            level = build_level(context, n, before, period)
            break
        except TooSlow:
            continue
    # With overlap the metrics come after the paths, which wait for them here.
    paths, metrics = level.streams["paths"], level.streams["metrics"]
    level.streams["paths"] = paths._replace(cycle=max(paths.cycle, metrics.cycle))
    outputs = {"perturbation": paths.bus, "metric": metrics.bus}
    circuit.finish(outputs, level_stages(spec, [level], first=n))
    return circuit
