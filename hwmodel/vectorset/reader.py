"""A vector set on disk."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from hwmodel.blocks.block import Block
from hwmodel.blocks.stimulus import Inputs
from hwmodel.design import Design
from hwmodel.fixed import Words
from hwmodel.spec import Signal, spans
from hwmodel.support.errors import InputError
from hwmodel.support.folders import file_digest
from hwmodel.support.text import suggestion
from hwmodel.vectorset.hexfile import from_lines
from hwmodel.vectorset.manifest import MANIFEST, DamagedSetError, Manifest, read_manifest


@dataclass(frozen=True)
class VectorSet:
    """Inputs and their expected responses. Get one from `VectorSet.open` or `write_vectors`.

    Attributes
    ----------
    folder, design, count
    signals : dict
        By name, each with its `file`, its `format` and the `words` of one row. A row serves `hold` vectors.
    block
        What the set tests, with its `name`, `level` and `streams`.
    manifest : dict
        All of `manifest.json`.
    """

    folder: Path
    design: Design
    count: int
    signals: Mapping[str, Signal] = field(repr=False)
    manifest: Manifest = field(repr=False)

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a set, after checking every file against its digest. CRLF line ends are accepted."""
        path = Path(folder)
        if path.name == MANIFEST and path.is_file():
            path = path.parent
        manifest = read_manifest(path)
        try:
            design, count, entries = _tables(manifest)
            signals = _signals(_block(design, manifest), entries)
            for name, signal in signals.items():
                _verify(path, signal, count, entries[name].get("sha256"))
        except InputError as error:
            raise DamagedSetError(path, str(error)) from None
        return cls(path, design, count, signals, manifest)

    @cached_property
    def block(self) -> Block:
        return _block(self.design, self.manifest)

    def rows(self, name: str) -> int:
        """A signal has a row for each vector, or for each channel if the block holds it."""
        if name not in self.signals:
            raise InputError(f"{self.folder} has no signal {name!r}; {suggestion(name, self.signals)}")
        return self.signals[name].rows(self.count)

    def read(self, name: str, first: int = 0, count: int | None = None) -> Words:
        """The words of a signal as values, (count, words). By default those of every row."""
        rows, signal = self.rows(name), self.signals[name]
        count = rows - first if count is None else count
        if not 0 <= first <= first + count <= rows:
            unit = "vectors" if signal.hold == 1 else "channels"
            raise InputError(f"the set has {unit} 0 to {rows - 1}, not {count} from {first}")
        words = np.empty((count, signal.words), np.int64)
        with (self.folder / signal.file).open("rb") as file:
            stride = os.fstat(file.fileno()).st_size // rows
            file.seek(first * stride)
            for start, length in spans(count, signal.words):
                try:
                    words[start : start + length] = from_lines(_lf(file.read(length * stride)), signal)
                except ValueError:
                    cause = f"{signal.file} has a line that is not a word of {signal.format}"
                    raise DamagedSetError(self.folder, cause) from None
        return words

    def batches(self, name: str) -> Iterator[Words]:
        """As `read`, in consecutive pieces of bounded size."""
        return (self.read(name, *span) for span in spans(self.rows(name), self.signals[name].words))

    def inputs(self, first: int = 0, count: int | None = None) -> Inputs:
        """The stimulus of so many bursts, as the block's model takes it."""
        hold, inputs = self.block.hold, Inputs()
        count = self.count // hold - first if count is None else count
        for port in (port for stream in self.block.inputs for port in stream.ports):
            each = hold // port.hold
            words = self.read(port.name, first * each, count * each)
            inputs[port.name] = words.reshape(self.block.shape(port.name, count))
        return inputs


def _tables(manifest: Manifest) -> tuple[Design, int, dict[str, Any]]:
    count, tables, entries = (manifest.get(key) for key in ("count", "design", "signals"))
    if type(count) is not int or count < 1:
        raise InputError(f"its count is {count!r}")
    if not isinstance(tables, dict):
        raise InputError(f"{MANIFEST} has no design")
    if not isinstance(entries, dict) or not all(isinstance(entry, dict) for entry in entries.values()):
        raise InputError(f"{MANIFEST} has no table of signals")
    return Design.from_dict(tables), count, entries


def _block(design: Design, manifest: Manifest) -> Block:
    block = design.block(manifest.get("block", "encoder"), manifest.get("level"))
    if manifest["count"] % block.hold:
        raise InputError(f"its count of {manifest['count']:,} is no multiple of its hold, {block.hold:,}")
    return block


def _signals(block: Block, entries: dict[str, Any]) -> dict[str, Signal]:
    """Names and formats come from the design, so no text of the manifest ever becomes a path."""
    ports = block.ports
    known = {**ports, **{signal.name: signal for signal in block.extras}, **block.traces}
    if missing := [name for name in ports if name not in entries]:
        raise InputError(f"{MANIFEST} does not list the signal {missing[0]}")
    signals = {name: signal for name, signal in known.items() if name in entries}
    for name, signal in signals.items():
        for key, value in signal.describe().items():
            if (found := entries[name].get(key)) != value:
                raise InputError(f"signals.{name}.{key} is {found!r} in {MANIFEST}, and must be {value!r}")
    return signals


def _verify(folder: Path, signal: Signal, count: int, sha256: object) -> None:
    path = folder / signal.file
    if not path.is_file():
        raise InputError(f"{signal.file} is missing")
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{signal.file} is a link that leads outside the folder")
    size, expected = path.stat().st_size, signal.hex_bytes(signal.rows(count))
    if size not in (expected, expected + signal.rows(count) * signal.words):
        raise InputError(f"{signal.file} has {size:,} bytes, and {count:,} vectors need {expected:,}")
    if file_digest(path, as_lf=True) != sha256:
        raise InputError(f"{signal.file} does not match its sha256")


def _lf(text: bytes) -> bytes:
    return text.translate(None, b"\r") if b"\r" in text else text
