"""The Pareto front of a sweep, and the loss against each key."""

import itertools
import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hwmodel.explore.style import COLORS, figure, scientific, system_name
from hwmodel.explore.tally import Estimate
from hwmodel.explore.wordlength.drawing import GREY, draw_estimates, label_costs, loss_label, scale_losses
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.sweep.grid import value_of
from hwmodel.explore.wordlength.sweep.result import Sweep, service
from hwmodel.explore.wordlength.tables import FORMAT_KEYS, format_names

_NAMED_POINTS = 16
_PANELS_IN_A_ROW = 3
_LABELLED_VALUES = 16


def plot_pareto(stem: Path, sweep: Sweep, title: str) -> None:
    """Against one floating-point encoder the loss says most; among several, only the SNR compares."""
    by_loss = not any(key.startswith(("system.", "search.")) for key in sweep.keys)
    height = {p: found for p in sweep.points if (found := p.loss_db if by_loss else p.snr_db)}
    shown = list(height)
    costs, heights = [point.cost(sweep.cost) for point in shown], [y.value for y in height.values()]
    with figure(stem, (11, 5.8)) as canvas:
        axes = canvas.add_subplot()
        axes.plot(costs, heights, ".", color=GREY, label="other points")
        fronts = [(name, list(points)) for name, points in itertools.groupby(sweep.pareto, service)]
        for (system, front), color in zip(fronts, itertools.cycle(COLORS)):
            name = f"{system_name(system)}, {system.qam}-QAM" if len(fronts) > 1 else "95% intervals"
            x, y = [point.cost(sweep.cost) for point in front], [height[point] for point in front]
            draw_estimates(axes, x, y, color=color, drawstyle="steps-post", label=f"Pareto front: {name}")
        label_costs(axes, sweep.cost, costs)
        if by_loss:
            axes.set_ylabel(loss_label(sweep.target_ber))
            scale_losses(axes, heights)
        else:
            axes.set_ylabel(
                f"SNR for a BER of {scientific(sweep.target_ber)} (dB): total transmit power\n"
                "over the noise variance at one receive antenna"
            )
        axes.legend(loc="upper right")
        if names := _number_front(axes, sweep, height):
            canvas.legend(
                handles=names, loc="outside right center", handlelength=0, title="Rows of pareto.csv"
            )
        canvas.suptitle(title)
        axes.set_title(_omissions(sweep), fontsize=9)


def plot_losses(stem: Path, sweep: Sweep, title: str) -> None:
    columns = min(len(sweep.keys), _PANELS_IN_A_ROW)
    rows = math.ceil(len(sweep.keys) / columns)
    with figure(stem, (max(9, 3.8 * columns), 1.4 + 3.6 * rows)) as canvas:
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
    notes += ["For these very channels: the intervals cover only the symbols"] * sweep.these_channels_only
    return ". ".join(notes)
