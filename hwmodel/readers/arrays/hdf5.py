"""HDF5, with MATLAB's `save -v7.3` and Octave's `save -hdf5`. Those two store the axes in reverse order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays.array import (
    Box,
    FileError,
    PinnedFile,
    StoredArray,
    Unreadable,
    assign,
    number_type,
    slices,
)
from hwmodel.readers.arrays.containers import Container, Entry
from hwmodel.readers.arrays.octave_text import NUMERIC_TYPE

MAX_CHUNK_BYTES = 1 << 29
"""HDF5 decompresses a whole chunk to read any part of it."""

_MATLAB_PRIVATE = ("#refs#", "#subsystem#")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_OCTAVE_MARK = "OCTAVE_NEW_FORMAT"

Route = tuple[str | int, ...]
"""The way from the root to an object: the keys of groups, and indices into datasets of references.

HDF5 paths are not used, because MATLAB's cells are found by reference, and looking up their paths is slow.
"""


def hdf5_entries(path: Path, wanted: str) -> Iterator[Entry]:
    """Octave's variables get Octave's names, unless `wanted` is an HDF5 path into one, such as `H.value`."""
    with _open(path) as root:
        key = wanted.replace(".", "/")
        by_path = "/value" in key and key in root and f"{key}/value/value" not in root
        yield from _Reader(path, root, octave_names=not by_path).entries(root, "", (), set())


def _open(path: Path) -> Any:
    # Network file systems often have no locks, and `PinnedFile` notices a writer anyway.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "already open for write" in str(error):
            raise FileError(f"{path}: a program is still writing it; close it, or run h5clear -s") from error
        return h5py.File(path, "r")  # HDF5 wants the same setting if this process already has the file open


def _follow(root: Any, node: Any, step: str | int) -> Any:
    """The object that a key or an index leads to, or None for a broken link or reference."""
    if isinstance(step, str):
        return node.get(step)
    reference = node[np.unravel_index(step, node.shape)]
    return root[reference] if reference else None


class _Reader:
    def __init__(self, path: Path, root: Any, octave_names: bool) -> None:
        self._path, self._file, self._root, self._octave_names = path, PinnedFile(path), root, octave_names
        with path.open("rb") as stream:
            self._is_matlab = stream.read(10) == b"MATLAB 7.3"

    def entries(self, node: Any, name: str, route: Route, seen: set[Any]) -> Iterator[Entry]:
        """What a dataset or a group holds. `seen` has the groups visited, because links may form a loop."""
        if isinstance(node, h5py.Dataset):
            yield self._dataset(node, name, route)
        elif not isinstance(node, h5py.Group) or node in seen:
            return
        elif "MATLAB_sparse" in node.attrs:
            yield Unreadable(name, "a sparse matrix")
        elif _OCTAVE_MARK in node.attrs and self._octave_names:
            yield from self._octave_variable(node, name, route)
        elif fields := _struct_array_fields(node):
            yield Container(name, fields[0].shape[::-1], False, partial(self._matlab_struct, node, route))
        else:
            seen.add(node)
            for key in node:
                if key not in _MATLAB_PRIVATE:
                    child = node.get(key)
                    yield from self.entries(child, f"{name}.{key}" if name else key, (*route, key), seen)

    def _dataset(self, dataset: Any, name: str, route: Route) -> Entry:
        matlab_class = _matlab_class(dataset)
        try:
            stored = dataset.dtype
        except TypeError:
            return Unreadable(name, "of an HDF5 type that h5py does not read")
        if (
            dataset.shape is None
            or dataset.attrs.get("MATLAB_empty")
            or "OCTAVE_EMPTY_MATRIX" in dataset.attrs
        ):
            return Unreadable(name, "empty")
        if h5py.check_ref_dtype(stored) is h5py.Reference:
            return Container(name, dataset.shape[::-1] or (1,), True, partial(self._cell, dataset, route))
        if matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS):
            return Unreadable(name, f"of the class {matlab_class}")
        if (dtype := number_type(stored)) is None:
            return Unreadable(name, f"of the type {stored}")
        if route[-1] == "value" and _OCTAVE_MARK in dataset.parent.attrs:
            return _OctaveDataset(self._path, name, dataset.shape[::-1], dtype, self._file, route, True)
        reversed_axes = bool(matlab_class) or self._is_matlab
        shape = dataset.shape[::-1] if reversed_axes else dataset.shape
        return _Dataset(self._path, name, shape, dtype, self._file, route, reversed_axes)

    def _cell(self, references: Any, route: Route, index: int, name: str) -> Iterator[Entry]:
        return self.entries(_follow(self._root, references, index), name, (*route, index), set())

    def _matlab_struct(self, group: Any, route: Route, index: int, name: str) -> Iterator[Entry]:
        for key in group:
            yield from self._cell(group[key], (*route, key), index, f"{name}.{key}")

    def _octave_variable(self, group: Any, name: str, route: Route) -> Iterator[Entry]:
        """Octave saves a variable as a group with a `type` and a `value`."""
        kind, value, route = group["type"][()].decode(), group.get("value"), (*route, "value")
        is_group = isinstance(value, h5py.Group)
        if kind == "scalar struct" and is_group:
            for key in value:
                yield from self._octave_variable(value[key], f"{name}.{key}", (*route, key))
        elif kind == "cell" and is_group:
            yield Container(name, _octave_shape(value), True, partial(self._octave_cell, value, route))
        elif kind == "struct" and is_group and len(value):
            shape = _octave_shape(value[next(iter(value))]["value"])
            read = partial(self._octave_struct, value, route)
            yield from read(0, name) if math.prod(shape) == 1 else [Container(name, shape, False, read)]
        elif NUMERIC_TYPE.fullmatch(kind) and isinstance(value, h5py.Dataset):
            yield self._dataset(value, name, route)
        else:
            yield Unreadable(name, f"of Octave's type {kind}")

    def _octave_cell(self, cells: Any, route: Route, index: int, name: str) -> Iterator[Entry]:
        keys = (f"_{index:0{digits}}" for digits in range(1, 20))  # padded with zeros to one length
        key = next(key for key in keys if key in cells)
        return self._octave_variable(cells[key], name, (*route, key))

    def _octave_struct(self, fields: Any, route: Route, index: int, name: str) -> Iterator[Entry]:
        for key in fields:  # each is a cell array of the struct array's shape
            yield from self._octave_cell(fields[key]["value"], (*route, key, "value"), index, f"{name}.{key}")


def _matlab_class(node: Any) -> str:
    return str(np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item())


def _struct_array_fields(group: Any) -> list[Any]:
    """Each field of a MATLAB struct array is a dataset of references that, unlike a cell, has no class."""
    if _matlab_class(group) != "struct":
        return []
    fields = list(group.values())
    by_reference = (isinstance(field, h5py.Dataset) and h5py.check_ref_dtype(field.dtype) for field in fields)
    return fields if all(by_reference) and not any(map(_matlab_class, fields)) else []


def _octave_shape(cells: Any) -> tuple[int, ...]:
    return tuple(cells["dims"][()].tolist()[::-1]) if isinstance(cells, h5py.Group) else (0, 0)


@dataclass(frozen=True)
class _Dataset(StoredArray):
    file: PinnedFile
    route: Route
    reversed_axes: bool

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        self.read_each([self], values[None], box)

    def read_each(self, arrays: Sequence[StoredArray], values: NDArray[Any], box: Box) -> None:
        """Open the file, and the datasets that hold the references, once for all cells."""
        datasets = [array for array in arrays if isinstance(array, _Dataset) and array.file is self.file]
        if len(datasets) < len(arrays):
            super().read_each(arrays, values, box)
            return
        with _open(self.file.path()) as root:

            @lru_cache(maxsize=16)
            def find(route: Route) -> Any:
                return _follow(root, find(route[:-1]), route[-1]) if route else root

            for row, array in enumerate(datasets):
                array._copy(find(array.route), values[row, ...], box)

    def _copy(self, dataset: Any, values: NDArray[Any], box: Box) -> None:
        self._check_storage(dataset)
        if self.reversed_axes:
            values, box = values.T, box[::-1]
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


class _OctaveDataset(_Dataset):
    @property
    def is_octave_hdf5(self) -> bool:
        return True
