"""A tool's temporary folder. That of a run which was killed is removed by the next run."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

IN_USE = ".hwmodel-in-use"
"""The file that a run keeps locked. The system releases the lock of a killed run."""


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory(prefix="hwmodel-", dir=parent, ignore_cleanup_errors=True) as name,
        Path(name, IN_USE).open("wb", buffering=0) as own,
    ):
        with suppress(OSError):  # without locks the file stays empty, so no other run removes the folder
            _lock(own)
            own.write(b"locked\n")
            for mark in Path(name).parent.glob(f"hwmodel-*/{IN_USE}"):
                _remove_if_abandoned(mark)
        yield Path(name)


def _remove_if_abandoned(mark: Path) -> None:
    with suppress(OSError):  # it is in use, or another user's
        if mark.stat().st_size:
            with mark.open("r+b") as file:
                _lock(file)
            shutil.rmtree(mark.parent, ignore_errors=True)


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
