"""What a team needs to take the RTL into its own flow: a standard top, a C model and a FuseSoC core."""

from functools import cache
from typing import NamedTuple

import jinja2

from hwmodel.codegen.c_model import node_functions
from hwmodel.codegen.generate import encoder_sources
from hwmodel.design import Design
from hwmodel.spec import Port
from hwmodel.vectorset.constants import constants

SCOREBOARD = ("vp_dpi_pkg", "vp_scoreboard", "tb_vp_scoreboard")
"""The package and the modules that need DPI-C."""

_C_MODEL = ("c/vp_model.h", "c/vp_model.c")
_OTHERS = (*(f"c/{unit}.sv" for unit in SCOREBOARD), "rtl/vp_encoder_axis.v", "pkg/vp_constants.vh")


class Field(NamedTuple):
    """Where a port of `vp_encoder` lies in `tdata`."""

    port: Port
    low: int

    @property
    def padding(self) -> int:
        """The zeros above it, which fill its last byte."""
        return -self.port.bits % 8

    @property
    def end(self) -> int:
        return self.low + self.port.bits + self.padding


def delivery_files(design: Design) -> dict[str, str]:
    """The text of each file, by its path in the folder that `write_rtl` writes."""
    tdata = {direction: _fields(design, direction) for direction in ("in", "out")}
    files = {path: _render(design, path, tdata=tdata, in_flight=most_in_flight(design)) for path in _OTHERS}
    core = _render(design, "vp_encoder.core", encoder=list(encoder_sources(design)))
    return c_model_files(design) | files | {"vp_encoder.core": core}


def c_model_files(design: Design) -> dict[str, str]:
    return {path: _render(design, path, node=node_functions(design)) for path in _C_MODEL}


def most_in_flight(design: Design) -> int:
    """The vectors that `vp_encoder` can hold: one for each cycle of latency, and one in its skid buffer."""
    return design.latency_cycles + 1


def _fields(design: Design, direction: str) -> list[Field]:
    fields = list[Field]()
    for port in design.ports.values():
        if port.direction == direction:
            fields.append(Field(port, fields[-1].end if fields else 0))
    return fields


def _render(design: Design, path: str, **context: object) -> str:
    template = _templates().get_template(f"{path.rpartition('/')[2]}.j2")
    return template.render(
        design=design, ports=design.ports.values(), constants=constants(design.block()), **context
    )


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("hwmodel.codegen", "delivery_templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
