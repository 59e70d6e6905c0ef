"""A circuit as data: modules of named wires, each of which knows its range, its cycle and its cost.

A wire is computed as soon as its operands are there, unless that would exceed the clock period. Registers
and ports are never placed by hand. A signal that is used in a later cycle gets registers in the module that
defines it, and a signal that an inner module uses becomes a port of that module.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

TIMELESS = -1
"""The cycle of a signal that is used as it is, in any cycle: a constant, or a control bit."""
UNLIMITED = 1 << 30
"""The period of a module whose registers are all placed with `Signal.at`."""


def width_of(low: int, high: int) -> int:
    """The bits that hold a range, with a sign bit only if `low` is negative."""
    return max(max(high, ~low).bit_length() + (low < 0), 1)


@dataclass(eq=False, slots=True)
class Net:
    name: str
    width: int
    cycle: int
    """Counted from the cycle in which the vector is taken."""
    steady_for: int = 1
    """The cycles for which it keeps each value. One register with an enable can delay it that long."""
    changes: "Signal | None" = None
    """For those enables: bit c is 1 while the first vector that has a new value is in cycle c."""

    def signal(self, low: int = 0, high: int | None = None, depth: int = 0) -> "Signal":
        high = (1 << self.width) - 1 if high is None else high
        return Signal(self, 0, self.width, 0, self.width, low, high, self.cycle, depth)


class Signal(NamedTuple):
    """Some bits of a net in one cycle, with zeros appended below, and extended above to `width` bits."""

    net: Net | None
    """None for the constant `low`."""
    lsb: int
    bits: int
    zeros: int
    width: int
    low: int
    """The lowest value. The signal is in two's complement if this is negative."""
    high: int
    cycle: int
    depth: int
    """The logic delay since the last register, in levels of look-up tables."""

    @property
    def sign(self) -> "Signal":
        return self.bit(self.width - 1) if self.low < 0 else constant(0)

    @property
    def timeless(self) -> "Signal":
        """The net itself, with no registers, whichever cycle it is used in."""
        return self._replace(cycle=TIMELESS, depth=0)

    def at(self, cycle: int) -> "Signal":
        """The signal delayed by registers until `cycle`."""
        net, lsb, bits, zeros, width, low, high, now, _ = self  # Several times as fast as `_replace`.
        return Signal(net, lsb, bits, zeros, width, low, high, cycle, 0) if TIMELESS < now < cycle else self

    def steady(self, cycles: int, changes: "Signal") -> "Signal":
        """Declare that its net keeps each value for that many cycles, so that delays need few registers."""
        assert self.net
        self.net.steady_for, self.net.changes = cycles, changes
        return self

    def bit(self, index: int) -> "Signal":
        return self._field(index, 1, 0, 1)

    def word(self, index: int, width: int) -> "Signal":
        """One of the words on a bus."""
        return self.part(index * width, width)

    def part(self, start: int, width: int) -> "Signal":
        return self._field(start, width, 0, (1 << width) - 1)

    def within(self, low: int, high: int) -> "Signal":
        """The low bits that hold this range, read as a value in it."""
        return self._field(0, width_of(low, high), low, high)

    def above(self, count: int) -> "Signal":
        """Shifted to the right, with its sign."""
        return self._field(count, max(self.width - count, 1), self.low >> count, self.high >> count)

    def padded(self, count: int) -> "Signal":
        """Shifted to the left."""
        net, lsb, bits, zeros, width, low, high, cycle, depth = self
        return Signal(net, lsb, bits, zeros + count, width + count, low << count, high << count, cycle, depth)

    def resized(self, width: int) -> "Signal":
        """Extended or cut, as an operand."""
        return self if width == self.width else self._field(0, width, self.low, self.high)

    def _field(self, start: int, width: int, low: int, high: int) -> "Signal":
        net, lsb, bits, zeros, _, lowest, _, cycle, depth = self
        if net is None:
            return constant(lowest >> start, width)
        zeros, skipped = (zeros - start, 0) if zeros > start else (0, start - zeros)
        if zeros >= width or (skipped >= bits and lowest >= 0):
            return constant(0, width)
        if skipped >= bits:
            skipped = bits - 1  # Only the sign is left.
        return Signal(
            net, lsb + skipped, min(bits - skipped, width - zeros), zeros, width, low, high, cycle, depth
        )


def constant(value: int, width: int = 1) -> Signal:
    value &= (1 << width) - 1
    return Signal(None, 0, 0, 0, width, value, value, TIMELESS, 0)


def concatenation(parts: int) -> str:
    """The expression that joins that many operands, with the first in the highest bits."""
    return "{" + ", ".join("@" * parts) + "}" if parts > 1 else "@"


class Cost(NamedTuple):
    delay: int
    """In levels of look-up tables."""
    counts: dict[str, int]
    """The bits of each kind of operator, and the number of comparators, multipliers and DSPs."""


WIRING = Cost(0, {})


class Port(NamedTuple):
    name: str
    inner: Signal
    outer: Signal
    """An output, and an input that is `split`, has one word for each copy of the module."""
    split: bool = False


class Register(NamedTuple):
    """Delays the bits `mask` of a net from the cycle `start` to the cycle `end`."""

    start: int
    end: int
    mask: int
    load: Signal | None = None
    """Its enable, if it is one register that spans several cycles."""


@dataclass(eq=False, slots=True)
class Statement:
    """A wire, or an instance of a module."""

    nets: list[Net]
    operands: tuple[Signal, ...]
    group: object | None
    """Statements of one group move together to the cycle before their result is first used."""
    text: str = ""
    """A wire's expression, with an @ for each operand."""
    note: str = ""
    cost: Cost = WIRING
    held: bool = False
    """The wire is a register that takes its first operand whenever its second is 1."""
    module: "Module | None" = None
    copies: int = 1
    shift: int = 0
    """By how many cycles it was moved."""


class Module:
    """Collects wires and instances. Once it is closed, it knows its registers, its ports and its size."""

    def __init__(self, name: str, comment: str, period: int = UNLIMITED) -> None:
        self.name, self.comment, self.period = name, comment, period
        self.statements: list[Statement] = []
        self.inputs: list[Port] = []
        self.outputs: list[Port] = []
        self.template: tuple[str, dict[str, Any]] | None = None
        """For a module that is written by hand: its template, and what that needs to know."""
        self.counts: dict[str, int] = defaultdict(int)
        self.uses: dict[Net, dict[int, int]] = {}
        """The bits of each net that are read in each cycle."""
        self.registers: dict[Net, list[Register]] = {}
        self.borrowed: list[Net] = []
        """The nets of outer modules that it reads."""
        self._results: dict[str, Signal] = {}
        self._group: object | None = None

    def input(self, name: str, outer: Signal, copies: int | None = None) -> Signal:
        """A port whose registers are in this module. With `copies`, each copy gets its own word of a bus."""
        net = Net(name, outer.width // (copies or 1), outer.cycle)
        inner = net.signal(depth=outer.depth) if copies else net.signal(outer.low, outer.high, outer.depth)
        self.inputs.append(Port(name, inner, outer, split=bool(copies)))
        return inner

    def output(self, name: str, inner: Signal) -> None:
        self._results[name] = inner

    def wire(
        self,
        name: str,
        text: str,
        *operands: Signal,
        bits: int | tuple[int, int],
        cost: Cost = WIRING,
        earliest: int = 0,
        cycle: int | None = None,
        note: str = "",
    ) -> Signal:
        """The result of the expression `text`. `bits` is its width, or for a number its range.

        Its cycle follows from its operands, unless they are all timeless and `cycle` is given.
        """
        cycle, depth = (
            self.timing(cost, *operands, earliest=earliest) if cycle is None else (cycle, cost.delay)
        )
        width, low, high = (bits, 0, (1 << bits) - 1) if isinstance(bits, int) else (width_of(*bits), *bits)
        net = Net(name, width, cycle)
        operands = tuple([each.at(cycle) if each.cycle < cycle else each for each in operands])
        self.statements.append(Statement([net], operands, self._group, text, note, cost))
        return Signal(net, 0, width, 0, width, low, high, cycle, depth)

    def timing(self, cost: Cost, *operands: Signal, earliest: int = 0) -> tuple[int, int]:
        """The cycle in which logic on these operands would run, and the depth of its result."""
        cycle, depth = max([(each.cycle, each.depth) for each in operands], default=(TIMELESS, 0))
        if cycle == TIMELESS:
            return TIMELESS, 0
        if cycle < earliest:
            return earliest, cost.delay
        if depth and cost.delay and depth + cost.delay > self.period:
            return cycle + 1, cost.delay
        return cycle, depth + cost.delay

    def alias(self, name: str, signal: Signal) -> Signal:
        """Some bits as a net of their own, with its own registers."""
        return self.wire(name, "@", signal, bits=(signal.low, signal.high))

    def join(self, name: str, parts: list[Signal]) -> Signal:
        """A bus, with the first part in the lowest bits."""
        bits = sum(part.width for part in parts)
        return self.wire(name, concatenation(len(parts)), *reversed(parts), bits=bits)

    def hold(self, name: str, signal: Signal, load: Signal) -> Signal:
        """A register that keeps its word until `load` is 1 again."""
        net = Net(name, signal.width, signal.cycle + 1)
        cost = Cost(0, {"register": signal.width})
        self.statements.append(Statement([net], (signal, load), None, cost=cost, held=True))
        return net.signal(signal.low, signal.high)

    @contextmanager
    def late(self) -> Iterator[None]:
        """Schedule the block's logic as late as possible. Only its last result may be used outside it."""
        before, self._group = self._group, object()
        yield
        self._group = before

    def place(self, inner: "Module", name: str, copies: int = 1) -> dict[str, Signal]:
        """Close a module and instantiate it. Each of its outputs becomes a bus with a word for each copy."""
        inner.close()
        for output, signal in inner._results.items():
            net = Net(output, copies * signal.width, signal.cycle)
            low, high = (signal.low, signal.high) if copies == 1 else (0, None)
            inner.outputs.append(Port(f"{output}_out", signal, net.signal(low, high, signal.depth), True))
        nets = [port.outer.net for port in inner.outputs if port.outer.net]
        operands = tuple(port.outer for port in inner.inputs)
        self.statements.append(Statement(nets, operands, self._group, name, module=inner, copies=copies))
        return {output: port.outer for output, port in zip(inner._results, inner.outputs, strict=True)}

    def close(self) -> None:
        """Work back from the outputs: drop unused logic, schedule the `late` blocks, and add registers."""
        if self.template:
            return
        self._read(tuple(self._results.values()), 0)
        kept, shifts = [], dict[object, int]()
        for statement in reversed(self.statements):
            used = [net for net in statement.nets if net in self.uses]
            if not used:
                continue
            if statement.group and (result := used[0]).cycle != TIMELESS:
                slack = max(min(self.uses[result]) - 1 - result.cycle, 0)
                statement.shift = shifts.setdefault(statement.group, slack)
                result.cycle += statement.shift
            self._add(statement)
            kept.append(statement)
        self.statements = kept[::-1]
        own = [port.inner.net for port in self.inputs] + [net for each in kept for net in each.nets]
        for net in self.uses.keys() & own:
            self._add_registers(net)
        self.borrowed = [net for net in self.uses if net not in self.registers]

    def _add(self, statement: Statement) -> None:
        self._read(statement.operands, statement.shift)
        inner = statement.module
        for kind, count in (inner or statement.cost).counts.items():
            self.counts[kind] += statement.copies * count
        if inner:
            for net in inner.borrowed:
                uses = self.uses.setdefault(net, {})
                for cycle, mask in inner.uses[net].items():
                    moved = cycle if cycle == TIMELESS else cycle + statement.shift
                    uses[moved] = uses.get(moved, 0) | mask

    def _read(self, signals: tuple[Signal, ...], shift: int) -> None:
        for net, lsb, bits, _, _, _, _, cycle, _ in signals:
            if net:
                uses, moved = self.uses.setdefault(net, {}), cycle if cycle == TIMELESS else cycle + shift
                uses[moved] = uses.get(moved, 0) | (1 << bits) - 1 << lsb

    def _add_registers(self, net: Net) -> None:
        uses = self.uses[net]
        registers = self.registers[net] = []
        if max(uses) <= net.cycle:
            return
        taps = sorted(cycle for cycle in uses if cycle > net.cycle)
        mask = 0
        for start, end in reversed(list(itertools.pairwise([net.cycle, *taps]))):
            mask = fill_gaps(mask | uses[end])
            stops = [*range(start, end, net.steady_for), end] if net.steady_for > 1 else [start, end]
            registers[:0] = [self._register(net, *pair, mask) for pair in itertools.pairwise(stops)]
            stages = len(stops) - 1 if net.steady_for > 1 else end - start
            self.counts["register"] += stages * mask.bit_count()

    def _register(self, net: Net, start: int, end: int, mask: int) -> Register:
        if not net.changes or net.steady_for == 1 or end == start + 1:
            return Register(start, end, mask)
        load = net.changes.bit(end - 1)
        self._read((load,), 0)
        return Register(start, end, mask, load)


def fill_gaps(mask: int) -> int:
    """The mask with every bit set from its lowest 1 to its highest."""
    return (1 << mask.bit_length()) - (mask & -mask)
