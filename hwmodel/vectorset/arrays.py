"""A set as one `.npz` or `.mat` file, with a (vectors, words) array for each signal.

NumPy's and SciPy's writers want every array in memory, and SciPy's stamps the time, so these stream.
"""

import struct
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hwmodel.vectorset.layout import Signal
from hwmodel.vectorset.reader import VectorSet

MAX_MAT_BYTES = 2**31 - 1024
"""What one variable of a MAT-file of version 5 can hold."""

# Type codes of the MAT-file format: of data elements, and for each word size of its element and its class.
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_MAT_TYPES = {4: (5, 12), 8: (12, 14)}


def dtype_of(signal: Signal) -> np.dtype[Any]:
    """Never below 32 bits: narrower integers overflow in the first line of a script."""
    return np.dtype("<i4" if signal.format.max_word < 2**31 else "<i8")


def write_npz(vectors: VectorSet, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, signal in vectors.signals.items():
            dtype = dtype_of(signal)
            header = {"descr": dtype.str, "fortran_order": False, "shape": (vectors.count, signal.words)}
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for words in vectors.batches(name):
                    member.write(words.astype(dtype).tobytes())


def write_mat(vectors: VectorSet, path: Path) -> None:
    with path.open("wb") as file:
        file.write(b"MATLAB 5.0 MAT-file, written by hwmodel".ljust(116) + bytes(8) + b"\x00\x01IM")
        for signal in vectors.signals.values():
            _write_variable(file, vectors, signal)


def _write_variable(file: BinaryIO, vectors: VectorSet, signal: Signal) -> None:
    dtype = dtype_of(signal)
    element_type, array_class = _MAT_TYPES[dtype.itemsize]
    size = vectors.count * signal.words * dtype.itemsize
    head = _element(_UINT32, struct.pack("<II", array_class, 0))
    head += _element(_INT32, struct.pack("<ii", vectors.count, signal.words))
    head += _element(_INT8, signal.name.encode()) + struct.pack("<II", element_type, size)
    file.write(struct.pack("<II", _MATRIX, len(head) + size + -size % 8) + head)
    start, first = file.tell(), 0
    for words in vectors.batches(signal.name):
        # MATLAB stores column by column.
        for number, column in enumerate(words.T):
            file.seek(start + (number * vectors.count + first) * dtype.itemsize)
            file.write(column.astype(dtype).tobytes())
        first += len(words)
    file.write(bytes(-size % 8))


def _element(element_type: int, content: bytes) -> bytes:
    return struct.pack("<II", element_type, len(content)) + content + bytes(-len(content) % 8)
