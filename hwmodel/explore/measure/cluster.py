"""The same tasks on dask.distributed.

A sample is a task of its own, so dask keeps it near the work that needs it, and makes it again if its worker
dies. For Rayleigh channels that task carries a seed. A file is read here, and only its draws travel.
"""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from distributed import Client, Future, KilledWorker
from distributed.comm.core import CommClosedError

from hwmodel.channels import Rayleigh
from hwmodel.explore.intervals import Comparison
from hwmodel.explore.measure.journal import release
from hwmodel.explore.measure.sampling import Sample, Sampler
from hwmodel.explore.measure.tasks import KEPT_SAMPLES, Cells, Kept, Task

CONNECT_SECONDS = 10.0
_TASKS_AHEAD = 32

logger = logging.getLogger(__name__)


class Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address

    def run(self, tasks: Iterable[Task], kept: Kept) -> Iterator[list[Comparison]]:
        try:
            yield from self._results(tasks, kept)
        except KilledWorker:
            raise OSError(
                f"workers of {self._address} keep dying on one task; check their logs and memory"
            ) from None
        except Exception as error:
            # A lost scheduler shows as almost anything, by what the client was doing at the time.
            if isinstance(error, CancelledError | CommClosedError) or self._client.status != "running":
                raise OSError(f"lost the scheduler at {self._address}") from None
            raise

    def _results(self, tasks: Iterable[Task], kept: Kept) -> Iterator[list[Comparison]]:
        ahead = max(_TASKS_AHEAD, 3 * sum(self._client.nthreads().values()))
        pending: deque[Future[list[Comparison]]] = deque()
        for task in tasks:
            sample = self._sample(task, kept)
            pending.append(self._client.submit(_compare, release(), task.cells, sample, pure=False))
            while pending and (len(pending) > ahead or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _sample(self, task: Task, kept: Kept) -> "Future[Sample]":
        sampler, chunk, _ = task
        sample: Future[Sample]
        if chunk in kept:
            sample = kept[chunk]
        elif isinstance(sampler.source, Rayleigh):
            sample = self._client.submit(Sampler.draw, sampler, chunk, pure=False)
        else:
            # Not `scatter`: what that sends is lost with its worker.
            sample = self._client.submit(_receive, sampler.draw(chunk), pure=False)
        if len(kept) < KEPT_SAMPLES:
            kept[chunk] = sample
        return sample


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        if not address.strip():  # dask would start a cluster of its own
            raise ValueError(address)
        client = Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError:
        raise ValueError(f"a scheduler's address looks like tcp://host:8786, got {address!r}") from None
    except OSError:
        raise OSError(f"no dask scheduler answered at {address} within {CONNECT_SECONDS:g} s") from None
    try:
        if not client.nthreads():
            logger.info("%s has no workers yet; waiting for them", address)
        yield Cluster(client, address)
    finally:
        client.close()


def _receive(sample: Sample) -> Sample:
    return sample


def _compare(expected_release: str, cells: Cells, sample: Sample) -> list[Comparison]:
    if release() != expected_release:
        raise ValueError(f"a worker has vp-hwmodel {release()}; all need this machine's {expected_release}")
    return cells.compare(sample)
