"""What a team needs to take a block into its own flow: a standard top, a C model and a FuseSoC core."""

from collections.abc import Sequence
from typing import NamedTuple

from hwmodel.blocks.block import Block
from hwmodel.codegen.c_model import c_functions
from hwmodel.codegen.templates import render
from hwmodel.spec import Port, Stream
from hwmodel.vectorset.constants import constants

SCOREBOARD = ("vp_dpi_pkg", "vp_scoreboard", "tb_vp_scoreboard")
"""The package and the modules that need DPI-C."""


class Field(NamedTuple):
    """Where a port lies in its stream's `tdata`."""

    port: Port
    low: int

    @property
    def padding(self) -> int:
        """The zeros above it, which fill its last byte."""
        return -self.port.bits % 8

    @property
    def end(self) -> int:
        return self.low + self.port.bits + self.padding


def delivery_files(block: Block, rtl: Sequence[str]) -> dict[str, str]:
    """The text of each file, by its path in the folder that `write_rtl` writes. `rtl` lists the circuit's."""
    tdata = {stream.name: _fields(stream) for stream in block.streams}
    files = {
        f"rtl/{block.top}_axis.v": _render(block, "axis.v", tdata=tdata, in_flight=most_in_flight(block)),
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


def _fields(stream: Stream) -> list[Field]:
    fields = list[Field]()
    for port in stream.ports:
        fields.append(Field(port, fields[-1].end if fields else 0))
    return fields


def _render(block: Block, name: str, **context: object) -> str:
    inputs = [port for stream in block.inputs for port in stream.ports]
    ports = {"inputs": inputs, "outputs": block.output.ports}
    return render(f"delivery_templates/{name}", block=block, design=block.spec, **ports, **context)
