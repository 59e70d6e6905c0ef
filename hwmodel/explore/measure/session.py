"""One run of `sweep` or `optimize`: its checked settings, its workers and its output folder."""

import dataclasses
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from golden import System
from golden.interface import check_choice, check_count
from hwmodel.channels import ChannelSource, GivenChannels, Rayleigh, as_source
from hwmodel.design import Design
from hwmodel.explore import defaults
from hwmodel.explore.intervals import Comparison
from hwmodel.explore.measure.journal import Journal, journal_path, open_journal, result_folder, result_version
from hwmodel.explore.measure.sampling import Sampler, Scope
from hwmodel.explore.measure.tasks import Kept, Task, Threads, Workers
from hwmodel.explore.style import system_name
from hwmodel.explore.targets import Target
from hwmodel.support.errors import InputError
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """All that the figures depend on, besides the command's own options."""

    design: Design
    channels: ChannelSource
    seed: int
    target: Target
    count: int
    cost: str
    block: str = "encoder"

    @classmethod
    def checked(
        cls,
        design: Design,
        channels: GivenChannels,
        seed: int,
        target_ber: float,
        count: int | None,
        cost: str,
        block: str = "encoder",
        target_rate: float | None = None,
    ) -> Self:
        check_choice("cost", cost, defaults.COSTS)
        check_count("seed", seed, least=0)
        low, high = defaults.TARGET_BER_RANGE
        if not low <= target_ber <= high:
            raise InputError(f"target_ber must be from {low:g} to {high:g}, got {target_ber}")
        target = Target.of(target_ber, target_rate)
        usual = defaults.RATE_COUNT if target.is_rate else defaults.default_count(target_ber)
        count = defaults.checked_count(usual if count is None else count)
        source = as_source(channels, design.system.golden, seed)
        return cls(design, source, int(seed), target, count, cost, defaults.checked_block(block))

    def version(self, *designs: Design) -> int:
        """The lowest format version of a result with these settings and designs."""
        return result_version([self.design, *designs], self.block, self.target.is_rate)

    def check_antennas(self, design: Design) -> None:
        """Rayleigh channels come in any shape, but a file was opened for one."""
        ours, theirs = (system_name(one.system) for one in (self.design, design))
        if theirs != ours and not isinstance(self.channels, Rayleigh):
            raise InputError(f"the channels are for the system {ours}, so a point cannot have {theirs}")

    def scope(self, system: System) -> Scope:
        source = self.channels
        if isinstance(source, Rayleigh):
            source = dataclasses.replace(source, system=system)
        sampler = Sampler.calibrated(system, source, self.seed, self.target, self.block)
        return Scope.announced(sampler, self.count)

    def to_dict(self) -> dict[str, Any]:
        return {
            "design": self.design.to_dict(),
            "channels": self.channels.describe(),
            "seed": self.seed,
            self.target.key: self.target.value,
            "count": self.count,
            "cost": self.cost,
        } | ({} if self.block == "encoder" else {"block": self.block})


class Session:
    """Hands tasks to the workers, unless the journal has them.

    Attributes
    ----------
    folder : Path or None
        Where to write the results.
    """

    def __init__(self, workers: Workers, journal: Journal, folder: Path | None, progress: Progress) -> None:
        self.folder = folder
        self._workers, self._journal, self._progress = workers, journal, progress

    def has_done(self, task: Task) -> bool:
        return task in self._journal

    def results(self, tasks: Sequence[Task], kept: Kept) -> Iterator[list[Comparison]]:
        """In the order of the tasks, so that sums round alike whoever did them.

        Progress starts again with each call, because the results decide what the next will hold.
        """
        missing = [task for task in tasks if task not in self._journal]
        with closing(self._workers.run(missing, kept)) as fresh:  # or threads work on after Ctrl-C
            for done, task in enumerate(tasks, 1):
                if task in self._journal:
                    comparisons = self._journal.read(task)
                else:
                    self._journal.write(task, comparisons := next(fresh))
                self._progress(done, len(tasks))
                yield comparisons


@contextmanager
def open_session(
    kind: str,
    settings: dict[str, Any],
    version: int,
    out: str | os.PathLike[str] | None,
    scheduler: str | None,
    progress: Progress,
) -> Iterator[Session]:
    """Until the block ends well, `out` keeps its earlier result and gains only the journal."""
    with open_workers(scheduler) as workers:
        if out is None:
            yield Session(workers, Journal(), None, progress)
            return
        _claim(Path(out), kind)
        path = journal_path(Path(out), settings)
        with result_folder(out, kind, settings, version) as folder, open_journal(path, version) as journal:
            try:
                yield Session(workers, journal, folder, progress)
            except (KeyboardInterrupt, OSError):
                logger.warning("the finished work is in %s; the same command goes on from there", path)
                raise
        path.unlink(missing_ok=True)


def _claim(out: Path, kind: str) -> None:
    """Mark a new folder as ours, or the next run would take the journal for a file of the user's."""
    if not (out.is_dir() and any(out.iterdir())):
        with marked_folder(out, kind):
            pass


def open_workers(scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return nullcontext(Threads())
    try:
        from hwmodel.explore.measure.cluster import connect
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("dask", "distributed"):
            raise
        raise InputError(
            'a scheduler needs dask.distributed, the `cluster` extra: pip install "dask[distributed]"'
        ) from None
    return connect(scheduler)
