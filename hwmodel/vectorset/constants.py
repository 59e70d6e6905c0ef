"""A design's constants as HDL packages. All are integers or plain names: real numbers round by tool."""

from hwmodel.design import Design
from hwmodel.vectorset.layout import port_signals

PACKAGE = "vp_constants_pkg"

_TITLE = "The constants of one design. Written by hwmodel."


def constants(design: Design, count: int | None = None) -> dict[str, int | str]:
    """By their HDL names. With a `count`, VECTOR_COUNT is among them."""
    search = design.search
    values: dict[str, int | str] = {} if count is None else {"VECTOR_COUNT": count}
    values |= {
        "ENCODER": search.encoder,
        "NORM": search.norm,
        "QAM": design.system.qam,
        "TAU": design.system.tau,
        "LEVELS": design.levels,
        "CANDIDATES": search.candidates,
        "FULL_LEVELS": search.expanded_levels,
        "PATHS": design.paths[-1],
        "NODES": design.nodes,
    }
    for name, format in vars(design.signals).items():
        prefix = name.upper()
        values |= {
            f"{prefix}_SIGNED": int(format.signed),
            f"{prefix}_WIDTH": format.width,
            f"{prefix}_FRAC": format.frac,
        }
    for name, format in design.formats:
        values |= {
            f"{name.upper()}_ROUNDING": format.rounding.value,
            f"{name.upper()}_OVERFLOW": format.overflow.value,
        }
    return values | {f"{name.upper()}_WORDS": signal.words for name, signal in port_signals(design).items()}


def systemverilog_package(design: Design, count: int | None = None, name: str = PACKAGE) -> str:
    """The text of a SystemVerilog package of `constants`."""
    lines = [
        f'  localparam {key} = "{value}";' if isinstance(value, str) else f"  localparam int {key} = {value};"
        for key, value in constants(design, count).items()
    ]
    unused = "/* verilator lint_{} UNUSEDPARAM */"
    body = [f"  {unused.format('off')}", *lines, f"  {unused.format('on')}"]
    return "\n".join([f"// {_TITLE}", "`timescale 1ns / 1ps", f"package {name};", *body, "endpackage", ""])


def vhdl_package(design: Design, count: int | None = None, name: str = PACKAGE) -> str:
    """The text of a VHDL package of `constants`."""
    lines = [
        f'  constant {key} : string := "{value}";'
        if isinstance(value, str)
        else f"  constant {key} : natural := {value};"
        for key, value in constants(design, count).items()
    ]
    return "\n".join([f"-- {_TITLE}", f"package {name} is", *lines, f"end package {name};", ""])
