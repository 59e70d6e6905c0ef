"""`sweep`: the loss and the cost of every design of a grid, with their tables and plots."""

import itertools
import math
import os
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from golden import System
from hwmodel.channels import GivenChannels
from hwmodel.design import Design
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.grid import Grid, value_of
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.points import (
    FORMAT_KEYS,
    GREY,
    POINT_COLUMNS,
    Point,
    cost_cells,
    draw_estimates,
    format_names,
    heading,
    label_costs,
    loss_label,
    loss_text,
    pareto_front,
    point_cells,
    scale_losses,
    snr_label,
    text_table,
)
from hwmodel.explore.style import COLORS, decibels, figure, scientific, system_name, write_csv
from hwmodel.support.progress import Progress, silent

_ROWS_SHOWN = 30
_STATUSES = {
    "never_reaches_target": "never at the target",
    "golden_never_reaches_target": "never at the target, even in floating point",
    "too_few_channels": "without an interval, because too few channels cause the errors; raise --count",
}
_TITLE_WIDTH = 100
_NAMED_POINTS = 16
_PANELS_IN_A_ROW = 3
_LABELLED_VALUES = 16


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns.

    Attributes
    ----------
    keys : tuple of str
        Those that were varied.
    points : tuple of Point
        In the order of the grid.
    cost : str
        "area", "luts" or "bits".
    these_channels_only : bool
        The file is so short that the results may not hold for other channels. The intervals then cover
        only the symbols.
    """

    keys: tuple[str, ...]
    points: tuple[Point, ...]
    cost: str
    target_ber: float
    these_channels_only: bool

    @cached_property
    def pareto(self) -> tuple[Point, ...]:
        """The points that need less SNR than every cheaper one with the same antennas and QAM order."""
        rivals: dict[System, list[tuple[float, float, Point]]] = {}
        for point in self.points:
            if point.snr_db:
                rivals.setdefault(_compared_system(point), []).append(
                    (point.cost(self.cost), point.snr_db.value, point)
                )
        return tuple(entry[2] for group in rivals.values() for entry in pareto_front(group, lambda e: e[:2]))


def _compared_system(point: Point) -> System:
    """The antennas and the QAM order. Points that share them are compared, whatever their precoder."""
    system = point.design.system
    return System(system.tx_antennas, system.users, system.rx_antennas, system.qam)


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
        or `overflow`, as in `{"formats.coeff.width": range(6, 11)}`. A value may be a list by level, as in
        `{"search.children": [[3, 1], [2, 2, 1]]}`.
    out : path, optional
        A folder for the tables and the plots. With one, a run that was stopped resumes.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    count : int, optional
        The vectors that each point sees: 100 / `target_ber` if omitted. Four times as many halve an interval.
    cost : str
        "area", "luts" or "bits", for the Pareto front.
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
    version = max(one.format_version for one in (design, *grid.designs))

    with open_session(
        "sweep", settings.to_dict() | {"vary": values}, version, out, scheduler, progress
    ) as run:
        points: dict[int, Point] = {}
        these_channels_only = False
        for system, indices in links.items():
            scope = settings.scope(system)
            meter = Meter(run, scope, [scope.everything()])
            points |= zip(indices, meter.measure([grid.designs[n] for n in indices]), strict=True)
            these_channels_only |= scope.these_channels_only
        in_order = tuple(points[index] for index in range(len(points)))
        result = Sweep(grid.keys, in_order, cost, settings.target_ber, these_channels_only)
        if run.folder:
            write_files(run.folder, result, settings)
    return result


def write_files(folder: Path, sweep: Sweep, settings: Settings) -> None:
    _write_points(folder / "sweep.csv", sweep, sweep.points)
    _write_points(folder / "pareto.csv", sweep, sweep.pareto)
    title = heading([point.design for point in sweep.points], settings.channels.describe())
    if sweep.keys:
        title += "\n" + textwrap.fill(f"Varied: {', '.join(sweep.keys)}", _TITLE_WIDTH)
    plot_pareto(folder / "pareto", sweep, title)
    if sweep.keys:
        plot_losses(folder / "loss", sweep, title)


def summary(sweep: Sweep) -> str:
    """Every point of a small grid, or the Pareto front of a large one."""
    whole = len(sweep.points) <= _ROWS_SHOWN
    keys, front = sweep.keys or FORMAT_KEYS, set(sweep.pareto)
    names = [key.partition(".")[2] for key in keys]
    header = [
        "",
        *names,
        "loss dB (95%)",
        "SNR dB (95%)",
        "bits",
        "area",
        "cycles",
        "LUTs",
        "DSPs",
        "Mvectors/s",
    ]
    rows = [
        [
            "*" * (point in front),
            *(value_of(point.design, key) for key in keys),
            loss_text(point),
            decibels(point.snr_db, 2) if point.snr_db else "",
            *cost_cells(point.design)[:-1],
            f"{point.vectors_per_second / 1e6:.4g}",
        ]
        for point in (sweep.points if whole else sweep.pareto)
    ]
    count = len(sweep.points)
    lines = [
        *text_table(header, rows),
        f"{count:,} point{'s' * (count != 1)} at a BER of {scientific(sweep.target_ber)}; "
        f"* marks the Pareto front of SNR and {sweep.cost}{'' if whole else ', and only that is shown'}",
    ]
    statuses = Counter(point.status for point in sweep.points)
    lines += [f"{statuses[name]:,} {text}" for name, text in _STATUSES.items() if statuses[name]]
    return "\n".join(lines)


def _write_points(path: Path, sweep: Sweep, points: Iterable[Point]) -> None:
    keys, front = [key for key in sweep.keys if key not in FORMAT_KEYS], set(sweep.pareto)
    place = len(keys) + POINT_COLUMNS.index("luts")  # where version 1 had "pareto", before the newer columns

    def with_pareto(cells: list[Any], pareto: object) -> list[Any]:
        return [*cells[:place], pareto, *cells[place:]]

    rows = (
        with_pareto(
            [*(value_of(point.design, key) for key in keys), *point_cells(point)], int(point in front)
        )
        for point in points
    )
    write_csv(path, with_pareto([*keys, *POINT_COLUMNS], "pareto"), rows)


def plot_pareto(stem: Path, sweep: Sweep, title: str) -> None:
    """Plots the loss if all points share one floating-point encoder, and otherwise the SNR."""
    by_loss = not any(key.startswith(("system.", "search.")) for key in sweep.keys)
    height = {p: found for p in sweep.points if (found := p.loss_db if by_loss else p.snr_db)}
    shown = list(height)
    costs, heights = [point.cost(sweep.cost) for point in shown], [y.value for y in height.values()]
    with figure(stem, (11, 6.4)) as canvas:
        axes = canvas.add_subplot()
        axes.plot(costs, heights, ".", color=GREY, label="other points")
        fronts = [(name, list(points)) for name, points in itertools.groupby(sweep.pareto, _compared_system)]
        for (system, front), color in zip(fronts, itertools.cycle(COLORS)):
            name = f"{system_name(system)}, {system.qam}-QAM" if len(fronts) > 1 else "95% intervals"
            x, y = [point.cost(sweep.cost) for point in front], [height[point] for point in front]
            draw_estimates(axes, x, y, color=color, drawstyle="steps-post", label=f"Pareto front: {name}")
        label_costs(axes, sweep.cost, costs)
        if by_loss:
            axes.set_ylabel(loss_label(sweep.target_ber))
            scale_losses(axes, heights)
        else:
            axes.set_ylabel(snr_label(sweep.target_ber))
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        if names := _number_front(axes, sweep, height):
            canvas.legend(
                handles=names, loc="outside right center", handlelength=0, title="Rows of pareto.csv"
            )
        canvas.suptitle(title)
        axes.set_title(_omissions(sweep), fontsize=9)


def plot_losses(stem: Path, sweep: Sweep, title: str) -> None:
    columns = min(len(sweep.keys), _PANELS_IN_A_ROW)
    rows = math.ceil(len(sweep.keys) / columns)
    with figure(stem, (max(9, 3.8 * columns), 1.8 + 3.6 * rows)) as canvas:
        panels = canvas.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, key in zip(panels, sweep.keys, strict=False):
            _draw_key(axes, sweep, key)
        for axes in panels[len(sweep.keys) :]:
            axes.remove()
        scale_losses(panels[0], [point.loss_db.value for point in sweep.points if point.loss_db])
        canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        canvas.supylabel(loss_label(sweep.target_ber))
        canvas.suptitle(f"{title}\n{_omissions(sweep)}".strip())


def _draw_key(axes: Axes, sweep: Sweep, key: str) -> None:
    losses: dict[object, list[Estimate]] = {}
    for point in sweep.points:
        losses.setdefault(value_of(point.design, key), []).extend([point.loss_db] if point.loss_db else [])
    dots = [(x, loss.value) for x, column in enumerate(losses.values()) for loss in column]
    axes.plot([x for x, _ in dots], [y for _, y in dots], ".", color=GREY, label="every point")
    best = {x: min(column) for x, column in enumerate(losses.values()) if column}
    numeric = all(isinstance(value, int | float) for value in losses)
    style = {"color": COLORS[0], "linestyle": "-" if numeric else "none"}
    draw_estimates(
        axes, list(best), list(best.values()), label="the lowest loss, with its 95% interval", **style
    )
    step = math.ceil(len(losses) / _LABELLED_VALUES)
    labels = list(map(str, losses))[::step]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 30 else {}
    axes.set_xticks(range(0, len(losses), step), labels, **slant)
    axes.set(xlabel=key, xlim=(-0.5, len(losses) - 0.5))


def _number_front(axes: Axes, sweep: Sweep, height: dict[Point, Estimate]) -> list[Line2D]:
    """Number some of the front's points, and return the legend entries that name them."""
    entries = []
    for row, point in list(enumerate(sweep.pareto, 1))[:: math.ceil(len(sweep.pareto) / _NAMED_POINTS) or 1]:
        place = point.cost(sweep.cost), height[point].value
        axes.annotate(str(row), place, (-4, -4), textcoords="offset points", ha="right", va="top", fontsize=8)
        entries.append(Line2D([], [], linestyle="none", label=f"{row}:  {_name(point, sweep.keys)}"))
    return entries


def _name(point: Point, keys: tuple[str, ...]) -> str:
    others = [key for key in keys if not key.startswith(FORMAT_KEYS)]
    parts = [f"{key.partition('.')[2]} = {value_of(point.design, key)}" for key in others]
    return ", ".join(parts + format_names(point.design) * (len(others) < len(keys) or not keys))


def _omissions(sweep: Sweep) -> str:
    missing = sum(point.snr_db is None for point in sweep.points)
    notes = [f"Not shown: {missing:,} of {len(sweep.points):,} points, never at the target"] * bool(missing)
    notes += ["For these channels only: the intervals cover only the symbols"] * sweep.these_channels_only
    return ". ".join(notes)
