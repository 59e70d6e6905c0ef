"""Yosys on the generated encoder: its cells as written, its area in gates, and its mapping to an FPGA."""

import json
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from hwmodel.rtl.generate import TOP, write_encoder
from hwmodel.spec import Spec
from tests.helpers.logic_depth import logic_depth

# Transistors in static CMOS. A two-input NAND, the unit of area, has four.
_TRANSISTORS = {"$_NOT_": 2, "$_NAND_": 4, "$_NOR_": 4, "$_DFFE_PP_": 32}


class Cells(NamedTuple):
    multipliers: int
    comparators: int
    register_bits: int
    latches: int
    dividers: int


class Mapping(NamedTuple):
    luts: int
    """For logic."""
    shift_register_luts: int
    flip_flops: int
    dsps: int
    latches: int
    logic_depth: int
    """The most cells between two registers: LUTs, wide multiplexers, four-bit carry blocks and DSPs."""


def written_cells(spec: Spec) -> Cells:
    """The operators and registers of the RTL, before any optimisation."""
    cells, bits = Counter[str](), Counter[str]()
    for name, count in _cell_counts(_run(spec, "proc -noopt; opt_clean; stat -width")).items():
        kind, _, width = name.rpartition("_")
        cells[kind] += count
        bits[kind] += count * int(width) if width.isdigit() else 0
    return Cells(
        multipliers=cells["$mul"],
        comparators=_count(cells, r"\$[lg][te]"),
        register_bits=_count(bits, r"\$.*ff.*"),
        latches=_count(cells, r"\$.*latch.*"),
        dividers=_count(cells, r"\$(div|mod).*"),
    )


def gate_area(spec: Spec) -> float:
    """The area in NAND2 equivalents, after mapping to NAND, NOR, NOT and flip-flops with an enable.

    Each kind of module is synthesised once, which is many times quicker.
    """
    keep = "setattr -mod -set keep_hierarchy 1 * *vp_delay* %d;"
    flow = f"{keep} synth -flatten -noabc; dfflegalize -cell $_DFFE_PP_ x; abc -g cmos2; opt_clean; stat"
    return sum(_TRANSISTORS[cell] * count for cell, count in _cell_counts(_run(spec, flow)).items()) / 4


def map_to_fpga(spec: Spec) -> Mapping:
    """Synthesise for AMD's 7 series."""
    with tempfile.TemporaryDirectory() as folder:
        _run_in(folder, spec, "synth_xilinx -flatten -noiopad -noclkbuf; write_json netlist.json")
        netlist = json.loads(Path(folder, "netlist.json").read_bytes())["modules"][TOP]["cells"]
    cells = Counter(cell["type"] for cell in netlist.values())
    return Mapping(
        luts=_count(cells, r"LUT\d|INV"),
        shift_register_luts=_count(cells, "SRL.*"),
        flip_flops=_count(cells, "FD.*"),
        dsps=_count(cells, "DSP.*"),
        latches=_count(cells, "LD.*"),
        logic_depth=logic_depth(netlist),
    )


def version() -> str:
    return _yosys("-V").strip()


def _run(spec: Spec, commands: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return _run_in(folder, spec, commands)


def _run_in(folder: str, spec: Spec, commands: str) -> str:
    sources = " ".join(path.name for path in write_encoder(spec, folder))
    return _yosys("-p", f"read_verilog -sv {sources}; hierarchy -check -top {TOP}; {commands}", cwd=folder)


def _yosys(*arguments: str, cwd: str | None = None) -> str:
    if shutil.which("yosys") is None:
        raise ValueError("yosys is not installed: apt-get install yosys")
    done = subprocess.run(["yosys", *arguments], cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"yosys failed: {(done.stdout + done.stderr)[-2000:]}")
    return done.stdout


def _cell_counts(log: str) -> Counter[str]:
    """The last table of cells in a log, which is that of the whole design."""
    table = log.rpartition("Number of cells:")[2].partition("\n\n")[0].splitlines()[1:]
    return Counter({name: int(count) for name, count in map(str.split, table)})


def _count(cells: Counter[str], pattern: str) -> int:
    return sum(count for name, count in cells.items() if re.fullmatch(pattern, name))
