"""Synthesizable SystemVerilog for a design: a block's circuit, one module to a file."""

import os
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hwmodel.blocks.block import Block
from hwmodel.blocks.circuit import Circuit
from hwmodel.circuit.network import Sorter
from hwmodel.circuit.wires import Module, Statement
from hwmodel.codegen.systemverilog import ModuleText
from hwmodel.codegen.templates import render, write_texts
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError

MAX_OPERATORS = 50_000
"""Multipliers and comparators together: several times what the largest FPGA holds."""
MAX_BRANCHES = 1024
"""The longest generate loop that Verilator unrolls by default."""
MAX_PORT_BITS = 1 << 18
"""Enough for 16-bit weights for 256 antennas and 16 streams."""


def write_sources(block: Block, folder: str | os.PathLike[str]) -> list[Path]:
    """Write a block's RTL into `folder`, and return the files in compile order."""
    return write_texts(Path(folder), block_sources(block))


def block_sources(block: Block) -> dict[str, str]:
    """The name and the text of each file, in compile order."""
    _check_size(block)
    return sources(block.circuit, block.spec, block.title)


def sources(circuit: Circuit, design: Spec, title: str) -> dict[str, str]:
    texts: dict[str, str] = {}

    def add(name: str, text: str) -> None:
        if texts.setdefault(name, text) != text:
            raise RuntimeError(f"two different modules are named {name}")

    for statement in _instances(circuit.top):
        assert statement.module
        add(statement.module.name, _module_text(design, statement.module, statement.shift))
    top = ModuleText(circuit.top)
    body = top.inside_template(["response"])
    add("vp_skid_buffer", _render("skid_buffer"))
    add(
        circuit.top.name,
        _render("top", circuit=circuit, body=body, controls=top.borrowed),
    )
    if any("vp_delay " in text for text in texts.values()):
        texts = {"vp_delay": _render("delay"), **texts}
    return {f"{name}.sv": _render("file", title=title, module=text) for name, text in texts.items()}


def _check_size(block: Block) -> None:
    """Refuse a circuit that no tool or device could take."""
    widest = max(block.ports.values(), key=lambda port: port.bits)
    if widest.bits > MAX_PORT_BITS:
        raise InputError(
            f"this design is too large for RTL: {widest.hdl_name} has {widest.words:,} words of "
            f"{widest.format.width} bits, and the limit is {MAX_PORT_BITS:,} bits in a port"
        )
    circuit = block.circuit
    counts = Counter(circuit.counts)
    multipliers, comparators = counts["multipliers"] + counts["logic_multipliers"], counts["comparators"]
    branches = max((statement.copies for statement in _instances(circuit.top)), default=1)
    if multipliers + comparators > MAX_OPERATORS or branches > MAX_BRANCHES:
        folding = (
            f"a {block.name} alone is never folded"
            if block.has_level
            else "a larger pipeline.initiation_interval needs less hardware"
        )
        raise InputError(
            f"this design is too large for RTL: it has {multipliers:,} multipliers, {comparators:,} "
            f"comparators, {counts['register']:,} register bits and {branches:,} paths or samples in a "
            f"cycle; the limits are {MAX_OPERATORS:,} multipliers and comparators together, and "
            f"{MAX_BRANCHES:,} paths or samples; {folding}"
        )


def _instances(module: Module) -> Iterator[Statement]:
    """Those of the whole hierarchy, in compile order."""
    for statement in module.statements:
        if statement.module:
            yield from _instances(statement.module)
            yield statement


def _module_text(design: Spec, module: Module, shift: int) -> str:
    if module.template:
        template, context = module.template
        return _render(template, spec=design, name=module.name, module=module, **context)
    text = ModuleText(module, shift)
    return f"{text.header()}\n\n{text.body()}\n\nendmodule\n"


def _render(template: str, **context: Any) -> str:
    helpers = {"declare": _declare, "table_column": _table_column, "named_keys": _named_keys}
    return render(f"rtl_templates/{template}.sv", **helpers, **context)


def _declare(kind: str, names: Iterable[str]) -> str:
    return textwrap.fill(f"{kind} {', '.join(names)};", width=108, subsequent_indent=" " * 6)


def _table_column(entries: Sequence[int], bit: int) -> str:
    """One bit of every entry as a literal, with entry 0 in its lowest bit."""
    column = sum((entry >> bit & 1) << index for index, entry in enumerate(entries))
    return f"{len(entries)}'h{column:0{-(-len(entries) // 4)}x}"


class _Comparator(NamedTuple):
    name: str
    a: str
    b: str
    in_order: bool
    best: str
    other: str | None
    """None if no later comparator or output needs the worse key."""


class _Layer(NamedTuple):
    comparators: list[_Comparator]
    registers: dict[str, str]
    """Each register that follows the layer, and the key that it takes."""


def _named_keys(sorter: Sorter) -> tuple[list[_Layer], list[str]]:
    """A sorter's layers and outputs, with a name for every key."""
    network, layers = sorter.network, []
    key = [f"key_0_{wire}" for wire in range(sorter.parents * sorter.children)]
    for number, (pairs, in_order) in enumerate(zip(network.layers, network.in_order, strict=True), start=1):
        live, layer = network.live[number], _Layer([], {})
        for (low, high), ordered in zip(pairs, in_order, strict=True):
            a, b = key[low], key[high]
            key[low], key[high] = f"key_{number}_{low}", f"key_{number}_{high}"
            other = key[high] if high in live else None
            layer.comparators.append(_Comparator(f"swap_{number}_{low}", a, b, ordered, key[low], other))
        for wire in sorted(live) if number in sorter.cuts else ():
            register = f"key_{number}_{wire}_q"
            layer.registers[register], key[wire] = key[wire], register
        layers.append(layer)
    return layers, [key[wire] for wire in network.outputs]
