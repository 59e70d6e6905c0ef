"""The unit of work, which is many designs on one sample, and the threads that do it."""

import json
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from golden import Encoder, SphereEncoder
from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.intervals import Comparison, Floats
from hwmodel.explore.linear import hear_linear
from hwmodel.explore.measure.sampling import BurstSample, Sample, Sampler
from hwmodel.support.threads import ordered_map

KEPT_SAMPLES = 64
"""Later passes reuse this many samples, of about 8 MiB each, and draw the others again."""
_KEPT_BASELINES = 6

_model = lru_cache(maxsize=512)(Design.model)
"""A design meets many samples, and making its model can take as long as one of them."""

Found = TypeVar("Found")
Kept = dict[Chunk, Any]
"""Samples, or a cluster's handles to them."""


class Cell(NamedTuple):
    """One design at one SNR, beside a `baseline`: its own "golden" encoder, the "sphere" encoder, or None.

    With the baseline "linear", both figures are those of linear precoding in the design's system.
    """

    design: Design
    snr_db: float
    baseline: str | None = "golden"

    @property
    def name(self) -> str:
        other = "" if self.baseline == "golden" else f" {self.baseline}"
        return f"{behaviour(self.design)} {self.snr_db!r}{other}"


@dataclass(frozen=True)
class Cells:
    """Cells of one link. Those that share work must be neighbours, as `sharing` sorts them."""

    cells: tuple[Cell, ...]

    @cached_property
    def description(self) -> str:
        return "\n".join(cell.name for cell in self.cells)

    def compare(self, sample: Sample | BurstSample) -> list[Comparison]:
        """Each cell's fixed-point block beside its baseline."""
        comparisons: list[Comparison] = []
        for _, same_matrices in groupby(self.cells, _front_end):
            cells = list(same_matrices)
            pairs = _encoders(sample, cells) if isinstance(sample, Sample) else _transmitters(sample, cells)
            for cell, (baseline, fixed) in zip(cells, pairs, strict=True):
                fixed = sample.per_channel(fixed)
                if cell.baseline:
                    comparisons.append(Comparison.of(baseline, fixed, sample.chunk.first))
                else:
                    comparisons.append(Comparison.of(fixed, fixed))
        return comparisons


class Task(NamedTuple):
    sampler: Sampler
    chunk: Chunk
    cells: Cells


def behaviour(design: Design) -> str:
    """The keys that an error rate depends on."""
    tables = design.to_dict()
    del tables["pipeline"], tables["system"]["snr_db"]
    tables.pop("transmitter", None)
    return json.dumps(tables)


def sharing(cell: Cell) -> tuple[object, ...]:
    """Sorts cells by the front end, then the golden encoder, then the coefficient words."""
    return _front_end(cell), _search(cell), str(cell.design.formats.coeff)


def _front_end(cell: Cell) -> tuple[float, int, bool, str]:
    system, tree = cell.design.system, cell.design.tree
    ordering = tree.ordering_levels if system.ordering and not system.reduction else -1
    return cell.snr_db, ordering, system.reduction, system.power


def _search(cell: Cell) -> str:
    return str(cell.design.search if cell.baseline == "golden" else cell.baseline)


def _baseline(sample: Sample | BurstSample, cell: Cell, run: Callable[[Encoder], Found]) -> Found:
    """Without one, any like encoder serves: only the vectors whose t differs are evaluated again."""
    key, design = (_front_end(cell), _search(cell)), cell.design
    if (found := sample.baselines.get(key)) is None:
        encoders: dict[str | None, Callable[[], Encoder]] = {
            "golden": design.golden,
            "sphere": partial(SphereEncoder, design.system.qam),
            None: design.model,
        }
        found = run(encoders[cell.baseline]())
        if len(sample.baselines) < _KEPT_BASELINES:
            sample.baselines[key] = found
    return cast(Found, found)


def _encoders(sample: Sample, cells: list[Cell]) -> Iterator[tuple[Floats, Floats]]:
    """For cells that share a front end: the baseline's figures by channel, and the design's by vector."""
    batch = sample.batch(cells[0].design, cells[0].snr_db)
    for _, same_search in groupby(cells, _search):
        group = list(same_search)
        known = _baseline(sample, group[0], partial(batch.outcome, is_rate=sample.is_rate))
        baseline = sample.per_channel(known.figures)
        for cell in group:
            yield baseline, batch.outcome(_model(cell.design), sample.is_rate, known).figures


def _transmitters(sample: BurstSample, cells: list[Cell]) -> Iterator[tuple[Floats, Floats]]:
    """The same for the whole transmitter."""
    design, snr_db, _ = cells[0]
    batch = cache(partial(sample.batch, design, snr_db))  # linear precoding needs none

    def floating(encoder: Encoder) -> Floats:
        return sample.per_channel(batch().figures(batch().floating(design, encoder), sample.is_rate))

    for cell in cells:
        if cell.baseline == "linear":
            heard, interference = hear_linear(design.system.golden, sample.channels, sample.symbols, snr_db)
            figures = heard.lost_shares(interference) if sample.is_rate else heard.error_rates()
            yield sample.per_channel(figures), figures
        else:
            figures = batch().figures(batch().fixed(cell.design), sample.is_rate)
            yield _baseline(sample, cell, floating) if cell.baseline else figures, figures


class Workers(Protocol):
    def run(self, tasks: Iterable[Task], kept: Kept) -> Generator[list[Comparison]]:
        """The results, in the order of the tasks."""


class Threads:
    def run(self, tasks: Iterable[Task], kept: Kept) -> Generator[list[Comparison]]:
        def work(task: Task) -> list[Comparison]:
            sample = kept.get(task.chunk) or task.sampler.draw(task.chunk)
            if len(kept) < KEPT_SAMPLES:
                kept[task.chunk] = sample
            return task.cells.compare(sample)

        return ordered_map(work, tasks)
