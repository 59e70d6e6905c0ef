"""Each operator of the circuit builder, printed and simulated, on every value of small formats.

The expected values come from Python's integers and fractions. A short period cuts the logic into several
cycles, so the registers that the builder and the printer add are tested too.
"""

import itertools
import subprocess
from fractions import Fraction

import pytest

from hwmodel import Format
from hwmodel.blocks.circuit import Circuit
from hwmodel.circuit import arithmetic
from hwmodel.circuit.arithmetic import Number
from hwmodel.circuit.wires import UNLIMITED, Module
from hwmodel.codegen.generate import sources
from hwmodel.codegen.templates import write_texts
from hwmodel.fixed import Rounding
from hwmodel.spec import Signal, Stream
from tests.helpers import exact
from tests.helpers.designs import design

BENCH = """
module bench;
  logic aclk = 0, aresetn = 0, s_axis_tvalid = 1, s_axis_tready, m_axis_tvalid, m_axis_tready = 0;
  logic [{bits}-1:0] s_axis_x = 0;
  logic [{width}-1:0] m_axis_y;
  int seen = 0;
  vp_operators dut (.*);
  always #1 aclk = !aclk;
  always @(posedge aclk) begin
    aresetn <= 1;
    m_axis_tready <= $random % 8 != 0;
    if (aresetn && s_axis_tready) s_axis_x <= s_axis_x + 1;
    if (aresetn && m_axis_tvalid && m_axis_tready) begin
      $display("%h", m_axis_y);
      if (++seen == 2 ** {bits}) $finish;
    end
  end
endmodule
"""
RANGES = [(0, 1), (-1, 0), (0, 7), (-4, 3), (0, 4), (-3, 2), (2, 5), (-8, 7)]


class Operators:
    """A module of many results, all from the bits of one counter."""

    def __init__(self, bits, period):
        self.bits, self.module, self._results = bits, Module("vp_cases", "Cases.", period), []
        self._circuit = Circuit("vp_operators", "Operators.", self._streams(1))
        self.x = self.module.input("x", self._circuit.port("x"))
        self._names = (f"n{number}" for number in itertools.count())

    def _streams(self, width):
        x, y = (Signal(name, Format.parse("u1/0"), bits) for name, bits in (("x", self.bits), ("y", width)))
        return Stream.of("s_axis", x), Stream.of("m_axis", y)

    def __call__(self, operator, *operands, **options):
        return operator(self.module, next(self._names), *operands, **options)

    def number(self, lsb, span, frac=0, carry=None):
        """A Number from these bits, and a function from the counter to its value, or None if out of range."""
        word, (low, high) = self.x.above(lsb).within(*span), span

        def value(x):
            raw = signed(x >> lsb, word)
            extra = 0 if carry is None else x >> carry & 1
            return (raw + extra) / Fraction(2) ** frac if low <= raw <= high else None

        return Number(
            word, frac, low, high + (carry is not None), None if carry is None else self.x.bit(carry)
        ), value

    def expect(self, label, result, function, *values):
        self._results.append((label, result, function, values))

    def check(self, folder):
        parts = [part for _, result, _, _ in self._results for part in (result.word, result.carry) if part]
        # Buses of a few words keep the simulator fast.
        buses = [self.module.join(f"bus{k}", parts[k : k + 32]) for k in range(0, len(parts), 32)]
        latency = max(bus.cycle for bus in buses) + 1
        self.module.output("y", self.module.join("y", [bus.at(latency) for bus in buses]))
        y = self._circuit.top.place(self.module, "cases")["y"]
        self._circuit.streams = self._streams(y.width)
        self._circuit.finish({"y": y}, [])
        bench = BENCH.format(bits=self.bits, width=y.width)
        files = write_texts(folder, sources(self._circuit, design(), "a test") | {"bench.sv": bench})
        subprocess.run(["iverilog", "-g2012", "-o", folder / "run", *files], check=True)
        done = subprocess.run(["vvp", "-n", folder / "run"], capture_output=True, text=True, check=True)
        responses = [int(line, 16) for line in done.stdout.splitlines() if "$finish" not in line]
        assert len(responses) == 2**self.bits

        position = 0
        for label, result, function, values in self._results:
            word, carries = result.word, bool(result.carry)
            found = {
                (
                    tuple(value(x) for value in values),
                    signed(y >> position, word),
                    y >> position + word.width & carries,
                )
                for x, y in enumerate(responses)
            }
            legal = [each for each in found if None not in each[0]]
            assert legal
            for operands, raw, carry in legal:
                assert (raw + carry) / Fraction(2) ** result.frac == function(*operands), (label, operands)
                # Later operators leave out the bits that these ranges exclude.
                assert word.low <= raw <= word.high, (label, operands)
                assert result.low <= raw + carry <= result.high, (label, operands)
            position += word.width + carries


def signed(bits, word):
    half = 2 ** (word.width - 1) if word.low < 0 else 0
    return (bits + half) % 2**word.width - half


@pytest.fixture(autouse=True)
def _simulator(require):
    require("iverilog")


def assert_quantizes(rounding, spans, widths, folder):
    ops = Operators(6, period=2)
    for span, frac, carry in itertools.product(spans, [0, 1, 2, 4], [None, 5]):
        x, value = ops.number(0, span, frac, carry)
        for sign, width, overflow in itertools.product("su", widths, ["saturate", "wrap"]):
            text = f"{sign}{width}/1 {rounding} {overflow}"
            result = ops(arithmetic.quantize, x, Format.parse(text))
            ops.expect((span, frac, carry, text), result, lambda x, text=text: exact.into(text, x), value)
    ops.check(folder)


@pytest.mark.parametrize("rounding", Rounding)
def test_quantize(rounding, tmp_path):
    assert_quantizes(rounding, [(-16, 15), (0, 21)], [1, 3], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("rounding", Rounding)
def test_quantize_into_every_small_format(rounding, tmp_path):
    assert_quantizes(rounding, [*RANGES, (-16, 15), (0, 31)], range(1, 8), tmp_path)


def test_quantize_and_accumulate(tmp_path):
    ops = Operators(8, period=UNLIMITED)
    modes = itertools.product(["floor", "ceil", "half_even"], ["saturate", "wrap"])
    for (rounding, overflow), frac, high, carry in itertools.product(modes, [0, 1, 3], [2, 7], [None, 7]):
        text = f"u3/1 {rounding} {overflow}"
        (x, a), (addend, b) = ops.number(0, (0, 15), frac, carry), ops.number(4, (0, high), 1)
        result = ops(arithmetic.quantize, x, Format.parse(text), addend)
        ops.expect((text, frac, high, carry), result, lambda a, b, text=text: exact.into(text, a, b), a, b)
    ops.check(tmp_path)


def test_add(tmp_path):
    ops = Operators(8, period=UNLIMITED)
    carries = itertools.product([None, 6], [None, 7])
    for (p, q), left, right, frac in itertools.product(carries, RANGES[:6], RANGES[1:4], [-1, 0, 4]):
        (x, a), (y, b) = ops.number(0, left, frac, p), ops.number(3, right, 0, q)
        ops.expect((left, right, frac, p, q), ops(arithmetic.add, x, y), lambda a, b: a + b, a, b)
    ops.check(tmp_path)


@pytest.mark.parametrize("period", [1, 4])
def test_a_tree_of_adders_and_negations(period, tmp_path):
    ops = Operators(8, period)
    for count, span in itertools.product([1, 2, 3, 6], RANGES):
        words, values = zip(*(ops.number(k % 5, span, k % 3) for k in range(count)), strict=True)
        flags, signs = zip(*(ops.number(7 - k, (0, 1)) for k in range(count)), strict=True)
        terms = [ops(arithmetic.negate_if, f.word, x.word, x.frac) for f, x in zip(flags, words, strict=True)]
        result = ops(arithmetic.settle, ops(arithmetic.total, terms))

        def expected(*given, count=count):
            return sum(-x if minus else x for x, minus in zip(given[:count], given[count:], strict=True))

        ops.expect((count, span), result, expected, *values, *signs)
    ops.check(tmp_path)


def test_magnitudes_and_squares(tmp_path):
    ops = Operators(7, period=3)
    for span, carry in itertools.product([*RANGES, (-32, 31)], [None, 6]):
        x, value = ops.number(0, span, 2, carry)
        ops.expect(("magnitude", span, carry), ops(arithmetic.magnitude, x), abs, value)
    for span in RANGES:
        x, value = ops.number(0, span)
        result = Number.of(ops(arithmetic.ones_complement, x.word), 0)
        ops.expect(("ones' complement", span), result, lambda x: -x - 1 if x < 0 else x, value)
    for bits in range(1, 8):
        x, value = ops.number(0, (0, 2**bits - 1))
        for width, square in itertools.product(
            range(bits, 2 * bits + 1), [arithmetic.square_by_adders, arithmetic.square_by_multiplier]
        ):
            result = Number.of(ops(square, x.word, width), 0)
            ops.expect((square, bits, width), result, lambda x, width=width: x * x % 2**width, value)
    ops.check(tmp_path)


def test_tables_of_one_word_into_different_formats(tmp_path):
    ops = Operators(5, period=UNLIMITED)
    x, value = ops.number(0, (0, 31), 3)
    for texts in ["u6/2 floor"], ["u6/2 ceil"], ["u5/2 half_even wrap"], ["u8/4 half_up", "u4/1 half_down"]:
        module = Module(f"vp_node_{len(ops._results)}", "")
        result = arithmetic.square_by_table(module, "square", x, tuple(map(Format.parse, texts)))
        module.output(name := f"square{len(ops._results)}", result.word)
        result = result._replace(word=ops.module.place(module, name)[name])

        def expected(x, texts=texts):
            return exact.into(texts[-1], exact.into(texts[0], x * x))

        ops.expect(texts, result, expected, value)
    ops.check(tmp_path)


def test_choose(tmp_path):
    ops = Operators(8, period=1)
    for count in range(2, 6):
        index, position = ops.number(5, (0, count - 1))
        words, values = zip(*(ops.number(k, (0, 3)) for k in range(count)), strict=True)
        result = Number.of(ops(arithmetic.choose, index.word, [x.word for x in words]), 0)
        ops.expect(count, result, lambda k, *words: words[int(k)], position, *values)
    ops.check(tmp_path)


def test_slices_shifts_and_extensions(tmp_path):
    ops = Operators(4, period=UNLIMITED)
    for span, left, right, width in itertools.product(RANGES, [0, 2], [0, 1, 3, 7], [1, 3, 9]):
        x, value = ops.number(0, span)
        word = ops(Module.wire, "@", x.word.padded(left).above(right).resized(width), bits=width)

        def expected(x, left=left, right=right, width=width):
            return (int(x) << left >> right) % 2**width

        ops.expect((span, left, right, width), Number.of(word.at(1 + right), 0), expected, value)
    ops.check(tmp_path)
