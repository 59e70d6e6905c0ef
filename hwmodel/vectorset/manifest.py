"""`manifest.json`. Its format version is the lowest that can hold the block and its design."""

import json
from pathlib import Path
from typing import Any

from hwmodel.support.errors import InputError
from hwmodel.support.folders import Digests
from hwmodel.support.text import read_text

NEWEST_VERSION = 3
MANIFEST = "manifest.json"
MAX_BYTES = 16 << 20

Manifest = dict[str, Any]


class DamagedSetError(InputError):
    """A set that is no longer as it was written."""

    def __init__(self, folder: Path, cause: str) -> None:
        super().__init__(f"the vector set {folder} is damaged: {cause}; restore it or write a new one")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps(manifest, indent=2)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8", newline="\n")


def read_manifest(folder: Path) -> Manifest:
    """A manifest of a version that this release reads. Its other keys are not checked here."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        if any(folder.glob("*.hex")):
            raise DamagedSetError(folder, cause)
        raise InputError(f"{folder} is not a vector set: {cause}")
    if path.stat().st_size > MAX_BYTES:
        raise DamagedSetError(folder, f"{MANIFEST} is larger than {MAX_BYTES:,} bytes")
    try:
        manifest = json.loads(read_text(path))
    except (ValueError, RecursionError):
        raise DamagedSetError(folder, f"{MANIFEST} is not valid JSON") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise DamagedSetError(folder, f"{MANIFEST} has no valid format_version")
    if version > NEWEST_VERSION:
        raise InputError(
            f"{folder} has format_version {version}, and this release reads up to version {NEWEST_VERSION}; "
            "upgrade vp-hwmodel"
        )
    return dict(manifest)


def written_files(folder: Path) -> Digests | None:
    """The files that the set in a folder consists of, or None if there is no set."""
    try:
        manifest = read_manifest(folder)
        signals = {str(entry["file"]): entry.get("sha256") for entry in manifest["signals"].values()}
        others = [MANIFEST, *map(str, manifest.get("other_files", []))]
        return signals | {name: manifest.get("other_sha256", {}).get(name) for name in others}
    except (DamagedSetError, KeyError, TypeError, AttributeError):
        return None
    except InputError:
        if (folder / MANIFEST).is_file():  # keep the error that names a newer format version
            raise
        return None
