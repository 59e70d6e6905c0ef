"""What a team needs to take a block into its own flow: a standard top, a C model and a FuseSoC core."""

from collections.abc import Sequence

from hwmodel.blocks.block import Block
from hwmodel.codegen.c_model import c_functions
from hwmodel.codegen.templates import render
from hwmodel.vectorset.constants import constants

SCOREBOARD = ("vp_dpi_pkg", "vp_scoreboard", "tb_vp_scoreboard")
"""The package and the modules that need DPI-C."""


def delivery_files(block: Block, rtl: Sequence[str]) -> dict[str, str]:
    """The text of each file, by its path in the folder that `write_rtl` writes. `rtl` lists the circuit's."""
    files = {
        f"rtl/{block.top}_axis.v": _render(block, "axis.v", in_flight=most_in_flight(block)),
        "pkg/vp_constants.vh": _render(block, "vp_constants.vh", constants=constants(block)),
        f"{block.top}.core": _render(block, "fusesoc.core", rtl=rtl),
    }
    if block.c_function:
        files |= c_model_files(block) | {f"c/{unit}.sv": _render(block, f"{unit}.sv") for unit in SCOREBOARD}
    return files


def c_model_files(block: Block) -> dict[str, str]:
    functions = c_functions(block)
    return {f"c/{name}": _render(block, name, functions=functions) for name in ("vp_model.h", "vp_model.c")}


def most_in_flight(block: Block) -> int:
    """The vectors that its circuit can hold: one for each cycle of latency, and one in the skid buffer."""
    return block.circuit.latency + 1


def _render(block: Block, name: str, **context: object) -> str:
    inputs = [port for stream in block.inputs for port in stream.ports]
    ports = {"inputs": inputs, "outputs": block.output.ports}
    return render(f"delivery_templates/{name}", block=block, design=block.spec, **ports, **context)
