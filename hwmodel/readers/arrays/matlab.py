"""MATLAB's v5, v6 and v7 files, as described in MathWorks' "MAT-File Format".

SciPy's `loadmat` is not used. It holds a whole variable in memory, gives the shape of a cell or a field only
after reading it, and crashes the process on some damaged files. This reader parses only the headers.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays.array import (
    CHUNK_BYTES,
    Box,
    PinnedFile,
    RawLayout,
    Storage,
    StoredArray,
    Unreadable,
)
from hwmodel.readers.arrays.containers import Container, Entry
from hwmodel.support.errors import InputError

HEADER_BYTES = 128
BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
"""The byte order that the header's last two bytes stand for."""

_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMBER_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_OTHER_CLASSES = {4: "text", 5: "a sparse matrix"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


_Place = tuple[Storage, int]
"""A storage, and what to add to a position in an element to get the offset in that storage."""


def matlab_entries(path: Path) -> Iterator[Entry]:
    file, end = PinnedFile(path), path.stat().st_size
    with path.open("rb") as stream:
        order = BYTE_ORDERS[stream.read(HEADER_BYTES)[-2:]]
        while (start := stream.tell()) < end:
            kind, size = struct.unpack(f"{order}II", stream.read(8).ljust(8, b"\xff"))
            if start + 8 + size > end:
                raise EOFError("it ends inside a variable")
            element = _Element(path, file, order, start, 8 + size, kind == _COMPRESSED)
            yield from _Walker(element).entries()
            stream.seek(start + element.size)


@dataclass(frozen=True)
class _Element:
    """One top-level variable in the file."""

    path: Path
    file: PinnedFile
    order: str
    start: int
    size: int
    compressed: bool

    def chunks(self, path: Path) -> Iterator[bytes]:
        """The bytes of its matrix element, decompressed if needed."""
        inflater = zlib.decompressobj()
        with path.open("rb") as stream:
            stream.seek(self.start + (8 if self.compressed else 0))
            while chunk := stream.read(min(CHUNK_BYTES // 16, self.start + self.size - stream.tell())):
                if not self.compressed:
                    yield chunk
                while self.compressed and chunk and not inflater.eof:
                    yield inflater.decompress(chunk, CHUNK_BYTES)
                    chunk = inflater.unconsumed_tail
        yield inflater.flush()
        if self.compressed and not inflater.eof:
            raise EOFError("a compressed variable has no end")

    def part(self, start: int, stop: int, path: Path) -> Iterator[bytes]:
        """Bytes `start` to `stop`. The rest is decompressed too, because the checksum comes last."""
        position = 0
        for chunk in self.chunks(path):
            yield chunk[max(start - position, 0) : max(stop - position, 0)]
            position += len(chunk)
            if position >> 32 > 1:
                raise InputError("a variable is longer than the format allows")


class _Walker:
    """Goes forward through an element once, and skips what is not asked for."""

    def __init__(self, element: _Element) -> None:
        self._element = element
        self._chunks = element.chunks(element.path)
        self._buffer, self._buffer_start, self._position = b"", 0, 0

    def entries(self) -> Iterator[Entry]:
        return self._matrix(None, next(self._matrices()), None)

    def _matrices(self) -> Iterator[int]:
        """Step into each matrix element that follows, and give the position of its end."""
        while True:
            kind, size = struct.unpack(f"{self._element.order}II", self._read(8))
            if kind != _MATRIX:
                raise InputError(f"a variable has the unknown type {kind}")
            stop = self._position + size
            yield stop
            self._position = stop

    def _matrix(self, name: str | None, stop: int, place: _Place | None) -> Iterator[Entry]:
        """What the current matrix element holds. Only one at the top level has a name of its own."""
        if self._position == stop:
            yield from [Unreadable(name, "empty")] if name else []
            return
        flags = self._integers()[0]
        shape = () if flags & 0xFF == _OPAQUE else self._integers()
        own_name = self._data().decode(errors="replace")
        if name := name or own_name:  # MATLAB's private data has no name
            yield from self._contents(name, flags, shape, stop, place)
        if self._position > stop:
            raise InputError("a variable is longer than it says")

    def _contents(
        self, name: str, flags: int, shape: tuple[int, ...], stop: int, place: _Place | None
    ) -> Iterator[Entry]:
        kind, element = flags & 0xFF, self._element
        if kind == _STRUCT and math.prod(shape) == 1:
            for field, end in zip(self._fields(), self._matrices(), strict=False):
                yield from self._matrix(name + field, end, place)
        elif kind in (_STRUCT, _CELL):
            fields = self._fields() if kind == _STRUCT else [""]
            read = partial(self._cell, fields, enumerate(self._matrices()), place or self._place(stop))
            yield Container(name, shape, kind == _CELL, read)
        elif flags & _LOGICAL_FLAG:
            yield Unreadable(name, "logical")
        elif kind in _NUMBER_CLASSES:
            dtype = np.dtype(_NUMBER_CLASSES[kind])
            dtype = np.result_type(dtype, 1j) if flags & _COMPLEX_FLAG else dtype
            storage, base = place or self._place(stop)
            yield _MatlabArray(
                element.path, name, shape, dtype, storage, base + self._position, element.order
            )
        else:
            yield Unreadable(name, _OTHER_CLASSES.get(kind, "an object"))

    def _cell(
        self, fields: list[str], matrices: Iterator[tuple[int, int]], place: _Place, index: int, name: str
    ) -> Iterator[Entry]:
        """Element `index` of a cell or struct array, which stores one matrix for each field of each."""
        for wanted, field in enumerate(fields, start=index * len(fields)):
            stop = next(stop for number, stop in matrices if number == wanted)
            yield from self._matrix(name + field, stop, place)

    def _fields(self) -> list[str]:
        length, names = self._integers()[0], self._data()
        padded = (names[start : start + length] for start in range(0, len(names), length or 1))
        return ["." + name.partition(b"\0")[0].decode(errors="replace") for name in padded]

    def _place(self, stop: int) -> _Place:
        """Where the bytes from here to `stop` will be read. All cells of one array share a storage."""
        element = self._element
        if element.compressed:
            return Storage(element.file, partial(element.part, self._position, stop)), -self._position
        return Storage(element.file), element.start

    def _integers(self) -> tuple[int, ...]:
        return tuple(np.frombuffer(self._data(), f"{self._element.order}u4").tolist())

    def _data(self) -> bytes:
        tag = self._read(8)
        _, size, start, length = _parse_tag(tag, self._element.order)
        if size > CHUNK_BYTES:
            raise InputError(f"a variable's header claims {size:,} bytes")
        return (tag + self._read(length - 8))[start : start + size]

    def _read(self, size: int) -> bytes:
        while self._buffer_start + len(self._buffer) < self._position + size:
            passed = min(self._position - self._buffer_start, len(self._buffer))
            if (chunk := next(self._chunks, None)) is None:
                raise EOFError("it ends inside a variable")
            self._buffer, self._buffer_start = self._buffer[passed:] + chunk, self._buffer_start + passed
        start = self._position - self._buffer_start
        self._position += size
        return self._buffer[start : start + size]


@dataclass(frozen=True)
class _MatlabArray(StoredArray):
    """All the real parts, then all the imaginary ones. Each is stored in any type that holds it exactly."""

    storage: Storage
    offset: int
    order: str

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        offset = self.offset
        for part in (values.real, values.imag) if self.dtype.kind == "c" else (values,):
            kind, size, start, length = _parse_tag(self.storage.window(offset, 8).tobytes(), self.order)
            if kind not in _STORED_TYPES:
                raise InputError(f"{self.name} has the unknown type {kind}")
            stored = np.dtype(self.order + _STORED_TYPES[kind])
            if size != math.prod(self.shape) * stored.itemsize:
                raise InputError(f"{self.name} is not as long as its shape says")
            self.storage.copy(part, box, RawLayout(offset + start, self.shape, stored, fortran_order=True))
            offset += length


def _parse_tag(tag: bytes, order: str) -> tuple[int, int, int, int]:
    """An element's type, the size of its data, where the data starts, and its whole padded length."""
    kind, size = struct.unpack(f"{order}II", tag)
    if kind >> 16:  # up to four bytes of data share the tag
        return kind & 0xFFFF, kind >> 16, 4, 8
    return kind, size, 8, 8 + size + -size % 8
