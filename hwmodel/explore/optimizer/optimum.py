"""The answer of `optimize --max-loss-db` with its evidence: the summary, the tables and the plot."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from matplotlib.axes import Axes

from hwmodel.design import Design
from hwmodel.explore.measure.session import Settings
from hwmodel.explore.optimizer.goal import Goal
from hwmodel.explore.points import (
    GREY,
    POINT_COLUMNS,
    Point,
    draw_estimates,
    format_names,
    heading,
    label_costs,
    loss_label,
    loss_text,
    point_cells,
    scale_losses,
)
from hwmodel.explore.style import COLORS, decibels, figure, scientific, write_csv
from hwmodel.explore.targets import Target
from hwmodel.support.tables import text_table

_BUDGET: dict[str, Any] = {"color": "#444444", "linewidth": 1, "linestyle": "--"}
_VERDICTS = {"within": (COLORS[2], "o"), "unproven": (COLORS[4], "D"), "over": (COLORS[1], "X")}


@dataclass(frozen=True)
class Optimum:
    """What `optimize` returns for `max_loss_db`.

    Attributes
    ----------
    met : bool
        Whether some design is within the budget.
    point : Point
        The cheapest such design, or else the nearest miss, as the confirmation measured it.
    neighbours : tuple of Point
        The cheaper designs one step from it. Each is over the budget or unproven.
    searched, confirmed : tuple of Point
        The designs that the search measured on all its channels, and each attempt at a confirmation.
    search_channels, confirmation_channels : int
        How many different channels each saw.
    these_channels_only : bool
        The file has too few channels to hold some back. Both stages saw all of them, with other symbols.
    on_rayleigh : Point or None
        For such a file, the answer on Rayleigh channels: a large loss means that it suits only the file.
    tried : int
        How many designs the search measured, most of them on few channels.
    binding : str or None
        A limit on the hardware that the design does not meet.
    """

    met: bool
    point: Point
    neighbours: tuple[Point, ...]
    searched: tuple[Point, ...]
    confirmed: tuple[Point, ...]
    max_loss_db: float
    cost: str
    target_ber: float
    search_channels: int
    confirmation_channels: int
    these_channels_only: bool
    on_rayleigh: Point | None
    tried: int
    binding: str | None

    @property
    def design(self) -> Design | None:
        """The answer, or None if nothing meets the budget."""
        return self.point.design if self.met else None

    def __str__(self) -> str:
        return _summary(self)

    def role(self, point: Point) -> str:
        """Why a design is in `confirmation.csv`: "answer", "nearest_miss", "neighbour" or "candidate"."""
        if point is self.point:
            return "answer" if self.met else "nearest_miss"
        return "neighbour" if any(point is one for one in self.neighbours) else "candidate"

    def verdict(self, point: Point) -> str:
        """A design is "within" the budget by its confirmation, "over" it, or else "unproven"."""
        verdict = self.goal.verdict(point)
        return "unproven" if verdict == "within" and point not in self.confirmed else verdict

    @property
    def goal(self) -> Goal:
        return Goal("loss_db", self.max_loss_db, self.cost)


def design_file(met: bool) -> str:
    """A miss has another name, so that no script takes it for an answer."""
    return "design.toml" if met else "nearest-miss.toml"


def write_files(folder: Path, optimum: Optimum, settings: Settings) -> None:
    optimum.point.design.save(folder / design_file(optimum.met))
    (folder / "summary.txt").write_text(f"{optimum}\n", encoding="utf-8", newline="\n")
    write_csv(folder / "search.csv", POINT_COLUMNS, map(point_cells, optimum.searched))
    rows = (
        [optimum.role(p), optimum.verdict(p), *point_cells(p)]
        for p in dict.fromkeys(optimum.confirmed + optimum.neighbours)
    )
    write_csv(folder / "confirmation.csv", ("role", "verdict", *POINT_COLUMNS), rows)
    plot_evidence(folder / "evidence", optimum, heading([settings.design], settings.channels.describe()))


def _summary(optimum: Optimum) -> str:
    point = optimum.point
    budget = f"within {optimum.max_loss_db:g} dB at a BER of {scientific(optimum.target_ber)}"
    opening = f"The cheapest design by {optimum.cost} {budget}:"
    failure = (
        f"No design meets the requirements: {optimum.binding}"
        if optimum.binding
        else f"No design is {budget}"
    )
    lines = [opening if optimum.met else f"{failure}. The nearest miss:"]
    lines += _table(optimum, [point])
    if point.snr_db and point.golden_snr_db:
        lines.append(
            f"It needs an SNR of {decibels(point.snr_db, 2)} dB, "
            f"and floating point {point.golden_snr_db.value:.2f} dB."
        )
    lines += [basis_text(optimum), *([] if optimum.met else [_advice(optimum)])]
    if optimum.on_rayleigh:
        lines.append(
            f"Its loss in dB on Rayleigh channels, for comparison: {loss_text(optimum.on_rayleigh)}."
        )
    if optimum.neighbours:
        lines += [
            "",
            "Its cheaper neighbours are over the budget, or not proven to be within it:",
            *_table(optimum, list(optimum.neighbours)),
        ]
    return "\n".join(lines)


def _table(optimum: Optimum, points: list[Point]) -> list[str]:
    size = "luts" if optimum.cost == "luts" else "area"
    header = "coeff", "distance", "metric", "bits", size, "loss dB (95%)", "verdict"
    rows = [
        [*format_names(p.design), p.bits, round(p.cost(size)), loss_text(p), optimum.verdict(p)]
        for p in points
    ]
    return [f"  {line}" for line in text_table(header, rows)]


class _Evidence(Protocol):
    @property
    def tried(self) -> int: ...
    @property
    def search_channels(self) -> int: ...
    @property
    def confirmation_channels(self) -> int: ...
    @property
    def these_channels_only(self) -> bool: ...
    @property
    def confirmed(self) -> tuple[Point, ...]: ...


def basis_text(found: _Evidence) -> str:
    """Which channels the answer rests on."""
    designs, channels = found.tried, found.search_channels
    text = f"Searched {designs:,} design{'s' * (designs != 1)} on {channels:,} channel{'s' * (channels != 1)}"
    if found.these_channels_only:
        text += (
            ", and checked on the same with new symbols. They are too few to set\n"
            "some aside, so this says nothing of other channels from the same environment."
        )
    else:
        text += f", and checked on {found.confirmation_channels:,} others."
    if earlier := len(found.confirmed) - 1:
        text += f" Before that, {earlier} other design{'s were' if earlier > 1 else ' was'} not confirmed."
    return text


def _advice(optimum: Optimum) -> str:
    point = optimum.point
    if optimum.binding:
        return (
            "--max-loss-db changes only word lengths; --max-snr-db also searches the tree and the pipeline."
        )
    if point.golden_snr_db is None:
        return (
            "The floating-point encoder itself does not reach the target: "
            "raise the target, or try system.ordering or a larger search."
        )
    if point.status == "too_few_channels":
        return "The errors came from too few channels: use more, or raise the target."
    if optimum.verdict(point) == "over":
        return "Even the widest formats lose too much: raise the budget, use saturation, or --keep less."
    return "More channels (a larger count, or a longer file) narrow the interval, though never to zero."


def plot_evidence(stem: Path, optimum: Optimum, title: str) -> None:
    with figure(stem, (12.5, max(6.2, 2.2 + 0.26 * len(optimum.confirmed + optimum.neighbours)))) as canvas:
        left, right = canvas.subplots(1, 2, width_ratios=(5, 4))
        _draw_search(left, optimum)
        _draw_confirmation(right, optimum)
        canvas.suptitle(title)


def _draw_search(axes: Axes, optimum: Optimum) -> None:
    cost, shown = optimum.cost, [point for point in optimum.searched if point.loss_db]
    costs, losses = [point.cost(cost) for point in shown], [optimum.goal.of(p).value for p in shown]
    axes.plot(costs, losses, ".", color=GREY, label="other designs")
    front = [(p.cost(cost), p.loss_db) for p in optimum.goal.front(shown) if p.loss_db]
    style = {"color": COLORS[0], "drawstyle": "steps-post", "label": "Pareto front, 95% intervals"}
    draw_estimates(axes, [x for x, _ in front], [y for _, y in front], **style)
    axes.axhline(optimum.max_loss_db, label=f"budget: {optimum.max_loss_db:g} dB", **_BUDGET)
    if (point := optimum.point).loss_db:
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
    axes.set_ylabel(loss_label(Target(optimum.target_ber)))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def _draw_confirmation(axes: Axes, optimum: Optimum) -> None:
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
    axes.axvline(optimum.max_loss_db, **_BUDGET)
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
    return f"{', '.join(format_names(point.design))}  ({price})"
