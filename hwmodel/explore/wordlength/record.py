"""A result's folder, with the settings that made it."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hwmodel.support.folders import marked_folder

FORMAT_VERSION = 1
"""Of the folder as a whole: its settings, its tables and its journal."""

_SETTINGS = "settings.json"


@contextmanager
def result_folder(out: str | os.PathLike[str], kind: str, settings: Mapping[str, Any]) -> Iterator[Path]:
    """Yield a scratch folder whose files, and the settings, replace `out`'s if the block ends well."""
    check_version(_saved_version(Path(out, _SETTINGS)), Path(out, _SETTINGS))
    with marked_folder(out, kind) as folder:
        yield folder
        text = json.dumps({"format_version": FORMAT_VERSION, **settings}, indent=2)
        (folder / _SETTINGS).write_text(text + "\n", newline="\n")


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path}: format_version is {version}, and this release reads version {FORMAT_VERSION}; "
            "upgrade vp-hwmodel or choose another folder"
        )


def _saved_version(path: Path) -> int:
    """Settings that are missing or damaged hold nothing to protect."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return int(json.loads(path.read_bytes())["format_version"])
    return FORMAT_VERSION
