"""The search beside its confirmation."""

import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from hwmodel.explore.style import COLORS, figure
from hwmodel.explore.wordlength.drawing import GREY, draw_estimates, label_costs, loss_label, scale_losses
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.optimize.result import Optimum
from hwmodel.explore.wordlength.optimize.search import Goal, loss
from hwmodel.explore.wordlength.tables import format_names, loss_text

_BUDGET: dict[str, Any] = {"color": "#444444", "linewidth": 1, "linestyle": "--"}
_VERDICTS = {"within": (COLORS[2], "o"), "unproven": (COLORS[4], "D"), "over": (COLORS[1], "X")}


def plot_evidence(stem: Path, optimum: Optimum, title: str) -> None:
    with figure(stem, (12.5, max(5.6, 1.6 + 0.26 * len(optimum.confirmed)))) as canvas:
        left, right = canvas.subplots(1, 2, width_ratios=(5, 4))
        _draw_search(left, optimum)
        _draw_confirmation(right, optimum)
        canvas.suptitle(title)


def _draw_search(axes: Axes, optimum: Optimum) -> None:
    cost, shown = optimum.cost, [point for point in optimum.searched if point.loss_db]
    costs, losses = [point.cost(cost) for point in shown], list(map(loss, shown))
    axes.plot(costs, losses, ".", color=GREY, label="designs tried")
    front = [(p.cost(cost), p.loss_db) for p in Goal(optimum.max_loss_db, cost).front(shown) if p.loss_db]
    style = {"color": COLORS[0], "drawstyle": "steps-post", "label": "Pareto front, 95% intervals"}
    draw_estimates(axes, [x for x, _ in front], [y for _, y in front], **style)
    axes.axhline(optimum.max_loss_db, label=f"budget: {optimum.max_loss_db:g} dB", **_BUDGET)
    if (point := optimum.point).loss_db:
        name = "the answer, as confirmed" if optimum.met else "the nearest miss"
        color = _VERDICTS[optimum.verdict(point)][0]
        axes.plot(point.cost(cost), loss(point), "*", markersize=14, color=color, label=name, zorder=3)
    label_costs(axes, cost, costs)
    scale_losses(axes, losses)
    hidden = len(optimum.searched) - len(shown)
    note = f"\n{hidden} far over the budget are not shown" if hidden else ""
    axes.set_title(f"Search: {len(optimum.searched)} designs on {optimum.search_channels:,} channels{note}")
    axes.set_ylabel(loss_label(optimum.target_ber))
    axes.legend(loc="upper right")


def _draw_confirmation(axes: Axes, optimum: Optimum) -> None:
    points = sorted(optimum.confirmed, key=lambda point: (point.cost(optimum.cost), -loss(point)))
    labelled = set()
    for row, point in enumerate(points):
        verdict = optimum.verdict(point)
        color, marker = _VERDICTS[verdict]
        if point.loss_db is None:
            where = axes.get_yaxis_transform()
            axes.text(1, row, loss_text(point), transform=where, color=color, ha="right", va="center", size=8)
            continue
        value, low, high = point.loss_db
        bar = [[value - low], [high - value]] if math.isfinite(high) else None
        label = None if verdict in labelled else verdict
        axes.errorbar(value, row, xerr=bar, fmt=marker, color=color, elinewidth=1, capsize=2, label=label)
        labelled.add(verdict)
    axes.axvline(optimum.max_loss_db, **_BUDGET)
    axes.set_yticks(range(len(points)), [_name(point, optimum.cost) for point in points], fontsize=8.5)
    for tick, point in zip(axes.get_yticklabels(), points, strict=True):
        tick.set_fontweight("bold" if point is optimum.point else "normal")
    axes.set(xlabel="Loss (dB), with its 95% interval", ylim=(-0.6, len(points) - 0.4))
    new = "the same channels, with new symbols"
    if not optimum.these_channels_only:
        new = f"{optimum.confirmation_channels:,} other channels"
    axes.set_title(f"Confirmation on {new}")
    if labelled:
        axes.legend(loc="upper right")


def _name(point: Point, cost: str) -> str:
    price = f"{point.bits} bits" if cost == "bits" else f"area {point.area:,.0f}"
    return f"{', '.join(format_names(point.design))}  ({price})"
