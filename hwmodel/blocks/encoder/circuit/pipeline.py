"""The whole encoder as a circuit. The report, the cycle model, the cost models and the RTL all read it."""

from functools import lru_cache
from typing import NamedTuple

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
from hwmodel.circuit.wires import TIMELESS, Module, Net, Signal
from hwmodel.spec import Spec

TOP = "vp_encoder"


class Pipeline(NamedTuple):
    top: Module
    """Without the handshake, which its template adds."""
    levels: list[Level]
    latency: int
    """The clocks from the edge that takes a vector to the first edge that can take its response."""
    interval: int
    counts: dict[str, int]
    """What the whole encoder holds, as written: before synthesis removes what is constant."""


def initiation_interval(spec: Spec) -> int:
    """The clocks from one vector to the next: the most beats that any level needs."""
    return max(Layout.of(spec, index).beats for index in range(spec.levels))


@lru_cache(maxsize=16)
def pipeline_of(spec: Spec) -> Pipeline:
    """The circuit of a design.

    All levels are pipelined for the same clock period: more registers in a fast level would gain nothing.
    """
    interval = initiation_interval(spec)
    context = _top_context(spec, interval)
    period = _even_period(spec, context.inputs)
    while True:
        levels: list[Level] = []
        try:
            for index in range(spec.levels):
                levels.append(build_level(context, index, levels[-1] if levels else None, period))
            return _finished(context, levels, interval)
        except TooSlow:
            context, period = _top_context(spec, interval), period + 1


def _even_period(spec: Spec, inputs: Inputs) -> int:
    """The period that shares the last level's recurrence evenly among its cycles."""
    cycles, terms = spec.pipeline.cycles_per_level, spec.levels - 1
    offset, slicer, child = delays(spec, inputs, min(terms, 1) if sums_early(spec) else terms)
    first, last = (offset + slicer, child) if spec.tree.levels[-1].sorts else (offset, slicer)
    if cuts_recurrence(spec):
        period = min(max(-(-first // some), -(-last // (cycles - some))) for some in range(1, cycles))
    else:
        period = -(-(first + last if spec.pipeline.overlap else offset + slicer + child) // cycles)
    return max(period, CARRY_CHAIN)


def _top_context(spec: Spec, interval: int) -> TopContext:
    top = Module(TOP, "")
    # The template defines these nets. The length of `first_beat` is not known yet.
    first_beat = Net("first_beat", 1, TIMELESS)
    control = Signal(first_beat, 0, 1 << 20, 0, 1 << 20, 0, 1, TIMELESS, 0)
    coeff, symbol = (
        top.input(port.hdl_name, Net(port.hdl_name, port.bits, 0).signal())
        for port in (spec.ports["coeff"], spec.ports["symbol"])
    )

    def word(name: str, bits: Signal, low: int, high: int) -> Signal:
        """A folded encoder keeps each word for as long as the vector's beats take."""
        if interval > 1:
            return top.hold(name, bits.within(low, high), control.bit(0), steady_for=interval)
        return top.wire(name, "@", bits.within(low, high), bits=(low, high))

    format, largest = spec.signals.coeff, spec.system.largest_symbol
    rows = [
        [
            # The diagonal is never negative, and so needs no sign.
            word(f"coeff_{n}_{j}", coeff.word(row_start(n) + j, format.width), *span)
            for j, span in enumerate([(format.min_word, format.max_word)] * n + [(0, format.max_word)])
        ]
        for n in range(spec.levels)
    ]
    width = spec.signals.symbol.width
    symbols = [word(f"symbol_{n}", symbol.word(n, width).above(1), 0, largest) for n in range(spec.levels)]
    return TopContext(spec, top, Inputs(rows, symbols), control)


def _finished(context: TopContext, levels: list[Level], interval: int) -> Pipeline:
    top, winner = context.top, levels[-1].streams
    latency = winner["metrics"].cycle
    for name in ("paths", "metrics"):
        top.output(name, winner[name].bus)
    top.close()
    assert context.first_beat.net
    context.first_beat.net.width = latency + 1
    counts = dict(top.counts)
    counts["register"] = counts.get("register", 0) + handshake_bits(context.spec, latency)
    return Pipeline(top, levels, latency, interval, counts)


def handshake_bits(spec: Spec, latency: int) -> int:
    """A valid bit for each cycle, the ready bit, and a skid buffer with a valid bit of its own."""
    return latency + 2 + sum(port.bits for port in spec.ports.values() if port.direction == "out")
