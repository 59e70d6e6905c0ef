"""A measured pair of BER curves: what is read from it, and its tables and plot."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from golden.interface import check_choice, check_count
from hwmodel.design import Design
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.intervals import Comparison, Crossings, Estimate, Tally
from hwmodel.explore.points import formats_text, heading
from hwmodel.explore.style import (
    COLORS,
    SNR_LABEL,
    decibels,
    estimate_cells,
    estimate_columns,
    figure,
    scientific,
    write_csv,
)
from hwmodel.support.errors import InputError

MODELS = ("golden", "fixed")
BER_COLUMNS = ("model", "ber", "ber_low", "ber_high", "channels", "stopped")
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


@dataclass(frozen=True)
class BerPoint:
    """Both encoders at one SNR.

    `stopped` is "precision" if both intervals are as narrow as was asked. Otherwise it says what ran out:
    "cap", or "file" when every channel of a file has been used.
    """

    comparison: Comparison
    stopped: str

    def tally(self, model: str) -> Tally:
        check_choice("model", model, MODELS)
        return self.comparison.golden if model == "golden" else self.comparison.fixed


@dataclass(frozen=True)
class BerCurve:
    """Bit error rate against SNR, for the models "golden" and "fixed".

    Every figure is an `Estimate`: a `value`, and the `low` and `high` ends of its 95% interval.
    """

    points: dict[float, BerPoint] = field(default_factory=dict)
    """At the SNRs that were asked for."""
    added: dict[float, BerPoint] = field(default_factory=dict)
    """Between them, close to where the curves cross the target."""

    def ber(self, model: str) -> dict[float, Estimate]:
        """The error rate at each SNR that was asked for, in rising order."""
        return {snr_db: point.tally(model).ber for snr_db, point in sorted(self.points.items())}

    def snr_db(self, model: str, target_ber: float = TARGET_BER) -> Estimate | None:
        """The SNR that reaches the target, or None if no two points enclose it."""
        check_choice("model", model, MODELS)
        crossings = self.crossings(target_ber)
        return crossings.golden if model == "golden" else crossings.fixed

    def loss_db(self, target_ber: float = TARGET_BER) -> Estimate | None:
        """How much more SNR fixed point needs to reach the target, or None if a curve does not cross it."""
        return self.crossings(target_ber).loss

    def crossings(self, target_ber: float) -> Crossings:
        return Crossings.of({snr: point.comparison for snr, point in self.every_point.items()}, target_ber)

    @property
    def every_point(self) -> dict[float, BerPoint]:
        return dict(sorted((self.points | self.added).items()))

    def decades(self) -> list[float]:
        """The powers of ten that the golden curve crosses, falling."""
        rates = [point.comparison.golden.mean for point in self.every_point.values()]
        lowest = math.ceil(math.log10(min(filter(None, rates), default=1)))
        powers = (float(f"1e{exponent}") for exponent in range(-1, lowest - 1, -1))
        return [power for power in powers if self.snr_db("golden", power)]

    def reported_ber(self, target_ber: float) -> float | None:
        """Where the loss can be read: the target, or else the nearest power of ten that both curves cross."""
        rates = sorted([target_ber, *self.decades()], key=lambda rate: abs(math.log(rate / target_ber)))
        return next((rate for rate in rates if self.loss_db(rate)), None)


@dataclass(frozen=True)
class Effort:
    """When a point stops: at a relative half-width of `precision`, or after `max_channels`."""

    precision: float
    max_channels: int
    min_channels: int = 0

    def __post_init__(self) -> None:
        if not 0.001 <= self.precision < 1:
            raise InputError(f"precision must be from 0.001 to below 1 (0.1 is ±10%), got {self.precision}")
        check_count("max_channels", self.max_channels)


@dataclass(frozen=True)
class BerSettings:
    """All that a run's figures depend on."""

    design: Design
    channels: dict[str, Any]
    seed: int
    method: str
    effort: Effort
    target_ber: float


def write_files(folder: Path, curve: BerCurve, settings: BerSettings) -> None:
    for name, points in {"ber.csv": curve.points, "added.csv": curve.added}.items():
        rows = ((snr, *ber_cells(point, model)) for snr, point in sorted(points.items()) for model in MODELS)
        write_csv(folder / name, ("snr_db", *BER_COLUMNS), rows)
    columns = estimate_columns("golden_snr_db", "fixed_snr_db", "loss_db")
    write_csv(folder / "loss.csv", ("target_ber", *columns), _loss_rows(curve, settings.target_ber))
    record = {
        "format_version": settings.design.format_version,
        "design": settings.design.to_dict(),
        "channels": settings.channels,
        "seed": settings.seed,
        "method": settings.method,
        "precision": settings.effort.precision,
        "max_channels": settings.effort.max_channels,
        "target_ber": settings.target_ber,
    }
    (folder / "settings.json").write_text(
        json.dumps(record, indent=2, default=np.generic.item) + "\n", newline="\n"
    )
    _plot(folder / "ber", curve, settings)


def ber_cells(point: BerPoint, model: str) -> tuple[object, ...]:
    """What goes under `BER_COLUMNS`."""
    return model, *point.tally(model).ber, point.comparison.channels, point.stopped


def summary(curve: BerCurve, target_ber: float) -> str:
    """The points as a table, and the loss."""
    lines = [f"{'SNR dB':>7}  {'golden (95% interval)':32}  {'fixed (95% interval)':32}  {'channels':>10}"]
    for snr_db, point in curve.every_point.items():
        golden, fixed = ("{:.2e} ({:.2e} to {:.2e})".format(*point.tally(model).ber) for model in MODELS)
        mark = {"cap": "  stopped at the cap", "file": "  the whole file"}.get(point.stopped, "")
        mark += "  added" * (snr_db in curve.added)
        lines.append(f"{snr_db:7g}  {golden:32}  {fixed:32}  {point.comparison.channels:10,}{mark}")
    for model in MODELS:
        if snr := curve.snr_db(model, target_ber):
            lines.append(f"{model} reaches a BER of {scientific(target_ber)} at {_decibels(snr, 2)}")
    return "\n".join([*lines, _loss_sentence(curve, target_ber)])


def _loss_rows(curve: BerCurve, target_ber: float) -> Iterator[list[float | None]]:
    for target in sorted({target_ber, *curve.decades()}, reverse=True):
        snrs = (curve.snr_db(model, target) for model in MODELS)
        yield [target, *estimate_cells(*snrs, curve.loss_db(target))]


def _loss_sentence(curve: BerCurve, target_ber: float) -> str:
    lines, rate = [], curve.reported_ber(target_ber)
    if missing := [model for model in MODELS if curve.snr_db(model, target_ber) is None]:
        subject = "Neither curve crosses" if len(missing) == 2 else f"The {missing[0]} curve does not cross"
        lines.append(f"{subject} a BER of {scientific(target_ber)} between these SNRs")
    if rate and (loss := curve.loss_db(rate)):
        lines.append(f"Loss at a BER of {scientific(rate)}: {_decibels(loss, 3)}")
    return "\n".join(lines)


def _decibels(estimate: Estimate, digits: int) -> str:
    return decibels(estimate, digits).replace(" (", " dB (95%: " if math.isfinite(estimate.high) else " dB (")


def _plot(stem: Path, curve: BerCurve, settings: BerSettings) -> None:
    points = curve.every_point.values()
    with figure(stem) as canvas:
        axes = canvas.add_subplot(xlabel=SNR_LABEL, ylabel="Bit error rate")
        axes.update_datalim([(snr_db, 1) for snr_db in curve.points])
        draw_points(axes, curve.every_point, "golden", COLORS[0], "floating point")
        label = f"fixed point: {formats_text(settings.design)}"
        draw_points(axes, curve.every_point, "fixed", COLORS[1], label)
        finish_axes(axes, points, settings.target_ber)
        axes.legend(handles=axes.get_legend_handles_labels()[0] + marker_key(points))
        canvas.suptitle(heading([settings.design], settings.channels))
        lowest = axes.get_ylim()[0]
        shown = sum(
            all(is_drawn(p, model) and p.tally(model).mean > lowest for model in MODELS) for p in points
        )
        note = f"\nToo few errors to draw at {len(points) - shown} of the SNRs" if shown < len(points) else ""
        axes.set_title(_loss_sentence(curve, settings.target_ber) + note, fontsize=10)


def draw_points(
    axes: Axes,
    points: Mapping[float, BerPoint],
    model: str,
    color: str,
    label: str | None = None,
    **line: Any,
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


def is_drawn(point: BerPoint, model: str) -> bool:
    tally = point.tally(model)
    return tally.mean > 0 and (tally.resolved or point.stopped != "cap")


def finish_axes(axes: Axes, points: Iterable[BerPoint], target_ber: float | None = None) -> None:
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
    """Legend entries for the two models, in a plot whose colours show something else."""
    labels = {"golden": "floating point", "fixed": "fixed point"}
    return [Line2D([], [], color="black", label=label, **_LINES[model]) for model, label in labels.items()]


def marker_key(points: Iterable[BerPoint]) -> list[Line2D]:
    """Legend entries for the bars, and for the rings if there are any."""
    key = [Line2D([], [], color="black", marker="|", markersize=9, linestyle="none", label="95% interval")]
    reasons = {"cap": "stopped at the cap", "file": "limited by the file's channels"}
    for reason in sorted({point.stopped for point in points} & set(reasons)):
        key.append(Line2D([], [], color="black", label=reasons[reason], **_RING))
    return key
