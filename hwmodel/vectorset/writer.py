"""Writes a vector set. A run that fails leaves no partial set."""

import logging
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from golden.interface import check_choice, check_count
from hwmodel.blocks.block import Block
from hwmodel.blocks.catalog import block_kind
from hwmodel.blocks.encoder.stimulus import FromMatrices, FromWords
from hwmodel.blocks.stimulus import Directed, Stimulus
from hwmodel.design import Design
from hwmodel.support.errors import InputError
from hwmodel.support.folders import file_digest, replace_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.vectorset.exports import Export, chosen_exports
from hwmodel.vectorset.manifest import Manifest, write_manifest, written_files
from hwmodel.vectorset.reader import VectorSet
from hwmodel.vectorset.signalfiles import SignalFiles
from hwmodel.vectorset.summary import REPORT, report, sample_size

if TYPE_CHECKING:
    from hwmodel.channels import GivenChannels

DEFAULT_COUNT = 1000
DESIGN = "design.toml"

Folder = str | os.PathLike[str]

logger = logging.getLogger(__name__)


class _Default(int):
    """A default that can be told from the same number when a caller gives it."""


DEFAULT_HOLD = _Default(1)


def write_vectors(
    design: Design,
    out: Folder,
    count: int | None = None,
    seed: int = 0,
    *,
    channels: "GivenChannels" = None,
    stimulus: str = "random",
    hold: int = DEFAULT_HOLD,
    trace: bool = False,
    no_ties: bool = False,
    formats: Iterable[str] = (),
    coverage: bool = True,
    progress: Progress = silent,
    block: str = "encoder",
    level: int | None = None,
) -> VectorSet:
    """Write a set of vectors, by default from Rayleigh channels and random symbols.

    Parameters
    ----------
    design
    out
        A new or empty folder, or an earlier set, which is replaced only when the new one is complete.
    count
        By default 1,000 for Rayleigh channels, each channel once for a file, and all directed vectors.
        For the transmitter it is a multiple of `transmitter.hold`.
    seed
        The same seed gives the same bytes, and a longer run starts with a shorter run's vectors.
    channels
        A file or an array as batch,rx,tx, or what `open_channels` gives. Rayleigh channels if omitted.
    stimulus : "random", "directed" or "raw"
        "directed" starts with vectors that are chosen to expose faults. "raw" takes no channels: it mixes
        uniform words, the largest and smallest words, tiny words, and rows of unequal magnitude.
    hold
        Keep each L for this many vectors in a row, with new symbols. Directed vectors are not held.
        For the transmitter it sets `transmitter.hold`.
    trace
        Add the words inside the block: each level's, or the transmitter's s' and t.
    no_ties
        Leave out the vectors whose response depends on how a tie is broken.
    formats
        Further files, from "mem", "coe", "mif", "olo_fix", "csv", "npz", "mat", "sv" and "vhdl".
    coverage
        Count the faults that the vectors expose. The first use compiles the fault simulator.
    progress
        Called with the vectors done and their total. For directed vectors it first counts the faults exposed.
    block : "encoder", "level", "sorter" or "transmitter"
    level
        Which level or sorter, from 0.
    """
    check_count("seed", seed, least=0)
    check_count("hold", hold)
    check_choice("stimulus", stimulus, ("random", "directed", "raw"))
    if stimulus == "raw" and channels is not None:
        raise InputError('channels cannot be used with the stimulus "raw", which makes the words itself')
    if (key := block_kind(block).hold_key) and hold is not DEFAULT_HOLD:
        design, hold = design.replace({key: int(hold)}), 1
    chosen, seed, hold = design.block(block, level), int(seed), int(hold)
    request = _Request(
        design, chosen, count, seed, trace, no_ties, chosen_exports(formats), coverage, progress
    )
    with replace_folder(out, written_files) as scratch:
        source = chosen.raw(seed, hold) if stimulus == "raw" else chosen.random(channels, seed, hold)
        if stimulus == "directed":
            source = request.directed(then=source)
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
    request = _Request(
        design, design.block(), count, 0, trace, no_ties, chosen_exports(formats), coverage, progress
    )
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
    request = _Request(
        design, design.block(), count, 0, trace, no_ties, chosen_exports(formats), coverage, progress
    )
    with replace_folder(out, written_files) as scratch:
        vectors = request.write(scratch, FromMatrices(design, L, s))
    return replace(vectors, folder=Path(out))


@dataclass(frozen=True)
class _Request:
    design: Design
    block: Block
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
            if self.count % (hold := self.block.hold):
                raise InputError(
                    f"count must be a multiple of {self.block.hold_key} = {hold:,}, "
                    f"such as {-(-self.count // hold) * hold:,}, got {self.count:,}"
                )

    def directed(self, then: Stimulus) -> Stimulus:
        # Avoid ties during the search. Dropping tied vectors later would lose the faults they expose.
        chosen = self.block.directed(
            self.seed, self.block.depends_on_ties if self.no_ties else None, self.progress
        )
        if not chosen.size:
            raise InputError("every directed vector of this design depends on a tie; widen the formats")
        return Directed(chosen, self.block.hold, then)

    def write(self, folder: Path, stimulus: Stimulus) -> VectorSet:
        design, block, exports, hold = self.design, self.block, self.exports, self.block.hold
        wanted, most_drawn = self._counts(stimulus)
        files = SignalFiles(block, stimulus, self.trace, self.no_ties)
        signals, count = list(files.signals.values()), wanted * hold
        size = sum(signal.hex_bytes(signal.rows(count)) for signal in signals)
        _check_room(folder, count, size + sum(export.size(signals, count) for export in exports))

        written = files.write(folder, wanted, most_drawn, sample_size(block), self.progress)
        count, sample = written.count * hold, written.sample
        coverage = block.coverage(sample.select(slice(None if self.coverage else 0)))
        manifest: Manifest = {
            "format_version": block.format_version,
            **block.stored,
            "count": count,
            "seed": self.seed,
            "design": design.to_dict(),
            "signals": {s.name: s.describe() | {"sha256": written.digests[s.name]} for s in signals},
            "stimulus": _as_written(stimulus.describe(), count),
            **({"tied_vectors_dropped": written.dropped * hold} if self.no_ties else {}),
            "statistics": {"vectors": sample.size * hold, **block.statistics(sample)},
            "coverage": coverage.to_dict(),
        }
        vectors = VectorSet(folder, design, count, files.signals, manifest)
        design.save(folder / DESIGN)
        (folder / REPORT).write_text(report(vectors, coverage), encoding="utf-8", newline="\n")
        for export in exports:
            export.write(vectors)
        manifest["other_files"] = sorted({path.name for path in folder.iterdir()} - {s.file for s in signals})
        manifest["other_sha256"] = {name: file_digest(folder / name) for name in manifest["other_files"]}
        write_manifest(folder, manifest)
        return vectors

    def _counts(self, stimulus: Stimulus) -> tuple[int, int | None]:
        """How many bursts are wanted, and how many may be drawn for them."""
        if stimulus.count == 0:
            raise InputError("the stimulus has no vectors")
        if self.count is None and stimulus.count is not None:
            return stimulus.count, stimulus.count
        wanted = -(-(self.count or DEFAULT_COUNT) // self.block.hold)
        available = None if stimulus.has_more else stimulus.count
        if available is not None and wanted > available:
            raise InputError(f"count must be at most the {available:,} vectors given, got {wanted:,}")
        return int(wanted), available if self.no_ties else int(wanted)


def _as_written(stimulus: Manifest, count: int) -> Manifest:
    """A set that ends with its directed vectors has held nothing."""
    if "hold" in stimulus and count <= stimulus.get("directed_vectors", 0):
        logger.warning(
            "hold has no effect, because directed vectors are not held; "
            f"a count above {stimulus['directed_vectors']:,} adds held vectors after them"
        )
        del stimulus["hold"]
    return stimulus


def _check_room(folder: Path, count: int, size: int) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"a count of {count:,} needs {size // 10**6:,} MB, and the disk has {free // 10**6:,} MB free: "
            f"room for about {count * free // size:,} vectors"
        )
