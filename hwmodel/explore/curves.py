"""Measured curves of the BER or the rate: what is read from them, and their tables and plot."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from golden.interface import check_choice, check_count
from hwmodel.design import Design
from hwmodel.explore.bursts import Quality
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.intervals import Comparison, Crossings, Estimate, Tally, difference
from hwmodel.explore.points import formats_text, heading
from hwmodel.explore.style import (
    COLORS,
    SNR_LABEL,
    decibels,
    estimate_cells,
    estimate_columns,
    figure,
    write_csv,
)
from hwmodel.explore.targets import Target
from hwmodel.support.errors import InputError
from hwmodel.support.tables import Row, html_table, text_table

MODELS = ("golden", "fixed")
_CURVES = (*MODELS, "linear")
RATE_LABEL = "Rate: bit-wise mutual information, as a share of the bits"
TARGET_LINE: dict[str, Any] = {"color": "#888888", "linewidth": 0.8, "linestyle": ":"}
_STOPS = {"cap": "stopped at the cap", "file": "the whole file"}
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
        return self.comparison.golden if model == "golden" else self.comparison.fixed

    def figure(self, model: str, is_rate: bool = False) -> Estimate:
        """The error rate, or the rate."""
        value, low, high = self.tally(model).ber
        return Estimate(1 - value, 1 - high, 1 - low) if is_rate else Estimate(value, low, high)


@dataclass(frozen=True)
class Effort:
    """When a point stops: at a relative half-width of `precision`, or after `max_channels`."""

    precision: float
    max_channels: int
    min_channels: int = 0
    min_rounds: int = 1
    """The vectors for each channel."""
    file_share: float = 1.0
    """Of the usual number of vectors that go through a file."""
    least: float = 0.0
    """A lower figure needs no more precision than this one."""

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
    target: Target
    block: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "design": self.design.to_dict(),
            **({} if self.block == "encoder" else {"block": self.block}),
            "channels": self.channels,
            "seed": int(self.seed),
            "method": self.method,
            "precision": float(self.effort.precision),
            "max_channels": int(self.effort.max_channels),
            self.target.key: self.target.value,
        }


@dataclass(repr=False)
class BerCurve:
    """Bit error rate, or rate, against SNR, for the models "golden", "fixed" and "linear".

    Every figure is an `Estimate`: a `value`, and the `low` and `high` ends of its 95% interval. It prints as
    the command's table.
    """

    points: dict[float, BerPoint] = field(default_factory=dict)
    """At the SNRs that were asked for."""
    added: dict[float, BerPoint] = field(default_factory=dict)
    """Between them, close to where the curves cross the target."""
    linear: dict[float, BerPoint] = field(default_factory=dict)
    """Linear precoding at the same SNRs, and close to its own crossing."""
    quality: Quality | None = None
    """Of a transmitter's samples: `evm_db`, `clipping_rate`, `papr_db` and `mean_power`."""
    settings: BerSettings | None = field(default=None, compare=False)

    def ber(self, model: str) -> dict[float, Estimate]:
        """The error rate at each SNR that was asked for, in rising order."""
        return self._figures(model, is_rate=False)

    def rate(self, model: str) -> dict[float, Estimate]:
        """The same for curves that were measured with `target_rate`."""
        return self._figures(model, is_rate=True)

    def snr_db(
        self, model: str, target_ber: float = TARGET_BER, *, target_rate: float | None = None
    ) -> Estimate | None:
        """Where the target is reached, or None if no two points enclose it. A rate defaults to the run's."""
        return self.crossing(model, self._level(target_ber, target_rate))

    def loss_db(self, target_ber: float = TARGET_BER, *, target_rate: float | None = None) -> Estimate | None:
        """How much more SNR fixed point needs to reach the target, or None if a curve does not cross it."""
        return self.crossings(self._level(target_ber, target_rate)).loss

    def gain_db(self, target_ber: float = TARGET_BER, *, target_rate: float | None = None) -> Estimate | None:
        """How much more SNR linear precoding needs than fixed point."""
        level = self._level(target_ber, target_rate)
        return difference(self.crossing("linear", level), self.crossing("fixed", level))

    def plot(self) -> Figure:
        return _plot(None, self)

    def __str__(self) -> str:
        return "\n".join([*text_table(*_table(self)), *_findings(self)])

    def __repr__(self) -> str:
        return f"<BerCurve at {len(self.points):,} SNRs. {'. '.join(_loss_lines(self))}>"

    def _repr_html_(self) -> str:
        return html_table(*_table(self), ". ".join(_findings(self)))

    @property
    def target(self) -> Target:
        return self.settings.target if self.settings else Target(TARGET_BER)

    @property
    def every_point(self) -> dict[float, BerPoint]:
        return dict(sorted((self.points | self.added).items()))

    def crossings(self, level: float) -> Crossings:
        return Crossings.of({snr: point.comparison for snr, point in self.every_point.items()}, level)

    def crossing(self, model: str, level: float) -> Estimate | None:
        check_choice("model", model, _CURVES)
        if model == "linear":
            return Crossings.of({snr: point.comparison for snr, point in self.linear.items()}, level).golden
        return self.crossings(level).golden if model == "golden" else self.crossings(level).fixed

    def decades(self) -> list[float]:
        """The powers of ten that the golden curve's BER crosses, falling."""
        rates = [point.comparison.golden.mean for point in self.every_point.values()]
        lowest = math.ceil(math.log10(min(filter(None, rates), default=1)))
        powers = (float(f"1e{exponent}") for exponent in range(-1, lowest - 1, -1))
        return [] if self.target.is_rate else [power for power in powers if self.crossing("golden", power)]

    def reported_level(self, target: Target) -> float | None:
        """Where the loss can be read: the target, or else the nearest power of ten that both curves cross."""
        levels = sorted([target.level, *self.decades()], key=lambda one: abs(math.log(one / target.level)))
        return next((level for level in levels if self.crossings(level).loss), None)

    def _figures(self, model: str, is_rate: bool) -> dict[float, Estimate]:
        check_choice("model", model, _CURVES)
        self._check_kind(is_rate)
        points = self.linear if model == "linear" else self.points
        return {snr: points[snr].figure(model, is_rate) for snr in sorted(self.points) if snr in points}

    def _level(self, target_ber: float, target_rate: float | None) -> float:
        if self.target.is_rate and (target_ber, target_rate) == (TARGET_BER, None):
            return self.target.level
        self._check_kind(target_rate is not None)
        return Target.of(target_ber, target_rate).level

    def _check_kind(self, is_rate: bool) -> None:
        if is_rate != self.target.is_rate:
            raise InputError(f"these curves were measured for {self.target}, and hold nothing else")


def write_files(folder: Path, curve: BerCurve) -> None:
    target = curve.target
    header = "snr_db", "model", *estimate_columns(target.quantity), *BER_COLUMNS[-2:]
    for name, points, models in (
        ("ber.csv", curve.points, MODELS),
        ("added.csv", curve.added, MODELS),
        ("linear.csv", curve.linear, ["linear"]),
    ):
        rows = (
            (snr, *ber_cells(points[snr], one, target.is_rate)) for snr in sorted(points) for one in models
        )
        write_csv(folder / name, header, rows)
    columns = estimate_columns("golden_snr_db", "fixed_snr_db", "loss_db", "linear_snr_db")
    write_csv(folder / "loss.csv", (target.key, *columns), _loss_rows(curve))
    if curve.quality:
        write_csv(folder / "samples.csv", Quality._fields, [curve.quality])
    _plot(folder / "ber", curve)


def ber_cells(point: BerPoint, model: str, is_rate: bool = False) -> tuple[object, ...]:
    """What goes under `BER_COLUMNS`."""
    return model, *point.figure(model, is_rate), point.comparison.channels, point.stopped


def _table(curve: BerCurve) -> tuple[Row, list[Row]]:
    is_rate, rows = curve.target.is_rate, list[Row]()
    style = ".4f" if is_rate else ".2e"
    for snr_db, point in curve.every_point.items():
        figures = ([format(end, style) for end in point.figure(model, is_rate)] for model in MODELS)
        rival = (
            format(curve.linear[snr_db].figure("linear", is_rate).value, style)
            if snr_db in curve.linear
            else ""
        )
        marks = [_STOPS.get(point.stopped), "added" if snr_db in curve.added else None]
        both = ("{} ({} to {})".format(*figure) for figure in figures)
        rows.append([f"{snr_db:g}", *both, rival, point.comparison.channels, "  ".join(filter(None, marks))])
    return ["SNR dB", "golden (95% interval)", "fixed (95% interval)", "linear", "channels", ""], rows


def _findings(curve: BerCurve) -> list[str]:
    snrs = {model: curve.crossing(model, curve.target.level) for model in _CURVES}
    reached = [f"{model} reaches {curve.target} at {_decibels(snr, 2)}" for model, snr in snrs.items() if snr]
    return [
        *reached,
        *_loss_lines(curve),
        *_rival_lines(curve),
        *([str(curve.quality)] if curve.quality else []),
    ]


def _loss_rows(curve: BerCurve) -> Iterator[list[float | None]]:
    target = curve.target
    for level in sorted({target.level, *curve.decades()}, reverse=True):
        figures = estimate_cells(*curve.crossings(level)[:3], curve.crossing("linear", level))
        yield [target.value if target.is_rate else level, *figures]


def _loss_lines(curve: BerCurve) -> list[str]:
    lines, target = [], curve.target
    if missing := [model for model in MODELS if curve.crossing(model, target.level) is None]:
        subject = "Neither curve crosses" if len(missing) == 2 else f"The {missing[0]} curve does not cross"
        lines.append(f"{subject} {target} between these SNRs{_next_snrs(curve, missing)}")
    if (level := curve.reported_level(target)) and (loss := curve.crossings(level).loss):
        lines.append(f"Loss at {target if target.is_rate else Target(level)}: {_decibels(loss, 3)}")
    return lines


def _next_snrs(curve: BerCurve, models: list[str]) -> str:
    """Where to look for the crossings that these models lack."""
    points, steps = curve.every_point, []
    for model in models if points else []:
        first, last = (points[end(points)].tally(model).mean <= curve.target.level for end in (min, max))
        # A curve that passes the target without a crossing has too few errors beyond it.
        steps.append("lower --snr" if first else "raise --max-channels" if last else "raise --snr")
    return f"; {' and '.join(dict.fromkeys(steps))}" if steps else ""


def _rival_lines(curve: BerCurve) -> list[str]:
    """Whether perturbation pays. A curve that does not cross still bounds the answer."""
    if not curve.linear:
        return []
    level, first, last = curve.target.level, min(curve.linear), max(curve.linear)
    ours, theirs = curve.crossing("fixed", level), curve.crossing("linear", level)
    if gain := difference(theirs, ours):
        verb, size = ("gains", gain) if gain.value > 0 else ("loses", difference(ours, theirs) or gain)
        return [f"Perturbation {verb} {_decibels(size, 2)} against linear precoding"]
    if theirs:
        return []
    if curve.linear[first].comparison.golden.mean <= level:
        bound = f", so perturbation loses at least {ours.value - first:.1f} dB" if ours else ""
        return [f"Linear precoding reaches {curve.target} below {first:g} dB{bound}"]
    if curve.linear[last].comparison.golden.mean <= level:
        return [f"Linear precoding has too few errors to show where it crosses {curve.target}"]
    bound = f", so perturbation gains at least {last - ours.value:.1f} dB" if ours else ""
    return [f"Linear precoding does not reach {curve.target} by {last:g} dB{bound}"]


def _decibels(estimate: Estimate, digits: int) -> str:
    return decibels(estimate, digits).replace(" (", " dB (95%: " if math.isfinite(estimate.high) else " dB (")


def _plot(stem: Path | None, curve: BerCurve) -> Figure:
    points, target, settings = curve.every_point.values(), curve.target, curve.settings
    assert settings
    with figure(stem) as canvas:
        axes = canvas.add_subplot(xlabel=SNR_LABEL, ylabel=RATE_LABEL if target.is_rate else "Bit error rate")
        axes.update_datalim([(snr_db, 1) for snr_db in curve.points])
        draw = partial(draw_points, axes, is_rate=target.is_rate)
        draw(curve.every_point, "golden", COLORS[0], "floating point")
        formats = formats_text(settings.design, settings.block)
        draw(curve.every_point, "fixed", COLORS[1], f"fixed point: {formats}")
        draw(curve.linear, "golden", COLORS[-1], "linear precoding", linestyle="--")
        every, notes = [*points, *curve.linear.values()], _loss_lines(curve) + _rival_lines(curve)
        if target.is_rate:
            axes.axhline(target.value, **TARGET_LINE)
        else:
            finish_axes(axes, every, target.value)
            lowest = axes.get_ylim()[0]
            if hidden := sum(
                not all(is_drawn(p, m) and p.tally(m).mean > lowest for m in MODELS) for p in points
            ):
                notes.append(f"Too few errors to draw at {hidden} of the SNRs")
        axes.legend(handles=axes.get_legend_handles_labels()[0] + marker_key(every))
        canvas.suptitle(heading([settings.design], settings.channels))
        axes.set_title("\n".join(notes), fontsize=10)
    return canvas


def draw_points(
    axes: Axes,
    points: Mapping[float, BerPoint],
    model: str,
    color: str,
    label: str | None = None,
    is_rate: bool = False,
    **line: Any,
) -> None:
    """Golden is a line through dots and fixed point is crosses. A ring marks a point that stopped short.

    A point without errors has no place on this axis. Nor has one that the cap left with only an upper bound.
    """
    shown = {x: point for x, point in sorted(points.items()) if is_rate or is_drawn(point, model)}
    x = np.array(list(shown))
    value, low, high = np.reshape([point.figure(model, is_rate) for point in shown.values()], (-1, 3)).T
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
        axes.axhline(target_ber, **TARGET_LINE)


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
