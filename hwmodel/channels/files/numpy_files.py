"""NumPy's .npy and .npz. Only headers are interpreted, so nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from hwmodel.channels.files.array import (
    CHUNK_BYTES,
    PinnedFile,
    RawArray,
    RawLayout,
    Storage,
    Unreadable,
    Variable,
    number_type,
)

_HEADER_BYTES = 1 << 14


def npy_variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as stream:
        yield _variable(path, "", _layout(stream), Storage(PinnedFile(path)))


def npz_variables(path: Path) -> Iterator[Variable]:
    file = PinnedFile(path)
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    layout = _layout(stream)
                storage = Storage(file, partial(_unzip, member, layout.end))
                yield _variable(path, member.removesuffix(".npy"), layout, storage)


def _layout(stream: IO[bytes]) -> RawLayout:
    head = io.BytesIO(stream.read(_HEADER_BYTES))  # whatever length a damaged header claims
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(head)
    if any(size < 0 for size in shape):
        raise ValueError(f"its shape is {shape}")
    return RawLayout(head.tell(), shape, dtype, fortran_order)


def _variable(path: Path, name: str, layout: RawLayout, storage: Storage) -> Variable:
    if layout.dtype.hasobject:
        return Unreadable(name, "pickled Python objects", "Those are never unpickled: save a numeric array")
    if (dtype := number_type(layout.dtype)) is None:
        return Unreadable(name, f"of the type {layout.dtype}")
    return RawArray(path, name, layout.shape, dtype, storage, layout)


def _unzip(member: str, size: int, path: Path) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        if archive.getinfo(member).file_size != size:
            raise ValueError(f"{member} is not as long as its shape says")
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
