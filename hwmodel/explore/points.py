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
from hwmodel.explore.bursts import Quality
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
    system_name,
)
from hwmodel.explore.targets import Target
from hwmodel.spec.node import PRECODER_FORMATS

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
    "bits": "Bits: the sum of the widths",
    "area": "Modelled area (two-input NAND gates)",
    "luts": "Modelled LUTs (Xilinx)",
}
GREY = "#a8a8a8"
_LINEAR_DB = 0.1


@dataclass(frozen=True, repr=False)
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
        How far the fixed-point curve was followed. For a rate, `lowest_ber` is 1 less the highest one.
    block, copies : str, int
        The hardware that was measured, and how many of it the costs and the throughput count.
    quality : Quality or None
        In a sweep of the transmitter: `evm_db`, `clipping_rate`, `papr_db` and `mean_power`.
    """

    design: Design
    status: str
    loss_db: Estimate | None
    snr_db: Estimate | None
    golden_snr_db: Estimate | None
    lowest_ber: float
    highest_snr_db: float
    block: str = "encoder"
    copies: int = 1
    quality: Quality | None = None

    @classmethod
    def of(
        cls, design: Design, block: str, curves: Mapping[float, Comparison], level: float, straight: bool
    ) -> Self:
        golden, fixed, loss, _ = Crossings.of(curves, level, straight=straight)
        if loss is None:
            status, fixed = "never_reaches_target" if golden else "golden_never_reaches_target", None
        else:
            status = "ok" if math.isfinite(loss.high) else "too_few_channels"
        lowest, highest = min(both.fixed.mean for both in curves.values()), max(curves)
        return cls(design, status, loss, fixed, golden, lowest, highest, block)

    def __repr__(self) -> str:
        needs = f"SNR {decibels(self.snr_db, 2)} dB, loss " if self.snr_db else ""
        return (
            f"<Point: {self.design.title}; {formats_text(self.design, self.block)}; {needs}{loss_text(self)}>"
        )

    @property
    def costs(self) -> "Costs":
        one, n = costs_of(self.design, self.block), self.copies
        return Costs(n * one.area, one.latency_cycles, n * one.luts, n * one.dsps, n * one.vectors_per_second)

    @property
    def bits(self) -> int:
        """The sum of the widths of `coeff`, `distance` and `metric`, and a transmitter's other two."""
        return int(self.cost("bits"))

    @property
    def area(self) -> float:
        """The modelled area of the generated RTL, in gates."""
        return self.costs.area

    @property
    def luts(self) -> float:
        return self.costs.luts

    @property
    def dsps(self) -> int:
        return self.costs.dsps

    @property
    def latency_cycles(self) -> int:
        return self.costs.latency_cycles

    @property
    def vectors_per_second(self) -> float:
        return self.costs.vectors_per_second

    def cost(self, name: str) -> float:
        """`area`, `luts` or `bits`."""
        return cost_of(self.design, name, self.block) * (1 if name == "bits" else self.copies)


class Costs(NamedTuple):
    area: float
    latency_cycles: int
    luts: float
    dsps: int
    vectors_per_second: float


@lru_cache(maxsize=2 * MAX_GRID_POINTS)
def costs_of(design: Design, block: str = "encoder") -> Costs:
    """They all come from the block's circuit, which takes a while to build."""
    hardware = design.block(block)
    throughput = design.pipeline.clock_mhz * 1e6 / hardware.circuit.interval
    return Costs(area(hardware), hardware.circuit.latency, luts(hardware), dsps(hardware), throughput)


def cost_of(design: Design, name: str, block: str = "encoder") -> float:
    if name == "bits":
        return sum(int(getattr(design.formats, key.partition(".")[2]).width) for key in format_keys(block))
    return float(getattr(costs_of(design, block), name))


def format_keys(block: str) -> tuple[str, ...]:
    """The formats that every design of a block has."""
    return *FORMAT_KEYS, *(f"formats.{name}" for name in PRECODER_FORMATS if block == "transmitter")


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
    costs, curve = point_costs(point), (point.status, point.lowest_ber, point.highest_snr_db)
    return [*estimate_cells(point.loss_db, point.snr_db, point.golden_snr_db), *costs[:3], *curve, *costs[3:]]


def point_costs(point: Point) -> list[int]:
    """What goes under `COST_COLUMNS`."""
    return [round(figure) for figure in (point.bits, *point.costs)]


def cost_cells(design: Design, block: str = "encoder") -> list[int]:
    """The same for a design that was not measured."""
    return [round(figure) for figure in (cost_of(design, "bits", block), *costs_of(design, block))]


def format_names(design: Design, block: str = "encoder") -> list[str]:
    return [str(value_of(design, key)) for key in format_keys(block)]


def formats_text(design: Design, block: str = "encoder") -> str:
    """Those, and any others by name."""
    others = (f"{name} {format}" for name, format in design.formats if f"formats.{name}" not in FORMAT_KEYS)
    return ", ".join([*format_names(design, block), *others])


def percent(rate: float) -> str:
    """A rare event never shows as none."""
    return f"{100 * rate:.3g}%"


def loss_text(point: Point) -> str:
    if point.loss_db:
        return decibels(point.loss_db, 3)
    subject = "not" if point.golden_snr_db else "golden not"
    return f"{subject} at the target by {point.highest_snr_db:g} dB"


def heading(designs: Sequence[Design], channels: Mapping[str, Any]) -> str:
    """For a plot's title: what the designs have in common, in a line for the search and one for the link."""
    encoders = " and ".join(dict.fromkeys(ENCODER_NAMES[one.search.encoder] for one in designs))
    parts = (
        _shared(one.tree.name for one in designs) or encoders,
        _shared(f"T = {one.search.candidates}" for one in designs),
        _shared(f"{one.search.norm} norm" for one in designs),
        _shared("joint" if one.system.joint else "" for one in designs),
        _shared("with reduction" if one.system.reduction else "" for one in designs),
        _shared(
            "with ordering" if one.system.ordering and not one.system.reduction else "" for one in designs
        ),
    )
    return f"{', '.join(filter(None, parts))}\n{link_text(designs, channels)}"


def link_text(designs: Sequence[Design], channels: Mapping[str, Any]) -> str:
    parts = (
        _shared(system_name(one.system) for one in designs),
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


def loss_label(target: Target) -> str:
    return f"Loss against floating point at {target} (dB)"


def snr_label(target: Target) -> str:
    definition = SNR_DEFINITION.replace(" over", "\nover")
    return f"SNR for {target} (dB): {definition}"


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
