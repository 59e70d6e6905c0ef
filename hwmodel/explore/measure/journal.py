"""Finished tasks on disk, so that a run that was killed goes on where it stopped.

A run is deterministic, so it resumes by starting again and finding its tasks done. The file is named by a
digest of the run's settings and each result by a digest of its task, so nothing else can match them.
"""

import base64
import functools
import hashlib
import importlib.metadata
import json
import logging
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hwmodel.explore.intervals import GROUPS, Comparison, Tally
from hwmodel.explore.measure.sampling import Shuffled
from hwmodel.explore.measure.tasks import Task
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError
from hwmodel.support.folders import marked_folder

NEWEST_VERSION = 3
"""Of a result's folder: its settings, tables and journal. It has the lowest version that holds them."""
_SAME_DRAWS_SINCE = "0.1.0"
"""The last release that changed what a task computes. Journals from before it are not used."""

_SETTINGS = "settings.json"

logger = logging.getLogger(__name__)


class Journal:
    """One line for each task, behind a checksum. Without a file it remembers nothing."""

    def __init__(self, stream: BinaryIO | None = None, version: int = 1) -> None:
        self._stream, self._version = stream, version
        self._offsets: dict[str, int] = {}

    def __contains__(self, task: Task) -> bool:
        return bool(self._offsets) and _name(task) in self._offsets

    def read(self, task: Task) -> list[Comparison]:
        assert self._stream
        self._stream.seek(self._offsets[_name(task)])
        record = _record(self._stream.readline())
        groups = np.zeros((len(record["comparisons"]), 3, GROUPS))
        if packed := record.get("groups"):  # release 0.1.0 wrote none
            groups = np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<f8").reshape(groups.shape)
        return [
            Comparison(Tally(*golden), Tally(*fixed), products, by_group)
            for (golden, fixed, products), by_group in zip(record["comparisons"], groups, strict=True)
        ]

    def write(self, task: Task, comparisons: list[Comparison]) -> None:
        if self._stream:
            rows = [(astuple(one.golden), astuple(one.fixed), one.products) for one in comparisons]
            groups = zlib.compress(np.array([one.groups for one in comparisons], "<f8").tobytes(), level=1)
            results = {"comparisons": rows, "groups": base64.b64encode(groups).decode()}
            text = json.dumps({"format_version": self._version, "task": _name(task), **results})
            # The line break comes first, to end whatever a kill cut short.
            self._stream.write(f"\n{_digest(text)} {text}".encode())
            self._stream.flush()

    def scan(self, path: Path) -> int:
        """Find the tasks that earlier runs finished, and count them. A damaged line is done again."""
        assert self._stream
        offset = self._stream.seek(0)
        for line in self._stream:
            if record := _record(line):
                check_version(record["format_version"], path)
                self._offsets[record["task"]] = offset
            offset += len(line)
        return len(self._offsets)


def journal_path(folder: Path, settings: object) -> Path:
    return folder / f"unfinished-{_digest(json.dumps([_SAME_DRAWS_SINCE, settings]))[:12]}.log"


@contextmanager
def open_journal(path: Path, version: int) -> Iterator[Journal]:
    for other in sorted(set(path.parent.glob("unfinished-*.log")) - {path}):
        logger.info("%s is from a run with other settings; it is kept, and not used", other)
    with path.open("a+b") as stream:
        journal = Journal(stream, version)
        if finished := journal.scan(path):
            logger.info("resuming: an earlier run finished %s of the tasks", f"{finished:,}")
        yield journal


@functools.cache
def release() -> str:
    """The installed version, which all machines of a cluster must share."""
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version("vp-hwmodel")
    return "unknown"


def _name(task: Task) -> str:
    sampler = task.sampler
    chunk = f"{task.chunk} {sampler.source.name}" if isinstance(sampler.source, Shuffled) else task.chunk
    draws = "for a rate" if sampler.target.is_rate else sampler.draws_at_unit_rate
    return _digest(f"{sampler.snr_db} {draws} {chunk} {task.cells.description}")


def _record(line: bytes) -> dict[str, Any]:
    """Empty for a line that fails its checksum."""
    checksum, _, text = line.decode("ascii", "replace").strip().partition(" ")
    return json.loads(text) if checksum == _digest(text) else {}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@contextmanager
def result_folder(
    out: str | os.PathLike[str], kind: str, settings: Mapping[str, Any], version: int
) -> Iterator[Path]:
    """Yield a scratch folder whose files, and the settings, replace `out`'s if the block ends well."""
    check_version(_saved_version(Path(out, _SETTINGS)), Path(out, _SETTINGS))
    with marked_folder(out, kind) as folder:
        yield folder
        text = json.dumps({"format_version": version, **settings}, indent=2)
        (folder / _SETTINGS).write_text(text + "\n", newline="\n")


def result_version(designs: Iterable[Spec], block: str, is_rate: bool = False) -> int:
    return 3 if is_rate or block != "encoder" else max(one.format_version for one in designs)


def check_version(version: int, path: Path) -> None:
    if version > NEWEST_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, and this release reads up to version {NEWEST_VERSION}; "
            "upgrade vp-hwmodel or choose another folder"
        )


def _saved_version(path: Path) -> int:
    """Settings that are missing or damaged hold nothing to protect."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return int(json.loads(path.read_bytes())["format_version"])
    return 1
