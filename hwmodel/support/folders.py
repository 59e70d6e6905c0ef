"""Results that appear whole or not at all, and never cost the user a file.

A folder is built in `new`, inside a hidden staging folder beside its destination, and takes its place by one
rename where it can. Where the destination itself must stay (it holds the user's own files, or is the
current folder), the earlier files move out to `old`, `new` is renamed `ready`, and its files move in.
If that is cut short, `_settle` finishes or undoes it.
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
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import chain, count
from pathlib import Path

Digests = Mapping[str, str | None]
"""Files by their relative paths, each with its SHA-256 if one was recorded."""

_MARK = ".hwmodel.json"
_MARK_VERSION = 1
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BLOCK_BYTES = 1 << 20
_WINDOWS_WAITS = (0.05, 0.2, 0.5, 1.0)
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
    token = _inputs.set(tuple(paths))
    try:
        yield
    finally:
        _inputs.reset(token)


@contextmanager
def replace_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block ends well."""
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
    """Yield an empty scratch folder, whose files take the place of `path`'s if the block ends well.

    `written` gives the files of the earlier result in a folder, or None if the folder is no such result.
    Only those are replaced, and one that was edited since is renamed NAME.kept. A folder that is neither
    empty nor an earlier result is refused before the block starts.
    """
    folder = Path(os.path.realpath(path))
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{path} is a file; the output must be a folder")
    with _staging_folder(folder) as staging:

        def earlier_files() -> dict[Path, str | None]:
            if not folder.exists() or all(entry == staging for entry in folder.iterdir()):
                return {}
            if (digests := written(folder)) is None:
                raise ValueError(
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
            if error.errno in _OUT_OF_ROOM:  # it names a scratch file, or none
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
        mark = {"format_version": _MARK_VERSION, "kind": kind, "files": files, "sha256": digests}
        (scratch / _MARK).write_text(json.dumps(mark, indent=2) + "\n", newline="\n")


def _marked_files(folder: Path, kind: str) -> Digests | None:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        mark = json.loads((folder / _MARK).read_bytes())
        if mark["kind"] == kind and mark["format_version"] <= _MARK_VERSION:
            return {name: mark.get("sha256", {}).get(name) for name in [_MARK, *map(str, mark["files"])]}
    return None


@contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """A locked scratch folder on the destination's file system, cleared of what a killed run left."""
    if folder.exists() and not os.access(folder, os.W_OK):
        raise ValueError(f"{folder} is read-only; choose a folder that you can write to")
    inside = folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK))
    staging = (folder if inside else folder.parent) / f".{folder.name}.hwmodel-partial"
    created = [parent for parent in staging.parents if not parent.exists()]
    try:
        staging.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from error
    with _locked(staging, folder, created):
        try:
            _settle(staging, folder)
            yield staging
        finally:
            _settle(staging, folder)


@contextmanager
def _locked(staging: Path, folder: Path, created: list[Path]) -> Iterator[None]:
    """Hold the staging folder, and remove it afterwards. The system releases the lock of a killed run."""
    busy = ValueError(f"another run is writing {folder}; wait for it or choose another folder")
    with ExitStack() as stack:
        if sys.platform == "win32":
            import msvcrt

            # Windows locks only files, and deletes none that is open: not even one that a new run has opened.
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
                _set_aside(folder / file, reason)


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


def _settle(staging: Path, folder: Path) -> None:
    """Finish an installation that got as far as `ready`, undo one that did not, and empty the staging."""
    source = staging / ("ready" if (staging / "ready").exists() else "old")
    _move(_files(source), source, folder)
    # `ready` goes last: while it is there, nothing is brought back from `old`.
    for stage in ("new", "old", "ready"):
        if (staging / stage).exists():
            if sys.platform == "win32":  # which deletes no read-only file
                for file in _files(staging / stage):
                    (staging / stage / file).chmod(stat.S_IWRITE)
            shutil.rmtree(staging / stage)


def _move(files: Iterable[Path], source: Path, destination: Path) -> None:
    for file in sorted(files):
        target = destination / file
        for parent in reversed(file.parents[:-1]):
            if not (destination / parent).is_dir():
                _set_aside(destination / parent)
        _set_aside(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        _rename(source / file, target)


def _set_aside(path: Path, reason: str = "is your own file, and the result needs its name") -> None:
    if not os.path.lexists(path):
        return
    endings = chain((".kept", ".kept.kept"), (f".{number}.kept" for number in count(3)))
    kept = next(name for ending in endings if not os.path.lexists(name := Path(f"{path}{ending}")))
    _rename(path, kept)
    logger.warning("%s %s, so it is kept as %s", path, reason, kept.name)


def _rename(source: Path, target: Path) -> None:
    """Move or fail. On Windows `shutil.move` would copy an open file and leave it behind."""
    for wait in _WINDOWS_WAITS if sys.platform == "win32" else ():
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
