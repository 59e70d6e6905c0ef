"""A set as the bench sees it: its four files and its manifest, in a folder with a plain name."""

import hashlib
import logging
import shutil
from pathlib import Path

from hwmodel.vectorset import VectorSet
from hwmodel.vectorset.layout import port_signals
from hwmodel.vectorset.manifest import MANIFEST, DamagedSetError, read_manifest, write_manifest

_RESPONSES = ("perturbation", "metric")
_log = logging.getLogger(__name__)


def stage_set(vectors: VectorSet | Path, folder: Path) -> tuple[VectorSet, list[str]]:
    """Put a set into the new `folder`. Returns the set to compare with, and its edited signals.

    Editing an expected word is how people prove that a bench can fail, so that alone is no damage here.
    """
    origin = vectors.folder if isinstance(vectors, VectorSet) else vectors
    origin = origin.parent if origin.name == MANIFEST and origin.is_file() else origin
    folder.mkdir()
    try:
        vectors = VectorSet.open(origin)
    except DamagedSetError as damage:
        try:
            return _edited_copy(origin, folder)
        except (ValueError, OSError, KeyError, TypeError):
            raise damage from None
    for name in (MANIFEST, *(signal.file for signal in port_signals(vectors.design).values())):
        (folder / name).symlink_to((origin / name).absolute())
    return vectors, []


def _edited_copy(origin: Path, folder: Path) -> tuple[VectorSet, list[str]]:
    manifest = read_manifest(origin)
    entries = {name: manifest["signals"][name] for name in ("coeff", "symbol", *_RESPONSES)}
    for name in entries:
        if not (file := (origin / f"{name}.hex").resolve()).is_relative_to(origin.resolve()):
            raise ValueError(f"{name}.hex leads outside the folder")
        shutil.copyfile(file, folder / f"{name}.hex")
    digests = {name: _digest(folder / f"{name}.hex") for name in _RESPONSES}
    edited = [name for name in _RESPONSES if digests[name] != entries[name]["sha256"]]
    if not edited:
        raise ValueError("the damage is elsewhere")
    signals = entries | {name: entries[name] | {"sha256": digests[name]} for name in edited}
    write_manifest(folder, manifest | {"signals": signals})
    vectors = VectorSet.open(folder)
    for name in edited:
        for _ in vectors.batches(name):  # reading is what finds a line that is no word
            pass
    for name in edited:
        _log.warning(
            "%s was changed after the set was written; comparing with it as it is", origin / f"{name}.hex"
        )
    return vectors, edited


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block.replace(b"\r", b""))
    return digest.hexdigest()
