"""`hwmodel optimize`."""

from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.console import progress, say
from hwmodel.cli.exploration_options import Cost, Count, Out, Scheduler, TargetBer
from hwmodel.cli.options import DesignArgument, Overrides, Seed, load_design
from hwmodel.explore.defaults import TARGET_BER


def optimize(
    max_loss_db: Annotated[
        float, typer.Option(metavar="DB", help="The budget, for the upper end of the loss's 95% interval.")
    ],
    out: Out,
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    cost: Cost = "area",
    target_ber: TargetBer = TARGET_BER,
    count: Count = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    channels: Channels = None,
    variable: Variable = None,
    axes: Axes = None,
    select: Select = None,
    normalize: Normalize = None,
) -> None:
    """Find the cheapest word lengths within a loss budget. Exits 1 if there are none."""
    design = load_design(design_file, overrides)
    source = channel_source(design, seed, channels, variable, axes, normalize, select)

    from hwmodel.explore import optimizer
    from hwmodel.explore.optimizer.optimum import design_file as file_name
    from hwmodel.explore.optimizer.optimum import summary

    with progress("tasks in this pass") as show:
        optimum = optimizer.optimize(
            design,
            max_loss_db,
            out,
            channels=source,
            seed=seed,
            target_ber=target_ber,
            count=count,
            cost=cost.strip().lower(),
            scheduler=scheduler,
            progress=show,
        )
    say(summary(optimum))
    say(f"Wrote {file_name(optimum)} and its evidence to {out}")
    if not optimum.met:
        raise typer.Exit(1)
