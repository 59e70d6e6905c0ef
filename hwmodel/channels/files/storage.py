"""Reading any part of a large array in little memory, whether or not its file is compressed."""

import math
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.channels.files.array import Box, FileError, StoredArray, assign

CHUNK_BYTES = 1 << 20
_WINDOW_BYTES = 1 << 24


class PinnedFile:
    """A file that has to stay as it was when it was first opened."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._stamp = self._current_stamp()

    def path(self) -> Path:
        if self._current_stamp() != self._stamp:
            raise FileError(f"{self._path}: the file changed while it was in use; run again")
        return self._path

    def _current_stamp(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns


class Storage:
    """The bytes of a file, or those that `unpack` makes of it.

    Unpacked bytes go to a nameless temporary file on first use, so that they too can be read in any order.
    """

    def __init__(self, file: PinnedFile, unpack: Callable[[Path], Iterable[bytes]] | None = None) -> None:
        self._file, self._unpack = file, unpack
        self._unpacked: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Storage, (self._file, self._unpack)

    def size(self) -> int:
        """How many bytes there are."""
        source = self._source()
        return (source.stat() if isinstance(source, Path) else os.fstat(source.fileno())).st_size

    def window(self, offset: int, size: int) -> NDArray[np.uint8]:
        """Bytes, mapped only for as long as the result lives."""
        self._check_reaches(offset + size)
        return np.memmap(self._source(), np.uint8, "r", offset, (size,))

    def copy(self, target: NDArray[Any], box: Box, layout: "RawLayout") -> None:
        """Fill `target` with a box of the array that `layout` describes."""
        self._check_reaches(layout.end)  # at the first batch, not after all the others
        strides = layout.strides()
        start = layout.offset + sum(
            indices.start * stride for indices, stride in zip(box, strides, strict=True)
        )
        self._copy(target, start, strides, layout.dtype)

    def _copy(self, target: NDArray[Any], start: int, strides: Sequence[int], dtype: np.dtype[Any]) -> None:
        reach = [(size - 1) * stride for size, stride in zip(target.shape, strides, strict=True)]
        span = sum(reach) + dtype.itemsize
        if span <= _WINDOW_BYTES:
            assign(target, np.ndarray(target.shape, dtype, self.window(start, span), strides=strides))
            return
        axis = reach.index(max(reach))
        near, far = np.array_split(target, 2, axis)
        self._copy(near, start, strides, dtype)
        self._copy(far, start + near.shape[axis] * strides[axis], strides, dtype)

    def _check_reaches(self, end: int) -> None:
        if (missing := end - self.size()) > 0:
            raise EOFError(f"an array lacks its last {missing:,} bytes")

    def _source(self) -> Path | IO[bytes]:
        if self._unpack is None:
            return self._file.path()
        with self._lock:
            if self._unpacked is None:
                unpacked = tempfile.TemporaryFile()  # noqa: SIM115, it lives as long as this object
                weakref.finalize(self, unpacked.close)
                unpacked.writelines(self._unpack(self._file.path()))
                unpacked.flush()
                self._unpacked = unpacked
            return self._unpacked


@dataclass(frozen=True)
class RawLayout:
    """Where an array's values lie among the bytes."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran_order: bool = False

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def strides(self) -> list[int]:
        step = 1 if self.fortran_order else -1
        return list(accumulate(self.shape[::step], mul, initial=self.dtype.itemsize))[:-1][::step]


@dataclass(frozen=True)
class RawArray(StoredArray):
    """An array whose values follow each other."""

    storage: Storage
    layout: RawLayout

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        self.storage.copy(values, box, self.layout)
