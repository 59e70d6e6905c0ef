"""Which format a file has, and which of its variables is meant."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from hwmodel.channels.files.array import (
    FileError,
    PairedArray,
    StoredArray,
    Unreadable,
    Variable,
    reading,
    shape_text,
)
from hwmodel.channels.files.matlab import BYTE_ORDERS, HEADER_BYTES, matlab_variables
from hwmodel.channels.files.numpy_files import npy_variables, npz_variables
from hwmodel.channels.files.text import FORMATS, text_variables

MAX_VARIABLES = 10_000
_LISTED = 20
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_FOREIGN = {b"\x80": "a Python pickle, which is never unpickled", b"\x1f\x8b": "compressed with gzip"}

Suitability = Callable[[StoredArray], int]

logger = logging.getLogger(__name__)


def open_array(
    path: str | os.PathLike[str],
    variable: str | None = None,
    suits: Suitability = lambda array: True,
    option: str = "--variable",
) -> StoredArray:
    """Find one numeric array in a file, whose format is told by its content.

    Parameters
    ----------
    variable : str, optional
        `H`, a field such as `run.H` or `/run/H`, or a real and an imaginary part such as `Hre,Him`.
    suits : callable, optional
        Without `variable`, the only array that scores highest here is taken. 0 or False rules one out.
    option : str, optional
        How messages tell the user to name a variable.
    """
    path = Path(path).expanduser()
    with reading(path):
        array = _Chooser(path, suits, option).choose((variable or "").strip())
    array.check_size()
    return array


def _variables(path: Path) -> Iterator[Variable]:
    if path.exists() and not path.is_file():
        raise FileError(
            f"{path}: expected a file, got {'a folder' if path.is_dir() else 'a pipe or a device'}"
        )
    with path.open("rb") as stream:
        head = stream.read(_HDF5_OFFSETS[-1] + len(_HDF5_MARK))
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_variables(path)
    if head.startswith(b"MATLAB 7.3") or any(head.startswith(_HDF5_MARK, start) for start in _HDF5_OFFSETS):
        from hwmodel.channels.files.hdf5 import hdf5_variables  # h5py takes a while to import

        return hdf5_variables(path)
    if head[HEADER_BYTES - 2 : HEADER_BYTES] in BYTE_ORDERS and 0 in head[HEADER_BYTES - 4 : HEADER_BYTES]:
        return matlab_variables(path)
    if not head:
        raise FileError(f"{path}: the file is empty")
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        raise EOFError("its header is incomplete")
    if head.startswith(b"version https://git-lfs"):
        raise FileError(f"{path}: this is a Git LFS pointer, not the data; run git lfs pull")
    for mark, kind in _FOREIGN.items():
        if head.startswith(mark):
            raise FileError(f"{path}: this is {kind}; expected {FORMATS}")
    return text_variables(path)


class _Chooser:
    def __init__(self, path: Path, suits: Suitability, option: str) -> None:
        self._path, self._suits, self._option = path, suits, option
        self._unseen = _variables(path)
        self._seen: list[Variable] = []

    def choose(self, wanted: str) -> StoredArray:
        names = [name.strip() for name in wanted.split(",")]
        if len(names) == 2 and all(names):
            real, imaginary = map(self._named, names)
            return self._paired(real, imaginary)
        if wanted:
            return self._named(wanted)
        self._seen += islice(self._unseen, MAX_VARIABLES + 1)
        if len(self._seen) > MAX_VARIABLES:
            raise self._refusal(
                f"there are more than {MAX_VARIABLES:,} variables; name one with {self._option}"
            )
        return self._only(self._seen)

    def _named(self, wanted: str) -> StoredArray:
        name = wanted.strip("/").replace("/", ".")
        if found := self._find({name, wanted}):
            return self._numeric(found)
        if fields := [variable for variable in self._seen if variable.name.startswith(f"{name}.")]:
            return self._only(fields)
        if [variable.name for variable in self._seen] == [""]:
            logger.warning("%s holds one array without a name, so %r is ignored", self._path, wanted)
            return self._numeric(self._seen[0])
        for variable in self._seen:  # such as the cell array C, for C{1}
            if isinstance(variable, Unreadable) and name.startswith(
                tuple(variable.name + mark for mark in ".({")
            ):
                return self._numeric(variable)
        raise self._refusal(f"there is no variable {wanted!r}; the file holds {_listing(self._seen)}")

    def _find(self, spellings: set[str]) -> Variable | None:
        """Look no further into the file than needed: to pass a compressed field is to inflate it."""
        for variable in self._seen:
            if variable.name in spellings:
                return variable
        for variable in self._unseen:
            self._seen.append(variable)
            if variable.name in spellings:
                return variable
        return None

    def _only(self, variables: Sequence[Variable]) -> StoredArray:
        if len(variables) == 1:
            return self._numeric(variables[0])
        arrays = [variable for variable in variables if isinstance(variable, StoredArray)]
        scores = [self._suits(array) for array in arrays]
        best = max(scores, default=0)
        if best:
            candidates = [array for array, score in zip(arrays, scores, strict=True) if score == best]
        else:  # if one stands out, the caller can say what is wrong with it
            candidates = [array for array in arrays if sum(size > 1 for size in array.shape) > 1]
        if len(candidates) == 1:
            return candidates[0]
        if not best:
            raise self._refusal(f"no variable fits the design; the file holds {_listing(variables)}")
        hint = ""
        if (
            len({array.shape for array in candidates if array.dtype.kind != "c"}) == 1
            and len(candidates) == 2
        ):
            hint = ", or a real and an imaginary part as REAL,IMAG"
        raise self._refusal(
            f"several variables fit: {_listing(candidates)}. Name one with {self._option}{hint}"
        )

    def _paired(self, real: StoredArray, imaginary: StoredArray) -> StoredArray:
        if real is imaginary:
            raise self._refusal("the real and the imaginary part must be two different variables")
        if real.shape != imaginary.shape or "c" in (real.dtype.kind, imaginary.dtype.kind):
            raise self._refusal(f"two parts must be real and of one shape, got {_listing([real, imaginary])}")
        name = f"{real.name},{imaginary.name}"
        return PairedArray(self._path, name, real.shape, np.dtype(np.complex128), real, imaginary)

    def _numeric(self, variable: Variable) -> StoredArray:
        if isinstance(variable, Unreadable):
            name = variable.name or "the array"
            raise self._refusal(f"{name} is {variable.kind}, not an array of numbers. {variable.advice}")
        return variable

    def _refusal(self, problem: str) -> FileError:
        return FileError(f"{self._path}: {' '.join(problem.splitlines())}")


def _listing(variables: Sequence[Variable]) -> str:
    listed = [f"{variable.name} ({_summary(variable)})" for variable in variables[:_LISTED]]
    more = f" and {len(variables) - _LISTED:,} more" if len(variables) > _LISTED else ""
    return ", ".join(listed) + more if listed else f"no array. Expected {FORMATS}"


def _summary(variable: Variable) -> str:
    if isinstance(variable, Unreadable):
        return variable.kind
    return shape_text(variable.shape) + (" complex" if variable.dtype.kind == "c" else "")
