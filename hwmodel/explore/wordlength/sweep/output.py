"""The files and the summary of a sweep."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from hwmodel.explore.style import scientific, write_csv
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.measure.settings import Settings
from hwmodel.explore.wordlength.sweep.grid import value_of
from hwmodel.explore.wordlength.sweep.plots import plot_losses, plot_pareto
from hwmodel.explore.wordlength.sweep.result import Sweep
from hwmodel.explore.wordlength.tables import (
    FORMAT_KEYS,
    POINT_COLUMNS,
    decibels,
    heading,
    loss_text,
    point_cells,
    text_table,
)

_ROWS_SHOWN = 30
_STATUSES = {
    "never_reaches_target": "never at the target",
    "golden_never_reaches_target": "never at the target, even in floating point",
    "too_few_channels": "with errors from too few channels for an interval; raise the count",
}


def write_files(folder: Path, sweep: Sweep, settings: Settings) -> None:
    _write_points(folder / "sweep.csv", sweep, sweep.points)
    _write_points(folder / "pareto.csv", sweep, sweep.pareto)
    title = heading(sweep.points[0].design, settings.channels.describe())
    if others := [key for key in sweep.keys if key.startswith(("system.", "search."))]:
        title += f"\nand other values of {', '.join(others)}"
    plot_pareto(folder / "pareto", sweep, title)
    if sweep.keys:
        plot_losses(folder / "loss", sweep, title)


def summary(sweep: Sweep) -> str:
    """Every point of a small grid, or the Pareto front of a large one."""
    whole = len(sweep.points) <= _ROWS_SHOWN
    keys, front = sweep.keys or FORMAT_KEYS, set(sweep.pareto)
    names = [key.partition(".")[2] for key in keys]
    header = ["", *names, "loss dB (95%)", "SNR dB (95%)", "bits", "area", "cycles"]
    rows = [
        [
            "*" * (point in front),
            *(value_of(point.design, key) for key in keys),
            loss_text(point),
            decibels(point.snr_db, 2) if point.snr_db else "",
            *(point.bits, round(point.area), point.latency_cycles),
        ]
        for point in (sweep.points if whole else sweep.pareto)
    ]
    count = len(sweep.points)
    lines = [
        *text_table(header, rows),
        f"{count:,} point{'s' * (count != 1)} at a BER of {scientific(sweep.target_ber)}; "
        f"* marks the Pareto front of SNR and {sweep.cost}{'' if whole else ', and only that is shown'}",
    ]
    statuses = Counter(point.status for point in sweep.points)
    lines += [f"{statuses[name]:,} {text}" for name, text in _STATUSES.items() if statuses[name]]
    return "\n".join(lines)


def _write_points(path: Path, sweep: Sweep, points: Iterable[Point]) -> None:
    keys, front = [key for key in sweep.keys if key not in FORMAT_KEYS], set(sweep.pareto)
    rows = (
        [*(value_of(point.design, key) for key in keys), *point_cells(point), int(point in front)]
        for point in points
    )
    write_csv(path, [*keys, *POINT_COLUMNS, "pareto"], rows)
