"""The whole encoder as a circuit. The report, the cycle model, the cost models and the RTL all read it."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from hwmodel.blocks.circuit import Circuit, Stage
from hwmodel.blocks.encoder.circuit.branch import Inputs, coefficient_range, delays, symbol_bits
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
from hwmodel.circuit.wires import Module, Signal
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
    comment = "The vector-perturbation encoder. Its coefficients are L's lower triangle, row by row."
    for period in itertools.count(even_period(spec)):
        pipeline = Pipeline(TOP, comment, spec.streams, initiation_interval(spec))
        inputs = port_inputs(spec, pipeline, range(spec.levels))
        with suppress(TooSlow):
            levels = build_levels(TopContext(spec, pipeline.top, inputs, pipeline.first_beat), period)
            break
    winner, pipeline.levels = levels[-1].streams, levels
    outputs = {"perturbation": winner["paths"].bus, "metric": winner["metrics"].bus}
    pipeline.finish(outputs, level_stages(spec, levels))
    return pipeline


def even_period(spec: Spec, with_metric: bool = True) -> int:
    """The period that shares the last level's recurrence evenly among its cycles."""
    cycles, terms = spec.pipeline.cycles_per_level, spec.levels - 1
    offset, slicer, child = delays(spec, min(terms, 1) if sums_early(spec) else terms)
    child = child if with_metric else 0
    first, last = (offset + slicer, child) if spec.tree.levels[-1].sorts else (offset, slicer)
    if cuts_recurrence(spec):
        period = min(max(-(-first // some), -(-last // (cycles - some))) for some in range(1, cycles))
    else:
        period = -(-(first + last if spec.pipeline.overlap else offset + slicer + child) // cycles)
    return max(period, CARRY_CHAIN)


def build_levels(context: TopContext, period: int) -> list[Level]:
    levels: list[Level] = []
    for index in range(context.spec.levels):
        levels.append(build_level(context, index, levels[-1] if levels else None, period))
    return levels


def port_inputs(spec: Spec, circuit: Circuit, levels: range) -> Inputs:
    """The words of the ports `coeff`, which has the rows of these levels, and `symbol`."""
    coeff, symbol, width = circuit.port("coeff"), circuit.port("symbol"), spec.signals.symbol.width
    rows = [
        [for_all_beats(circuit, circuit.top, name, word) for name, word in row.items()]
        for row in coefficient_words(spec, coeff, levels)
    ]
    symbols = [
        for_all_beats(circuit, circuit.top, f"symbol_{n}", symbol_bits(spec, symbol.word(n, width)))
        for n in range(levels.stop)
    ]
    return Inputs(rows, symbols)


def coefficient_words(spec: Spec, bus: Signal, levels: range) -> Iterator[dict[str, Signal]]:
    """Each row's words by name, from a bus that has the rows of these levels. Earlier rows are empty."""
    width = spec.formats.coeff.width
    for n in range(levels.stop):
        first, columns = row_start(n) - row_start(levels.start), range(n + 1 if n in levels else 0)
        yield {
            f"coeff_{n}_{j}": bus.word(first + j, width).within(*coefficient_range(spec, n, j))
            for j in columns
        }


def for_all_beats(circuit: Circuit, module: Module, name: str, word: Signal) -> Signal:
    """A word of a vector. A folded circuit keeps it for as long as the vector's beats take."""
    if circuit.interval == 1:
        return module.alias(name, word)
    beat = circuit.first_beat
    return module.hold(name, word, beat.bit(word.cycle)).steady(circuit.interval, beat)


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
