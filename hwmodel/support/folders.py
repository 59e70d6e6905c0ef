"""Write a result completely or not at all, and never lose a file of the user's.

A result is built in `new`, inside a hidden staging folder beside the destination. If possible, one rename
then replaces the destination. If the destination must stay (it holds the user's own files, or is the current
folder), the earlier files move to `old`, `new` is renamed `ready`, and its files move in one by one.
If that is interrupted, `_finish_or_undo` cleans up, at the latest in the next run.
"""

import ctypes
import errno
import filecmp
import hashlib
import json
import logging
import os
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import chain, count
from pathlib import Path

from hwmodel.support.errors import InputError

Digests = Mapping[str, str | None]
"""Files by their relative paths, each with its SHA-256 if one was recorded."""

_MARKER_FILE = ".hwmodel.json"
_MARKER_VERSION = 1
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BLOCK_BYTES = 1 << 20
_WINDOWS_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0)
"""Seconds before each new try of a rename: a virus scanner holds new files open for a moment."""

_inputs: ContextVar[tuple[str, ...]] = ContextVar("inputs", default=())

logger = logging.getLogger(__name__)


def file_digest(path: Path, *, as_lf: bool = False) -> str:
    """The SHA-256 of a file, or of its text with LF line ends."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block.replace(b"\r", b"") if as_lf else block)
    return digest.hexdigest()


@contextmanager
def protect_inputs(paths: Iterable[str]) -> Iterator[None]:
    """Within the block, a result that would replace one of these files keeps it as NAME.kept."""
    token = _inputs.set((*_inputs.get(), *paths))
    try:
        yield
    finally:
        _inputs.reset(token)


def is_device(path: Path) -> bool:
    """Such as /dev/null or a pipe."""
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def replace_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` unless the block raises."""
    if is_device(path):  # it is written to, and never replaced
        with tempfile.TemporaryDirectory(prefix="hwmodel-") as folder:
            yield Path(folder, path.name)
            path.write_bytes(Path(folder, path.name).read_bytes())
        return
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield scratch
        _rename(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def replace_folder(path: str | os.PathLike[str], written: Callable[[Path], Digests | None]) -> Iterator[Path]:
    """Yield an empty scratch folder, whose files replace those in `path` unless the block raises.

    `written` gives the files of the earlier result in a folder, or None if the folder is no such result.
    Only those are replaced, and one that was edited since is renamed NAME.kept. A folder that is neither
    empty nor an earlier result is refused before the block starts.
    """
    folder = Path(os.path.realpath(path))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{path} is a file; the output must be a folder")
    with _staging_folder(folder) as staging:

        def earlier_files() -> dict[Path, str | None]:
            if not folder.exists() or all(entry == staging for entry in folder.iterdir()):
                return {}
            if (digests := written(folder)) is None:
                raise InputError(
                    f"{path} is not empty and is not an earlier result of this command; "
                    "choose a new or empty folder"
                )
            # The names come from a file that anyone can edit, so only those really inside count.
            inside = set(_files(folder))
            return {Path(name): digest for name, digest in digests.items() if Path(name) in inside}

        earlier_files()
        (staging / "new").mkdir()
        try:
            yield staging / "new"
        except OSError as error:
            if error.errno in _DISK_FULL:  # name the user's folder, not a scratch file
                raise OSError(error.errno, error.strerror, os.fspath(path)) from error
            raise
        _install(staging, folder, earlier_files())


@contextmanager
def marked_folder(path: str | os.PathLike[str], kind: str) -> Iterator[Path]:
    """`replace_folder` for a result without a manifest: a hidden file records its `kind` and its files."""
    with replace_folder(path, lambda folder: _marked_files(folder, kind)) as scratch:
        yield scratch
        files = sorted(file.as_posix() for file in _files(scratch))
        digests = {name: file_digest(scratch / name) for name in files if (scratch / name).is_file()}
        marker = {"format_version": _MARKER_VERSION, "kind": kind, "files": files, "sha256": digests}
        (scratch / _MARKER_FILE).write_text(json.dumps(marker, indent=2) + "\n", newline="\n")


def _marked_files(folder: Path, kind: str) -> Digests | None:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        marker = json.loads((folder / _MARKER_FILE).read_bytes())
        if marker["kind"] == kind and marker["format_version"] <= _MARKER_VERSION:
            names = [_MARKER_FILE, *map(str, marker["files"])]
            return {name: marker.get("sha256", {}).get(name) for name in names}
    return None


@contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """A locked scratch folder on the destination's file system, without the leftovers of a killed run."""
    if folder.exists() and not os.access(folder, os.W_OK):
        raise InputError(f"{folder} is read-only; choose a folder that you can write to")
    inside = folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK))
    staging = (folder if inside else folder.parent) / f".{folder.name}.hwmodel-partial"
    created = [parent for parent in staging.parents if not parent.exists()]
    try:
        staging.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error
    with _locked(staging, folder, created):
        try:
            _finish_or_undo(staging, folder)
            yield staging
        finally:
            _finish_or_undo(staging, folder)


@contextmanager
def _locked(staging: Path, folder: Path, created: list[Path]) -> Iterator[None]:
    """Lock the staging folder, and remove it afterwards. The system releases the lock of a killed run."""
    busy = ValueError(f"another run is writing {folder}; wait for it or choose another folder")
    with ExitStack() as stack:
        if sys.platform == "win32":
            import msvcrt

            # Windows cannot lock a folder. It cannot delete an open file, so a newer run keeps its lock.
            stack.callback(_remove_if_empty, [staging, *created])
            stack.callback(_remove_if_closed, staging / "lock")
            descriptor = os.open(staging / "lock", os.O_RDWR | os.O_CREAT)
            stack.callback(os.close, descriptor)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
            except PermissionError:
                raise busy from None
            except OSError:
                logger.debug("the file system of %s has no locks", folder)
        else:
            import fcntl

            descriptor = os.open(staging, os.O_RDONLY | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise busy from None
            except OSError:
                logger.debug("the file system of %s has no locks", folder)
            stack.callback(_remove_if_empty, [staging, *created])
        yield


def _remove_if_closed(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _install(staging: Path, folder: Path, earlier: Mapping[Path, str | None]) -> None:
    new = staging / "new"
    reasons = {file: _reason_to_keep(folder / file, digest, new / file) for file, digest in earlier.items()}
    replaced = {file for file, reason in reasons.items() if reason is None}
    if not folder.exists():
        _rename(new, folder)
    elif not (_can_be_swapped(new, folder, replaced) and _swap(new, folder)):
        _move(replaced, folder, staging / "old")
        _remove_if_empty(folder / parent for file in replaced for parent in file.parents[:-1])
        _rename(new, staging / "ready")
        for file, reason in sorted(reasons.items()):
            if reason:
                _rename_to_kept(folder / file, reason)


def _reason_to_keep(old: Path, digest: str | None, new: Path) -> str | None:
    """Why a file of the earlier result must not be lost. Line ends converted to CRLF are no edit."""
    if not old.is_file():
        return None
    if digest and all(file_digest(old, as_lf=as_lf) != digest for as_lf in (False, True)):
        reason = "was edited after it was written"
    elif any(os.path.isfile(path) and old.samefile(path) for path in _inputs.get()):  # noqa: PTH113
        reason = "is an input of this run"
    else:
        return None
    return None if new.is_file() and filecmp.cmp(old, new, shallow=False) else reason


def _can_be_swapped(new: Path, folder: Path, earlier: set[Path]) -> bool:
    """Whether the folder has only our files and the usual permissions, and is not the current folder."""
    ours = earlier.union(*(file.parents for file in earlier))
    all_ours = all(entry.relative_to(folder) in ours for entry in folder.rglob("*"))
    permissions = {(status.st_mode, status.st_uid, status.st_gid) for status in (new.stat(), folder.stat())}
    return all_ours and len(permissions) == 1 and not Path.cwd().is_relative_to(folder)


def _swap(new: Path, folder: Path) -> bool:
    """Exchange two folders in one step, if the system can."""
    current_folder, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    return bool(rename(current_folder, bytes(new), current_folder, bytes(folder), exchange) == 0)


def _finish_or_undo(staging: Path, folder: Path) -> None:
    """Finish an installation that got as far as `ready`, undo one that did not, and clean up."""
    source = staging / ("ready" if (staging / "ready").exists() else "old")
    _move(_files(source), source, folder)
    # `ready` goes last: while it is there, nothing is brought back from `old`.
    for stage in ("new", "old", "ready"):
        if (staging / stage).exists():
            if sys.platform == "win32":  # Windows cannot delete a read-only file
                for file in _files(staging / stage):
                    (staging / stage / file).chmod(stat.S_IWRITE)
            shutil.rmtree(staging / stage)


def _move(files: Iterable[Path], source: Path, destination: Path) -> None:
    for file in sorted(files):
        target = destination / file
        for parent in reversed(file.parents[:-1]):
            if not (destination / parent).is_dir():
                _rename_to_kept(destination / parent)
        _rename_to_kept(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        _rename(source / file, target)


def _rename_to_kept(path: Path, reason: str = "is your own file, and the result needs its name") -> None:
    if not os.path.lexists(path):
        return
    endings = chain((".kept", ".kept.kept"), (f".{number}.kept" for number in count(3)))
    kept = next(name for ending in endings if not os.path.lexists(name := Path(f"{path}{ending}")))
    _rename(path, kept)
    logger.warning("%s %s, so it is kept as %s", path, reason, kept.name)


def _rename(source: Path, target: Path) -> None:
    """Move or fail. On Windows `shutil.move` would copy an open file and leave it behind."""
    for wait in _WINDOWS_RETRY_SECONDS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)


def _files(folder: Path) -> list[Path]:
    """The files under a folder, relative to it. Links are not followed."""
    return [Path(root, name).relative_to(folder) for root, _, names in os.walk(folder) for name in names]


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()
