"""Measured designs as rows: for CSV files, for the terminal, and in titles."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hwmodel.design import Design
from hwmodel.explore.style import estimate_cells, estimate_columns, plain, system_name
from hwmodel.explore.tally import Estimate
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.timing.report import title

FORMAT_KEYS = ("formats.coeff", "formats.distance", "formats.metric")
POINT_COLUMNS = (
    *FORMAT_KEYS,
    *estimate_columns("loss_db", "snr_db", "golden_snr_db"),
    *("bits", "area", "latency_cycles", "status", "lowest_ber", "highest_snr_db"),
)
COST_LABELS = {"bits": "Bits: the sum of the three widths", "area": "Modelled area (two-input NAND gates)"}


def point_cells(point: Point) -> list[object]:
    """What goes under `POINT_COLUMNS`."""
    return [
        *format_names(point.design),
        *estimate_cells(point.loss_db, point.snr_db, point.golden_snr_db),
        *(point.bits, round(point.area), point.latency_cycles),
        *(point.status, point.lowest_ber, point.highest_snr_db),
    ]


def format_names(design: Design) -> list[str]:
    return [str(format) for _, format in design.formats]


def decibels(estimate: Estimate, digits: int) -> str:
    if not math.isfinite(estimate.high):
        return f"{estimate.value:z.{digits}f} (too few channels for an interval)"
    value, low, high = (f"{end:z.{digits}f}" for end in estimate)
    return f"{value} ({low} to {high})"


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


def heading(design: Design, channels: Mapping[str, Any]) -> str:
    """The search and the link in one line, for a plot."""
    system = design.system
    where = (
        "Rayleigh channels" if channels["source"] == "rayleigh" else channels.get("file") or "given channels"
    )
    link = f"{system_name(system.golden)}, {system.precoder.upper()}, {plain(str(where))}"
    return f"{'Ordered ' * system.ordering}{title(design)}, in {link}"
