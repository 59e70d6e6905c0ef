"""Results that appear whole or not at all.

A folder is built in `new`, inside a hidden workshop beside its destination, and takes its place by one
rename where it can. Where the destination itself must stay (it holds the user's own files, or is the
current folder), the earlier files move out to `old`, `new` is renamed `ready`, and its files move in.
Wherever that is cut short, `_settle` ends it with one whole result.
"""

import ctypes
import errno
import json
import logging
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

Owned = Callable[[Path], Iterable[str] | None]
"""The files that an earlier result wrote in a folder, as relative paths; None if it is no such result."""

_MARK = ".hwmodel.json"
_MARK_VERSION = 1
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

logger = logging.getLogger(__name__)


@contextmanager
def replace_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block ends well."""
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def replace_folder(path: str | os.PathLike[str], owned: Owned) -> Iterator[Path]:
    """Yield an empty scratch folder, whose files take the place of `path`'s if the block ends well.

    Only the files that `owned` names are replaced; any others stay. A folder that is neither empty nor an
    earlier result is refused before the block starts.
    """
    folder = Path(os.path.realpath(path))
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{path} is a file; the output must be a folder")
    with _workshop(folder) as workshop:

        def earlier_files() -> set[Path]:
            if not folder.exists() or all(entry == workshop for entry in folder.iterdir()):
                return set()
            if (names := owned(folder)) is None:
                raise ValueError(
                    f"{path} is not empty and is not an earlier result of this command; "
                    "choose a new or empty folder"
                )
            # The names come from a file that anyone can edit, so only those really inside count.
            return {Path(name) for name in names}.intersection(_files(folder))

        earlier_files()
        (workshop / "new").mkdir()
        try:
            yield workshop / "new"
        except OSError as error:
            if error.errno in _OUT_OF_ROOM:  # it names a scratch file, or none
                raise OSError(error.errno, error.strerror, os.fspath(path)) from error
            raise
        _install(workshop, folder, earlier_files())


@contextmanager
def marked_folder(path: str | os.PathLike[str], kind: str) -> Iterator[Path]:
    """`replace_folder` for a result without a manifest: a hidden file records its `kind` and its files."""
    with replace_folder(path, lambda folder: _marked_files(folder, kind)) as scratch:
        yield scratch
        files = sorted(file.as_posix() for file in _files(scratch))
        mark = {"format_version": _MARK_VERSION, "kind": kind, "files": files}
        (scratch / _MARK).write_text(json.dumps(mark, indent=2) + "\n", newline="\n")


def _marked_files(folder: Path, kind: str) -> list[str] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        mark = json.loads((folder / _MARK).read_bytes())
        if mark["kind"] == kind and mark["format_version"] <= _MARK_VERSION:
            return [_MARK, *map(str, mark["files"])]
    return None


@contextmanager
def _workshop(folder: Path) -> Iterator[Path]:
    """A locked scratch folder on the destination's file system, cleared of what a killed run left."""
    if folder.exists() and not os.access(folder, os.W_OK):
        raise ValueError(f"{folder} is read-only; choose a folder that you can write to")
    inside = folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK))
    workshop = (folder if inside else folder.parent) / f".{folder.name}.hwmodel-partial"
    created = [parent for parent in workshop.parents if not parent.exists()]
    try:
        workshop.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error
    with _locked(workshop, folder):
        try:
            _settle(workshop, folder)
            yield workshop
        finally:
            _settle(workshop, folder)
            _remove_if_empty([workshop, *created])


@contextmanager
def _locked(workshop: Path, folder: Path) -> Iterator[None]:
    """Tell a live run from a killed one, whose lock the system has released."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(workshop, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(
                f"another run is writing {folder}; wait for it or choose another folder"
            ) from None
        except OSError:
            logger.debug("the file system of %s has no locks", folder)
        yield
    finally:
        os.close(descriptor)


def _install(workshop: Path, folder: Path, earlier: set[Path]) -> None:
    new = workshop / "new"
    if not folder.exists():
        new.rename(folder)
    elif not (_can_be_swapped(new, folder, earlier) and _swap(new, folder)):
        _move(earlier, folder, workshop / "old")
        _remove_if_empty(folder / parent for file in earlier for parent in file.parents[:-1])
        new.rename(workshop / "ready")


def _can_be_swapped(new: Path, folder: Path, earlier: set[Path]) -> bool:
    """Whether nothing would be lost with the folder itself: a user's file, its permissions, a shell in it."""
    ours = earlier.union(*(file.parents for file in earlier))
    all_ours = all(entry.relative_to(folder) in ours for entry in folder.rglob("*"))
    rights = {(status.st_mode, status.st_uid, status.st_gid) for status in (new.stat(), folder.stat())}
    return all_ours and len(rights) == 1 and not Path.cwd().is_relative_to(folder)


def _swap(new: Path, folder: Path) -> bool:
    """Exchange two folders in one step, if the system can."""
    current_folder, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    return bool(rename(current_folder, bytes(new), current_folder, bytes(folder), exchange) == 0)


def _settle(workshop: Path, folder: Path) -> None:
    """Finish an installation that got as far as `ready`, undo one that did not, and empty the workshop."""
    source = workshop / ("ready" if (workshop / "ready").exists() else "old")
    _move(_files(source), source, folder)
    # `ready` goes last: while it is there, nothing is brought back from `old`.
    for stage in ("new", "old", "ready"):
        if (workshop / stage).exists():
            shutil.rmtree(workshop / stage)


def _move(files: Iterable[Path], source: Path, destination: Path) -> None:
    for file in sorted(files):
        target = destination / file
        for parent in reversed(file.parents[:-1]):
            if not (destination / parent).is_dir():
                _set_aside(destination / parent)
        _set_aside(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(source / file, target)


def _set_aside(path: Path) -> None:
    """Rename a file of the user's own that has the name of one of ours."""
    kept = path
    while os.path.lexists(kept):
        kept = kept.with_name(f"{kept.name}.kept")
    if kept != path:
        path.rename(kept)
        logger.warning("your %s is now %s, because the result has a file of that name", path.name, kept.name)


def _files(folder: Path) -> list[Path]:
    """The files under a folder, relative to it. Links are not followed."""
    return [Path(root, name).relative_to(folder) for root, _, names in os.walk(folder) for name in names]


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()
