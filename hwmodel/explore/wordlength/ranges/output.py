"""The files and the summary of `ranges`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hwmodel.explore.style import write_csv
from hwmodel.explore.wordlength.ranges.bounds import largest_value
from hwmodel.explore.wordlength.ranges.plot import plot_ranges
from hwmodel.explore.wordlength.ranges.result import Observed, Ranges
from hwmodel.explore.wordlength.tables import heading, percent, text_table

_RANGE_COLUMNS = (
    *("signal", "nodes", "format", "holds", "worst_case", "largest"),
    *("values", "overflows", "overflow_rate", "underflows", "underflow_rate"),
)


def write_files(folder: Path, ranges: Ranges, channels: Mapping[str, Any]) -> None:
    rows, bins = [], []
    for name, signal in ranges.signals.items():
        limits = str(signal.format), largest_value(signal.format), signal.worst_case
        for nodes, seen in signal.observed().items():
            lost = seen.overflows, seen.overflow_rate, seen.underflows, seen.underflow_rate
            rows.append([name, nodes, *limits, seen.largest, seen.values, *lost])
            bins += [[name, nodes, *cells] for cells in _bins(seen)]
    write_csv(folder / "ranges.csv", _RANGE_COLUMNS, rows)
    write_csv(folder / "histograms.csv", ("signal", "nodes", "at_least", "below", "values"), bins)
    plot_ranges(folder / "ranges", ranges, f"{heading(ranges.design, channels)}\n{_basis(ranges)}")


def summary(ranges: Ranges) -> str:
    header = "signal", "format", "holds", "worst case", "largest seen", "overflow", "underflow"
    rows = []
    for name, signal in ranges.signals.items():
        every, winning = signal.all_nodes, signal.winning_path
        limits = (f"{limit:.6g}" for limit in (largest_value(signal.format), signal.worst_case))
        rates = [
            f"{percent(every.overflow_rate)} ({percent(winning.overflow_rate)})",
            f"{percent(every.underflow_rate)} ({percent(winning.underflow_rate)})",
        ]
        largest = f"{every.largest:.4g} ({winning.largest:.4g})"
        rounded = name in dict(ranges.design.formats)
        rows.append([name, signal.format, *limits, largest, *(rates if rounded else ["exact", "exact"])])
    note = f"{_basis(ranges)}. The figures are over all nodes, and in brackets over the winning path."
    return "\n".join([*text_table(header, rows), note])


def _basis(ranges: Ranges) -> str:
    return f"{ranges.count:,} vector{'s' * (ranges.count != 1)} at {ranges.design.system.snr_db:g} dB"


def _bins(seen: Observed) -> Iterator[tuple[float, float | None, int]]:
    """The zeros first, with no upper edge."""
    yield 0.0, None, seen.zeros
    for octave, values in sorted(seen.histogram.items()):
        yield 2.0**octave, 2.0 ** (octave + 1), values
