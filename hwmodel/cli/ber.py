"""`hwmodel ber`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.console import progress, say
from hwmodel.cli.exploration_options import LinkBlock, TargetBer, TargetRate, warn_of_matlab_order
from hwmodel.cli.options import DesignArgument, Overrides, Seed, load_design
from hwmodel.explore import defaults
from hwmodel.support.errors import InputError

MAX_POINTS = 1000


def ber(
    snr: Annotated[
        str,
        typer.Option(
            metavar="FIRST:LAST:STEP",
            help="SNRs in dB, LAST included, or a list such as 10,15,18. The SNR is the total transmit power "
            "over the noise variance at one receive antenna.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and the plot.")],
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    block: LinkBlock = "encoder",
    target_ber: TargetBer = defaults.TARGET_BER,
    target_rate: TargetRate = None,
    precision: Annotated[
        float, typer.Option(help="Stop a point when its 95% interval is within this fraction of its BER.")
    ] = defaults.PRECISION,
    max_channels: Annotated[
        int,
        typer.Option(
            min=1, help="The most channels for one point. From a longer file, this many are picked at random."
        ),
    ] = defaults.MAX_CHANNELS,
    method: Annotated[
        str,
        typer.Option(
            metavar="estimate|count",
            help="Average over the noise in closed form, or run the whole link and count errors (slow).",
        ),
    ] = "estimate",
    seed: Seed = 0,
    channels: Channels = None,
    variable: Variable = None,
    axes: Axes = None,
    select: Select = None,
    normalize: Normalize = None,
) -> None:
    """Measure the bit error rate in floating and fixed point, the loss, and the gain over linear precoding.

    Example: hwmodel ber design.toml --snr 16:26:2 --out curves
    """
    design, snrs = load_design(design_file, overrides), parse_snrs(snr)
    source = channel_source(design, seed, channels, variable, axes, normalize, select)

    from hwmodel.explore.ber import measure_ber

    with progress("channels") as show:
        curve = measure_ber(
            design,
            snrs,
            out,
            channels=source,
            seed=seed,
            method=method.strip().lower(),
            precision=precision,
            max_channels=max_channels,
            block=block,
            target_ber=target_ber,
            target_rate=target_rate,
            progress=show,
        )
    say(str(curve))
    say(f"Wrote ber.csv, loss.csv and the plot to {out}")


def parse_snrs(text: str) -> list[float]:
    """Numbers and FIRST:LAST:STEP ranges, separated by commas."""
    snrs: list[float] = []
    for part in text.replace("−", "-").split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"--snr must be FIRST:LAST:STEP in dB, as in 10:30:2, or a list, got {text!r}")
        snrs += _grid(*numbers) if len(numbers) == 3 else numbers
    if len(snrs) > MAX_POINTS:
        raise InputError(f"--snr may have at most {MAX_POINTS:,} points, got {len(snrs):,}")
    return snrs


def _grid(first: float, last: float, step: float) -> list[float]:
    given = f"{first:g}:{last:g}:{step:g}"
    if not (step > 0 and (last == first or last - first >= step * (1 - 1e-9))):
        # MATLAB's FIRST:STEP:LAST ends up here.
        hint = f"; did you mean {first:g}:{step:g}:{last:g}?" if 0 < last <= step - first else ""
        raise InputError(f"--snr is FIRST:LAST:STEP and must rise by at least one STEP, got {given}{hint}")
    steps = (last - first) / step - 1e-9
    if steps > MAX_POINTS:
        raise InputError(f"--snr may have at most {MAX_POINTS:,} points, got {given}")
    snrs = [*(round(first + index * step, 9) for index in range(math.ceil(steps))), last]
    warn_of_matlab_order("--snr", first, last, step, len(snrs))
    return snrs
