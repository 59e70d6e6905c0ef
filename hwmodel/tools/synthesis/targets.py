"""The flow for each target, and how its cells are counted."""

import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, TextIO

from hwmodel.codegen.generate import block_sources
from hwmodel.design import Design
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent
from hwmodel.tools.scratch import scratch_folder
from hwmodel.tools.synthesis import ecp5
from hwmodel.tools.synthesis.logic_depth import logic_depth
from hwmodel.tools.synthesis.result import Synthesis
from hwmodel.tools.synthesis.tools import Netlist, Tool, count_cells, run_yosys

DEFAULT_PART = "LFE5U-85F"
LARGEST_SEED = 2**31 - 1

_LOG_HEADING = "hwmodel synth log:"
# Transistors in static CMOS. A two-input NAND, the unit of area, has four.
_TRANSISTORS = {"$_NOT_": 2, "$_NAND_": 4, "$_NOR_": 4, "$_DFFE_PP_": 32}
# The lines with which the tools begin each stage of their work, in order.
_YOSYS_STAGES = ("Executing FLATTEN", "Executing ALUMACC", "Executing DFFLEGALIZE", "Executing ABC")
_NEXTPNR_STAGES = ("Packing IOs", "analytical placer", "annealing placer", "Routing globals")

logger = logging.getLogger(__name__)


def _count(cells: Counter[str], weights: Mapping[str, int]) -> int:
    """The weighted sum of the cells whose type matches a pattern."""
    return sum(
        weight * count
        for pattern, weight in weights.items()
        for kind, count in cells.items()
        if re.fullmatch(pattern, kind)
    )


def _count_gates(netlist: Netlist, top: str) -> dict[str, int]:
    cells = count_cells(netlist, top)
    del cells["$scopeinfo"]  # later versions of Yosys leave this note of each flattened module
    transistors = sum(_TRANSISTORS[kind] * count for kind, count in cells.items())
    return {"gates": round(transistors / 4), "flip_flops": cells["$_DFFE_PP_"]}


def _count_xilinx(netlist: Netlist, top: str) -> dict[str, int]:
    cells = count_cells(netlist, top)
    memories = {"SRL.*|RAM(32|64)X1S": 1, "RAM(32|64)X1D|RAM128X1S": 2, "RAM(32M|64M|128X1D|256X1S)": 4}
    return {
        "luts": _count(cells, {r"LUT\d|INV": 1}),
        "memory_luts": _count(cells, memories),
        "flip_flops": _count(cells, {"FD.*": 1}),
        "dsps": _count(cells, {"DSP.*": 1}),
        "block_rams": _count(cells, {"RAMB.*": 1}),
        "latches": _count(cells, {"LD.*": 1}),
        "logic_depth": logic_depth(netlist[top]["cells"]),
    }


def _count_ecp5(netlist: Netlist, top: str) -> dict[str, int]:
    cells = count_cells(netlist, top)
    return {
        "luts": _count(cells, {"LUT4": 1, "CCU2C": 2}),
        "memory_luts": _count(cells, {"TRELLIS_DPR16X4": 6}),
        "flip_flops": cells["TRELLIS_FF"],
        "dsps": cells["MULT18X18D"],
        "block_rams": _count(cells, {"P?DPW?16KD": 1}),
    }


class Target(NamedTuple):
    device: str
    flow: str
    """Yosys's commands."""
    tally: Callable[[Netlist, str], dict[str, int]]
    """Counts the cells of one module."""


TARGETS = {
    # The steps from `check` on would replace the RTL's names, which the critical path needs.
    "ecp5": Target(
        f"Lattice ECP5 {{part}}, speed grade {ecp5.SPEED_GRADE}",
        f"synth_ecp5 -top {ecp5.HARNESS} -run :check; blackbox =A:whitebox",
        _count_ecp5,
    ),
    # The logic depth is counted in one module, so the squarers' tables are flattened in the end.
    "xilinx": Target(
        "AMD 7 series",
        "synth_xilinx -flatten -noiopad -noclkbuf; setattr -mod -unset keep_hierarchy; flatten",
        _count_xilinx,
    ),
    # Only the delays are flattened. So each kind of module is synthesised once, which is many times quicker.
    "gates": Target(
        "NAND, NOR, NOT and flip-flops with an enable",
        "setattr -mod -set keep_hierarchy 1 * *vp_delay* %d; synth -flatten -noabc; "
        "dfflegalize -cell $_DFFE_PP_ x; abc -g cmos2; opt_clean",
        _count_gates,
    ),
}


def synthesize(
    design: Design,
    target: str,
    *,
    part: str | None = None,
    seed: int = 1,
    log: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    block: str = "encoder",
    level: int | None = None,
) -> Synthesis:
    """Synthesise a block's generated RTL with Yosys. For the ECP5, also place and route it with nextpnr.

    Parameters
    ----------
    design
    target
        `ecp5`, `xilinx` for AMD's 7 series, or `gates` for an ASIC's area in NAND2 equivalents.
    part
        For `ecp5`: `LFE5U-25F`, `LFE5U-45F` or `LFE5U-85F`, which is the default.
    seed
        The placer's seed.
    log
        A file for the tools' output. An existing file is refused unless it is empty or an earlier log.
    progress
        Called with the stages finished so far and their total.
    block, level
        As for `Design.block`.

    Returns
    -------
    Synthesis
        Also for a design that does not fit: see its `fits`.
    """
    target, chosen = target.lower(), design.block(block, level)
    part = _checked_options(target, part, seed)
    if log:
        _check_log(Path(log))
    routed, sources = target == "ecp5", block_sources(chosen)
    if routed:
        sources[f"{ecp5.HARNESS}.sv"] = ecp5.harness(chosen)
    tools = [Tool.find(name) for name in (["yosys", "nextpnr-ecp5"] if routed else ["yosys"])]
    device, flow, tally = TARGETS[target]

    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        file = stack.enter_context(Path(log).open("w", encoding="utf-8", buffering=1)) if log else None
        if file:
            print(_LOG_HEADING, chosen.title, file=file)
        follow = _OutputReader(_YOSYS_STAGES + (_NEXTPNR_STAGES if routed else ()), progress, file)
        versions = {tool.name: tool.version(folder) for tool in tools}

        logger.info("synthesising with Yosys %s", versions["yosys"])
        netlist = run_yosys(tools[0], sources, ecp5.HARNESS if routed else chosen.top, flow, folder, follow)
        counts, routing = tally(netlist, chosen.top), None
        if routed:
            logger.info("placing and routing %s LUTs with nextpnr", f"{counts['luts']:,}")
            routing = ecp5.place_and_route(tools[1], netlist, chosen, part, seed, folder, follow)
        follow.finish()
    return Synthesis(design, target, device.format(part=part), versions, counts, routing, block=chosen)


def _checked_options(target: str, part: str | None, seed: int) -> str:
    """The part's full name. `85F` is short for `LFE5U-85F`."""
    if target not in TARGETS:
        raise InputError(f"the target must be one of {', '.join(TARGETS)}, got {target!r}")
    if not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"the seed must be from 0 to {LARGEST_SEED:,}, got {seed}")
    if part is None:
        return DEFAULT_PART
    if target != "ecp5":
        raise InputError(f"a part can be chosen only for the target ecp5, not for {target}")
    name = f"LFE5U-{part.upper().removeprefix('LFE5U-')}"
    if name not in ecp5.PARTS:
        raise InputError(f"the part must be one of {', '.join(ecp5.PARTS)}, got {part!r}")
    return name


def _check_log(path: Path) -> None:
    """A slip such as `synth --log design.toml` must not destroy a file of the user's."""
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_LOG_HEADING)) not in ("", _LOG_HEADING):
                raise InputError(
                    f"--log would overwrite {path}, which is not a log of hwmodel synth; choose another name"
                )


class _OutputReader:
    """Turns the tools' output into progress, and copies it to the log."""

    def __init__(self, stages: tuple[str, ...], progress: Progress, log: TextIO | None) -> None:
        self._stages, self._progress, self._log = stages, progress, log
        self._begun = 0

    def __call__(self, line: str) -> None:
        if self._log:
            print(line, file=self._log)
        if self._begun < len(self._stages) and self._stages[self._begun] in line:
            self._begun += 1
            self._progress(self._begun, len(self._stages) + 1)

    def finish(self) -> None:
        self._progress(len(self._stages) + 1, len(self._stages) + 1)
