"""The temporary folder of one simulation: the set as the testbench reads it, and what the user keeps."""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from hwmodel.design import Design
from hwmodel.readers.dumps import read_dump
from hwmodel.support.errors import InputError
from hwmodel.support.folders import marked_folder, replace_file
from hwmodel.tools.scratch import IN_USE, scratch_folder
from hwmodel.tools.simulation.sources import is_plain, link_or_copy
from hwmodel.vectorset import Signal, VectorSet
from hwmodel.vectorset.hexfile import to_lines
from hwmodel.vectorset.manifest import MANIFEST, DamagedSetError, read_manifest, write_manifest

File = str | os.PathLike[str]

LOG = "simulate.log"
VECTORS = "vectors"
WAVES = "waves.vcd"
_NOT_KEPT = shutil.ignore_patterns("links", VECTORS, "*.o", "*.a", WAVES, IN_USE)
_log = logging.getLogger(__name__)


@contextmanager
def work_folder(keep: File | None, waves: File | None) -> Iterator[Path]:
    """A temporary folder that all tools accept. `keep` gets a copy, even after a compile error."""
    if waves:
        _check_waves(Path(waves))
    with scratch_folder(_temporary_parent()) as work:
        refusal = None
        with marked_folder(keep, "simulation") if keep else nullcontext() as kept:
            try:
                yield work
            except InputError as error:
                if not (work / LOG).exists():
                    raise
                refusal = error
            if kept:
                work.chmod(kept.stat().st_mode)  # copytree hands it on, and a temporary folder is private
                shutil.copytree(work, kept, ignore=_NOT_KEPT, dirs_exist_ok=True)
        if refusal:
            raise refusal
        if waves and (work / WAVES).exists():  # last, because it may belong inside `keep`
            with replace_file(Path(waves)) as scratch:
                shutil.move(work / WAVES, scratch)


def _temporary_parent() -> Path:
    """The system's temporary folder, or another if its path has a space or other special character."""
    usual = Path(os.path.realpath(tempfile.gettempdir()))
    shared = map(os.environ.get, ("PUBLIC", "PROGRAMDATA")) if sys.platform == "win32" else ["/tmp"]
    places = [usual, *(Path(name) for name in shared if name)]
    return next((place for place in places if is_plain(place) and os.access(place, os.W_OK)), usual)


def _check_waves(path: Path) -> None:
    if path.suffix.lower() != ".vcd" or path.is_dir():
        raise InputError(f"--waves needs the name of a .vcd file, got {path}")
    place = next(parent for parent in path.absolute().parents if parent.exists())
    if not (place.is_dir() and os.access(place, os.W_OK)):
        raise InputError(f"--waves cannot write {path}, because {place} is not a writable folder")


def stage_set(origin: Path, work: Path) -> VectorSet:
    """Put the set at `origin` into the work folder, and return the set to compare with.

    People edit an expected word to prove that a testbench can fail, so that draws only a warning here.
    """
    origin = origin.parent if origin.name == MANIFEST and origin.is_file() else origin
    folder = work / VECTORS
    folder.mkdir()
    try:
        vectors = VectorSet.open(origin)
    except DamagedSetError as damage:
        try:
            return _edited_copy(origin, folder)
        except (InputError, OSError, KeyError, TypeError):
            raise damage from None
    write_manifest(folder, vectors.manifest)  # a testbench reads ASCII only
    for signal in vectors.block.ports.values():
        link_or_copy(origin / signal.file, folder / signal.file)
    return vectors


def _edited_copy(origin: Path, folder: Path) -> VectorSet:
    """A set with the responses as they now are. Any error means that the damage is of another kind."""
    manifest = read_manifest(origin)
    entries, changed = {}, []
    block = Design.from_dict(manifest["design"]).block(
        manifest.get("block", "encoder"), manifest.get("level")
    )
    for name, signal in block.ports.items():
        source, copy, entry = origin / signal.file, folder / signal.file, manifest["signals"][name]
        if not (source.is_file() and source.resolve().is_relative_to(origin.resolve())):
            raise InputError(f"{source} is not a file of the set")
        if signal.direction == "out":
            copy.write_bytes(text := _normalised_hex(source, signal))
            entries[name] = entry | {"sha256": hashlib.sha256(text).hexdigest()}
            if entries[name] != entry:
                changed.append(source)
        else:
            shutil.copyfile(source, copy)
            entries[name] = entry
    if not changed:
        raise InputError("every response is as it was written")
    write_manifest(folder, manifest | {"signals": entries})
    vectors = VectorSet.open(folder)
    for source in changed:
        _log.warning("%s does not match its sha256, so it was edited; comparing with it as it is", source)
    return vectors


def _normalised_hex(file: Path, signal: Signal) -> bytes:
    """The file in standard form. An editor or a script may lose a leading zero or the final newline."""
    words = read_dump(file, signal).words
    if ((words < signal.format.min_word) | (words > signal.format.max_word)).any():
        raise InputError(f"{file} has a value outside its format")
    return to_lines(words.reshape(-1, signal.words), signal).tobytes()
