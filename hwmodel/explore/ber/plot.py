"""Error rates on a logarithmic axis, with their intervals."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hwmodel.explore.ber.curve import MODELS, Point

_DECADES_SHOWN = 9
_LINES: dict[str, dict[str, Any]] = {
    "golden": {"marker": "o", "markersize": 3, "linewidth": 1.3},
    "fixed": {"marker": "x", "markersize": 7, "linestyle": "none"},
}
_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 12,
    "markerfacecolor": "none",
    "markeredgewidth": 0.7,
    "linestyle": "none",
}


def draw_points(
    axes: Axes, points: Mapping[float, Point], model: str, color: str, label: str | None = None, **line: Any
) -> None:
    """Golden is a line through dots and fixed point is crosses. A ring marks a point that stopped short.

    A point without errors has no place on this axis. Nor has one that the cap left with only an upper bound.
    """
    shown = {x: point for x, point in sorted(points.items()) if is_drawn(point, model)}
    x = np.array(list(shown))
    value, low, high = np.reshape([point.tally(model).ber for point in shown.values()], (-1, 3)).T
    axes.plot(x, value, color=color, label=label, **_LINES[model] | line)
    axes.errorbar(x, value, [value - low, high - value], fmt="none", color=color, linewidth=0.8, capsize=2)
    short = np.array([point.stopped != "precision" for point in shown.values()], bool)
    axes.plot(x[short], value[short], color=color, **_RING)


def is_drawn(point: Point, model: str) -> bool:
    tally = point.tally(model)
    return tally.mean > 0 and (tally.resolved or point.stopped != "cap")


def finish_axes(axes: Axes, points: Iterable[Point], target_ber: float | None = None) -> None:
    """Scale to the points rather than to their intervals, which may reach down to zero."""
    rates = [point.tally(model).mean for point in points for model in MODELS if is_drawn(point, model)]
    top = min(1.0, 2 * max(rates, default=1.0))
    axes.set_ylim(max(min(rates, default=1e-6) / 2, top / 10**_DECADES_SHOWN), top)
    axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    axes.grid(which="minor", axis="y", color="#f4f4f4")
    if target_ber is not None:
        axes.axhline(target_ber, color="#888888", linewidth=0.8, linestyle=":")


def model_key() -> list[Line2D]:
    """Legend entries for a plot whose colours say something else."""
    labels = {"golden": "floating point", "fixed": "fixed point"}
    return [Line2D([], [], color="black", label=label, **_LINES[model]) for model, label in labels.items()]


def marker_key(points: Iterable[Point]) -> list[Line2D]:
    """Legend entries for the bars, and for the rings if there are any."""
    key = [Line2D([], [], color="black", marker="|", markersize=9, linestyle="none", label="95% interval")]
    reasons = {"cap": "stopped at the cap", "file": "limited by the file's channels"}
    for reason in sorted({point.stopped for point in points} & set(reasons)):
        key.append(Line2D([], [], color="black", label=reasons[reason], **_RING))
    return key
