"""Fixed-point operations as wires of a circuit, none wider than its range.

A negation and a rounding both end by adding one bit. That bit stays beside its word until an adder takes it
as its carry input, so that neither needs a carry chain of its own.
"""

import heapq
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hwmodel.circuit.wires import WIRING, Cost, Module, Net, Signal, constant, width_of
from hwmodel.fixed import Format, Rounding

LOGIC, CARRY_CHAIN, TABLE, MULTIPLIER = 1, 2, 5, 4
"""Rough delays, in levels of look-up tables."""
TABLE_BITS = 8
"""Up to this width, a table is the smallest squarer."""


class Number(NamedTuple):
    """(word + carry) / 2^frac. The sum of word and carry lies from `low` to `high`."""

    word: Signal
    frac: int
    low: int
    high: int
    carry: Signal | None = None

    @classmethod
    def of(cls, word: Signal, frac: int) -> "Number":
        return cls(word, frac, word.low, word.high)


def logic(kind: str, bits: int) -> Cost:
    return Cost(LOGIC, {kind: bits})


def carry_chain(kind: str, bits: int, **more: int) -> Cost:
    return Cost(CARRY_CHAIN + bits // 24, {kind: bits, **more})


def add(
    module: Module, name: str, a: Number, b: Number, bits: int | None = None, kind: str = "adder"
) -> Number:
    """One adder, with one of the two carries as its carry input. Low bits of just one operand bypass it.

    With `bits`, whole numbers without carries are added modulo 2^bits. `kind` is for the cost models.
    """
    fine, coarse = (a, b) if a.frac >= b.frac else (b, a)
    shift = fine.frac - coarse.frac
    low, high = fine.low + (coarse.low << shift), fine.high + (coarse.high << shift)
    if bits and width_of(low, high) > bits + fine.frac:
        low, high = 0, (1 << bits + fine.frac) - 1
    if coarse.carry or not fine.carry:
        carry, left, passed = coarse.carry, fine.carry, shift
    else:
        carry, left, passed = fine.carry, None, 0
    span = (fine.word.low + (coarse.low << shift), fine.word.high + (coarse.high << shift))
    span = span if left else (low, high)

    width = width_of(*span) - passed
    if width <= 0:
        return Number(fine.word.within(*span), fine.frac, low, high, left)
    operands = [fine.word.above(passed), coarse.word.padded(shift - passed), *([carry] if carry else [])]
    # Where one operand has only zeros, half adders do.
    full = min(width if each.low < 0 else min(each.width, width) for each in operands[:2])
    full = max(full - max(operands[0].zeros, operands[1].zeros), 0)
    cost = Cost(carry_chain("adder", width).delay, {kind: full, "incrementer": width - full})
    text, operands = " + ".join("@" * len(operands)), [operand.resized(width) for operand in operands]
    if passed:
        text, operands = f"{{{text}, @}}", [*operands, fine.word.resized(passed)]
    word = module.wire(name, text, *operands, bits=span, cost=cost, note=_span(*span))
    return Number(word, fine.frac, low, high, left)


def total(
    module: Module, name: str, terms: Sequence[Number], bits: int | None = None, kind: str = "adder"
) -> Number:
    """A tree of adders, in which the terms that arrive first are added first."""
    heap = [(_arrival(term), place, term) for place, term in enumerate(terms)]
    heapq.heapify(heap)
    for count in range(1, len(terms)):
        a, b = heapq.heappop(heap)[2], heapq.heappop(heap)[2]
        both = add(module, f"{name}_{count}" if heap else name, a, b, bits, kind)
        heapq.heappush(heap, (_arrival(both), len(terms) + count, both))
    return heap[0][2]


def settle(module: Module, name: str, x: Number) -> Number:
    """The same number, with the pending carry added into its word."""
    if not x.carry:
        return x
    width = width_of(x.low, x.high)
    word = module.wire(
        name,
        "@ + @",
        x.word.resized(width),
        x.carry.resized(width),
        bits=(x.low, x.high),
        cost=carry_chain("incrementer", width),
        note=_span(x.low, x.high),
    )
    return Number.of(word, x.frac)


def aligned(module: Module, name: str, x: Number, frac: int) -> Signal:
    """The number as a word with `frac` fractional bits, which must be at least `x.frac`."""
    return settle(module, name, x).word.padded(frac - x.frac)


def select(module: Module, name: str, choices: Sequence[tuple[Signal, Signal]], width: int) -> Signal:
    """A one-hot multiplexer over pairs (flag, word). If no flag is 1, the result is zero."""
    operands = [operand for flag, word in choices for operand in (flag, word.resized(width))]
    text = (
        " |\n".join([f"({{{width}{{@}}}} & @)"] * len(choices))
        if len(choices) > 1
        else f"{{{width}{{@}}}} & @"
    )
    cost = Cost(LOGIC * (len(choices).bit_length() + 1) // 2, {"select": len(choices) * width})
    return module.wire(name, text, *operands, bits=width, cost=cost)


def choose(module: Module, name: str, index: Signal, words: Sequence[Signal]) -> Signal:
    """A multiplexer: `words[index]`."""
    flags = ", ".join(f"@ == {index.width}'d{number}" for number in reversed(range(len(words))))
    cost = logic("decode", len(words) * index.width)
    chosen = module.wire(f"{name}_is", f"{{{flags}}}", *[index] * len(words), bits=len(words), cost=cost)
    return select(module, name, [(chosen.bit(k), word) for k, word in enumerate(words)], words[0].width)


def negate_if(module: Module, name: str, flag: Signal, x: Signal, frac: int) -> Number:
    """±x: its bits are inverted here, and the next adder adds the 1."""
    span, largest = (min(x.low, ~x.high), max(x.high, ~x.low)), max(x.high, -x.low)
    width = width_of(*span)
    word = module.wire(
        name, f"@ ^ {{{width}{{@}}}}", x.resized(width), flag, bits=span, cost=logic("invert", width)
    )
    return Number(word, frac, -largest, largest, flag)


def ones_complement(module: Module, name: str, x: Signal) -> Signal:
    """-x - 1 where x is negative."""
    if x.low >= 0:
        return x
    span = 0, max(x.high, ~x.low)
    width = width_of(*span)
    text = f"@ ^ {{{width}{{@}}}}"
    cost, note = logic("invert", width), "the magnitude, less 1 where the sign is set"
    return module.wire(name, text, x.resized(width), x.sign, bits=span, cost=cost, note=note)


def magnitude(module: Module, name: str, x: Number) -> Number:
    x = settle(module, f"{name}_source", x)
    if x.word.low >= 0:
        return x
    if zeros := x.word.zeros:  # They stay zeros, so they need no logic here or in the squarer.
        x = Number.of(x.word.above(zeros), x.frac - zeros)
    return Number(
        ones_complement(module, f"{name}_inverted", x.word), x.frac, 0, max(x.high, -x.low), x.word.sign
    )


def quantize(module: Module, name: str, x: Number, format: Format, addend: Number | None = None) -> Number:
    """overflow(addend + round(x)). The addend is a word of the format, and like x is never negative."""
    x = _round(module, name, x, format)
    scale = format.frac - x.frac
    low, high = x.low << scale, (x.high << scale) + (addend.high if addend else 0)
    if format.min_word <= low and high <= format.max_word:
        return add(module, name, addend, x) if addend else x
    if scale:
        x = Number.of(aligned(module, f"{name}_rounded", x, format.frac), format.frac)
    if not format.saturates:
        word = _wrap(module, name, x, format, addend)
    elif format.signed or x.word.low < 0:
        word = _saturate_signed(module, name, settle(module, f"{name}_rounded", x).word, format)
    else:
        word = _saturate_unsigned(module, name, x, format, addend)
    return Number.of(word, format.frac)


def _round(module: Module, name: str, x: Number, format: Format) -> Number:
    """The bits that are kept, with a carry that is 1 when the dropped bits round them up."""
    dropped = x.frac - format.frac
    if dropped <= 0:
        return x
    word, mode, operands = x.word, format.rounding, list[Signal]()

    def reaches(threshold: int) -> str:
        """Whether the dropped bits, as a number, are at least this. Few thresholds can occur."""
        half, whole = 1 << dropped - 1, word.resized(dropped)
        top, rest = word.bit(dropped - 1), word.resized(max(dropped - 1, 1))
        text, read = {
            half + 1: ("@ && (|@)", [top, rest]),
            half - 1: ("@ || (&@)", [top, rest]),
            1: ("|@", [whole]),
            2 * half - 1: ("&@", [whole]),
            half: ("@", [top]),
            0: ("@", [constant(1)]),
            2 * half: ("@", [constant(0)]),
        }[threshold]
        operands.extend(read)
        return text

    def goes_up(bias: int) -> str:
        threshold = (1 << dropped) - bias
        if not x.carry:
            return reaches(threshold)
        operands.append(x.carry)
        return f"@ ? {reaches(threshold - 1)} : {reaches(threshold)}"

    bias = mode.bias(dropped)
    other, switch = mode.bias(dropped, negative=word.low < 0), word.sign
    if mode is Rounding.HALF_EVEN:
        other, switch = bias + 1, word.bit(dropped)
    if other == bias:
        text = goes_up(bias)
    else:
        operands.append(switch)
        text = f"@ ? ({goes_up(other)}) : ({goes_up(bias)})"

    carry = None
    if bias or other or x.carry:
        read = sum(operand.width for operand in operands)
        cost = logic("round", read) if read > 1 else WIRING
        note = f"drop {dropped} bit{'s' if dropped > 1 else ''}, rounding {mode}"
        carry = module.wire(f"{name}_rounds_up", text, *operands, bits=1, cost=cost, note=note)
    low, high = (format.align_word(end, x.frac) for end in (x.low, x.high))
    return Number(word.above(dropped), format.frac, low, high, carry)


def _wrap(module: Module, name: str, x: Number, format: Format, addend: Number | None) -> Signal:
    span, width = (format.min_word, format.max_word), format.width
    operands = [part.resized(width) for part in (addend and addend.word, x.word, x.carry) if part]
    if len(operands) == 1 and x.word.width >= width:
        return x.word.within(*span)
    cost = carry_chain("adder" if addend else "incrementer", width)
    return module.wire(
        name, " + ".join("@" * len(operands)), *operands, bits=span, cost=cost, note=str(format)
    )


def _saturate_unsigned(module: Module, name: str, x: Number, format: Format, addend: Number | None) -> Signal:
    """Bits above the format only say that it overflows, so they are not added."""
    width, word = format.width, x.word
    flags = []
    if word.high > format.max_word:
        high = word.above(width)
        text, cost = ("|@", logic("overflow", high.width)) if high.width > 1 else ("@", WIRING)
        flags.append(module.wire(f"{name}_too_large", text, high, bits=1, cost=cost))
        word = word.part(0, width)
    if addend or x.carry:
        parts = [part.resized(width + 1) for part in (addend and addend.word, word, x.carry) if part]
        cost = carry_chain("adder" if addend else "incrementer", width)
        word = module.wire(f"{name}_sum", " + ".join("@" * len(parts)), *parts, bits=width + 1, cost=cost)
        flags.append(word.bit(width))
    text = f"{' || '.join('@' * len(flags))} ? {{{width}{{1'b1}}}} : @"
    cost = logic("saturate", width)
    return module.wire(name, text, *flags, word.resized(width), bits=width, cost=cost, note=str(format))


def _saturate_signed(module: Module, name: str, word: Signal, format: Format) -> Signal:
    width, kept = format.width, format.width - format.signed
    top = word.above(kept)
    if format.signed and word.low < 0:
        text, tested = "(|@) && !(&@)", [top, top]
    else:
        text, tested = "|@", [top]
    cost = logic("overflow", len(tested) * top.width)
    overflow = module.wire(f"{name}_overflow", text, *tested, bits=1, cost=cost)
    limits = constant(format.min_word, width), constant(format.max_word, width)
    return module.wire(
        name,
        "@ ? (@ ? @ : @) : @",
        *(overflow, word.sign, *limits, word.resized(width)),
        bits=(format.min_word, format.max_word),
        cost=logic("saturate", width),
        note=str(format),
    )


def square_by_multiplier(module: Module, name: str, x: Signal, width: int) -> Signal:
    """The low `width` bits of x²."""
    # A DSP48E1 multiplies 24 x 17 unsigned bits, and synthesis leaves results of under 9 bits to logic.
    dsps = 0 if width < 9 else 1 if x.width <= 17 else 2
    # In gates, the bit products along the array's four edges cost next to nothing.
    products = max(sum(min(x.width, width - row) for row in range(x.width)) - 4 * (x.width - 1), 1)
    kind = "dsp_product" if dsps else "product"
    cost = Cost(MULTIPLIER * max(dsps, 1), {kind: products, "multipliers": 1, "dsps": dsps})
    span = 0, min(x.high**2, (1 << width) - 1)
    return module.wire(name, "@ * @", x.resized(width), x.resized(width), bits=span, cost=cost)


def square_by_adders(module: Module, name: str, x: Signal, width: int) -> Signal:
    """As `square_by_multiplier`. Bit i times bit j equals bit j times bit i, which halves the array."""
    rows = []
    for i in range(min(x.width, (width + 1) // 2)):
        # Row i is x_i·(4^i + 2·2^i·(the bits of x above i)).
        higher = min(x.width - i - 1, width - 2 * i - 2)
        row = x.bit(i)
        if higher > 0:
            text, cost = f"{{{{{higher}{{@}}}} & @, 1'b0, @}}", logic("select", higher)
            row = module.wire(
                f"{name}_row_{i}", text, row, x.part(i + 1, higher), row, bits=higher + 2, cost=cost
            )
        rows.append(Number.of(row, -2 * i))
    return total(module, name, rows).word.within(0, min(x.high**2, (1 << width) - 1))


def square_by_table(module: Module, name: str, x: Number, formats: tuple[Format, ...]) -> Number:
    """x², brought into each of the formats in turn."""
    entries, multiplexers = _squares(x.word.width, x.frac, formats)
    high = max(entries[: x.word.high + 1])
    cost = Cost(TABLE, {"table": multiplexers})
    steps = "_to_".join([f"u{x.word.width}/{x.frac}", *map(str, formats)])
    table = Module(f"vp_square_{steps}".replace("/", "_").replace(" ", "_"), "")
    table.template = "square", {"entries": entries, "formats": formats, "frac": x.frac}
    table.counts.update(cost.counts)
    cycle, depth = module.timing(cost, x.word)
    table.input("word", x.word.at(cycle))
    table.output(name, Net(name, width_of(0, max(entries)), cycle).signal(depth=depth))
    return Number.of(module.place(table, "square")[name].within(0, high), formats[-1].frac)


@lru_cache(maxsize=1024)
def _squares(width: int, frac: int, formats: tuple[Format, ...]) -> tuple[tuple[int, ...], int]:
    """The table, and its size in 2:1 multiplexers when equal sub-tables are shared."""
    words, frac = np.arange(1 << width, dtype=np.int64) ** 2, 2 * frac
    for format in formats:
        words, frac = format.fit(format.align(words, frac)), format.frac
    parts = {(words >> bit & 1).astype(np.uint8).tobytes() for bit in range(formats[-1].width)}
    multiplexers = 0
    for half in (1 << bit for bit in reversed(range(width))):
        multiplexers += sum(part[:half] != part[half:] for part in parts)
        parts = {piece for part in parts for piece in (part[:half], part[half:])}
    return tuple(words.tolist()), multiplexers


def _arrival(x: Number) -> tuple[int, int]:
    return x.word.cycle, x.word.depth


def _span(low: int, high: int) -> str:
    return f"from {low} to {high}"
