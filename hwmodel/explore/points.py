"""A measured design: its SNR, loss and cost, and how tables and plots show them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
    SymmetricalLogLocator,
)

from hwmodel.blocks.area import area, dsps, luts
from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_GRID_POINTS
from hwmodel.explore.grid import value_of
from hwmodel.explore.intervals import Comparison, Crossings, Estimate
from hwmodel.explore.style import (
    ENCODER_NAMES,
    SNR_DEFINITION,
    decibels,
    estimate_cells,
    estimate_columns,
    plain,
    scientific,
    system_name,
)

Item = TypeVar("Item")
FORMAT_KEYS = ("formats.coeff", "formats.distance", "formats.metric")
COST_COLUMNS = "bits", "area", "latency_cycles", "luts", "dsps", "vectors_per_second"
FIGURE_COLUMNS = (
    *estimate_columns("loss_db", "snr_db", "golden_snr_db"),
    *COST_COLUMNS[:3],  # in the places that version 1 gave them
    *("status", "lowest_ber", "highest_snr_db"),
    *COST_COLUMNS[3:],
)
POINT_COLUMNS = *FORMAT_KEYS, *FIGURE_COLUMNS
COST_LABELS = {
    "bits": "Bits: the sum of the three widths",
    "area": "Modelled area (two-input NAND gates)",
    "luts": "Modelled LUTs (Xilinx)",
}
GREY = "#a8a8a8"
_LINEAR_DB = 0.1


@dataclass(frozen=True)
class Point:
    """A design with its loss. Each `Estimate` has a `value` and the `low` and `high` of its 95% interval.

    Attributes
    ----------
    status : str
        "ok"; "never_reaches_target" or "golden_never_reaches_target", up to `highest_snr_db`; or
        "too_few_channels", when so few channels cause the errors that the loss has no interval.
    loss_db : Estimate or None
        The SNR that the design needs beyond its own floating-point encoder, at the target.
    snr_db, golden_snr_db : Estimate or None
        The SNR at which each reaches the target.
    lowest_ber, highest_snr_db : float
        How far the fixed-point curve was followed.
    """

    design: Design
    status: str
    loss_db: Estimate | None
    snr_db: Estimate | None
    golden_snr_db: Estimate | None
    lowest_ber: float
    highest_snr_db: float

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
        return cls(design, status, loss, fixed, golden, lowest, highest)

    @property
    def bits(self) -> int:
        """The sum of the widths of `coeff`, `distance` and `metric`."""
        return int(self.cost("bits"))

    @property
    def area(self) -> float:
        """The modelled area of the generated RTL, in gates."""
        return costs_of(self.design).area

    @property
    def luts(self) -> float:
        return costs_of(self.design).luts

    @property
    def dsps(self) -> int:
        return costs_of(self.design).dsps

    @property
    def latency_cycles(self) -> int:
        return costs_of(self.design).latency_cycles

    @property
    def vectors_per_second(self) -> float:
        return costs_of(self.design).vectors_per_second

    def cost(self, name: str) -> float:
        """`area`, `luts` or `bits`."""
        return cost_of(self.design, name)


class Costs(NamedTuple):
    area: float
    latency_cycles: int
    luts: float
    dsps: int
    vectors_per_second: float


@lru_cache(maxsize=2 * MAX_GRID_POINTS)
def costs_of(design: Design) -> Costs:
    """They all come from the design's circuit, which takes a while to build."""
    return Costs(area(design), design.latency_cycles, luts(design), dsps(design), design.vectors_per_second)


def cost_of(design: Design, name: str) -> float:
    if name == "bits":
        return sum(format.width for one, format in design.formats if f"formats.{one}" in FORMAT_KEYS)
    return float(getattr(costs_of(design), name))


def pareto_front(items: Iterable[Item], figures: Callable[[Item], tuple[float, float]]) -> list[Item]:
    """Those that no other matches in both figures and beats in one, by the first. Of equals, the earliest."""
    front: list[Item] = []
    for item in sorted(items, key=figures):
        if not front or figures(item)[1] < figures(front[-1])[1]:
            front.append(item)
    return front


def point_cells(point: Point) -> list[object]:
    """What goes under `POINT_COLUMNS`."""
    return [*format_names(point.design), *figure_cells(point)]


def figure_cells(point: Point) -> list[object]:
    """What goes under `FIGURE_COLUMNS`."""
    costs, curve = cost_cells(point.design), (point.status, point.lowest_ber, point.highest_snr_db)
    return [*estimate_cells(point.loss_db, point.snr_db, point.golden_snr_db), *costs[:3], *curve, *costs[3:]]


def cost_cells(design: Design) -> list[int]:
    """What goes under `COST_COLUMNS`."""
    return [round(figure) for figure in (cost_of(design, "bits"), *costs_of(design))]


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
    encoders = " and ".join(dict.fromkeys(ENCODER_NAMES[one.search.encoder] for one in designs))
    parts = (
        _shared(one.tree.name for one in designs) or encoders,
        _shared(f"T = {one.search.candidates}" for one in designs),
        _shared(f"{one.search.norm} norm" for one in designs),
        _shared("with ordering" * one.system.ordering for one in designs),
    )
    return f"{', '.join(filter(None, parts))}\n{link_text(designs, channels)}"


def link_text(designs: Sequence[Design], channels: Mapping[str, Any]) -> str:
    parts = (
        _shared(system_name(one.system.golden) for one in designs),
        _shared(f"{one.system.qam}-QAM" for one in designs),
        _shared(one.system.precoder.upper() for one in designs),
        plain(str(channels.get("file") or f"{channels['source'].capitalize()} channels")),
    )
    return ", ".join(filter(None, parts))


def _shared(texts: Iterable[str]) -> str:
    first, *others = set(texts)
    return "" if others else first


def draw_estimates(axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], **style: Any) -> None:
    """Markers with their intervals. An unknown interval has no bar."""
    value, low, high = np.reshape(estimates, (-1, 3)).T
    bars = np.nan_to_num([value - low, high - value], posinf=0)
    axes.errorbar(x, value, bars, marker="o", elinewidth=0.8, capsize=2, **style)


def loss_label(target_ber: float) -> str:
    return f"Loss against floating point at a BER of {scientific(target_ber)} (dB)"


def snr_label(target_ber: float) -> str:
    definition = SNR_DEFINITION.replace(" over", "\nover")
    return f"SNR for a BER of {scientific(target_ber)} (dB): {definition}"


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
