"""The cells of the generated RTL as it is written. `hwmodel.synthesize` gives those after mapping."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from hwmodel.codegen.generate import block_sources
from hwmodel.tools.synthesis.tools import Tool, count_cells, run_yosys


class Cells(NamedTuple):
    multipliers: int
    comparators: int
    register_bits: int
    latches: int
    dividers: int


def written_cells(block) -> Cells:
    """The operators and registers of the RTL, before any optimisation."""
    with tempfile.TemporaryDirectory() as folder:
        flow = "proc -noopt; opt_clean"
        netlist = run_yosys(Tool.find("yosys"), block_sources(block), block.top, flow, Path(folder), len)
    for module in netlist.values():
        for cell in module["cells"].values():
            if re.fullmatch(r"\$[a-z]*ff.*", cell["type"]):
                cell["type"] = f"register {len(cell['connections']['Q'])}"
    cells = count_cells(netlist, block.top)
    return Cells(
        multipliers=cells["$mul"],
        comparators=_count(cells, r"\$[lg][te]"),
        register_bits=sum(
            n * int(kind.split()[1]) for kind, n in cells.items() if kind.startswith("register")
        ),
        latches=_count(cells, r"\$.*latch.*"),
        dividers=_count(cells, r"\$(div|mod).*"),
    )


def _count(cells: Counter[str], pattern: str) -> int:
    return sum(count for name, count in cells.items() if re.fullmatch(pattern, name))
