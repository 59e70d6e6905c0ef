"""The unit of work, which is many designs on one sample, and the threads that do it."""

import json
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from golden import Encoder, SphereEncoder
from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk, LinkBatch
from hwmodel.explore.intervals import Comparison, Floats
from hwmodel.explore.measure.sampling import Sample, Sampler
from hwmodel.support.threads import ordered_map

KEPT_SAMPLES = 64
"""Later passes reuse this many samples, of about 8 MiB each, and draw the others again."""
_KEPT_BASELINES = 6

_model = lru_cache(maxsize=512)(Design.model)
"""A design meets many samples, and making its model can take as long as one of them."""

Kept = dict[Chunk, Any]
"""Samples, or a cluster's handles to them."""


class Cell(NamedTuple):
    """One design at one SNR, beside a `baseline`: its own "golden" encoder, the "sphere" encoder, or None."""

    design: Design
    snr_db: float
    baseline: str | None = "golden"

    @property
    def name(self) -> str:
        other = f" {self.baseline}" * (self.baseline != "golden")
        return f"{behaviour(self.design)} {self.snr_db!r}{other}"


@dataclass(frozen=True)
class Cells:
    """Cells of one link. Those that share work must be neighbours, as `sharing` sorts them."""

    cells: tuple[Cell, ...]

    @cached_property
    def description(self) -> str:
        return "\n".join(cell.name for cell in self.cells)

    def compare(self, sample: Sample) -> list[Comparison]:
        """Each cell's fixed-point encoder beside its golden one."""
        comparisons: list[Comparison] = []
        for _, same_matrices in groupby(self.cells, _front_end):
            cells = list(same_matrices)
            batch = sample.batch(cells[0].design, cells[0].snr_db)
            for _, same_search in groupby(cells, _search):
                comparisons += _compare_formats(sample, batch, list(same_search))
        return comparisons


class Task(NamedTuple):
    sampler: Sampler
    chunk: Chunk
    cells: Cells


def behaviour(design: Design) -> str:
    """The keys that an error rate depends on."""
    tables = design.to_dict()
    del tables["pipeline"], tables["system"]["snr_db"]
    return json.dumps(tables)


def sharing(cell: Cell) -> tuple[object, ...]:
    """Sorts cells by the front end, then the golden encoder, then the coefficient words."""
    return _front_end(cell), _search(cell), _coeff(cell)


def _front_end(cell: Cell) -> tuple[float, int]:
    design = cell.design
    return cell.snr_db, design.tree.ordering_levels if design.system.ordering else -1


def _search(cell: Cell) -> str:
    return str(cell.design.search if cell.baseline == "golden" else cell.baseline)


def _coeff(cell: Cell) -> str:
    return str(cell.design.formats.coeff)


def _baseline(sample: Sample, batch: LinkBatch, cell: Cell) -> tuple[NDArray[np.int16], Floats]:
    key = _front_end(cell), _search(cell)
    if not (found := sample.baselines.get(key)):
        # Without a baseline, any like encoder serves: only the vectors whose t differs are evaluated again.
        design = cell.design
        encoders: dict[str | None, Callable[[], Encoder]] = {
            "golden": design.golden,
            "sphere": partial(SphereEncoder, design.system.qam),
            None: design.model,
        }
        t = encoders[cell.baseline]().encode(batch.matrices, batch.symbols).perturbation.astype(np.int16)
        found = t, batch.error_rates(t)
        if len(sample.baselines) < _KEPT_BASELINES:
            sample.baselines[key] = found
    return found


def _compare_formats(sample: Sample, batch: LinkBatch, cells: list[Cell]) -> Iterator[Comparison]:
    t, rates = _baseline(sample, batch, cells[0])
    golden = sample.per_channel(rates)
    for _, same_coeff in groupby(cells, _coeff):
        models = [_model(cell.design) for cell in same_coeff]
        words = models[0].quantize(batch.matrices)
        for model in models:
            fixed = batch.error_rates(model.encode_raw(words, batch.symbols).perturbation, known=(t, rates))
            by_channel = sample.per_channel(fixed)
            if cells[0].baseline:
                yield Comparison.of(golden, by_channel, sample.chunk.first)
            else:
                yield Comparison.of(by_channel, by_channel)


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
