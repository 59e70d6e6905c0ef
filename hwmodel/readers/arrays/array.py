"""Arrays in files. Their shape is known at once, and any part of their values is read on demand."""

import errno
import math
import os
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.support.errors import InputError

MAX_VALUES = 1 << 30
MAX_AXES = 12

Box = Sequence[range]
"""The indices to read on each axis, in steps of 1."""

_RESOURCE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE)
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))

CHUNK_BYTES = 1 << 20
_WINDOW_BYTES = 1 << 24
_MIN_MAPPED_BYTES = 1 << 16


class FileError(InputError):
    """An error whose message already names the file and the cause."""


@dataclass(frozen=True)
class StoredArray(ABC):
    """A numeric array, which any thread may read and which can be pickled.

    Attributes
    ----------
    path : Path, or None for an array that was never in a file
    name : str
        Such as `H` or `run.H`. Empty where the format has no names.
    shape : tuple of int
        As the program that saved it shows it.
    dtype : numpy.dtype
        Integer, real or complex, in this machine's byte order.
    """

    path: Path | None
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def is_text(self) -> bool:
        return False

    @property
    def is_octave_hdf5(self) -> bool:
        return False

    @property
    def header(self) -> tuple[str, ...]:
        """The names of a table's columns, if it has them."""
        return ()

    @property
    def index_axes(self) -> int:
        """How many of the first axes count cells, structs, variables or files."""
        return 0

    @property
    def file_name(self) -> str | None:
        return self.path.name if self.path else None

    @property
    def label(self) -> str:
        """How a message about this array starts, such as `run7.mat: H`."""
        name = self.name or ("the table" if self.is_text else "the array")
        return f"{self.path}: {name}" if self.path else name

    def read(self, box: Box | None = None) -> NDArray[Any]:
        """A new C-contiguous array with the values in `box`, or with all of them."""
        box = [range(size) for size in self.shape] if box is None else box
        values = np.empty([len(indices) for indices in box], self.dtype)
        if values.size:
            with reading(self.path):
                self.read_into(values, box)
        return values

    @abstractmethod
    def read_into(self, values: NDArray[Any], box: Box) -> None:
        """Fill `values`, which has the shape of `box`."""

    def read_each(self, arrays: Sequence["StoredArray"], values: NDArray[Any], box: Box) -> None:
        """Fill `values[k]` from `arrays[k]`. A format may have a faster way for its own arrays."""
        for row, array in enumerate(arrays):
            values[row] = array.read(box)

    def check_size(self) -> None:
        """Refuse an array whose declared shape is over the limits, before any of it is read."""
        if len(self.shape) > MAX_AXES:
            raise FileError(f"{self.label} has {len(self.shape)} axes, past the limit of {MAX_AXES}")
        if math.prod(self.shape) > MAX_VALUES:
            raise FileError(
                f"{self.label} is {shape_text(self.shape)}, which is too large: "
                f"the limit is {MAX_VALUES:,} values. Save a part of it"
            )


@dataclass(frozen=True)
class Unreadable:
    """A variable that is not a numeric array. `kind` and `advice` go into the error if it is asked for."""

    name: str
    kind: str
    advice: str = "Save the numbers as one plain array"
    holds_arrays: bool = False

    @property
    def message(self) -> str:
        return f"{self.name or 'the array'} is {self.kind}, not an array of numbers. {self.advice}"


Variable = StoredArray | Unreadable


@dataclass(frozen=True)
class MemoryArray(StoredArray):
    """An array that the caller already holds."""

    values: NDArray[Any]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "MemoryArray":
        """Refuses what is not numbers."""
        if (dtype := number_type(values.dtype)) is None:
            raise InputError(f"expected a file name or an array of numbers, got an array of {values.dtype}")
        return cls(None, "", values.shape, dtype, values)

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        assign(values, np.asarray(self.values[slices(box)]))


def number_type(stored: np.dtype[Any]) -> np.dtype[Any] | None:
    """The type that values of type `stored` are read as, or None if they are not numbers."""
    if stored.kind in "iufc":
        return stored.newbyteorder("=")
    fields = _part_fields(stored)
    return np.result_type(*(stored[name] for name in fields), 1j) if fields else None


def assign(target: NDArray[Any], stored: NDArray[Any]) -> None:
    """`target[...] = stored`, also for records of a real and an imaginary part."""
    if fields := _part_fields(stored.dtype):
        target.real, target.imag = stored[fields[0]], stored[fields[1]]
    else:
        target[...] = stored


def _part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_NAMES:
        if fields.keys() == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(indices.start, indices.stop) for indices in box)


def shape_text(shape: Sequence[int]) -> str:
    """A shape as MATLAB's `whos` shows it, such as 16x16x100."""
    return "x".join(map(str, shape)) or "a single number"


@contextmanager
def reading(path: Path | None) -> Iterator[None]:
    """Report a damaged file in one line. Libraries raise exceptions of almost any type for one."""
    try:
        yield
    except (FileError, ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (error.filename or error.errno in _RESOURCE_ERRORS):
            raise  # the problem is with the machine, not with the file
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise FileError(
            f"{path}: the file is damaged or cut short ({detail}); copy or save it again"
        ) from error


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
    """The bytes of a file, or the bytes that `unpack` makes from it.

    Unpacked bytes go to a temporary file on first use, so that they too can be read in any order.
    """

    def __init__(self, file: PinnedFile, unpack: Callable[[Path], Iterable[bytes]] | None = None) -> None:
        self._file, self._unpack = file, unpack
        self._unpacked: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Storage, (self._file, self._unpack)

    @cached_property
    def size(self) -> int:
        """The number of bytes."""
        with self._opened() as stream:
            return os.fstat(stream.fileno()).st_size

    def window(self, offset: int, size: int) -> NDArray[np.uint8]:
        """`size` bytes from `offset`. A large window is mapped into memory until the result is deleted."""
        self._check_reaches(offset + size)
        with self._opened() as stream:
            if size >= _MIN_MAPPED_BYTES:
                return np.memmap(stream, np.uint8, "r", offset, (size,))
            stream.seek(offset)
            return np.frombuffer(stream.read(size), np.uint8)

    def copy(self, target: NDArray[Any], box: Box, layout: "RawLayout") -> None:
        """Fill `target` with a box of the array that `layout` describes."""
        self._check_reaches(layout.end)  # so that a truncated file fails at the first batch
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
        if (missing := end - self.size) > 0:
            raise EOFError(f"the last {missing:,} bytes of an array are missing")

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        if self._unpack is None:
            with self._file.path().open("rb") as stream:
                yield stream
            return
        with self._lock:
            if self._unpacked is None:
                unpacked = tempfile.TemporaryFile()  # noqa: SIM115, it lives as long as this object
                weakref.finalize(self, unpacked.close)
                unpacked.writelines(self._unpack(self._file.path()))
                unpacked.flush()
                self._unpacked = unpacked
            yield self._unpacked


@dataclass(frozen=True)
class RawLayout:
    """Where an array's values are in a `Storage`."""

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
    """An array whose values are stored one after another."""

    storage: Storage
    layout: RawLayout

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        self.storage.copy(values, box, self.layout)
