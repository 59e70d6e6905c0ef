"""A measured design: its SNR, loss and cost, and how tables and plots show them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
    SymmetricalLogLocator,
)

from hwmodel.design import Design
from hwmodel.explore.grid import value_of
from hwmodel.explore.intervals import Comparison, Crossings, Estimate
from hwmodel.explore.style import (
    ENCODER_NAMES,
    decibels,
    estimate_cells,
    estimate_columns,
    plain,
    scientific,
    system_name,
)
from hwmodel.spec import Spec
from hwmodel.timing.area import area

Item = TypeVar("Item")
FORMAT_KEYS = ("formats.coeff", "formats.distance", "formats.metric")
POINT_COLUMNS = (
    *FORMAT_KEYS,
    *estimate_columns("loss_db", "snr_db", "golden_snr_db"),
    *("bits", "area", "latency_cycles", "status", "lowest_ber", "highest_snr_db", "channels"),
)
COST_LABELS = {"bits": "Bits: the sum of the three widths", "area": "Modelled area (two-input NAND gates)"}
GREY = "#a8a8a8"
_LINEAR_DB = 0.1


@dataclass(frozen=True)
class Point:
    """A design with its loss. Each `Estimate` has a `value` and the `low` and `high` of its 95% interval.

    Attributes
    ----------
    status : str
        "ok"; "never_reaches_target" or "golden_never_reaches_target", up to `highest_snr_db`; or
        "too_few_channels", when so few made the errors that the loss has no interval.
    loss_db : Estimate or None
        The SNR that the design needs beyond its own floating-point encoder, at the target.
    snr_db, golden_snr_db : Estimate or None
        The SNR at which each reaches the target.
    lowest_ber, highest_snr_db : float
        How far the fixed-point curve was followed.
    channels : int
        How many it was measured on. A channel of a short file counts each time that it is used.
    """

    design: Design
    status: str
    loss_db: Estimate | None
    snr_db: Estimate | None
    golden_snr_db: Estimate | None
    lowest_ber: float
    highest_snr_db: float
    channels: int = 0

    @classmethod
    def of(
        cls, design: Design, curves: Mapping[float, Comparison], target_ber: float, straight: bool
    ) -> Self:
        golden, fixed, loss, _ = Crossings.of(curves, target_ber, straight=straight)
        if loss is None:
            status, fixed = "never_reaches_target" if golden else "golden_never_reaches_target", None
        else:
            status = "ok" if math.isfinite(loss.high) else "too_few_channels"
        lowest, highest = min(both.fixed.mean for both in curves.values()), max(curves)
        return cls(design, status, loss, fixed, golden, lowest, highest, curves[highest].channels)

    @cached_property
    def bits(self) -> int:
        """The sum of the three widths."""
        return int(cost_of(self.design, "bits"))

    @cached_property
    def area(self) -> float:
        """The modelled area of the generated RTL."""
        return cost_of(self.design, "area")

    @cached_property
    def latency_cycles(self) -> int:
        return self.design.latency_cycles

    def cost(self, name: str) -> float:
        """`bits` or `area`."""
        return self.bits if name == "bits" else self.area


@lru_cache(maxsize=1 << 14)
def cost_of(spec: Spec, name: str) -> float:
    """`bits`, the sum of the three widths, or `area`."""
    formats = spec.formats
    if name == "bits":
        return formats.coeff.width + formats.distance.width + formats.metric.width
    return area(spec)


def pareto_front(items: Iterable[Item], figures: Callable[[Item], tuple[float, float]]) -> list[Item]:
    """Those that no other matches in both figures and beats in one, by the first. Of equals, the earliest."""
    front: list[Item] = []
    for item in sorted(items, key=figures):
        if not front or figures(item)[1] < figures(front[-1])[1]:
            front.append(item)
    return front


def point_cells(point: Point) -> list[object]:
    """What goes under `POINT_COLUMNS`."""
    return [
        *format_names(point.design),
        *estimate_cells(point.loss_db, point.snr_db, point.golden_snr_db),
        *(point.bits, round(point.area), point.latency_cycles),
        *(point.status, point.lowest_ber, point.highest_snr_db, point.channels),
    ]


def format_names(design: Design) -> list[str]:
    """The three formats that every design has."""
    return [str(value_of(design, key)) for key in FORMAT_KEYS]


def formats_text(design: Design) -> str:
    """Those three, and any others by name."""
    others = (f"{name} {format}" for name, format in design.formats if f"formats.{name}" not in FORMAT_KEYS)
    return ", ".join([*format_names(design), *others])


def percent(rate: float) -> str:
    """A rare event never shows as none."""
    return f"{100 * rate:.3g}%"


def loss_text(point: Point) -> str:
    if point.loss_db:
        return decibels(point.loss_db, 3)
    subject = "not" if point.golden_snr_db else "golden not"
    return f"{subject} at the target by {point.highest_snr_db:g} dB"


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Lines of columns, with whole numbers to the right."""
    table = [header, *rows]
    cells = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    styles = [f"{'>' if isinstance(c, int) else '<'}{w}" for c, w in zip(table[-1], widths, strict=True)]
    return ["  ".join(map(format, row, styles)).rstrip() for row in cells]


def heading(designs: Sequence[Design], channels: Mapping[str, Any]) -> str:
    """For a plot's title: what the designs have in common, in a line for the search and one for the link."""

    def shared(text: Callable[[Design], str]) -> str:
        texts = set(map(text, designs))
        return texts.pop() if len(texts) == 1 else ""

    encoders = " and ".join(dict.fromkeys(ENCODER_NAMES[one.search.encoder] for one in designs))
    search = (
        shared(lambda one: one.tree.name) or encoders,
        shared(lambda one: f"T = {one.search.candidates}"),
        shared(lambda one: f"{one.search.norm} norm"),
        shared(lambda one: "with ordering" * one.system.ordering),
    )
    link = (
        shared(lambda one: system_name(one.system.golden)),
        shared(lambda one: f"{one.system.qam}-QAM"),
        shared(lambda one: one.system.precoder.upper()),
        plain(channels.get("file") or f"{channels['source'].capitalize()} channels"),
    )
    return "\n".join(", ".join(filter(None, line)) for line in (search, link))


def draw_estimates(axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], **style: Any) -> None:
    """Markers with their intervals. An unknown interval has no bar."""
    value, low, high = np.reshape(estimates, (-1, 3)).T
    bars = np.nan_to_num([value - low, high - value], posinf=0)
    axes.errorbar(x, value, bars, marker="o", elinewidth=0.8, capsize=2, **style)


def loss_label(target_ber: float) -> str:
    return f"Loss against floating point at a BER of {scientific(target_ber)} (dB)"


def scale_losses(axes: Axes, losses: Sequence[float]) -> None:
    """Hundredths of a dB and whole dB on one axis: linear up to 0.1 dB, logarithmic above."""
    if max(losses, default=0) > 10 * _LINEAR_DB:
        axes.set_yscale("symlog", linthresh=_LINEAR_DB, linscale=0.6)
        axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=_LINEAR_DB, subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.set_ylim(min(*losses, 0) - _LINEAR_DB / 4, 1.5 * max(losses))


def label_costs(axes: Axes, cost: str, costs: Sequence[float]) -> None:
    axes.set_xlabel(COST_LABELS[cost])
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    if max(costs, default=0) > 8 * min(costs, default=math.inf):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(costs) < 200 * min(costs) else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
