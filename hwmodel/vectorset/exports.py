"""A set's words in the forms that other tools read. The files join the set, beside its `.hex` files."""

import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from hwmodel.blocks.block import Block
from hwmodel.spec import Signal, spans
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package
from hwmodel.vectorset.reader import VectorSet

MAX_MAT_BYTES = 2**31 - 1024
"""What one variable of a MAT-file of version 5 can hold."""

# Type codes of the MAT-file format: of data elements, and for each word size of its element and its class.
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_MAT_TYPES = {4: (5, 12), 8: (12, 14)}


@dataclass(frozen=True)
class Export:
    write: Callable[[VectorSet], None]
    signal_size: Callable[[Signal, int], int]
    """Estimates the bytes for a count of rows. Raises an error if the format cannot hold the signal."""

    def size(self, signals: Iterable[Signal], count: int) -> int:
        return sum(self.signal_size(signal, signal.rows(count)) for signal in signals)


def chosen_exports(names: Iterable[str]) -> list[Export]:
    """The exports of these names, in any letter case. One name may list several, as `mem,coe` does."""
    listed = names if isinstance(names, str) else ",".join(names)
    chosen = {}
    for given in re.findall(r"[^,\s]+", listed):
        name = given.lower().lstrip(".").replace("-", "_")
        name = _ALIASES.get(name, name)
        if name in EXPORTS:
            chosen[name] = EXPORTS[name]
        elif name != "hex":
            raise InputError(f"unknown format {given!r}; {suggestion(name, EXPORTS)}")
    return list(chosen.values())


def _hex_text(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    with (vectors.folder / signal.file).open("rb") as file:
        for _, count in spans(vectors.rows(signal.name), signal.words):
            yield file.read(signal.hex_bytes(count))


def _each_signal(
    suffix: str, text: Callable[[VectorSet, Signal], Iterable[bytes]]
) -> Callable[[VectorSet], None]:
    def write(vectors: VectorSet) -> None:
        for signal in vectors.signals.values():
            with (vectors.folder / f"{signal.name}.{suffix}").open("wb") as file:
                file.writelines(text(vectors, signal))

    return write


def _coe(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    separator = b"memory_initialization_radix=16;\nmemory_initialization_vector=\n"
    for text in _hex_text(vectors, signal):
        yield separator + text[:-1].replace(b"\n", b",\n")
        separator = b",\n"
    yield b";\n"


def _mif(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    yield b"DEPTH = %d;\nWIDTH = %d;\n" % (vectors.rows(signal.name) * signal.words, signal.format.width)
    yield b"ADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n"
    address = 0
    for text in _hex_text(vectors, signal):
        words = text.upper().split()
        yield b"".join([b"%X : %b;\n" % entry for entry in enumerate(words, address)])
        address += len(words)
    yield b"END;\n"


def _olo_fix(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    format = signal.format
    yield b"(%d,%d,%d)\n" % (format.signed, format.width - format.frac - format.signed, format.frac)
    yield from map(bytes.upper, _hex_text(vectors, signal))


def _csv(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    row = b",".join([b"%d"] * signal.words) + b"\n"
    for words in vectors.batches(signal.name):
        yield row * len(words) % tuple(words.ravel().tolist())


def _csv_size(signal: Signal, count: int) -> int:
    if signal.format.max_word >= 2**31:
        raise InputError(f"VUnit's CSV holds signed 32-bit integers, and {signal.name} is {signal.format}")
    return count * signal.words * (len(str(signal.format.max_word)) + 1)


def _mif_size(signal: Signal, count: int) -> int:
    words = count * signal.words
    return signal.hex_bytes(count) + words * len(f"{words:X} : ;")


def _array_size(signal: Signal, count: int) -> int:
    return count * signal.words * _array_dtype(signal).itemsize


def _mat_size(signal: Signal, count: int) -> int:
    if count > (most := MAX_MAT_BYTES // _array_size(signal, 1)):
        raise InputError(
            f"a .mat file holds {signal.name} for at most {most * signal.hold:,} vectors, "
            f"got {count * signal.hold:,}; use npz"
        )
    return _array_size(signal, count)


def _package(suffix: str, text: Callable[[Block, int], str]) -> Export:
    def write(vectors: VectorSet) -> None:
        (vectors.folder / f"{PACKAGE}.{suffix}").write_bytes(text(vectors.block, vectors.count).encode())

    return Export(write, lambda signal, count: 0)


# These two write in batches. NumPy's and SciPy's writers need whole arrays, and SciPy's adds a timestamp.
def _write_npz(vectors: VectorSet) -> None:
    with zipfile.ZipFile(vectors.folder / "vectors.npz", "w") as archive:
        for name, signal in vectors.signals.items():
            dtype = _array_dtype(signal)
            header = {"descr": dtype.str, "fortran_order": False, "shape": (vectors.rows(name), signal.words)}
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for words in vectors.batches(name):
                    member.write(words.astype(dtype).tobytes())


def _write_mat(vectors: VectorSet) -> None:
    with (vectors.folder / "vectors.mat").open("wb") as file:
        file.write(b"MATLAB 5.0 MAT-file, written by hwmodel".ljust(116) + bytes(8) + b"\x00\x01IM")
        for signal in vectors.signals.values():
            _write_variable(file, vectors, signal)


def _write_variable(file: BinaryIO, vectors: VectorSet, signal: Signal) -> None:
    dtype, rows = _array_dtype(signal), vectors.rows(signal.name)
    element_type, array_class = _MAT_TYPES[dtype.itemsize]
    size = rows * signal.words * dtype.itemsize
    head = _element(_UINT32, struct.pack("<II", array_class, 0))
    head += _element(_INT32, struct.pack("<ii", rows, signal.words))
    head += _element(_INT8, signal.name.encode()) + struct.pack("<II", element_type, size)
    file.write(struct.pack("<II", _MATRIX, len(head) + size + -size % 8) + head)
    start, first = file.tell(), 0
    for words in vectors.batches(signal.name):
        # MATLAB stores column by column.
        for number, column in enumerate(words.T):
            file.seek(start + (number * rows + first) * dtype.itemsize)
            file.write(column.astype(dtype).tobytes())
        first += len(words)
    file.write(bytes(-size % 8))


def _element(element_type: int, content: bytes) -> bytes:
    return struct.pack("<II", element_type, len(content)) + content + bytes(-len(content) % 8)


def _array_dtype(signal: Signal) -> np.dtype[Any]:
    """At least 32 bits, because arithmetic on narrower integers soon overflows in a user's script."""
    return np.dtype("<i4" if signal.format.max_word < 2**31 else "<i8")


EXPORTS = {
    "mem": Export(_each_signal("mem", _hex_text), Signal.hex_bytes),
    "coe": Export(
        _each_signal("coe", _coe), lambda signal, count: signal.hex_bytes(count) + count * signal.words
    ),
    "mif": Export(_each_signal("mif", _mif), _mif_size),
    "olo_fix": Export(_each_signal("fix", _olo_fix), Signal.hex_bytes),
    "csv": Export(_each_signal("csv", _csv), _csv_size),
    "npz": Export(_write_npz, _array_size),
    "mat": Export(_write_mat, _mat_size),
    "sv": _package("sv", partial(systemverilog_package, timescale=False)),
    "vhdl": _package("vhd", vhdl_package),
}
_ALIASES = {"olo": "olo_fix", "fix": "olo_fix", "vunit": "csv", "systemverilog": "sv", "vhd": "vhdl"}
