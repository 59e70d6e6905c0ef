"""The options of every command that uses channels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hwmodel.channels import ChannelSource
    from hwmodel.design import Design

_PANEL = "Channels"

Channels = Annotated[
    Path | None,
    typer.Option(
        "--channels",
        metavar="FILE",
        help="Your own channels, from MATLAB, HDF5, NumPy or delimited text. Rayleigh channels if omitted.",
        rich_help_panel=_PANEL,
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The variable that holds them: H, a field such as run.H, or two parts such as Hre,Him.",
        rich_help_panel=_PANEL,
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="NAMES",
        help="Its axes in order, from batch, rx, tx, user and reim. batch,rx,tx if omitted.",
        rich_help_panel=_PANEL,
    ),
]
Normalize = Annotated[
    str | None,
    typer.Option(
        "--normalize",
        metavar="set|user|none",
        help="Bring the mean |h|^2 to 1 over the whole set (the default), for each user, or not at all.",
        rich_help_panel=_PANEL,
    ),
]


def channel_source(
    design: "Design",
    seed: int,
    channels: Path | None = None,
    variable: str | None = None,
    axes: str | None = None,
    normalize: str | None = None,
) -> "ChannelSource":
    """The channels that the four options ask for. Each option's default is None."""
    if channels is None:
        for option, value in {"--variable": variable, "--axes": axes, "--normalize": normalize}.items():
            if value is not None:
                raise ValueError(f"{option} describes a channel file, so it needs --channels FILE")

    from hwmodel.channels import Rayleigh, open_channels

    system = design.system.golden
    if channels is None:
        return Rayleigh(system, seed)
    return open_channels(channels, system, variable, axes, "set" if normalize is None else normalize)
