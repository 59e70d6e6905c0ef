"""HDF5, and MATLAB's v7.3, which is HDF5 with the axes reversed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hwmodel.channels.files.array import (
    Box,
    FileError,
    PinnedFile,
    StoredArray,
    Unreadable,
    Variable,
    assign,
    number_type,
    slices,
)
from hwmodel.channels.files.matlab import JOIN_ADVICE

MAX_CHUNK_BYTES = 1 << 29
"""HDF5 inflates a whole chunk to read any of it."""

_MATLAB_PRIVATE = ("#refs#", "#subsystem#")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def hdf5_variables(path: Path) -> Iterator[Variable]:
    with _open(path) as root:
        yield from _members(path, root, {root})


def _open(path: Path) -> Any:
    # Network file systems often have no locks, and `PinnedFile` notices a writer anyway.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 wants the same setting where this process already has the file open
        return h5py.File(path, "r")


def _members(path: Path, group: Any, seen: set[Any]) -> Iterator[Variable]:
    for key in group:
        if key in _MATLAB_PRIVATE or (member := group.get(key)) is None:  # None is a link to nowhere
            continue
        name = f"{group.name}/{key}".lstrip("/").replace("/", ".")
        if isinstance(member, h5py.Dataset):
            yield _dataset(path, name, f"{group.name}/{key}", member)
        elif "MATLAB_sparse" in member.attrs:
            yield Unreadable(name, "a sparse matrix")
        elif isinstance(member, h5py.Group) and member not in seen:
            seen.add(member)
            yield from _members(path, member, seen)


def _dataset(path: Path, name: str, key: str, dataset: Any) -> Variable:
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
    if h5py.check_ref_dtype(dataset.dtype):
        return Unreadable(name, "a cell or struct array", JOIN_ADVICE)
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return Unreadable(name, "empty")
    if matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS):
        return Unreadable(name, f"of the class {matlab_class}")
    if (dtype := number_type(dataset.dtype)) is None:
        return Unreadable(name, f"of the type {dataset.dtype}")
    reversed_axes = bool(matlab_class) or _is_matlab(path)
    shape = dataset.shape[::-1] if reversed_axes else dataset.shape
    return _Dataset(path, name, shape, dtype, PinnedFile(path), key, reversed_axes)


def _is_matlab(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(10) == b"MATLAB 7.3"


@dataclass(frozen=True)
class _Dataset(StoredArray):
    file: PinnedFile
    key: str
    reversed_axes: bool

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        if self.reversed_axes:
            values, box = values.T, box[::-1]
        with _open(self.file.path()) as root:
            dataset = root[self.key]
            self._check_storage(dataset)
            assign(values, np.asarray(dataset[slices(box)]))

    def _check_storage(self, dataset: Any) -> None:
        if dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_NOT_ALLOCATED and not dataset.is_virtual:
            raise FileError(f"{self.label} was declared, but no values were ever written to it")
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
            raise FileError(
                f"{self.label} has chunks that are too large: the limit is {MAX_CHUNK_BYTES >> 20} MiB"
            )
        properties = dataset.id.get_create_plist()
        for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise FileError(f"{self.label} needs HDF5's filter plug-in {code}; save it with gzip instead")
