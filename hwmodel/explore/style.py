"""How plots and tables look, and how they are written."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from golden import System
from hwmodel.explore.intervals import Estimate
from hwmodel.spec import tables

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
"""Okabe and Ito's, which colour-blind readers can tell apart."""

ENCODER_NAMES = {"thp": "THP", "fse": "FSE", "qrdm": "QRDM-E"}
SNR_DEFINITION = "total transmit power over the noise variance at one receive antenna"
SNR_LABEL = f"SNR (dB): {SNR_DEFINITION}"

_STYLE: dict[str, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLORS)})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "figure.titlesize": 12,
    "figure.labelsize": 10,
    "grid.color": "#e2e2e2",
    "legend.fontsize": 9,
    "legend.edgecolor": "#e2e2e2",
    "lines.markersize": 4.5,
    "savefig.dpi": 130,
    "svg.fonttype": "none",
    "svg.hashsalt": "hwmodel",  # the same bytes on every run
}


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        with matplotlib.style.context(["default", _STYLE]):
            self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


@contextmanager
def figure(stem: Path | None, size: tuple[float, float] = (8.0, 5.4)) -> Iterator[Figure]:
    """Yield an empty figure of `size` inches. With a `stem`, it is then written as .png and .svg.

    It needs no display, and neither reads nor changes the caller's Matplotlib settings.
    """
    with matplotlib.style.context(["default", _STYLE]):
        canvas = Plot(figsize=size, layout="constrained")
        yield canvas
        if stem:
            canvas.savefig(f"{stem}.png", metadata={"Software": None})
            canvas.savefig(f"{stem}.svg", metadata={"Date": None, "Creator": None})


def system_name(system: System | tables.System) -> str:
    """(n_T, n_U, n_R), as the paper writes it."""
    return f"({system.tx_antennas}, {system.users}, {system.rx_antennas})"


def scientific(rate: float) -> str:
    """An error rate as people write it: 1e-4."""
    return np.format_float_scientific(rate, precision=5, trim="-", exp_digits=1)


def decibels(estimate: Estimate, digits: int) -> str:
    if not math.isfinite(estimate.high):
        return f"{estimate.value:z.{digits}f} (too few channels for an interval)"
    value, low, high = (f"{end:z.{digits}f}" for end in estimate)
    return f"{value} ({low} to {high})"


def plain(text: str) -> str:
    """A user's text as a label that Matplotlib will not read as mathematics."""
    return "".join(char if char.isprintable() else "?" for char in text).replace("$", r"\$")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table with six significant digits; None and numbers that are not finite leave their cells empty."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def estimate_columns(*names: str) -> list[str]:
    """The header of `estimate_cells`."""
    return [name + end for name in names for end in ("", "_low", "_high")]


def estimate_cells(*estimates: Estimate | None) -> list[float | None]:
    """Each value with the ends of its interval."""
    return [end for estimate in estimates for end in estimate or (None, None, None)]


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else None
    return value
