"""`hwmodel sweep`."""

import re
from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.console import note, progress, say
from hwmodel.cli.exploration_options import (
    Cost,
    Count,
    LinkBlock,
    Out,
    Scheduler,
    TargetBer,
    TargetRate,
    warn_of_matlab_order,
)
from hwmodel.cli.options import DesignArgument, Overrides, Seed, l1_advice, load_design
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.support.errors import InputError

# ap_fixed<10,1>, (1,0,9) and [3,1] keep their commas.
_VALUE = re.compile(r"(?:<[^<>]*>|\([^()]*\)|\[[^][]*\]|[^,])+")
_BRACKETED = re.compile(r"\[((?:\[[^][]*\]|[^][])*)\]")
_RANGE = re.compile(r"([0-9]{1,9})\s*:\s*([0-9]{1,9})(?:\s*:\s*([0-9]{1,9}))?")


def sweep(
    out: Out,
    design_file: DesignArgument = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="An axis of the grid: search.encoder=fse,qrdm or search.candidates=3:9:2 (FIRST:LAST:STEP, "
            "LAST included). A format has the fields width, integer, frac, rounding and overflow, as in "
            "formats.coeff.width=6:10. Lists by level go in brackets: search.children=[[3,1],[2,2,1]]. "
            "Repeatable.",
        ),
    ] = None,
    overrides: Overrides = None,
    cost: Cost = "area",
    block: LinkBlock = "encoder",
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
    """Measure the loss in dB, the SNR needed and the cost over a grid of designs.

    Example: hwmodel sweep design.toml --vary formats.coeff.width=6:10 --out grid
    """
    from hwmodel.explore.grid import checked_axes

    design, grid = load_design(design_file, overrides), checked_axes(map(parse_axis, vary or []))
    source = channel_source(design, seed, channels, variable, axes, normalize, select)

    from hwmodel.explore import sweeps

    with progress("tasks") as show:
        result = sweeps.sweep(
            design,
            grid,
            out,
            channels=source,
            seed=seed,
            block=block,
            target_ber=target_ber,
            target_rate=target_rate,
            count=count,
            cost=cost.strip().lower(),
            scheduler=scheduler,
            progress=show,
        )
    for advice in dict.fromkeys(l1_advice(point.design) for point in result.points):
        if advice and advice != l1_advice(design):  # `load_design` has given that one
            note("note", advice)
    say(str(result))
    say(f"Wrote sweep.csv, pareto.csv and the plots to {out}")


def parse_axis(text: str) -> tuple[str, list[object]]:
    """KEY=VALUES, where the values and ranges are separated by commas."""
    from hwmodel.explore.grid import check_size

    key, _, listed = text.partition("=")
    if whole := _BRACKETED.fullmatch(listed.strip()):
        listed = whole[1]
    values: list[object] = []
    for item in filter(None, (match.strip().strip("\"'") for match in _VALUE.findall(listed))):
        part = _range(item) if ":" in item else [item]
        check_size(len(values) + len(part))
        values += part
    if not values:
        raise InputError(f"--vary must be KEY=VALUES, as in formats.coeff.width=6:10, got {text!r}")
    return key, values


def _range(text: str) -> range:
    if match := _RANGE.fullmatch(text):
        first, last, step = map(int, match.groups("1"))
        if step and (last == first or last - first >= step):
            values = range(first, last + 1, step)
            warn_of_matlab_order("a range", first, last, step, len(values))
            return values
    raise InputError(f"a range is FIRST:LAST or FIRST:LAST:STEP in whole numbers that rise, got {text!r}")
