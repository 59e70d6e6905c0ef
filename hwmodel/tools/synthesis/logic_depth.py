"""The deepest logic in a 7-series netlist. Yosys's own `ltp` cannot see the registers inside a DSP."""

from graphlib import TopologicalSorter
from typing import Any

Cell = dict[str, Any]
"""As Yosys's `write_json` describes it."""

_CLOCKED = ("FD", "SRL")
# For each input of a DSP, the optional registers between it and the adder. Any of them ends a path.
_DSP_INPUTS = {
    "A": ("AREG", "MREG"),
    "ACIN": ("AREG", "MREG"),
    "B": ("BREG", "MREG"),
    "BCIN": ("BREG", "MREG"),
    "D": ("DREG", "MREG"),
    "C": ("CREG",),
    "PCIN": (),
}


def logic_depth(netlist: dict[str, Cell]) -> int:
    """The most cells on a path between two registers: LUTs, wide multiplexers, carry blocks and DSPs."""
    logic = {name: cell for name, cell in netlist.items() if not cell["type"].startswith(_CLOCKED)}
    driver = {
        net: name for name, cell in logic.items() if not _has(cell, "PREG") for net in _nets(cell, "output")
    }
    sources = {name: {driver[net] for net in _inputs(cell) if net in driver} for name, cell in logic.items()}
    depth: dict[str, int] = {}
    for name in TopologicalSorter(sources).static_order():
        depth[name] = 1 + max((depth[source] for source in sources[name]), default=0)
    return max(depth.values(), default=0)


def _inputs(cell: Cell) -> list[int]:
    """The nets that reach the cell's result within the cycle."""
    if not cell["type"].startswith("DSP"):
        return _nets(cell, "input")
    ports = [port for port, registers in _DSP_INPUTS.items() if not any(_has(cell, r) for r in registers)]
    return [net for port in ports for net in cell["connections"].get(port, [])]


def _nets(cell: Cell, direction: str) -> list[int]:
    ports = [port for port, way in cell["port_directions"].items() if way == direction]
    return [net for port in ports for net in cell["connections"][port]]


def _has(cell: Cell, register: str) -> bool:
    return "1" in cell["parameters"].get(register, "")
