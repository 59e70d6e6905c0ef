"""What the plots of losses and costs have in common."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
    SymmetricalLogLocator,
)

from hwmodel.explore.style import scientific
from hwmodel.explore.tally import Estimate
from hwmodel.explore.wordlength.tables import COST_LABELS

GREY = "#a8a8a8"
_LINEAR_DB = 0.1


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
