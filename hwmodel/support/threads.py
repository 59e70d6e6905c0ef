"""Threads for kernels that release the GIL.

Numba's own pool is not used: it is not always safe to call from two threads, or after a fork.
"""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_WORKER_NAME = "hwmodel-worker"

_worker = threading.local()


def is_abandoned() -> bool:
    """Whether this is one of our workers, and nobody waits for its result any more."""
    return hasattr(_worker, "abandoned") and bool(_worker.abandoned.is_set())


def thread_count() -> int:
    """What `NUMBA_NUM_THREADS` and `numba.set_num_threads` allow; 1 inside one of our own workers."""
    import numba

    if threading.current_thread().name.startswith(_WORKER_NAME) or getattr(_worker, "single_threaded", False):
        return 1
    # Asking for Numba's count would start its pool; `threading_layer` raises until someone else has.
    with contextlib.suppress(ValueError):
        numba.threading_layer()
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Start no more threads from this one. For a task in another pool, such as a dask worker's."""
    _worker.single_threaded = True
    try:
        yield
    finally:
        _worker.single_threaded = False


def ordered_map(work: Callable[[Item], Value], items: Iterable[Item]) -> Generator[Value]:
    """`map` on threads, which runs only a little ahead of its consumer so that memory stays bounded."""
    threads = thread_count()
    if threads == 1:
        yield from map(work, items)
        return
    pending: deque[Future[Value]] = deque()
    with _pool(threads) as pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def shared_map(work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """`map` on threads for very short tasks. The calling thread works too, which saves waking it."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads <= 1:
        return list(map(work, items))
    waiting, values = deque(enumerate(items)), dict[int, Value]()
    lock = threading.Lock()

    def take() -> tuple[int, Item] | None:
        with lock:
            return waiting.popleft() if waiting else None

    def serve() -> None:
        try:
            while task := take():
                values[task[0]] = work(task[1])
        finally:  # after an error or Ctrl-C, the others stop too
            with lock:
                waiting.clear()

    with _pool(threads - 1) as pool:
        others = [pool.submit(serve) for _ in range(threads - 1)]
        serve()
        for other in others:
            other.result()
    return [values[index] for index in range(len(items))]


@contextlib.contextmanager
def _pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, _WORKER_NAME, lambda: setattr(_worker, "abandoned", abandoned))
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
