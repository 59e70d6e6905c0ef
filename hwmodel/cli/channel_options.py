"""The options of every command that uses channels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hwmodel.support.errors import InputError

if TYPE_CHECKING:
    from hwmodel.channels import ChannelSource
    from hwmodel.design import Design

_PANEL = "Channels"

Channels = Annotated[
    list[Path] | None,
    typer.Option(
        "--channels",
        metavar="FILE",
        help="Your own channels, from MATLAB, Octave, HDF5, NumPy or text. Repeat it to stack files "
        "along a new first axis. Rayleigh channels if omitted.",
        rich_help_panel=_PANEL,
    ),
]
Variable = Annotated[
    list[str] | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The variable that holds the channels: H, a field such as run.H, a cell such as H{2}, "
        "or two parts such as Hre,Him. Repeat it to stack variables along a new first axis.",
        rich_help_panel=_PANEL,
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="NAMES",
        help="The array's axes in order, from batch, rx, tx, user and reim. batch,rx,tx if omitted.",
        rich_help_panel=_PANEL,
    ),
]
Select = Annotated[
    list[str] | None,
    typer.Option(
        "--select",
        metavar="AXIS=FIRST:LAST",
        help="Take a part of an axis, as in tx=0:7 or user=0,2,5. Indices count from 0, and LAST is "
        "included. Repeat it for other axes.",
        rich_help_panel=_PANEL,
    ),
]
Normalize = Annotated[
    str | None,
    typer.Option(
        "--normalize",
        metavar="set|user|none",
        help="Scale the mean |h|^2 to 1 over all channels (set, the default), for each user, or not at all.",
        rich_help_panel=_PANEL,
    ),
]


def channel_source(
    design: "Design",
    seed: int,
    channels: Path | list[Path] | None = None,
    variable: str | list[str] | None = None,
    axes: str | None = None,
    normalize: str | None = None,
    select: list[str] | None = None,
) -> "ChannelSource":
    """The channels that the options ask for. Each option's default is None."""
    if channels is None:
        options = {"--variable": variable, "--axes": axes, "--normalize": normalize, "--select": select}
        for option, value in options.items():
            if value is not None:
                raise InputError(f"{option} describes a channel file, so it needs --channels FILE")

    from hwmodel.channels import Rayleigh, open_channels

    system = design.system.golden
    if channels is None:
        return Rayleigh(system, seed)
    return open_channels(channels, system, variable, axes, "set" if normalize is None else normalize, select)
