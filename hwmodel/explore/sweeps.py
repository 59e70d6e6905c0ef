"""`sweep`: the loss and the cost of every design of a grid, with their tables and plots."""

import itertools
import math
import os
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from golden import System
from golden.interface import check_choice
from hwmodel.channels import GivenChannels
from hwmodel.design import Design
from hwmodel.explore.bursts import QUALITY_CHANNELS, Quality
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.grid import Grid, value_of
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.sampling import Sampler, at_most
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.points import (
    FORMAT_KEYS,
    POINT_COLUMNS,
    Point,
    draw_estimates,
    format_keys,
    format_names,
    heading,
    label_costs,
    loss_label,
    loss_text,
    pareto_front,
    point_cells,
    point_costs,
    scale_losses,
    snr_label,
)
from hwmodel.explore.style import COLORS, decibels, figure, system_name, write_csv
from hwmodel.explore.targets import Target
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent
from hwmodel.support.tables import Row, html_table, text_table
from hwmodel.support.text import counted
from hwmodel.support.threads import ordered_map

_OUTSIDE_THE_ENCODER = "formats.weight", "formats.sample", "transmitter.hold"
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
_FAINT = 0.35


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `sweep` returns. It prints as the command's table.

    Attributes
    ----------
    keys : tuple of str
        Those that were varied.
    points : tuple of Point
        In the order of the grid.
    cost : str
        "area", "luts" or "bits".
    target_ber, target_rate : float or None
        Where the SNRs were read. One of them is None.
    these_channels_only : bool
        The file is so short that the results may not hold for other channels. The intervals then cover
        only the symbols.
    """

    keys: tuple[str, ...]
    points: tuple[Point, ...]
    cost: str
    target: Target
    these_channels_only: bool
    title: str = field(compare=False)

    @property
    def target_ber(self) -> float | None:
        return None if self.target.is_rate else self.target.value

    @property
    def target_rate(self) -> float | None:
        return self.target.value if self.target.is_rate else None

    @property
    def block(self) -> str:
        return self.points[0].block

    def plot(self, kind: str = "pareto") -> Figure:
        """The "pareto" front, or the "loss" by each key that was varied."""
        check_choice("kind", kind, ("pareto", "loss")[: 1 + bool(self.keys)])
        return (plot_pareto if kind == "pareto" else plot_losses)(None, self)

    def __str__(self) -> str:
        return "\n".join([*text_table(*_table(self)), *_notes(self)])

    def __repr__(self) -> str:
        varied = f" over {', '.join(self.keys)}" if self.keys else ""
        return (
            f"<Sweep of the {self.block}{varied}: {_count(self)}, {len(self.pareto):,} on the Pareto front>"
        )

    def _repr_html_(self) -> str:
        return html_table(*_table(self), ". ".join(_notes(self)))

    @cached_property
    def pareto(self) -> tuple[Point, ...]:
        """The points that need less SNR than every cheaper one with the same antennas and QAM order."""
        figures = {
            point: (point.cost(self.cost), point.snr_db.value) for point in self.points if point.snr_db
        }
        groups = _by_system(figures).values()
        return tuple(point for group in groups for point in pareto_front(group, figures.__getitem__))


def _by_system(points: Iterable[Point]) -> dict[str, list[Point]]:
    """Points with the same antennas and QAM order are compared, whatever their precoder."""
    groups: dict[str, list[Point]] = {}
    for point in points:
        system = point.design.system
        groups.setdefault(f"{system_name(system)}, {system.qam}-QAM", []).append(point)
    return groups


def sweep(
    design: Design,
    vary: Mapping[str, Collection[Any]],
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    block: str = "encoder",
    target_ber: float = TARGET_BER,
    target_rate: float | None = None,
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
    block : str
        "encoder", or "transmitter" to send the fixed-point samples through the channel.
    target_rate : float, optional
        In place of `target_ber`: the share of the bits that the bit-wise mutual information must reach.
    count : int, optional
        The vectors that each point sees: 100 / `target_ber`, or 50,000 for a rate, if omitted. Four times as
        many halve an interval.
    cost : str
        "area", "luts" or "bits", for the Pareto front.
    scheduler : str, optional
        The address of a dask scheduler. This machine's threads if omitted.
    progress : callable
        Called with the tasks done and the total, in each pass over the channels.
    """
    grid = Grid.of(design, vary)
    settings = Settings.checked(design, channels, seed, target_ber, count, cost, block, target_rate)
    for key in _OUTSIDE_THE_ENCODER:
        if settings.block == "encoder" and any(varied.startswith(key) for varied in grid.keys):
            raise InputError(f"{key} lies outside the encoder; vary it with --block transmitter")
    links: dict[System, list[int]] = {}
    for index, point in enumerate(grid.designs):
        settings.check_antennas(point)
        links.setdefault(point.system.golden, []).append(index)
    values = {key: list(dict.fromkeys(value_of(point, key) for point in grid.designs)) for key in grid.keys}
    version = settings.version(*grid.designs)

    with open_session(
        "sweep", settings.to_dict() | {"vary": values}, version, out, scheduler, progress
    ) as run:
        points: dict[int, Point] = {}
        these_channels_only = False
        for system, indices in links.items():
            scope = settings.scope(system)
            meter = Meter(run, scope, [scope.everything()])
            measured = meter.measure([grid.designs[n] for n in indices])
            points |= zip(indices, ordered_map(partial(_with_quality, scope.sampler), measured), strict=True)
            these_channels_only |= scope.these_channels_only
        title = heading(grid.designs, settings.channels.describe())
        if grid.keys:
            title += "\n" + textwrap.fill(f"Varied: {', '.join(grid.keys)}", _TITLE_WIDTH)
        in_order = tuple(points[index] for index in range(len(points)))
        result = Sweep(grid.keys, in_order, cost, settings.target, these_channels_only, title)
        if run.folder:
            write_files(run.folder, result)
    return result


def _with_quality(sampler: Sampler, point: Point) -> Point:
    """At the SNR that the point needs, or else as far as it was followed."""
    if point.block == "encoder":
        return point
    snr_db = round(point.snr_db.value if point.snr_db else point.highest_snr_db, 1)
    source = at_most(QUALITY_CHANNELS, sampler.source, sampler.seed)
    return replace(point, quality=Quality.measured(point.design, source, sampler.seed, snr_db))


def write_files(folder: Path, sweep: Sweep) -> None:
    _write_points(folder / "sweep.csv", sweep, sweep.points)
    _write_points(folder / "pareto.csv", sweep, sweep.pareto)
    plot_pareto(folder / "pareto", sweep)
    if sweep.keys:
        plot_losses(folder / "loss", sweep)


def _table(sweep: Sweep) -> tuple[Row, list[Row]]:
    """Every point of a small grid, or the Pareto front of a large one."""
    keys, front = sweep.keys or format_keys(sweep.block), set(sweep.pareto)
    header = ["", *(key.partition(".")[2] for key in keys), "loss dB (95%)", "SNR dB (95%)"]
    header += ["bits", "area", "cycles", "LUTs", "DSPs", "Mvectors/s"]
    if sweep.block == "transmitter":
        header += ["EVM dB", "clipping", "PAPR dB"]
    return header, [
        [
            "*" if point in front else "",
            *(value_of(point.design, key) for key in keys),
            loss_text(point),
            decibels(point.snr_db, 2) if point.snr_db else "",
            *point_costs(point)[:-1],
            f"{point.vectors_per_second / 1e6:.4g}",
            *(map(format, point.quality[1:4], (".1f", ".2g", ".1f")) if point.quality else ()),
        ]
        for point in (sweep.points if len(sweep.points) <= _ROWS_SHOWN else sweep.pareto)
    ]


def _count(sweep: Sweep) -> str:
    return f"{counted(len(sweep.points), 'point')} at {sweep.target}"


def _notes(sweep: Sweep) -> list[str]:
    part = ", and only that is shown" if len(sweep.points) > _ROWS_SHOWN else ""
    statuses = Counter(point.status for point in sweep.points)
    return [
        f"{_count(sweep)}; * marks the Pareto front of SNR and {sweep.cost}{part}",
        *(f"{statuses[name]:,} {text}" for name, text in _STATUSES.items() if statuses[name]),
    ]


def _write_points(path: Path, sweep: Sweep, points: Iterable[Point]) -> None:
    keys = [key for key in dict.fromkeys([*sweep.keys, *format_keys(sweep.block)]) if key not in FORMAT_KEYS]
    place = len(keys) + POINT_COLUMNS.index("luts")  # where version 1 had "pareto", before the newer columns

    def row(point: Point) -> list[object]:
        cells = [*(value_of(point.design, key) for key in keys), *point_cells(point)]
        return [*cells[:place], int(point in front), *cells[place:], *(point.quality or ())[1:]]

    front, header = set(sweep.pareto), [*keys, *POINT_COLUMNS]
    quality = Quality._fields[1:] if sweep.block == "transmitter" else ()
    write_csv(path, [*header[:place], "pareto", *header[place:], *quality], map(row, points))


def _rivals(sweep: Sweep) -> Iterator[tuple[list[Point], str, str]]:
    """The points that compete, with their colour, and their name if there are others."""
    groups = _by_system(sweep.points)
    for (system, points), color in zip(groups.items(), itertools.cycle(COLORS)):
        yield points, color, f": {system}" if len(groups) > 1 else ""


def plot_pareto(stem: Path | None, sweep: Sweep) -> Figure:
    """Plots the loss if all points share one floating-point encoder, and otherwise the SNR."""
    by_loss = not any(key.startswith(("system.", "search.")) for key in sweep.keys)
    height = {p: found for p in sweep.points if (found := p.loss_db if by_loss else p.snr_db)}
    with figure(stem, (11, 6.4)) as canvas:
        axes = canvas.add_subplot()
        for points, color, name in _rivals(sweep):
            shown = [point for point in points if point in height]
            front = sorted(set(points) & set(sweep.pareto), key=lambda point: point.cost(sweep.cost))
            x, y = [point.cost(sweep.cost) for point in shown], [height[point].value for point in shown]
            axes.plot(x, y, ".", color=color, alpha=_FAINT, label=f"other points{name}")
            x, label = [point.cost(sweep.cost) for point in front], f"Pareto front{name or ': 95% intervals'}"
            draw_estimates(
                axes, x, [height[p] for p in front], color=color, drawstyle="steps-post", label=label
            )
        label_costs(axes, sweep.cost, [point.cost(sweep.cost) for point in height])
        if by_loss:
            axes.set_ylabel(loss_label(sweep.target))
            scale_losses(axes, [loss.value for loss in height.values()])
        else:
            axes.set_ylabel(snr_label(sweep.target))
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        if names := _number_front(axes, sweep, height):
            canvas.legend(
                handles=names, loc="outside right center", handlelength=0, title="Rows of pareto.csv"
            )
        canvas.suptitle(sweep.title)
        axes.set_title(_omissions(sweep), fontsize=9)
    return canvas


def plot_losses(stem: Path | None, sweep: Sweep) -> Figure:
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
        canvas.supylabel(loss_label(sweep.target))
        canvas.suptitle(f"{sweep.title}\n{_omissions(sweep)}".strip())
    return canvas


def _draw_key(axes: Axes, sweep: Sweep, key: str) -> None:
    values = dict.fromkeys(value_of(point.design, key) for point in sweep.points)
    places, numeric = dict(zip(values, itertools.count())), all(isinstance(v, int | float) for v in values)
    for points, color, name in _rivals(sweep):
        dots = sorted((places[value_of(one.design, key)], one.loss_db) for one in points if one.loss_db)
        x, y = [x for x, _ in dots], [loss.value for _, loss in dots]
        axes.plot(x, y, ".", color=color, alpha=_FAINT, label=f"every point{name}")
        best, label = dict(reversed(dots)), f"the lowest loss{name or ', with its 95% interval'}"
        style = {"color": color, "linestyle": "-" if numeric else "none", "label": label}
        draw_estimates(axes, list(best), list(best.values()), **style)
    step = math.ceil(len(places) / _LABELLED_VALUES)
    labels = list(map(str, places))[::step]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 30 else {}
    axes.set_xticks(range(0, len(places), step), labels, **slant)
    axes.set(xlabel=key, xlim=(-0.5, len(places) - 0.5))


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
    if len(others) < len(keys) or not keys:
        parts += format_names(point.design)
    return ", ".join(parts)


def _omissions(sweep: Sweep) -> str:
    notes = []
    if missing := sum(point.snr_db is None for point in sweep.points):
        notes.append(f"Not shown: {missing:,} of {len(sweep.points):,} points, never at the target")
    if sweep.these_channels_only:
        notes.append("For these channels only: the intervals cover only the symbols")
    return ". ".join(notes)
