"""Writes a vector set. A run that fails leaves no partial set."""

import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from golden.interface import check_choice, check_count
from hwmodel.blocks.encoder.coverage import measure_coverage
from hwmodel.blocks.encoder.stimulus import (
    Directed,
    FromChannels,
    FromMatrices,
    FromWords,
    Held,
    MixedRawWords,
    Stimulus,
)
from hwmodel.design import Design
from hwmodel.support.errors import InputError
from hwmodel.support.folders import file_digest, replace_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset.exports import Export, chosen_exports
from hwmodel.vectorset.manifest import Manifest, write_manifest, written_files
from hwmodel.vectorset.reader import VectorSet
from hwmodel.vectorset.signalfiles import SignalFiles
from hwmodel.vectorset.summary import REPORT, measure_statistics, report, sample_size

if TYPE_CHECKING:
    from hwmodel.channels import GivenChannels

DEFAULT_COUNT = 1000
DESIGN = "design.toml"

Folder = str | os.PathLike[str]


def write_vectors(
    design: Design,
    out: Folder,
    count: int | None = None,
    seed: int = 0,
    *,
    channels: "GivenChannels" = None,
    stimulus: str = "random",
    hold: int = 1,
    trace: bool = False,
    no_ties: bool = False,
    formats: Iterable[str] = (),
    coverage: bool = True,
    progress: Progress = silent,
) -> VectorSet:
    """Write a set of vectors, by default from Rayleigh channels and random symbols.

    Parameters
    ----------
    design
    out
        A new or empty folder, or an earlier set, which is replaced only when the new one is complete.
    count
        By default 1,000 for Rayleigh channels, each channel once for a file, and all directed vectors.
    seed
        The same seed gives the same bytes, and a longer run starts with a shorter run's vectors.
    channels
        A file or an array as batch,rx,tx, or what `open_channels` gives. Rayleigh channels if omitted.
    stimulus : "random", "directed" or "raw"
        "directed" starts with vectors that are chosen to expose faults. "raw" takes no channels: it mixes
        uniform words, the largest and smallest words, tiny words, and rows of unequal magnitude.
    hold
        Keep each L for this many vectors in a row, with new symbols. Directed vectors are not held.
    trace
        Add each level's intermediate words.
    no_ties
        Leave out the vectors whose response depends on how a tie is broken.
    formats
        Further files, from "mem", "coe", "mif", "olo_fix", "csv", "npz", "mat", "sv" and "vhdl".
    coverage
        Count the faults that the vectors expose. The first use compiles the fault simulator.
    progress
        Called with the vectors done and their total. For directed vectors it first counts the faults exposed.
    """
    check_count("seed", seed, least=0)
    check_count("hold", hold)
    check_choice("stimulus", stimulus, ("random", "directed", "raw"))
    if stimulus == "raw" and channels is not None:
        raise InputError('channels cannot be used with the stimulus "raw", which makes the words itself')
    request = _Request(design, count, int(seed), trace, no_ties, chosen_exports(formats), coverage, progress)
    with replace_folder(out, written_files) as scratch:
        drawn = MixedRawWords(design, seed) if stimulus == "raw" else FromChannels(design, channels, seed)
        source: Stimulus = drawn if hold == 1 else Held(drawn, int(hold))
        if stimulus == "directed":
            source = Directed(design, seed, source, no_ties, progress)
        vectors = request.write(scratch, source)
    return replace(vectors, folder=Path(out))


def write_words(
    design: Design,
    out: Folder,
    coeff: ArrayLike,
    symbols: ArrayLike,
    *,
    count: int | None = None,
    trace: bool = False,
    no_ties: bool = False,
    formats: Iterable[str] = (),
    coverage: bool = True,
    progress: Progress = silent,
) -> VectorSet:
    """As `write_vectors`, from raw words: `coeff` is (vectors, N(N+1)/2) and `symbols` is (vectors, N)."""
    request = _Request(design, count, 0, trace, no_ties, chosen_exports(formats), coverage, progress)
    with replace_folder(out, written_files) as scratch:
        vectors = request.write(scratch, FromWords(design, coeff, symbols))
    return replace(vectors, folder=Path(out))


def write_matrices(
    design: Design,
    out: Folder,
    L: ArrayLike,
    s: ArrayLike,
    *,
    count: int | None = None,
    trace: bool = False,
    no_ties: bool = False,
    formats: Iterable[str] = (),
    coverage: bool = True,
    progress: Progress = silent,
) -> VectorSet:
    """As `write_vectors`, from real search matrices (vectors, N, N) and their symbols (vectors, N)."""
    request = _Request(design, count, 0, trace, no_ties, chosen_exports(formats), coverage, progress)
    with replace_folder(out, written_files) as scratch:
        vectors = request.write(scratch, FromMatrices(design, L, s))
    return replace(vectors, folder=Path(out))


@dataclass(frozen=True)
class _Request:
    design: Design
    count: int | None
    seed: int
    trace: bool
    no_ties: bool
    exports: list[Export]
    coverage: bool
    progress: Progress

    def __post_init__(self) -> None:
        if self.count is not None:
            check_count("count", self.count)

    def write(self, folder: Path, stimulus: Stimulus) -> VectorSet:
        design, exports = self.design, self.exports
        wanted, most_drawn = self._counts(stimulus)
        files = SignalFiles(design, stimulus, self.trace, self.no_ties)
        signals = list(files.signals.values())
        size = sum(signal.hex_bytes(wanted) for signal in signals)
        _check_room(folder, wanted, size + sum(export.size(signals, wanted) for export in exports))

        written = files.write(folder, wanted, most_drawn, sample_size(design), self.progress)
        measured = slice(None if self.coverage else 0)
        coverage = measure_coverage(design, written.sample.coeff[measured], written.sample.symbols[measured])
        manifest: Manifest = {
            "format_version": design.format_version,
            "count": written.count,
            "seed": self.seed,
            "design": design.to_dict(),
            "signals": {s.name: s.describe() | {"sha256": written.digests[s.name]} for s in signals},
            "stimulus": stimulus.describe(),
            **({"tied_vectors_dropped": written.dropped} if self.no_ties else {}),
            "statistics": measure_statistics(design, written.sample),
            "coverage": coverage.to_dict(),
        }
        vectors = VectorSet(folder, design, written.count, files.signals, manifest)
        design.save(folder / DESIGN)
        (folder / REPORT).write_text(report(vectors, coverage), encoding="utf-8", newline="\n")
        for export in exports:
            export.write(vectors)
        manifest["other_files"] = sorted({path.name for path in folder.iterdir()} - {s.file for s in signals})
        manifest["other_sha256"] = {name: file_digest(folder / name) for name in manifest["other_files"]}
        write_manifest(folder, manifest)
        return vectors

    def _counts(self, stimulus: Stimulus) -> tuple[int, int | None]:
        """How many vectors are wanted, and how many may be drawn for them."""
        if stimulus.count == 0:
            raise InputError("the stimulus has no vectors")
        if self.count is None and stimulus.count is not None:
            return stimulus.count, stimulus.count
        wanted = DEFAULT_COUNT if self.count is None else self.count
        available = None if stimulus.has_more else stimulus.count
        if available is not None and wanted > available:
            raise InputError(f"count must be at most the {available:,} vectors given, got {wanted:,}")
        return int(wanted), available if self.no_ties else int(wanted)


def _check_room(folder: Path, count: int, size: int) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"a count of {count:,} needs {size // 10**6:,} MB, and the disk has {free // 10**6:,} MB free: "
            f"room for about {count * free // size:,} vectors"
        )
