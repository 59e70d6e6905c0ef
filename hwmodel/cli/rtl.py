"""`hwmodel rtl`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.console import say
from hwmodel.cli.options import BlockName, DesignArgument, LevelNumber, Overrides, load_design
from hwmodel.support.text import counted


def rtl(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or an earlier result.")],
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    block: BlockName = "encoder",
    level: LevelNumber = None,
) -> None:
    """Write a block's RTL, its testbenches and a C model.

    \b
    Examples:
      hwmodel rtl design.toml --out hardware
      hwmodel rtl design.toml --block level --level 3 --out stage
    """
    design = load_design(design_file, overrides)

    from hwmodel.codegen.folder import write_rtl

    chosen = design.block(block, level)
    write_rtl(design, out, block=block, level=level)
    others = ", the testbenches and the C model" if chosen.c_function else " and the testbenches"
    say(f"Wrote the RTL{others} to {out}")
    say(f"  Design: {chosen.title}")
    say(f"  Top module: {chosen.top}, latency {counted(chosen.circuit.latency, 'cycle')}")
    say(f"  Each simulator's commands: {out / 'README.md'}")
