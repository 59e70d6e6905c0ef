"""`hwmodel rtl`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.console import say
from hwmodel.cli.options import DesignArgument, Overrides, load_design


def rtl(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or an earlier result.")],
    design_file: DesignArgument = None,
    overrides: Overrides = None,
) -> None:
    """Write the reference RTL, the testbenches and a C model.

    \b
    Example:
      hwmodel rtl design.toml --out hardware
    """
    design = load_design(design_file, overrides)

    from hwmodel.codegen.benches import write_rtl

    write_rtl(design, out)
    say(f"Wrote the RTL, the testbenches and the C model to {out}")
    say(f"  Design: {design.title}")
    say(f"  Top module: vp_encoder, latency {design.latency_cycles:,} cycles")
    say(f"  Each simulator's commands: {out / 'README.md'}")
