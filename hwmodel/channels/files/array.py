"""What every reader hands out: arrays that are declared now and read later."""

import errno
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_VALUES = 1 << 30
MAX_AXES = 12

Box = Sequence[range]
"""The indices to read on each axis, in steps of 1."""

_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE)
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


class FileError(ValueError):
    """A refusal whose message already names the file and the cause."""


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

    is_text = False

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

    def check_size(self) -> None:
        """Refuse, by its declared shape, an array past the limits."""
        if len(self.shape) > MAX_AXES:
            raise FileError(f"{self.label} has {len(self.shape)} axes, past the limit of {MAX_AXES}")
        if math.prod(self.shape) > MAX_VALUES:
            raise FileError(
                f"{self.label} is {shape_text(self.shape)}, which is too large: "
                f"the limit is {MAX_VALUES:,} values. Save a part of it"
            )


@dataclass(frozen=True)
class Unreadable:
    """A variable that is no numeric array, kept to say why if somebody asks for it."""

    name: str
    kind: str
    advice: str = "Save the numbers as one plain array"


Variable = StoredArray | Unreadable


@dataclass(frozen=True)
class MemoryArray(StoredArray):
    """An array that the caller already holds."""

    values: NDArray[Any]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "MemoryArray":
        """Refuses what is not numbers."""
        if (dtype := number_type(values.dtype)) is None:
            raise ValueError(f"expected a file name or an array of numbers, got an array of {values.dtype}")
        return cls(None, "", values.shape, dtype, values)

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        assign(values, np.asarray(self.values[slices(box)]))


@dataclass(frozen=True)
class PairedArray(StoredArray):
    """A complex array whose parts are two variables."""

    real: StoredArray
    imaginary: StoredArray

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        values.real, values.imag = self.real.read(box), self.imaginary.read(box)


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
    """Report damage in one line. Decoders meet it with exceptions of almost any type."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (error.filename or error.errno in _SHORTAGES):
            raise  # the trouble is the machine's, not the file's
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise FileError(
            f"{path}: the file is damaged or cut short ({detail}); copy or save it again"
        ) from error
