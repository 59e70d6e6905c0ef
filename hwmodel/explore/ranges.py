"""`measure_ranges`: how large each signal can be, how large it is, and how often its format loses it."""

import logging
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from golden.interface import check_count
from hwmodel.blocks.encoder.coefficients import scale
from hwmodel.blocks.encoder.stimulus import FromChannels, scaled_values
from hwmodel.blocks.encoder.trace import Level
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.prepare import coeff_and_gains
from hwmodel.blocks.transmitter.reference import encoder_inputs
from hwmodel.channels import ChannelSource, GivenChannels, as_source
from hwmodel.design import Design
from hwmodel.explore.bursts import QUALITY_CHANNELS, BurstBatch, Quality
from hwmodel.explore.defaults import RANGE_VECTORS, checked_block, checked_count
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.measure.journal import result_folder, result_version
from hwmodel.explore.measure.sampling import at_most
from hwmodel.explore.points import GREY, heading, percent
from hwmodel.explore.style import COLORS, figure, write_csv
from hwmodel.fixed import Format, Words
from hwmodel.spec import Spec
from hwmodel.spec.node import Operation, Scope, Step, Steps, largest_perturbed
from hwmodel.support.progress import Progress, silent
from hwmodel.support.tables import Row, html_table, text_table
from hwmodel.support.text import counted
from hwmodel.support.threads import ordered_map

_VALUES_IN_A_BATCH = 1 << 19
_NODES_BY_DEFAULT = 1 << 25
_RANGE_COLUMNS = (
    *("signal", "nodes", "format", "holds", "worst_case", "largest"),
    *("values", "overflows", "overflow_rate", "underflows", "underflow_rate"),
)
_OCTAVES_BELOW = 2

logger = logging.getLogger(__name__)


class Values(NamedTuple):
    """Real values as they are offered to a format, and which of them it loses."""

    offered: NDArray[np.float64]
    overflowed: NDArray[np.bool_]
    underflowed: NDArray[np.bool_]

    @classmethod
    def exact(cls, offered: NDArray[np.generic]) -> Self:
        """For a signal whose width follows from the others."""
        never = np.zeros(offered.shape, bool)
        return cls(offered.astype(np.float64), never, never)

    def at(self, nodes: NDArray[np.int64]) -> Self:
        """For each vector, the values of one node or of one parent."""
        place = np.arange(len(nodes)), nodes
        return type(self)(self.offered[place], self.overflowed[place], self.underflowed[place])


@dataclass(frozen=True)
class Observed:
    """The magnitudes offered to a format, before its rounding and overflow.

    Attributes
    ----------
    values, overflows, underflows : int
        How many there were, how many saturated or wrapped, and how many were rounded away to zero.
    largest : float
    histogram : Counter
        For each k, how many lie from 2**k up to 2**(k + 1). The zeros are the rest.
    """

    values: int = 0
    overflows: int = 0
    underflows: int = 0
    largest: float = 0.0
    histogram: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, values: Values) -> Self:
        sizes = np.abs(values.offered)
        octaves, counts = np.unique(np.frexp(sizes[sizes > 0])[1] - 1, return_counts=True)
        histogram = Counter(dict(zip(octaves.tolist(), counts.tolist(), strict=True)))
        lost = int(values.overflowed.sum()), int(values.underflowed.sum())
        return cls(sizes.size, *lost, float(sizes.max()), histogram)

    def __add__(self, other: "Observed") -> "Observed":
        return Observed(
            self.values + other.values,
            self.overflows + other.overflows,
            self.underflows + other.underflows,
            max(self.largest, other.largest),
            self.histogram + other.histogram,
        )

    @property
    def zeros(self) -> int:
        return self.values - self.histogram.total()

    @property
    def overflow_rate(self) -> float:
        return self.overflows / self.values

    @property
    def underflow_rate(self) -> float:
        return self.underflows / self.values


@dataclass(frozen=True)
class SignalRange:
    """One signal.

    Attributes
    ----------
    worst_case : float
        A magnitude that no input can exceed. A format that holds it never overflows.
    all_nodes, winning_path : Observed
        Over every node visited, and over those of the t that won. Losing paths overflow without harm.
    """

    format: Format
    worst_case: float
    all_nodes: Observed
    winning_path: Observed

    def observed(self) -> dict[str, Observed]:
        return {"all_nodes": self.all_nodes, "winning_path": self.winning_path}


@dataclass(frozen=True, repr=False)
class Ranges:
    """What `measure_ranges` returns: `signals` by name, over `count` vectors. It prints as a table.

    A transmitter's `quality` has `evm_db`, `clipping_rate`, `papr_db` and `mean_power`.
    """

    design: Design
    count: int
    signals: dict[str, SignalRange]
    quality: Quality | None
    title: str = field(compare=False)

    def plot(self) -> Figure:
        return plot_ranges(None, self)

    def __str__(self) -> str:
        return "\n".join([*text_table(*_table(self)), *_notes(self)])

    def __repr__(self) -> str:
        return f"<Ranges of {', '.join(self.signals)}: {_basis(self)}>"

    def _repr_html_(self) -> str:
        return html_table(*_table(self), " ".join(_notes(self)))


def measure_ranges(
    design: Design,
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    block: str = "encoder",
    count: int | None = None,
    progress: Progress = silent,
) -> Ranges:
    """For each signal the proven worst case, the histogram, and the rates of overflow and underflow.

    The vectors are those that `write_vectors` gives for the same channels and seed, at `system.snr_db`.

    Parameters
    ----------
    out : path, optional
        A folder for the tables and the plot.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    block : str
        "encoder", or "transmitter", which adds `weight` and `sample` and counts symbol vectors.
    count : int, optional
        How many vectors. If omitted 20,000, or fewer for a large tree, but every channel of a file.
    """
    check_count("seed", seed, least=0)
    source, block = as_source(channels, design.system.golden, seed), checked_block(block)
    each = design.system.searches if block == "encoder" else design.transmitter.hold
    in_file = (source.count or 0) * each
    usual = max(min(RANGE_VECTORS, _NODES_BY_DEFAULT // design.block(block).nodes), in_file, 1)
    count = checked_count(usual if count is None else count, least=1)
    if count < in_file:
        logger.warning("only the first %s of the file's %s vectors are used", f"{count:,}", f"{in_file:,}")
    if out is None:
        return _measure(design, block, source, seed, count, progress)
    settings = {"design": design.to_dict(), "channels": source.describe(), "seed": int(seed), "count": count}
    settings |= {} if block == "encoder" else {"block": block}
    with result_folder(out, "ranges", settings, result_version([design], block)) as folder:
        ranges = _measure(design, block, source, seed, count, progress)
        write_files(folder, ranges)
    return ranges


def _measure(
    design: Design, block: str, source: ChannelSource, seed: int, count: int, progress: Progress
) -> Ranges:
    """A transmitter's count is rounded up to whole channels."""
    N, hardware = design.levels, design.block(block)
    values = max(design.nodes, sum(design.paths) * N // 2, N**2, design.system.tx_antennas * N)
    bursts = math.ceil(count / hardware.hold)
    step = max(1, _VALUES_IN_A_BATCH // (values * hardware.hold * hardware.searches))
    stimulus = FromChannels(design, source, seed)

    def work(first: int) -> list[SignalCounts]:
        size = min(step, bursts - first)
        if block == "encoder":
            batch = stimulus.take(first, size)
            return list(observe(design, scaled_values(batch), batch))
        chunk = Chunk(first, size, hardware.hold)
        return list(
            _observe_bursts(design, BurstBatch.drawn(design, source, seed, design.system.snr_db, chunk))
        )

    all_nodes: dict[str, Observed] = defaultdict(Observed)
    winning_path: dict[str, Observed] = defaultdict(Observed)
    for batches, batch_counts in enumerate(ordered_map(work, range(0, bursts, step)), 1):
        for counts in batch_counts:
            all_nodes[counts.signal] += counts.all_nodes
            winning_path[counts.signal] += counts.winning_path
        progress(min(batches * step * hardware.hold, count), count)
    worst, quality = worst_cases(design), None
    if block == "transmitter":
        weight = largest_value(design.formats.weight)  # the gain is lowered until it fits
        worst |= {"weight": weight, "sample": 2 * design.system.streams * weight * worst["perturbed"]}
        quality = Quality.measured(
            design, at_most(QUALITY_CHANNELS, source, seed), seed, design.system.snr_db
        )
    signals = {
        name: SignalRange(hardware.formats[name], limit, all_nodes[name], winning_path[name])
        for name, limit in worst.items()
    }
    return Ranges(design, bursts * hardware.hold, signals, quality, heading([design], source.describe()))


def worst_cases(spec: Spec) -> dict[str, float]:
    """Real values, before the signal's own rounding and overflow, in the order of `Signals`."""
    worst = {name: largest_value(format) for name, format in vars(spec.signals).items()}
    worst |= {
        "coeff": 1.0,  # L is scaled into (-1, 1)
        "symbol": float(-spec.symbols.start),
        "perturbation": float(spec.search.reach),
        "perturbed": float(largest_perturbed(spec.system, spec.search)),
    }
    for by_level in zip(*spec.steps, strict=True):
        if (step := by_level[-1]).name in worst:
            sizes = [_largest_offered(one) for one in by_level]
            if step.operation is Operation.ACCUMULATE:  # no rounding mode adds more than the next step up
                frac = step.format.frac
                sizes = [sum(math.ldexp(math.ceil(math.ldexp(size, frac)), -frac) for size in sizes)]
            worst[step.name] = max(sizes)
    return worst


def largest_value(format: Format) -> float:
    return float(format.to_real(format.max_word))


def _offering(step: Step) -> Step:
    """The step whose words are offered to this one's format."""
    return step.source if step.quantizes and step.source else step


def _largest_offered(step: Step) -> float:
    source = _offering(step)
    return math.ldexp(max(source.high, -source.low), -source.format.frac)


class SignalCounts(NamedTuple):
    signal: str
    all_nodes: Observed
    winning_path: Observed


def _observe_bursts(design: Design, batch: BurstBatch) -> Iterator[SignalCounts]:
    """No weight saturates. It counts as an overflow if the gain was lowered to make it fit."""
    inputs, trace, gain = batch.trace(design)
    yield from observe(design, scale(batch.searched.matrices)[0], encoder_inputs(design, inputs))
    weight, sample, precoders = design.formats.weight, design.formats.sample, batch.searched.precoders
    assert precoders is not None
    wanted, offered = (
        g[:, None, None] * precoders for g in (coeff_and_gains(design, batch.searched)[1], gain)
    )
    vanished = (inputs["weight"].reshape(offered.shape) == 0) & (offered != 0)
    for name, values in {
        "weight": Values(offered, abs(wanted) > largest_value(weight), vanished),
        "sample": Values(
            weight.to_real(trace.sum),
            trace.overflows,
            (sample.align(trace.sum, weight.frac) == 0) & (trace.sum != 0),
        ),
    }.items():
        yield SignalCounts(name, seen := Observed.of(values), seen)


def observe(design: Design, scaled: NDArray[np.float64], batch: Inputs) -> Iterator[SignalCounts]:
    """Each input once, and each other signal once for every level. `scaled` is L before its rounding."""
    coeff = design.formats.coeff
    words = coeff.round(scaled)
    inputs = {
        "coeff": Values(scaled, coeff.overflows(words), (words == 0) & (scaled != 0)),
        "symbol": Values.exact(batch["symbol"]),
    }
    for name, values in inputs.items():
        yield SignalCounts(name, seen := Observed.of(values), seen)

    trace = design.reference().trace(batch["coeff"], batch["symbol"])
    winners, _ = trace.winning_path()
    metrics = np.zeros((batch.size, 1), np.int64)
    for level, steps, symbol, winner in zip(
        trace.levels, design.steps, batch["symbol"].T, winners.T, strict=True
    ):
        parent = level.parent[np.arange(batch.size), winner]
        for name, scope, values in _level_values(design, steps, level, symbol[:, None], metrics):
            winning = values.at(winner if scope is Scope.CHILD else parent)
            yield SignalCounts(name, Observed.of(values), Observed.of(winning))
        metrics = level.of_kept(level.metric)


def _level_values(
    design: Design, steps: Steps, level: Level, symbol: Words, parent_metrics: Words
) -> Iterator[tuple[str, Scope, Values]]:
    yield "perturbation", Scope.CHILD, Values.exact(level.candidate)
    yield "perturbed", Scope.CHILD, Values.exact(symbol + design.system.tau * level.candidate)
    for name, format in vars(design.signals).items():
        if name in level.words and name not in level.overflows:
            scope = next((step.scope for step in steps if step.name == name), Scope.CHILD)
            yield name, scope, Values.exact(format.to_real(level.words[name]))
    for step in steps:
        if step.quantizes:
            source = _offering(step)
            words = level.words[source.name]
            offered = np.ldexp(words, -source.format.frac)
            if step.operation is Operation.ACCUMULATE:
                offered += step.format.to_real(np.take_along_axis(parent_metrics, level.parent, axis=1))
            # Before overflow is handled: a word that wraps to zero has not underflowed.
            vanished = (step.format.align(words, source.format.frac) == 0) & (words != 0)
            yield step.name, step.scope, Values(offered, level.overflows[step.name], vanished)


def write_files(folder: Path, ranges: Ranges) -> None:
    rows, bins = [], []
    for name, signal in ranges.signals.items():
        limits = str(signal.format), largest_value(signal.format), signal.worst_case
        for nodes, seen in signal.observed().items():
            lost = seen.overflows, seen.overflow_rate, seen.underflows, seen.underflow_rate
            rows.append([name, nodes, *limits, seen.largest, seen.values, *lost])
            bins += [[name, nodes, *cells] for cells in _bins(seen)]
    write_csv(folder / "ranges.csv", _RANGE_COLUMNS, rows)
    write_csv(folder / "histograms.csv", ("signal", "nodes", "at_least", "below", "values"), bins)
    if ranges.quality:
        write_csv(folder / "samples.csv", Quality._fields, [ranges.quality])
    plot_ranges(folder / "ranges", ranges)


def _table(ranges: Ranges) -> tuple[Row, list[Row]]:
    header = "signal", "format", "holds", "worst case", "largest seen", "overflow", "underflow"
    rows: list[Row] = []
    for name, signal in ranges.signals.items():
        every, winning = signal.all_nodes, signal.winning_path
        limits = (f"{limit:.6g}" for limit in (largest_value(signal.format), signal.worst_case))
        rates = [
            f"{percent(every.overflow_rate)} ({percent(winning.overflow_rate)})",
            f"{percent(every.underflow_rate)} ({percent(winning.underflow_rate)})",
        ]
        largest = f"{every.largest:.4g} ({winning.largest:.4g})"
        rounded = getattr(ranges.design.formats, name, None)
        rows.append([name, signal.format, *limits, largest, *(rates if rounded else ["exact", "exact"])])
    return header, rows


def _notes(ranges: Ranges) -> list[str]:
    basis = f"{_basis(ranges)}. The figures are over all nodes, and in brackets over the winning path."
    return [basis, *([f"{ranges.quality}."] if ranges.quality else [])]


def _basis(ranges: Ranges) -> str:
    return f"{counted(ranges.count, 'vector')} at {ranges.design.system.snr_db:g} dB"


def _bins(seen: Observed) -> Iterator[tuple[float, float | None, int]]:
    """The zeros first, with no upper edge."""
    yield 0.0, None, seen.zeros
    for octave, values in sorted(seen.histogram.items()):
        yield 2.0**octave, 2.0 ** (octave + 1), values


def plot_ranges(stem: Path | None, ranges: Ranges) -> Figure:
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
        canvas.suptitle(f"{ranges.title}. {_basis(ranges)}")
    return canvas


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
