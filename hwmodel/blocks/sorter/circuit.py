"""One sorter alone: the encoder's own network, with every node of the level at once."""

from hwmodel.blocks.block import Block
from hwmodel.blocks.circuit import Circuit, Stage
from hwmodel.blocks.encoder.circuit.branch import literals
from hwmodel.blocks.encoder.circuit.layout import Layout, unfolded
from hwmodel.blocks.encoder.circuit.survivors import place_sorter
from hwmodel.circuit.arithmetic import Number, total
from hwmodel.circuit.wires import Signal, constant


def sorter_circuit(block: Block, n: int) -> Circuit:
    spec = unfolded(block.spec)
    layout, tree = Layout.of(spec, n), spec.tree.levels[n]
    comment = f"The sorter of level {n} alone. A survivor is a node's number on the input, counted from 0."
    circuit = Circuit(block.top, comment, block.streams)
    top, metric = circuit.top, circuit.port("metric")
    width, t_width = spec.signals.metric.width, spec.signals.perturbation.width
    number_width = block.ports["survivor"].format.width

    # Children that arrive best first cannot go on beyond the number of slots, and are not read.
    if layout.children < tree.children:
        runs = [metric.part(k * tree.children * width, layout.children * width) for k in range(tree.parents)]
        metric = top.join("useful_metrics", runs)
    numbers = [constant(slot, number_width) for slot in range(tree.keep)]
    if sorter := layout.sorter(spec):
        text, note = literals([*range(layout.children)] * tree.parents, t_width), "in place of each child's t"
        positions = top.wire("positions", text, bits=tree.parents * layout.children * t_width, note=note)
        best = place_sorter(spec, top, sorter, metric, positions, len(sorter.cuts))
        metric = best["sorted_metrics"]

        def number(slot: int) -> Signal:
            """position + parent x children, with an adder for each 1 in that constant."""
            terms = [Number.of(best["sorted_candidates"].word(slot, t_width).within(0, tree.children - 1), 0)]
            for bit in range(tree.children.bit_length() if tree.parents > 1 else 0):
                if tree.children >> bit & 1:
                    parent = best["sorted_parents"].word(slot, sorter.parent_width)
                    terms.append(Number.of(parent.within(0, tree.parents - 1), -bit))
            return total(top, f"node_{slot}", terms).word.resized(number_width)

        numbers = [number(slot) for slot in range(tree.keep)]
    latency = metric.cycle + 1
    outputs = {"survivor": top.join("survivors", numbers).at(latency), "survivor_metric": metric.at(latency)}
    circuit.finish(outputs, [])
    circuit.stages[0] = Stage.of(f"sorter {n}", latency, tree.nodes, top.counts)  # it has no input delays
    return circuit
