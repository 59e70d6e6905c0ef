"""Multiplication by a short word, and a matrix times a vector of such words."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from hwmodel.circuit.arithmetic import LOGIC, MULTIPLIER, Number, add, logic, total
from hwmodel.circuit.folding import gather, spread
from hwmodel.circuit.wires import Cost, Module, Signal, constant, width_of


class Digit(NamedTuple):
    """One of a word's Booth digits, from −2 to 2. The word is Σ digit·4^place."""

    flags: Signal
    """Bit 0 says that it is negative, and bit k that its size is k. A digit that is ±1 has only bit 0."""
    place: int
    sizes: frozenset[int]
    """Those that it can have."""

    @property
    def negative(self) -> Signal:
        return self.flags.bit(0)


def booth_digits(module: Module, name: str, x: Signal, values: range) -> Iterator[Digit]:
    """The digits of a signed word that has one of these values. They halve the terms of a product."""
    doubled = x.padded(1)
    for place, sizes in enumerate(_digit_sizes(values)):
        # The digit is −2·top + middle + below.
        below, middle, top = (doubled.bit(2 * place + k) for k in range(3))
        if place:
            negative, one = ("@ && !(@ && @)", [top, middle, below]), ("@ != @", [middle, below])
            two = "@ == @ && @ != @", [middle, below, top, middle]
        else:
            negative, one, two = ("@", [top]), ("@", [middle]), ("@ && !@", [top, middle])
        flags = [negative] if sizes == {1} else [negative, one, two][: 1 + max(sizes)]
        word = module.wire(
            f"{name}_digit_{place}",
            "{" + ", ".join(text for text, _ in reversed(flags)) + "}",
            *(bit for _, bits in reversed(flags) for bit in bits),
            bits=len(flags),
            cost=logic("decode", 2 * len(flags) - 1),
            cycle=x.cycle,
            note=", ".join(["negative", "size 1", "size 2"][: len(flags)][::-1]),
        )
        yield Digit(word._replace(depth=x.depth + LOGIC), place, sizes)


@cache
def _digit_sizes(values: range) -> tuple[frozenset[int], ...]:
    def digit(doubled: int) -> int:
        return -2 * (doubled >> 2 & 1) + (doubled >> 1 & 1) + (doubled & 1)

    places = range((width_of(values[0], values[-1]) + 1) // 2)
    return tuple(frozenset(abs(digit(2 * value >> 2 * place)) for value in values) for place in places)


def times_digit(module: Module, name: str, x: Signal, digit: Digit) -> Number:
    """x·digit·4^place. A negative digit only inverts the bits, and leaves the 1 as a carry."""
    largest = max(digit.sizes)
    low, high = largest * x.low, largest * x.high
    span = min(low, ~high), max(high, ~low)
    text, operands, cost = _partial_product(x, digit, width_of(*span))
    word = module.wire(name, text, *operands, bits=span, cost=cost)
    return Number(word, -2 * digit.place, min(low, -high), max(high, -low), digit.negative)


def _partial_product(x: Signal, digit: Digit, width: int) -> tuple[str, list[Signal], Cost]:
    """The low bits of x times the digit's size, inverted if it is negative."""
    mask, sizes, operands = f"{{{width}{{@}}}}", range(1, digit.flags.width), []
    negative = digit.negative
    # Yosys needs fewer gates if the inversion comes before the selection.
    for size in sizes:
        operands += [digit.flags.bit(size), x.padded(size - 1).resized(width), negative]
    text = " |\n".join([f"({mask} & (@ ^ {mask}))"] * len(sizes)) or f"@ ^ {mask}"
    cost = Cost(2 * LOGIC, {"partial_product": (len(sizes) + 2) * width})
    return text, operands or [x.resized(width), negative], cost


class MatrixProduct(NamedTuple):
    """A matrix times a vector. It has a copy of one module for each row, or if folded for each few rows."""

    name: str
    """Of a word of the result."""
    rows: int
    word_width: int
    """Of the matrix's signed words."""
    values: range
    """Of the vector's words."""
    most_beats: int
    use_dsp: bool = False
    kept_bits: int | None = None
    """The low bits of each sum, if no others are needed."""

    @property
    def lanes(self) -> int:
        return -(-self.rows // self.most_beats)

    @property
    def beats(self) -> int:
        return -(-self.rows // self.lanes)

    @property
    def matrix_delay(self) -> int:
        """The cycles from the vector to the matrix, which must then stay for all beats."""
        return int(self.beats == 1)

    def build(
        self,
        module: Module,
        row: Module,
        matrix: Sequence[list[Signal]],
        vector: dict[str, Signal],
        first_beat: Signal,
        finish: Callable[[Signal], Signal],
    ) -> Signal:
        """The words that `finish` makes of the sums in `row`, side by side and not yet registered.

        Each row of `matrix` comes in parts, and all words of `vector` are in one cycle.
        """
        cycle = next(iter(vector.values())).cycle

        def registered(word: Signal) -> Signal:
            assert word.net
            if self.beats == 1:
                return word.at(cycle + 1)
            return module.hold(f"{word.net.name}_held", word, first_beat.bit(cycle))

        if self.beats == 1:
            bus = module.join("rows", [part for parts in matrix for part in parts])
        else:
            turns = [*matrix, *[matrix[-1]] * (self.lanes * self.beats - self.rows)]
            beats = [
                [part.timeless for parts in turns[first : first + self.lanes] for part in parts]
                for first in range(0, len(turns), self.lanes)
            ]
            bus = spread(module, "rows", beats, cycle, first_beat)
        own, half = row.input("row", bus, self.lanes), 1 << self.word_width - 1
        words = [own.word(j, self.word_width).within(-half, half - 1) for j in range(len(vector))]
        ends = [word * value for word in (-half, half - 1) for value in (self.values[0], self.values[-1])]
        low, high = len(vector) * min(ends), len(vector) * max(ends)
        if self.kept_bits and self.kept_bits < width_of(low, high):
            low, high = -1 << self.kept_bits - 1, (1 << self.kept_bits - 1) - 1
        bits = width_of(low, high)

        if self.use_dsp:
            terms = [
                _multiplied(row, f"times_{name}", word, registered(x), bits)
                for word, (name, x) in zip(words, vector.items(), strict=True)
            ]
            result = total(row, "sum", terms, bits, "dsp_sum")
        else:
            digits = [
                (word, f"times_{name}_{digit.place}", digit._replace(flags=registered(digit.flags)))
                for word, (name, x) in zip(words, vector.items(), strict=True)
                for digit in booth_digits(module, name, x, self.values)
                if 2 * digit.place < bits
            ]
            result = _sum_by_digits(module, row, digits, bits)
            row.counts["logic_multipliers"] += len(vector)
        row.output(f"{self.name}s", finish(result.word.within(low, high)))
        results = module.place(row, "row", self.lanes)[f"{self.name}s"]
        if self.beats == 1:
            return results
        gathered = gather(module, f"all_{self.name}s", results, self.beats, first_beat)
        return gathered.part(0, self.rows * results.width // self.lanes)


def _multiplied(module: Module, name: str, a: Signal, b: Signal, bits: int) -> Number:
    """At most the low `bits` of a·b."""
    ends = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    span = (min(ends), max(ends)) if width_of(min(ends), max(ends)) <= bits else (0, (1 << bits) - 1)
    width = width_of(*span)
    # A DSP48E1 multiplies 25 x 18 signed bits. Synthesis leaves single bits and short results to logic.
    dsps = int(width >= 9 and a.width > 1)
    products = sum(min(a.width, width - k) for k in range(min(b.width, width)))
    kind = "signed_dsp_product" if dsps else "signed_product"
    cost = Cost(MULTIPLIER, {kind: products, "multipliers": 1, "dsps": dsps})
    operands = a.resized(width), b.resized(width)
    return Number.of(
        module.wire(name, "$unsigned($signed(@) * $signed(@))", *operands, bits=span, cost=cost), 0
    )


def _sum_by_digits(module: Module, row: Module, digits: list[tuple[Signal, str, Digit]], bits: int) -> Number:
    """The low `bits` of Σ word·digit·4^place.

    A term with its sign bit inverted is never negative, so no adder extends a sign. That adds a constant,
    and each negation lacks a 1. Neither depends on the row, so `module` makes one correction for all rows.
    """
    terms, carries, excess = [], [], 0
    for word, name, digit in sorted(digits, key=lambda each: each[2].place):
        shift, width = 2 * digit.place, word.width + max(digit.sizes) - 1
        text, operands, cost = _partial_product(word, digit, min(width, bits - shift))
        if width < bits - shift:
            text, excess = f"({text}) ^ {width}'h{1 << width - 1:x}", excess + (1 << width - 1 + shift)
        term = row.wire(name, text, *operands, bits=min(width, bits - shift), cost=cost)
        terms.append(Number.of(term, -shift))
        carries.append(Number.of(digit.negative, -shift))
    correction = total(module, "negations", carries, bits)
    if excess:
        correction = add(module, "correction", correction, Number.of(constant(-excess, bits), 0), bits)
    return total(row, "sum", [*terms, correction], bits, "sum")
