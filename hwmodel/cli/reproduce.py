"""`hwmodel reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.console import progress, say
from hwmodel.cli.options import Seed


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and tables.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Run in seconds, with wider confidence intervals.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Redraw the paper's figures in floating and in fixed point, and compare its numbers with ours.

    Example: hwmodel reproduce --quick --out paper
    """
    from hwmodel.explore import paper

    with progress("simulations") as show:
        tables = paper.reproduce(out, quick=quick, seed=seed, progress=show)
    say(tables)
    say(f"Wrote the figures and tables to {out}")
