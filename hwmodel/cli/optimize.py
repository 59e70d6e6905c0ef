"""`hwmodel optimize`."""

from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.console import progress, say
from hwmodel.cli.exploration_options import Cost, Count, LinkBlock, Out, Scheduler, TargetBer, TargetRate
from hwmodel.cli.options import DesignArgument, Overrides, Seed, load_design
from hwmodel.explore.defaults import TARGET_BER


def optimize(
    out: Out,
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    max_snr_db: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Search the whole design. It must reach the target BER at this SNR."),
    ] = None,
    max_loss_db: Annotated[
        float | None,
        typer.Option(
            metavar="DB", help="Search only the word lengths. They may lose this much against floating point."
        ),
    ] = None,
    min_throughput: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="Vectors a second, such as 20e6. --max-snr-db folds as far as this allows."
        ),
    ] = None,
    max_latency: Annotated[int | None, typer.Option(metavar="CYCLES", help="The most clock cycles.")] = None,
    max_dsps: Annotated[int | None, typer.Option(metavar="N", help="The most DSP blocks (Xilinx).")] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY", help="Keep the design's value of a key, such as search.encoder. Repeatable."
        ),
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="SNR:BER", help="A further point to meet, such as 30:1e-6. Repeatable."),
    ] = None,
    block: LinkBlock = "encoder",
    cost: Cost = "area",
    target_ber: TargetBer = TARGET_BER,
    target_rate: TargetRate = None,
    count: Count = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    channels: Channels = None,
    variable: Variable = None,
    axes: Axes = None,
    select: Select = None,
    normalize: Normalize = None,
) -> None:
    """Find the cheapest design for an SNR, or the cheapest word lengths for a loss. Exits 1 if there is none.

    Example: hwmodel optimize design.toml --max-snr-db 21.15 --min-throughput 20e6 --out best
    """
    design = load_design(design_file, overrides, advise=max_snr_db is None)  # that search changes the keys
    source = channel_source(design, seed, channels, variable, axes, normalize, select)

    from hwmodel.explore import optimizer
    from hwmodel.explore.optimizer.files import design_file as file_name

    with progress("measuring") as show:
        optimum = optimizer.optimize(
            design,
            max_loss_db,
            out,
            max_snr_db=max_snr_db,
            min_throughput=min_throughput,
            max_latency=max_latency,
            max_dsps=max_dsps,
            keep=[key for keys in keep or [] for key in keys.split(",")],
            channels=source,
            seed=seed,
            target_ber=target_ber,
            count=count,
            cost=cost.strip().lower(),
            scheduler=scheduler,
            progress=show,
            block=block,
            target_rate=target_rate,
            require=require or (),
        )
    say(str(optimum))
    say(f"Wrote {f'{file_name(optimum.met)} and its evidence' if optimum.point else 'summary.txt'} to {out}")
    if not optimum.met:
        raise typer.Exit(1)
