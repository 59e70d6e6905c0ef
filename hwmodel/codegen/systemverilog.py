"""A module of the circuit as SystemVerilog text.

Every net is a plain vector, and each operand is cut or extended to its operator's width in the text, so that
no tool's rules on signs and widths come into play. `x_at7` is `x` delayed to cycle 7.
"""

import itertools
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hwmodel.circuit.wires import TIMELESS, Module, Net, Port, Register, Signal, Statement, fill_gaps

_COLUMNS = 110


class _FlipFlop(NamedTuple):
    declaration: str
    name: str = ""
    """Empty if an instance drives it."""
    source: str = ""
    load: str = ""


class ModuleText:
    """`shift` is how many cycles later the module runs than it was built for."""

    def __init__(self, module: Module, shift: int = 0) -> None:
        self.module, self._shift = module, shift
        self._declared: dict[str, int] = {}
        """The bits that each name has."""
        self._read: dict[str, int] = defaultdict(int)
        self._waiting: dict[str, tuple[Net, Register, str]] = {}
        """Registers that are not written yet, each with its declaration."""
        self.borrowed: dict[str, tuple[Net, int, int]] = {}
        """The ports for nets of outer modules: each one's net, cycle and bits."""
        for net in sorted(module.borrowed, key=lambda net: _natural_order(net.name)):
            for cycle, mask in sorted(module.uses[net].items()):
                name = self._name(net, cycle)
                mask = fill_gaps(mask | self.borrowed.get(name, (net, 0, 0))[2])
                self.borrowed[name] = net, cycle if cycle == TIMELESS else cycle + shift, mask

    def header(self) -> str:
        """The comment and the ports."""
        module = self.module
        ports = [("input ", "", name) for name in ("aclk", "advance") if module.counts["register"]]
        for port in module.inputs:
            ports.append(("input ", self._declare_net(port.inner.net), port.name))
        for name, (net, _, mask) in self.borrowed.items():
            ports.append(("input ", self._declare(name, net, mask), name))
        ports += [("output", _range(0, port.inner.width), port.name) for port in module.outputs]
        column = max(len(bits) for _, bits, _ in ports)
        lines = [f"    {direction} logic {bits:<{column}} {name}" for direction, bits, name in ports]
        comment = textwrap.fill(module.comment, _COLUMNS, initial_indent="// ", subsequent_indent="// ")
        return f"{comment}\nmodule {module.name} (\n" + ",\n".join(lines) + "\n);"

    def inside_template(self, read: Iterable[str]) -> str:
        """The body of a module whose template declares the nets that it is given, and reads those named."""
        for net in [*(port.inner.net for port in self.module.inputs), *self.module.borrowed]:
            self._declare_net(net)
        self._read.update(dict.fromkeys(read, -1))
        return self.body()

    def body(self) -> str:
        """Paragraphs of logic, each after the registers that it is the first to read."""
        for port in self.module.inputs:
            self._declare_registers(port.inner.net)
        paragraphs = [["genvar i;"] if any(each.copies > 1 for each in self.module.statements) else []]
        for statements in _paragraphs(self.module.statements):
            first = statements[0]
            if first.module:
                lines = self._instance(first, first.module)
            elif first.held:
                lines = _flip_flops([self._held(statement) for statement in statements])
            else:
                lines = [self._wire(statement) for statement in statements]
            paragraphs += [self._registers_due(), lines]
        lines = [f"assign {port.name} = {self._operand(port.inner)};" for port in self.module.outputs]
        paragraphs += [self._registers_due(), lines, self._unused()]
        return "\n\n".join("\n".join(map(_wrapped, lines)) for lines in paragraphs if lines)

    def _wire(self, statement: Statement) -> str:
        operands = [self._operand(each, statement.shift) for each in statement.operands]
        pieces = statement.text.split("@")
        expression = "".join(piece + operand for piece, operand in zip(pieces, [*operands, ""], strict=True))
        equals = "=\n" if "\n" in expression else "= "
        note = f"  // {statement.note}" if statement.note else ""
        return f"wire {self._define(statement.nets[0])} {equals}{expression};{note}"

    def _held(self, statement: Statement) -> _FlipFlop:
        [net], (source, load) = statement.nets, map(self._operand, statement.operands)
        return _FlipFlop(self._define(net), net.name, source, load)

    def _define(self, net: Net) -> str:
        """Its range and its name."""
        self._declare_registers(net)
        return f"{self._declare_net(net)} {net.name}".lstrip()

    def _declare_registers(self, net: Net | None) -> None:
        assert net
        for register in self.module.registers.get(net, ()):
            name = self._name(net, register.end)
            self._waiting[name] = net, register, f"{self._declare(name, net, register.mask)} {name}".lstrip()

    def _registers_due(self) -> list[str]:
        """The text of the registers that are read but not yet declared, and of those that feed them."""
        flip_flops, delays = list[_FlipFlop](), list[str]()
        for name, (net, register, declaration) in reversed(list(self._waiting.items())):
            if not self._read[name]:
                continue
            del self._waiting[name]
            source = self._bits(self._name(net, register.start), register.mask)
            cycles = register.end - register.start
            if cycles > 1 and not register.load:
                parameters = f".WIDTH({register.mask.bit_count()}), .CYCLES({cycles})"
                ports = f".aclk, .advance, .d({source}), .q({name})"
                delays.insert(0, f"vp_delay #({parameters}) u_{name} (\n{ports});")
                flip_flops.insert(0, _FlipFlop(declaration))
            else:
                load = self._operand(register.load) if register.load else ""
                flip_flops.insert(0, _FlipFlop(declaration, name, source, load))
        return _flip_flops(flip_flops, delays)

    def _instance(self, statement: Statement, inner: Module) -> list[str]:
        shift, copies = statement.shift, statement.copies
        lines = [f"logic {self._define(net)};" for net in statement.nets]

        def connected(port: Port, text: str) -> tuple[str, str]:
            width = port.inner.width
            return port.name, f"{text}[i*{width} +: {width}]" if port.split and copies > 1 else text

        pairs = [(name, name) for name in ("aclk", "advance") if inner.counts["register"]]
        pairs += [connected(port, self._operand(port.outer, shift)) for port in inner.inputs]
        for name, (net, cycle, mask) in ModuleText(inner, self._shift + shift).borrowed.items():
            here = cycle if cycle == TIMELESS else cycle - self._shift
            pairs.append((name, self._bits(self._name(net, here), mask)))
        pairs += [connected(port, net.name) for port, net in zip(inner.outputs, statement.nets, strict=True)]
        ports = ", ".join(f".{port}" if port == text else f".{port}({text})" for port, text in pairs)
        instance = f"{inner.name} u_{statement.text} (\n{ports});"
        if copies == 1:
            return [*lines, instance]
        # Quartus Standard wants the word `generate`, and a genvar that is declared before its loop.
        loop = f"for (i = 0; i < {copies}; i++) begin : g_{statement.text}"
        return [*lines, f"generate {loop}", "  " + instance, "end endgenerate"]

    def _unused(self) -> list[str]:
        """Lint accepts bits that nothing reads once they reach a net of this name."""
        slices = []
        for name, declared in self._declared.items():
            rest = declared & ~self._read[name]
            while rest:
                run = rest & ~(rest + (rest & -rest))
                slices.append(self._bits(name, run))
                rest ^= run
        return [f"wire unused = &{{{', '.join(slices)}}};"] if slices else []

    def _operand(self, signal: Signal, shift: int = 0) -> str:
        if signal.net is None:
            return f"{signal.width}'d{signal.low}"
        name = self._name(signal.net, signal.cycle if signal.cycle == TIMELESS else signal.cycle + shift)
        parts = [self._bits(name, (1 << signal.bits) - 1 << signal.lsb)]
        if extension := signal.width - signal.bits - signal.zeros:
            sign = self._bits(name, 1 << signal.lsb + signal.bits - 1)
            signs = sign if extension == 1 else f"{{{extension}{{{sign}}}}}"
            parts.insert(0, signs if signal.low < 0 else f"{extension}'b0")
        if signal.zeros:
            parts.append(f"{signal.zeros}'b0")
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"

    def _bits(self, name: str, mask: int) -> str:
        self._read[name] |= mask
        if mask == self._declared[name]:
            return name
        low, high = (mask & -mask).bit_length() - 1, mask.bit_length() - 1
        return f"{name}[{high}]" if low == high else f"{name}[{high}:{low}]"

    def _name(self, net: Net, cycle: int) -> str:
        origin = net.cycle - (self._shift if net in self.module.borrowed else 0)
        return net.name if cycle in (TIMELESS, origin) else f"{net.name}_at{cycle + self._shift}"

    def _declare_net(self, net: Net | None) -> str:
        assert net
        return self._declare(net.name, net, (1 << net.width) - 1)

    def _declare(self, name: str, net: Net, mask: int) -> str:
        """The range to declare it with. A register for some bits of a net keeps their numbers."""
        assert name not in self._declared, f"{self.module.name} has two signals named {name}"
        self._declared[name] = mask
        return "" if net.width == 1 else f"[{mask.bit_length() - 1}:{(mask & -mask).bit_length() - 1}]"


def _range(low: int, width: int) -> str:
    return "" if width == 1 else f"[{low + width - 1}:{low}]"


def _paragraphs(statements: list[Statement]) -> Iterator[list[Statement]]:
    """Group the statements: each instance alone, and the wires between two instances by cycle."""

    def stage(statement: Statement) -> tuple[int, bool]:
        return statement.nets[0].cycle, not statement.held

    for inner, run in itertools.groupby(statements, key=lambda statement: statement.module):
        stages = [run] if inner else (same for _, same in itertools.groupby(sorted(run, key=stage), stage))
        yield from map(list, stages)


def _flip_flops(registers: list[_FlipFlop], delays: Iterable[str] = ()) -> list[str]:
    """The declarations, the instances that drive some of them, and one process for the others."""
    names, loads = defaultdict(list), defaultdict(list)
    for declaration, name, source, load in registers:
        *bits, declared = declaration.split()
        names[" ".join(["logic", *bits])].append(declared)
        if name:
            loads[f"advance && {load}" if load else "advance"].append(f"{name} <= {source};")
    lines = [*(f"{kind} {', '.join(declared)};" for kind, declared in names.items()), *delays]
    process = []
    for load in sorted(loads, key=_natural_order):
        first, *others = loads[load]
        block = [f"if ({load}) begin", *(f"  {each}" for each in loads[load]), "end"]
        process += block if others else [f"if ({load}) {first}"]
    if len(process) > 1:
        return [*lines, "always_ff @(posedge aclk) begin", *(f"  {line}" for line in process), "end"]
    return lines + [f"always_ff @(posedge aclk) {line}" for line in process]


def _wrapped(statement: str) -> str:
    """Indented, and broken between operands where it is too long. Its comment then goes above it."""
    margin = "  " + " " * (len(statement) - len(statement.lstrip()))
    code, _, note = statement.lstrip().partition("  // ")
    if "\n" not in code and len(margin + statement) <= _COLUMNS:
        return (margin + statement.lstrip()).rstrip()
    lines = [f"{margin}// {note}"] if note else []
    for number, line in enumerate(code.split("\n")):
        lines.append(margin + "    " if number else margin)
        for piece in _pieces(line):
            if len(lines[-1] + piece) > _COLUMNS and lines[-1].strip():
                lines[-1:] = lines[-1].rstrip(), margin + "    "
            lines[-1] += piece
    return "\n".join(lines)


def _pieces(line: str) -> Iterator[str]:
    """The line, cut after commas and operators: those outside all brackets, and inner ones if need be."""
    start = depth = 0
    for match in re.finditer(r"[({\[]|[)}\]]|, | [=+|?:>] ", line):
        depth += (match[0] in "({[") - (match[0] in ")}]")
        if len(match[0]) > 1 and (depth == 0 or match.end() - start > 50) and depth <= 1:
            yield line[start : match.end()]
            start = match.end()
    yield line[start:]


def _natural_order(name: str) -> list[str]:
    return [part.zfill(4) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
