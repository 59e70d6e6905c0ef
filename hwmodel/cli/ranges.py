"""`hwmodel ranges`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.console import progress, say
from hwmodel.cli.exploration_options import LinkBlock
from hwmodel.cli.options import DesignArgument, Overrides, Seed, load_design
from hwmodel.explore.defaults import RANGE_VECTORS


def ranges(
    design_file: DesignArgument = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the tables and the plot.")
    ] = None,
    overrides: Overrides = None,
    block: LinkBlock = "encoder",
    count: Annotated[
        int | None,
        typer.Option(
            help=f"How many vectors. If omitted {RANGE_VECTORS:,}, or fewer for a large tree, "
            "but every channel of a file."
        ),
    ] = None,
    seed: Seed = 0,
    channels: Channels = None,
    variable: Variable = None,
    axes: Axes = None,
    select: Select = None,
    normalize: Normalize = None,
) -> None:
    """Show each signal's worst case, its histogram, and how often it overflows and underflows.

    Example: hwmodel ranges design.toml --out ranges
    """
    design = load_design(design_file, overrides)
    source = channel_source(design, seed, channels, variable, axes, normalize, select)

    from hwmodel.explore.ranges import measure_ranges

    with progress("vectors") as show:
        result = measure_ranges(
            design, out, channels=source, seed=seed, block=block, count=count, progress=show
        )
    say(str(result))
    if out:
        say(f"Wrote ranges.csv, histograms.csv and the plot to {out}")
