"""The transmitter as a circuit: the searches, each with its change of basis, and then the precoder.

No word of a channel is delayed clock by clock. The weights and the mixing matrix are read from their ports,
and a coefficient moves on to its next register only once for each channel.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from hwmodel.blocks.circuit import Circuit, Stage
from hwmodel.blocks.encoder.circuit.branch import Inputs, symbol_bits
from hwmodel.blocks.encoder.circuit.layout import Layout
from hwmodel.blocks.encoder.circuit.level import Level, TooSlow, TopContext
from hwmodel.blocks.encoder.circuit.pipeline import (
    build_levels,
    coefficient_words,
    even_period,
    for_all_beats,
    initiation_interval,
    level_stages,
)
from hwmodel.blocks.transmitter.ports import streams_of
from hwmodel.circuit.arithmetic import Number, add, aligned, choose, quantize
from hwmodel.circuit.products import MatrixProduct
from hwmodel.circuit.wires import Module, Signal, constant
from hwmodel.spec import Spec


class _Search(NamedTuple):
    module: Module
    mixing: Module | None
    start: int
    """The cycle in which the first level gets s'."""
    levels: list[Level]


@lru_cache(maxsize=2)  # Circuits are large, and many of them would slow the garbage collector.
def transmitter_circuit(spec: Spec) -> Circuit:
    """The precoder is pipelined for the clock period of the search's levels."""
    system, product = spec.system, _precoder_product(spec)
    comment = "The transmitter, from symbols to antenna samples: x = sample(sum of weight * (s' + tau*t))."
    interval = max(initiation_interval(spec), product.beats)
    circuit = Circuit("vp_transmitter", comment, streams_of(spec), interval)
    cycle = _mixing_product(spec, interval).matrix_delay if system.reduction else 0
    ports = {port.name: circuit.port(port.name, cycle, interval) for port in circuit.held[0].ports}
    ports["symbol"] = circuit.port("symbol")

    measured = max((n + 1 for n in range(spec.levels) if Layout.of(spec, n).selects), default=0)
    for period in itertools.count(even_period(spec, with_metric=measured > 0)):
        with suppress(TooSlow):
            search = _search(spec, circuit, ports, measured, period)
            break
    perturbed = circuit.top.place(search.module, "search", system.searches)["perturbed"]
    weight = circuit.port("weight", perturbed.cycle + product.matrix_delay, product.beats)
    precoder = _precoder(spec, product, weight, perturbed, circuit.first_beat, period)
    samples = circuit.top.place(precoder, "precoder")["samples"]

    stages = list(_search_stages(spec, search))
    stages.append(
        Stage.of("precoder", samples.cycle - sum(each.cycles for each in stages), 0, precoder.counts)
    )
    circuit.finish({"sample": samples}, stages)
    return circuit


def _search(spec: Spec, circuit: Circuit, ports: dict[str, Signal], measured: int, period: int) -> _Search:
    """The module of one search. Only its first `measured` levels have metrics that decide anything."""
    comment = "One search: it finds t for the symbols s' in its own basis, and gives u = s' + tau*t."
    module = Module("vp_search", comment, period)
    own = {name: module.input(name, bus, spec.system.searches) for name, bus in ports.items()}
    mixing, width = None, spec.signals.symbol.width
    if "mixing" in own:
        mixing = _mixing(spec, circuit, own["mixing"], own["symbol"], period)
        own["symbol"] = module.place(mixing, "mixing")["searched"]
    words = [symbol_bits(spec, own["symbol"].word(n, width)) for n in range(spec.levels)]
    if "order" in own:
        order = [own["order"].word(n, own["order"].width // spec.levels) for n in range(spec.levels)]
        span = words[0].low, words[0].high
        words = [choose(module, f"ordered_{n}", index, words).within(*span) for n, index in enumerate(order)]
    symbols = [for_all_beats(circuit, module, f"symbol_{n}", word) for n, word in enumerate(words)]
    if spec.basis_change:
        symbols = [symbol.at(words[0].cycle + 1) for symbol in symbols]

    levels, path = [], None
    if spec.search.reach:
        steady_for = circuit.hold * circuit.interval
        rows = [
            [module.alias(name, word).steady(steady_for, circuit.first_vector) for name, word in row.items()]
            for row in coefficient_words(spec, own["coeff"], range(spec.levels))
        ]
        context = TopContext(spec, module, Inputs(rows, symbols), circuit.first_beat, measured=measured)
        levels = build_levels(context, period)
        path = levels[-1].streams["paths"].bus
    perturbed = [_perturbed(spec, module, n, symbol, path) for n, symbol in enumerate(symbols)]
    module.output("perturbed", module.join("perturbed", perturbed))
    return _Search(module, mixing, symbols[0].cycle, levels)


def _mixing_product(spec: Spec, interval: int) -> MatrixProduct:
    width = spec.signals.symbol.width
    return MatrixProduct("mixed_symbol", spec.levels, width, spec.symbols, interval, kept_bits=width)


def _mixing(spec: Spec, circuit: Circuit, mixing: Signal, symbol: Signal, period: int) -> Module:
    size, width, product = spec.levels, spec.signals.symbol.width, _mixing_product(spec, circuit.interval)
    module = Module("vp_mixing", f"s' = mixing * s, modulo tau.{_describe(product)}", period)
    row = Module("vp_mixing_row", f"One word of s'. Only the low {width} bits of each sum are built.", period)
    rows = [[mixing.word(n, size * width)] for n in range(size)]
    vector = {f"s_{n}": symbol_bits(spec, symbol.word(n, width)) for n in range(size)}
    module.output("searched", product.build(module, row, rows, vector, circuit.first_beat, lambda x: x))
    return module


def _perturbed(spec: Spec, module: Module, n: int, symbol: Signal, path: Signal | None) -> Signal:
    """u = s' + τt, as a word of its format. An odd symbol comes without its lowest bit."""
    signals, reach, dropped = spec.signals, spec.search.reach, spec.symbols.step - 1
    half = spec.system.tau // 2 >> dropped
    u = Number.of(symbol.within(-half, half - 1), -dropped)
    if path:
        t = path.word(n, signals.perturbation.width).within(-reach, reach)
        u = add(module, f"perturbed_{n}", u, Number.of(t, -signals.symbol.width))
    word = u.word.resized(signals.perturbed.width - dropped)
    return module.join(f"odd_{n}", [constant(1), word]) if dropped else word


def _precoder_product(spec: Spec) -> MatrixProduct:
    weight, sample, pipeline = spec.formats.weight, spec.formats.sample, spec.pipeline
    move, dropped = spec.system.tau * spec.search.reach, weight.frac - sample.frac
    values = range(spec.symbols.start - move, spec.symbols.stop + move, spec.symbols.step)
    by_sign = dropped and sample.rounding.bias(dropped) != sample.rounding.bias(dropped, negative=True)
    kept_bits = None if sample.saturates or by_sign else sample.width + dropped
    rows = 2 * spec.system.tx_antennas
    return MatrixProduct(
        "sample", rows, weight.width, values, pipeline.initiation_interval, pipeline.use_dsp, kept_bits
    )


def _precoder(
    spec: Spec, product: MatrixProduct, weight: Signal, perturbed: Signal, first_beat: Signal, period: int
) -> Module:
    formats, searches = spec.formats, spec.system.searches
    module = Module("vp_precoder", f"The samples: weight * u, over all searches.{_describe(product)}", period)
    row = Module("vp_precoder_row", "One sample. The sum is exact, and is rounded once.", period)
    weight, perturbed = module.input("weight", weight), module.input("perturbed", perturbed)
    rows = [
        [weight.word(i * product.rows + output, spec.levels * formats.weight.width) for i in range(searches)]
        for output in range(product.rows)
    ]
    span, width = (product.values[0], product.values[-1]), spec.signals.perturbed.width
    vector = {
        f"u_{j}": module.alias(f"u_{j}", perturbed.word(j, width).within(*span))
        for j in range(searches * spec.levels)
    }

    def rounded(exact: Signal) -> Signal:
        sample = quantize(row, "sample", Number.of(exact, formats.weight.frac), formats.sample)
        return aligned(row, "settled_sample", sample, formats.sample.frac).resized(formats.sample.width)

    samples = product.build(module, row, rows, vector, first_beat, rounded)
    module.output("samples", samples.at(samples.cycle + 1))
    return module


def _describe(product: MatrixProduct) -> str:
    digits = " All rows share each word's Booth digits, from -2 to 2, and one correction of their sums."
    beats = f" The rows pass in {product.beats} cycles (beats), {product.lanes} in each."
    return ("" if product.use_dsp else digits) + (beats if product.beats > 1 else "")


def _search_stages(spec: Spec, search: _Search) -> Iterator[Stage]:
    """Each holds the hardware of all searches."""
    stages = list(level_stages(spec, search.levels, cycle=search.start))
    if search.start:
        name = spec.basis_change.name if spec.basis_change else "symbols"
        stages.insert(0, Stage.of(name, search.start, 0, search.mixing.counts if search.mixing else {}))
    for name, cycles, *counts in stages:
        yield Stage(name, cycles, *(spec.system.searches * count for count in counts))
