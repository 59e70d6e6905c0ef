"""A block's constants as HDL packages. None is a real number, because tools round those differently."""

from hwmodel.blocks.block import Block
from hwmodel.spec import Spec

PACKAGE = "vp_constants_pkg"

_TITLE = "The constants of one design. Written by hwmodel."


def constants(block: Block, count: int | None = None) -> dict[str, int | str]:
    """The constants by their HDL names. With a `count`, VECTOR_COUNT is among them."""
    design, search = block.spec, block.spec.search
    values: dict[str, int | str] = {} if count is None else {"VECTOR_COUNT": count}
    values |= {
        "ENCODER": search.encoder,
        "NORM": search.norm,
        "QAM": design.system.qam,
        "TAU": design.system.tau,
        "LEVELS": design.levels,
        "CANDIDATES": search.candidates,
        "FULL_LEVELS": _full_levels(design),
        "PATHS": design.paths[-1],
        "NODES": design.nodes,
    }
    ports = {name: port.format for name, port in block.ports.items()}
    for name, format in (vars(design.signals) | ports).items():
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
    values |= {f"{name.upper()}_WORDS": port.words for name, port in block.ports.items()}
    if block.format_version > 1:  # a new name in an older design's package could clash with a user's own
        for key in ("slicer_order", "branch_order", "metric_ties", "magnitude"):
            values[key.upper()] = getattr(search, key)
        for n, level in enumerate(design.tree.levels):
            values |= {f"LEVEL{n}_CHILDREN": level.children, f"LEVEL{n}_PATHS": level.kept}
    if block.format_version > 2:
        values["SYMBOLS"] = search.symbols
    return values | block.constants


def _full_levels(design: Spec) -> int:
    """How many levels, from the first, visit all T children in branch order."""
    if "search.full_levels" not in design.tree.unused_keys:
        return design.search.full_levels
    return next((n for n, level in enumerate(design.tree.levels) if level.sliced), design.levels)


def systemverilog_package(
    block: Block, count: int | None = None, name: str = PACKAGE, *, timescale: bool = True
) -> str:
    """The text of a SystemVerilog package of `constants`.

    Tools want a timescale in every file or in none. Our testbenches have one, and a user's may not.
    """
    lines = [
        f'  localparam {key} = "{value}";' if isinstance(value, str) else f"  localparam int {key} = {value};"
        for key, value in constants(block, count).items()
    ]
    unused = "/* verilator lint_{} UNUSEDPARAM */"
    body = [f"  {unused.format('off')}", *lines, f"  {unused.format('on')}"]
    head = f"// {_TITLE}\n`timescale 1ns / 1ps" if timescale else f"// {_TITLE}"
    return "\n".join([head, f"package {name};", *body, "endpackage", ""])


def vhdl_package(block: Block, count: int | None = None, name: str = PACKAGE) -> str:
    """The text of a VHDL package of `constants`."""
    lines = [
        f'  constant {key} : string := "{value}";'
        if isinstance(value, str)
        else f"  constant {key} : natural := {value};"
        for key, value in constants(block, count).items()
    ]
    return "\n".join([f"-- {_TITLE}", f"package {name} is", *lines, f"end package {name};", ""])
