"""A run's workers, journal and output folder."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hwmodel.explore.tally import Comparison
from hwmodel.explore.wordlength.measure.journal import Journal, journal_path, open_journal
from hwmodel.explore.wordlength.measure.task import Task
from hwmodel.explore.wordlength.measure.workers import Kept, Workers, open_workers
from hwmodel.explore.wordlength.record import result_folder
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress

logger = logging.getLogger(__name__)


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

    def results(self, tasks: Sequence[Task], kept: Kept) -> Iterator[list[Comparison]]:
        """In the order of the tasks, so that sums round alike whoever did them.

        Progress starts again with each call, because the results decide what the next will hold.
        """
        fresh = self._workers.run([task for task in tasks if task not in self._journal], kept)
        for done, task in enumerate(tasks, 1):
            if task in self._journal:
                comparisons = self._journal.read(task)
            else:
                self._journal.write(task, comparisons := next(fresh))
            self._progress(done, len(tasks))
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
        with result_folder(out, kind, settings) as folder, open_journal(path) as journal:
            try:
                yield Run(workers, journal, folder, progress)
            except (KeyboardInterrupt, OSError):
                logger.warning("the finished work is in %s; the same command goes on from there", path)
                raise
        path.unlink(missing_ok=True)


def _claim(out: Path, kind: str) -> None:
    """Mark a new folder as ours, or the next run would take the journal for a file of the user's."""
    if not (out.is_dir() and any(out.iterdir())):
        with marked_folder(out, kind):
            pass
