"""Each signal's histogram over the bits of its format."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from hwmodel.explore.style import COLORS, figure
from hwmodel.explore.wordlength.drawing import GREY
from hwmodel.explore.wordlength.ranges.result import Observed, Ranges, SignalRange
from hwmodel.explore.wordlength.tables import percent

_OCTAVES_BELOW = 2


def plot_ranges(stem: Path, ranges: Ranges, title: str) -> None:
    signals = ranges.signals.values()
    lowest = -max(signal.format.frac for signal in signals) - _OCTAVES_BELOW
    highest = max(max(_top(signal), int(signal.worst_case).bit_length()) for signal in signals) + 1
    with figure(stem, (10, 1.6 + 0.95 * len(signals))) as canvas:
        panels = canvas.subplots(len(signals), sharex=True)
        for axes, (name, signal) in zip(panels, ranges.signals.items(), strict=True):
            _draw_signal(axes, signal, range(lowest, highest + 1))
            axes.set_ylabel(f"{name}\n{signal.format}", rotation=0, ha="right", va="center")
            axes.text(1.01, 0.5, _losses(signal), transform=axes.transAxes, va="center", fontsize=8.5)
        panels[-1].xaxis.set_major_locator(MaxNLocator(14, integer=True))
        panels[-1].xaxis.set_major_formatter(FuncFormatter(lambda octave, _: f"$2^{{{octave:.0f}}}$"))
        panels[-1].set_xlabel(
            "Magnitude before rounding and overflow. Zeros are left out; smaller values join the first bin"
        )
        canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        canvas.supylabel("Share of the values")
        canvas.suptitle(title)


def _draw_signal(axes: Axes, signal: SignalRange, edges: range) -> None:
    axes.axvspan(
        -signal.format.frac, _top(signal), color=COLORS[2], alpha=0.13, lw=0, label="the format's bits"
    )
    axes.stairs(_shares(signal.all_nodes, edges), edges, fill=True, color=GREY, label="all nodes")
    axes.stairs(_shares(signal.winning_path, edges), edges, color=COLORS[0], lw=1.4, label="the winning path")
    if signal.worst_case:
        axes.axvline(math.log2(signal.worst_case), color=COLORS[1], ls="--", label="proven worst case")
    axes.set_xlim(edges[0], edges[-1])
    axes.yaxis.set_major_locator(MaxNLocator(2))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.tick_params(axis="y", labelsize=8)


def _top(signal: SignalRange) -> int:
    """The octave just above the format."""
    return signal.format.width - signal.format.frac - signal.format.signed


def _shares(seen: Observed, edges: range) -> list[float]:
    counts = np.zeros(len(edges) - 1)
    for octave, values in seen.histogram.items():
        counts[max(octave - edges[0], 0)] += values
    return list(counts / seen.values)


def _losses(signal: SignalRange) -> str:
    every, winning = signal.all_nodes, signal.winning_path
    if not (every.overflows or every.underflows):
        return "no overflow\nor underflow"
    return (
        f"overflow {percent(every.overflow_rate)}, winning {percent(winning.overflow_rate)}\n"
        f"underflow {percent(every.underflow_rate)}, winning {percent(winning.underflow_rate)}"
    )
