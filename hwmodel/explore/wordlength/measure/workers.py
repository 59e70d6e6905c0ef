"""Who does the tasks: this machine's threads, unless a scheduler is named."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

from hwmodel.explore.estimator import Chunk
from hwmodel.explore.tally import Comparison
from hwmodel.explore.wordlength.measure.task import Task
from hwmodel.support.threads import ordered_map

KEPT_SAMPLES = 64
"""Later passes reuse this many samples, of about 8 MiB each, and draw the others again."""

Kept = dict[Chunk, Any]
"""Samples, or a cluster's handles to them."""


class Workers(Protocol):
    def run(self, tasks: Iterable[Task], kept: Kept) -> Iterator[list[Comparison]]:
        """The results, in the order of the tasks."""


class Threads:
    def run(self, tasks: Iterable[Task], kept: Kept) -> Iterator[list[Comparison]]:
        def work(task: Task) -> list[Comparison]:
            sample = kept.get(task.chunk) or task.sampler.draw(task.chunk)
            if len(kept) < KEPT_SAMPLES:
                kept[task.chunk] = sample
            return task.cells.compare(sample)

        return ordered_map(work, tasks)


def open_workers(scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return nullcontext(Threads())
    try:
        from hwmodel.explore.wordlength.measure.cluster import connect
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("dask", "distributed"):
            raise
        raise ValueError(
            'a scheduler needs dask.distributed, the `cluster` extra: pip install "dask[distributed]"'
        ) from None
    return connect(scheduler)
