"""A set as the bench sees it: its four files and its manifest, in a folder with a plain name."""

import hashlib
import logging
import shutil
from pathlib import Path

from hwmodel.design import Design
from hwmodel.vectorset import Signal, VectorSet
from hwmodel.vectorset.dumps import read_dump
from hwmodel.vectorset.hexfile import to_lines
from hwmodel.vectorset.layout import port_signals
from hwmodel.vectorset.manifest import MANIFEST, DamagedSetError, read_manifest, write_manifest

RESPONSES = ("perturbation", "metric")
_log = logging.getLogger(__name__)


def stage_set(origin: Path, folder: Path) -> VectorSet:
    """Put the set at `origin` into the new `folder`, and return the set to compare with.

    Editing an expected word is how people prove that a bench can fail, so that alone is no damage here.
    """
    origin = origin.parent if origin.name == MANIFEST and origin.is_file() else origin
    folder.mkdir()
    try:
        vectors = VectorSet.open(origin)
    except DamagedSetError as damage:
        try:
            return _edited_copy(origin, folder)
        except (ValueError, OSError, KeyError, TypeError):
            raise damage from None
    write_manifest(folder, vectors.manifest)  # a bench reads ASCII only
    for signal in port_signals(vectors.design).values():
        (folder / signal.file).symlink_to((origin / signal.file).absolute())
    return vectors


def _edited_copy(origin: Path, folder: Path) -> VectorSet:
    """A set with the responses as they now are. Any error means that the damage is of another kind."""
    manifest = read_manifest(origin)
    entries, changed = {}, []
    for name, signal in port_signals(Design.from_dict(manifest["design"])).items():
        source, copy, entry = origin / signal.file, folder / signal.file, manifest["signals"][name]
        if not (source.is_file() and source.resolve().is_relative_to(origin.resolve())):
            raise ValueError(f"{source} is no file of the set")
        if name in RESPONSES:
            copy.write_bytes(text := _respelt(source, signal))
            entries[name] = entry | {"sha256": hashlib.sha256(text).hexdigest()}
            changed += [source] * (entries[name] != entry)
        else:
            shutil.copyfile(source, copy)
            entries[name] = entry
    if not changed:
        raise ValueError("every response is as it was written")
    write_manifest(folder, manifest | {"signals": entries})
    vectors = VectorSet.open(folder)
    for source in changed:
        _log.warning("%s does not match its sha256, so it was edited; comparing with it as it is", source)
    return vectors


def _respelt(file: Path, signal: Signal) -> bytes:
    """An editor or a script may lose a leading zero or the final newline."""
    words = read_dump(file, signal).words
    if ((words < signal.format.min_word) | (words > signal.format.max_word)).any():
        raise ValueError(f"{file} has a line that is no word")
    return to_lines(words.reshape(-1, signal.words), signal).tobytes()
