"""The whole encoder as a circuit. The report, the cycle model, the cost models and the RTL all read it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from hwmodel.blocks.circuit import Circuit, Stage
from hwmodel.blocks.encoder.circuit.branch import Inputs, delays
from hwmodel.blocks.encoder.circuit.layout import Layout
from hwmodel.blocks.encoder.circuit.level import (
    Level,
    TooSlow,
    TopContext,
    build_level,
    cuts_recurrence,
    sums_early,
)
from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.circuit.arithmetic import CARRY_CHAIN
from hwmodel.circuit.wires import Signal
from hwmodel.spec import Spec

TOP = "vp_encoder"


class Pipeline(Circuit):
    levels: list[Level]


def initiation_interval(spec: Spec) -> int:
    """The clocks from one vector to the next: the most beats that any level needs."""
    return max(Layout.of(spec, index).beats for index in range(spec.levels))


@lru_cache(maxsize=16)
def pipeline_of(spec: Spec) -> Pipeline:
    """The circuit of a design.

    All levels are pipelined for the same clock period: more registers in a fast level would gain nothing.
    """
    pipeline, context = _top_context(spec)
    period = even_period(spec, context.inputs)
    while True:
        levels: list[Level] = []
        try:
            for index in range(spec.levels):
                levels.append(build_level(context, index, levels[-1] if levels else None, period))
            break
        except TooSlow:
            (pipeline, context), period = _top_context(spec), period + 1
    winner, pipeline.levels = levels[-1].streams, levels
    outputs = {"perturbation": winner["paths"].bus, "metric": winner["metrics"].bus}
    pipeline.finish(outputs, level_stages(spec, levels))
    return pipeline


def even_period(spec: Spec, inputs: Inputs) -> int:
    """The period that shares the last level's recurrence evenly among its cycles."""
    cycles, terms = spec.pipeline.cycles_per_level, spec.levels - 1
    offset, slicer, child = delays(spec, inputs, min(terms, 1) if sums_early(spec) else terms)
    first, last = (offset + slicer, child) if spec.tree.levels[-1].sorts else (offset, slicer)
    if cuts_recurrence(spec):
        period = min(max(-(-first // some), -(-last // (cycles - some))) for some in range(1, cycles))
    else:
        period = -(-(first + last if spec.pipeline.overlap else offset + slicer + child) // cycles)
    return max(period, CARRY_CHAIN)


def _top_context(spec: Spec) -> tuple[Pipeline, TopContext]:
    comment = "The vector-perturbation encoder. Its coefficients are L's lower triangle, row by row."
    pipeline = Pipeline(TOP, comment, spec.streams, initiation_interval(spec))
    return pipeline, TopContext(
        spec, pipeline.top, port_inputs(spec, pipeline, range(spec.levels)), pipeline.first_beat
    )


def port_inputs(spec: Spec, circuit: Circuit, levels: range) -> Inputs:
    """The words of the ports `coeff`, which has the rows of these levels, and `symbol`."""
    top, interval, control = circuit.top, circuit.interval, circuit.first_beat
    coeff, symbol = circuit.port("coeff"), circuit.port("symbol")

    def word(name: str, bits: Signal, low: int, high: int) -> Signal:
        """A folded encoder keeps each word for as long as the vector's beats take."""
        if interval > 1:
            return top.hold(name, bits.within(low, high), control.bit(0), steady_for=interval)
        return top.wire(name, "@", bits.within(low, high), bits=(low, high))

    format, largest = spec.signals.coeff, spec.system.largest_symbol
    rows = [
        [
            # The diagonal is never negative, and so needs no sign.
            word(
                f"coeff_{n}_{j}", coeff.word(row_start(n) - row_start(levels.start) + j, format.width), *span
            )
            for j, span in enumerate([(format.min_word, format.max_word)] * n + [(0, format.max_word)])
        ]
        if n in levels
        else []
        for n in range(levels.stop)
    ]
    width = spec.signals.symbol.width
    symbols = [word(f"symbol_{n}", symbol.word(n, width).above(1), 0, largest) for n in range(levels.stop)]
    return Inputs(rows, symbols)


def level_stages(spec: Spec, levels: Sequence[Level], first: int = 0, cycle: int = 0) -> Iterator[Stage]:
    """The levels from `first` on, which starts in `cycle`, and their sorters."""
    for index, level in enumerate(levels, first):
        sorter = Counter(level.survivors.counts if level.survivors else {})
        end = level.streams["paths"].cycle
        cycles, cycle = end - cycle - level.sorting_cycles, end
        yield Stage.of(
            f"level {index}", cycles, level.layout.tree.nodes, Counter(level.module.counts) - sorter
        )
        if level.survivors:
            name = "winner" if index == spec.levels - 1 else f"sorter {index}"
            yield Stage.of(name, level.sorting_cycles, 0, sorter)
