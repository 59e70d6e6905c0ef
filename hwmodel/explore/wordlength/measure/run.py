"""What a sweep and a search share: their settings, workers, journal and output folder."""

import dataclasses
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from golden import System
from golden.interface import check_choice, check_count
from hwmodel.channels import ChannelSource, Rayleigh
from hwmodel.design import Design
from hwmodel.explore.style import system_name
from hwmodel.explore.tally import Comparison
from hwmodel.explore.wordlength import defaults
from hwmodel.explore.wordlength.measure.journal import Journal, journal_path, open_journal
from hwmodel.explore.wordlength.measure.sampling import Sampler
from hwmodel.explore.wordlength.measure.task import Task
from hwmodel.explore.wordlength.measure.workers import Kept, Workers, open_workers
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress

FORMAT_VERSION = 1

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """All that the figures depend on, besides the command's own options."""

    design: Design
    channels: ChannelSource
    seed: int
    target_ber: float
    count: int
    cost: str

    @classmethod
    def checked(
        cls,
        design: Design,
        channels: ChannelSource | None,
        seed: int,
        target_ber: float,
        count: int | None,
        cost: str,
    ) -> Self:
        check_choice("cost", cost, defaults.COSTS)
        check_count("seed", seed, least=0)
        low, high = defaults.TARGET_BER_RANGE
        if not low <= target_ber <= high:
            raise ValueError(f"target_ber must be from {low:g} to {high:g}, got {target_ber}")
        count = defaults.default_count(target_ber) if count is None else count
        fewest, most = defaults.COUNT_RANGE
        if not (fewest <= count <= most and count == int(count)):
            raise ValueError(
                f"count must be a whole number of vectors from {fewest:,} to {most:,}, got {count}"
            )
        source = Rayleigh(design.system.golden, seed) if channels is None else channels
        return cls(design, source, int(seed), float(target_ber), int(count), cost)

    def check_antennas(self, design: Design) -> None:
        """Rayleigh channels come in any shape, but a file was opened for one."""
        ours, theirs = (system_name(one.system.golden) for one in (self.design, design))
        if theirs != ours and not isinstance(self.channels, Rayleigh):
            raise ValueError(f"the channels are for the system {ours}, so a point cannot have {theirs}")

    def sampler(self, system: System) -> Sampler:
        source = self.channels
        if isinstance(source, Rayleigh):
            source = dataclasses.replace(source, system=system)
        return Sampler.calibrated(system, source, self.seed, self.target_ber)

    def to_dict(self) -> dict[str, Any]:
        return {
            "design": self.design.to_dict(),
            "channels": self.channels.describe(),
            "seed": self.seed,
            "target_ber": self.target_ber,
            "count": self.count,
            "cost": self.cost,
        }


class Run:
    """Hands tasks to the workers, unless the journal has them.

    Attributes
    ----------
    folder : Path or None
        Where to write the results.
    """

    def __init__(self, workers: Workers, journal: Journal, folder: Path | None, progress: Progress) -> None:
        self.folder = folder
        self._workers, self._journal, self._progress = workers, journal, progress
        self._done = 0

    def results(self, tasks: Sequence[Task], kept: Kept) -> Iterator[list[Comparison]]:
        """In the order of the tasks, so that sums round alike whoever did them."""
        finished, total = [task in self._journal for task in tasks], self._done + len(tasks)
        fresh = self._workers.run(
            (task for task, done in zip(tasks, finished, strict=True) if not done), kept
        )
        for task, done in zip(tasks, finished, strict=True):
            comparisons = self._journal.read(task) if done else next(fresh)
            if not done:
                self._journal.write(task, comparisons)
            self._done += 1
            self._progress(self._done, total)
            yield comparisons


@contextmanager
def open_run(
    kind: str,
    settings: dict[str, Any],
    out: str | os.PathLike[str] | None,
    scheduler: str | None,
    progress: Progress,
) -> Iterator[Run]:
    """Until the block ends well, `out` keeps its earlier result and gains only the journal."""
    with open_workers(scheduler) as workers:
        if out is None:
            yield Run(workers, Journal(), None, progress)
            return
        _claim(Path(out), kind)
        path = journal_path(Path(out), settings)
        with marked_folder(out, kind) as folder, open_journal(path) as journal:
            try:
                yield Run(workers, journal, folder, progress)
            except (KeyboardInterrupt, OSError):
                logger.warning("the finished work is in %s; the same command goes on from there", path)
                raise
            record = {"format_version": FORMAT_VERSION, **settings}
            (folder / "settings.json").write_text(json.dumps(record, indent=2) + "\n", newline="\n")
        path.unlink(missing_ok=True)


def _claim(out: Path, kind: str) -> None:
    """Mark a new folder as ours, or the next run would take the journal for a file of the user's."""
    if not (out.is_dir() and any(out.iterdir())):
        with marked_folder(out, kind):
            pass
