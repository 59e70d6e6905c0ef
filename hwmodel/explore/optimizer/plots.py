"""The optimiser's plots: the trade-off for an SNR, and the evidence for a loss budget."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hwmodel.explore.optimizer.summary import search_text
from hwmodel.explore.points import (
    GREY,
    Point,
    draw_estimates,
    format_names,
    label_costs,
    loss_label,
    loss_text,
    scale_losses,
    snr_label,
)
from hwmodel.explore.style import COLORS, ENCODER_NAMES, figure

if TYPE_CHECKING:
    from hwmodel.explore.optimizer.optimum import Optimum

_BUDGET: dict[str, Any] = {"color": "#444444", "linewidth": 1, "linestyle": "--"}
_VERDICTS = {"within": (COLORS[2], "o"), "unproven": (COLORS[4], "D"), "over": (COLORS[1], "X")}


def plot(optimum: "Optimum", folder: Path | None = None) -> Figure:
    name, draw = ("evidence", _evidence) if optimum.max_snr_db is None else ("pareto", _trade_off)
    return draw(folder and folder / name, optimum)


def _trade_off(stem: Path | None, found: "Optimum") -> Figure:
    """The paper's encoders are far from the front, so it gets a panel of its own too."""
    names = [f"{n:>2}  {search_text(point.design)}" for n, point in enumerate(found.front, 1)]
    key_height = 0.17 * (len(names) + 1)
    with figure(stem, (12.5, 6 + key_height)) as canvas:
        panels = canvas.subplot_mosaic([["all", "front"], ["key", "key"]], height_ratios=(4.2, key_height))
        _draw(panels["all"], found, found.paper)
        _draw(panels["front"], found, ())
        _number_front(panels["front"], found)
        panels["all"].set(title="With the paper's encoders", ylabel=snr_label(found.target))
        panels["front"].set(title="The front alone")
        panels["key"].axis("off")
        key = "\n".join(["Rows of pareto.csv:", *names])
        panels["key"].text(0, 1, key, va="top", family="monospace", fontsize=8.5)
        canvas.legend(*panels["all"].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        canvas.suptitle(f"The SNR needed at each cost\n{found.link}")
    return canvas


def _draw(axes: Axes, found: "Optimum", paper_points: Sequence[Point]) -> None:
    front, paper = (
        [(p.cost(found.cost), p.snr_db, p) for p in some if p.snr_db] for some in (found.front, paper_points)
    )
    style = {"color": COLORS[0], "drawstyle": "steps-post", "label": "Pareto front, 95% intervals"}
    draw_estimates(axes, [x for x, _, _ in front], [y for _, y, _ in front], **style)
    for key, marker in ("ordering", "o"), ("reduction", "D"):
        if marked := [(x, y.value) for x, y, point in front if getattr(point.design.system, key)]:
            ring: dict[str, Any] = {"markersize": 10, "fillstyle": "none", "color": COLORS[0]}
            axes.plot(*zip(*marked, strict=True), marker, label=f"with {key}", **ring)
    for x, y, point in front:
        if point is found.point and found.met:
            axes.plot(x, y.value, "*", markersize=15, color=COLORS[2], label="the answer", zorder=3)
    label = "the paper's, default formats"
    axes.plot([x for x, _, _ in paper], [y.value for _, y, _ in paper], "s", color=COLORS[1], label=label)
    for x, y, point in paper:
        axes.annotate(
            ENCODER_NAMES[point.design.search.encoder],
            (x, y.value),
            (0, 7),
            textcoords="offset points",
            ha="center",
            color=COLORS[1],
        )
    axes.axhline(found.goal.limit_db, label=f"required: {found.goal.limit_db:g} dB", **_BUDGET)
    if sphere := found.sphere_snr_db:
        axes.axhline(sphere.value, color=COLORS[3], lw=1.2, label=f"sphere encoder: {sphere.value:.2f} dB")
    label_costs(axes, found.cost, [x for x, _, _ in front + paper])
    axes.margins(0.08)
    if linear := found.linear_snr_db:
        label = f"linear precoding: {linear.value:.2f} dB"
        if paper_points or linear.value < axes.get_ylim()[1]:  # or it would flatten the front's own panel
            axes.axhline(linear.value, color=COLORS[4], lw=1.2, ls=":", label=label)


def _number_front(axes: Axes, found: "Optimum") -> None:
    """Neighbours may be close, so the numbers go above and below in turn."""
    for number, point in enumerate(found.front, 1):
        if point.snr_db:
            place, offset = (point.cost(found.cost), point.snr_db.value), 9 if number % 2 else -9
            axes.annotate(
                str(number), place, (offset, offset), textcoords="offset points", ha="center", va="center"
            )


def _evidence(stem: Path | None, optimum: "Optimum") -> Figure:
    with figure(stem, (12.5, max(6.2, 2.2 + 0.26 * len(optimum.confirmed + optimum.neighbours)))) as canvas:
        left, right = canvas.subplots(1, 2, width_ratios=(5, 4))
        _draw_search(left, optimum)
        _draw_confirmation(right, optimum)
        canvas.suptitle(optimum.link)
    return canvas


def _draw_search(axes: Axes, optimum: "Optimum") -> None:
    cost, shown = optimum.cost, [point for point in optimum.searched if point.loss_db]
    costs, losses = [point.cost(cost) for point in shown], [optimum.goal.of(p).value for p in shown]
    axes.plot(costs, losses, ".", color=GREY, label="other designs")
    front = [(p.cost(cost), p.loss_db) for p in optimum.goal.front(shown) if p.loss_db]
    style = {"color": COLORS[0], "drawstyle": "steps-post", "label": "Pareto front, 95% intervals"}
    draw_estimates(axes, [x for x, _ in front], [y for _, y in front], **style)
    axes.axhline(optimum.goal.limit_db, label=f"budget: {optimum.goal.limit_db:g} dB", **_BUDGET)
    if (point := optimum.point) and point.loss_db:
        name = "the answer, as confirmed" if optimum.met else "the nearest miss"
        color = _VERDICTS[optimum.verdict(point)][0]
        axes.plot(
            point.cost(cost),
            optimum.goal.of(point).value,
            "*",
            markersize=14,
            color=color,
            label=name,
            zorder=3,
        )
    label_costs(axes, cost, costs)
    scale_losses(axes, losses)
    hidden = len(optimum.searched) - len(shown)
    note = f"\n{hidden} far over the budget are not shown" if hidden else ""
    axes.set_title(
        f"{len(optimum.searched)} of {optimum.tried} designs, on {optimum.search_channels:,} channels{note}"
    )
    axes.set_ylabel(loss_label(optimum.target))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def _draw_confirmation(axes: Axes, optimum: "Optimum") -> None:
    points = sorted(
        {*optimum.confirmed, *optimum.neighbours}, key=lambda p: (p.cost(optimum.cost), str(p.design))
    )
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
    axes.axvline(optimum.goal.limit_db, **_BUDGET)
    axes.set_yticks(range(len(points)), [_name(point, optimum.cost) for point in points], fontsize=8.5)
    for tick, point in zip(axes.get_yticklabels(), points, strict=True):
        tick.set_fontweight("bold" if point is optimum.point else "normal")
    axes.set(xlabel="Loss (dB), with its 95% interval", ylim=(-0.6, len(points) - 0.4))
    new = "the same channels, with new symbols"
    if not optimum.these_channels_only:
        new = f"{optimum.confirmation_channels:,} other channels"
    axes.set_title(f"The answer on {new},\nand its cheaper neighbours as searched")
    if labelled:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3)


def _name(point: Point, cost: str) -> str:
    price = f"{point.bits} bits" if cost == "bits" else f"{cost} {point.cost(cost):,.0f}"
    return f"{', '.join(format_names(point.design, point.block))}  ({price})"
