"""The temporary folder of one simulation, and what the user keeps of it."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from hwmodel.rtl.simulation.sources import is_plain
from hwmodel.support.folders import marked_folder, replace_file

File = str | os.PathLike[str]

LOG = "simulate.log"
WAVES = "waves.vcd"
_NOT_KEPT = shutil.ignore_patterns("links", "vectors", "*.o", "*.a", WAVES)


@contextmanager
def work_folder(keep: File | None, waves: File | None) -> Iterator[Path]:
    """A folder with a plain name. A tool's refusal is kept too, since that is when the log matters."""
    if waves:
        _check_waves(Path(waves))
    plain = is_plain(os.path.realpath(tempfile.gettempdir())) or os.name == "nt"
    with tempfile.TemporaryDirectory(prefix="hwmodel-", dir=None if plain else "/tmp") as name:
        work, refusal = Path(name), None
        with marked_folder(keep, "simulation") if keep else nullcontext() as kept:
            try:
                yield work
            except ValueError as error:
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


def _check_waves(path: Path) -> None:
    if path.suffix.lower() != ".vcd" or path.is_dir():
        raise ValueError(f"--waves needs the name of a .vcd file, got {path}")
    place = next(parent for parent in path.absolute().parents if parent.exists())
    if not (place.is_dir() and os.access(place, os.W_OK)):
        raise ValueError(f"--waves cannot write {path}, because {place} is no folder that you can write to")
