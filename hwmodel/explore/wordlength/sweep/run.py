"""A sweep, from its grid to its files."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from golden import System
from hwmodel.channels import GivenChannels
from hwmodel.design import Design
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.wordlength.measure.meter import Meter
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.measure.run import open_run
from hwmodel.explore.wordlength.measure.settings import Settings
from hwmodel.explore.wordlength.sweep.grid import Grid, value_of
from hwmodel.explore.wordlength.sweep.output import write_files
from hwmodel.explore.wordlength.sweep.result import Sweep
from hwmodel.support.progress import Progress, silent


def sweep(
    design: Design,
    vary: Mapping[str, Collection[Any]],
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    target_ber: float = TARGET_BER,
    count: int | None = None,
    cost: str = "area",
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Measure the loss, the SNR needed and the cost of every combination of some keys' values.

    Parameters
    ----------
    vary : mapping
        Values for keys such as "search.encoder", or for a format's `width`, `integer`, `frac`, `rounding`
        or `overflow`, as in `{"formats.coeff.width": range(6, 11)}`.
    out : path, optional
        A folder for the tables and the plots. With one, a run that was stopped resumes.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    count : int, optional
        The vectors that each point sees: 100 / `target_ber` if omitted. Four times as many halve an interval.
    cost : str
        "area" or "bits", for the Pareto front.
    scheduler : str, optional
        The address of a dask scheduler. This machine's threads if omitted.
    progress : callable
        Called with the tasks done and the total, in each pass over the channels.
    """
    grid = Grid.of(design, vary)
    settings = Settings.checked(design, channels, seed, target_ber, count, cost)
    links: dict[System, list[int]] = {}
    for index, point in enumerate(grid.designs):
        settings.check_antennas(point)
        links.setdefault(point.system.golden, []).append(index)
    values = {key: list(dict.fromkeys(value_of(point, key) for point in grid.designs)) for key in grid.keys}

    with open_run("sweep", settings.to_dict() | {"vary": values}, out, scheduler, progress) as run:
        points: dict[int, Point] = {}
        these_channels_only = False
        for system, indices in links.items():
            scope = settings.scope(system)
            meter = Meter(run, scope.sampler, scope.everything(), settings.target_ber)
            points |= zip(indices, meter.measure([grid.designs[n] for n in indices]), strict=True)
            these_channels_only |= scope.these_channels_only
        in_order = tuple(points[index] for index in range(len(points)))
        result = Sweep(grid.keys, in_order, cost, settings.target_ber, these_channels_only)
        if run.folder:
            write_files(run.folder, result, settings)
    return result
