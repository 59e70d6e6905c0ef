"""The same tasks on dask.distributed.

Drawing a sample is a task of its own, so dask keeps the sample near the work that needs it, and draws it
again if its worker dies. For Rayleigh channels that task carries a seed. A file is read here, and only the
draws from it travel.

Dask sees nothing but bytes and one plain function. So the scheduler does not need this package, and a worker
that lacks it answers with an error, where dask itself would try for ever to unpack the task.
"""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, Security
from distributed.comm.core import CommClosedError
from distributed.versions import VersionMismatchWarning

from hwmodel.channels import Rayleigh
from hwmodel.explore.intervals import Comparison
from hwmodel.explore.measure.journal import release
from hwmodel.explore.measure.tasks import KEPT_SAMPLES, Kept, Task
from hwmodel.support.errors import InputError
from hwmodel.support.threads import one_thread

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 5.0
"""How long a result may take before the cluster is checked again, since workers may have come or gone."""
_TASKS_AHEAD = 32

logger = logging.getLogger(__name__)


class Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._call, self._had_workers = _remote_call(release()), True

    def run(self, tasks: Iterable[Task], kept: Kept) -> Generator[list[Comparison]]:
        with self._explained_errors():
            ahead = max(_TASKS_AHEAD, 3 * sum(self._client.nthreads().values()))
            pending: deque[Future[bytes]] = deque()
            for task in tasks:
                pending.append(self._submit(task.cells.compare, self._sample(task, kept)))
                while pending and (len(pending) > ahead or pending[0].done()):
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())

    def check(self) -> None:
        """Dask's messages change from version to version, and so does Python's code."""
        with self._explained_errors():
            versions: Any = self._client.get_versions()
        ours, workers = _software(versions["client"]), versions["workers"]
        machines = {"the scheduler": versions["scheduler"]} | {
            f"the worker {a}": v for a, v in workers.items()
        }
        for machine, theirs in machines.items():
            for name, version in _software(theirs).items():
                if version != ours[name]:
                    raise InputError(
                        f"{machine} has {name} {version} and this machine has {ours[name]}; "
                        "install the same version on all machines"
                    )
        if self._had_workers and not workers:
            logger.info("%s has no workers; waiting for them", self._address)
        self._had_workers = bool(workers)

    def _sample(self, task: Task, kept: Kept) -> "Future[bytes]":
        sampler, chunk, _ = task
        sample: Future[bytes]
        if chunk in kept:
            sample = kept[chunk]
        elif isinstance(sampler.source, Rayleigh):
            sample = self._submit(partial(sampler.draw, chunk))
        else:
            # Not `scatter`: what that sends is lost with its worker.
            sample = self._client.submit(bytes, pickle.dumps(sampler.draw(chunk)), pure=False)
        if len(kept) < KEPT_SAMPLES:
            kept[chunk] = sample
        return sample

    def _submit(self, function: Callable[..., object], *arguments: "Future[bytes]") -> "Future[bytes]":
        job = pickle.dumps(partial(_on_one_thread, function))
        future: Future[bytes] = self._client.submit(self._call, job, *arguments, pure=False)
        return future

    def _result(self, future: "Future[bytes]") -> list[Comparison]:
        while True:
            try:
                return list(pickle.loads(future.result(PATIENCE_SECONDS)))
            except TimeoutError:
                if future.status == "error":
                    raise
                self.check()

    @contextmanager
    def _explained_errors(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:  # from `_remote_call`, which cannot name our own errors
            raise InputError(str(error)) from None
        except KilledWorker:
            raise OSError(
                f"workers of {self._address} keep dying on one task; check their logs and memory"
            ) from None
        except Exception as error:
            # A lost scheduler shows as almost anything, depending on what the client was doing.
            if isinstance(error, CancelledError | CommClosedError) or self._client.status != "running":
                raise OSError(f"lost the scheduler at {self._address}") from None
            raise


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    client = _client(address)
    try:
        cluster = Cluster(client, address)
        cluster.check()
        yield cluster
    finally:
        client.close()


def _client(address: str) -> Client:
    if address.strip().lower().startswith("tls://"):
        _check_certificates(address)
    try:
        if not address.strip():  # dask would start a cluster of its own
            raise InputError(address)
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # `check` tells
            return Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError:
        raise InputError(f"a scheduler's address looks like tcp://host:8786, got {address!r}") from None
    except OSError as error:
        if any(word in str(error) for word in ("SSL", "TLS")):
            raise OSError(f"no TLS connection to {address}; check the certificates: {error}") from None
        raise OSError(f"no dask scheduler answered at {address} within {CONNECT_SECONDS:g} s") from None
    except Exception as error:
        raise OSError(
            f"cannot talk to the scheduler at {address} ({error!r}); check that it has this machine's "
            "version of dask"
        ) from None


def _check_certificates(address: str) -> None:
    try:
        if Security().get_connection_args("client")["ssl_context"] is not None:
            return
        cause = "none are set"
    except (OSError, ValueError) as error:
        cause = f"they cannot be read ({error})"
    raise InputError(
        f"{address} needs certificates, but {cause}: give ca-file, client.cert and client.key under "
        "distributed.comm.tls in dask's configuration"
    )


def _software(versions: Any) -> dict[str, str]:
    python = ".".join(versions["host"]["python"].split(".")[:2])
    return {"Python": python} | {name: versions["packages"].get(name) for name in ("dask", "distributed")}


def _remote_call(expected: str) -> Callable[..., bytes]:
    """A nested function travels with its code. It may use nothing of this package."""

    def hwmodel_task(job: bytes, *arguments: bytes) -> bytes:
        import socket

        worker = f"a worker on {socket.gethostname()}"
        try:
            from hwmodel.explore.measure.journal import release

            function = pickle.loads(job) if release() == expected else None
        except ImportError as error:
            raise ImportError(
                f"{worker} cannot import this release of vp-hwmodel ({error}); install it on every worker"
            ) from None
        if function is None:
            raise ImportError(f"{worker} has vp-hwmodel {release()}; all need this machine's {expected}")
        return pickle.dumps(function(*map(pickle.loads, arguments)))

    return hwmodel_task


def _on_one_thread(function: Callable[..., object], *arguments: object) -> object:
    """A worker's `--nthreads` says how many tasks run at once, so a task starts no threads of its own."""
    with one_thread():
        return function(*arguments)
