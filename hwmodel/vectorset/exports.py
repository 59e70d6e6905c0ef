"""A set's words in the forms that other tools read. The files join the set, beside its `.hex` files."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from hwmodel.design import Design
from hwmodel.support.text import suggestion
from hwmodel.vectorset import arrays
from hwmodel.vectorset.constants import PACKAGE, systemverilog_package, vhdl_package
from hwmodel.vectorset.layout import Signal, spans
from hwmodel.vectorset.reader import VectorSet


@dataclass(frozen=True)
class Export:
    write: Callable[[VectorSet], None]
    signal_size: Callable[[Signal, int], int]
    """About the bytes that a count of vectors adds. It refuses what the form cannot hold."""

    def size(self, signals: Iterable[Signal], count: int) -> int:
        return sum(self.signal_size(signal, count) for signal in signals)


def chosen_exports(names: Iterable[str]) -> list[Export]:
    """The exports of these names, in any letter case. One name may list several, as `mem,coe` does."""
    listed = names if isinstance(names, str) else ",".join(names)
    chosen = {}
    for given in re.findall(r"[^,\s]+", listed):
        name = given.lower().lstrip(".").replace("-", "_")
        name = _ALSO.get(name, name)
        if name in EXPORTS:
            chosen[name] = EXPORTS[name]
        elif name != "hex":
            raise ValueError(f"unknown format {given!r}; {suggestion(name, EXPORTS)}")
    return list(chosen.values())


def _hex_text(vectors: VectorSet, signal: Signal) -> Iterator[bytes]:
    with (vectors.folder / signal.file).open("rb") as file:
        for _, count in spans(vectors.count, signal.words):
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
    yield b"DEPTH = %d;\nWIDTH = %d;\n" % (vectors.count * signal.words, signal.format.width)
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
        raise ValueError(f"VUnit's CSV holds signed 32-bit integers, and {signal.name} is {signal.format}")
    return count * signal.words * (len(str(signal.format.max_word)) + 1)


def _mif_size(signal: Signal, count: int) -> int:
    words = count * signal.words
    return signal.hex_bytes(count) + words * len(f"{words:X} : ;")


def _array_size(signal: Signal, count: int) -> int:
    return count * signal.words * arrays.dtype_of(signal).itemsize


def _mat_size(signal: Signal, count: int) -> int:
    if count > (most := arrays.MAX_MAT_BYTES // _array_size(signal, 1)):
        raise ValueError(
            f"a .mat file holds {signal.name} for at most {most:,} vectors, got {count:,}; use npz"
        )
    return _array_size(signal, count)


def _package(suffix: str, text: Callable[[Design, int], str]) -> Export:
    def write(vectors: VectorSet) -> None:
        (vectors.folder / f"{PACKAGE}.{suffix}").write_bytes(text(vectors.design, vectors.count).encode())

    return Export(write, lambda signal, count: 0)


EXPORTS = {
    "mem": Export(_each_signal("mem", _hex_text), Signal.hex_bytes),
    "coe": Export(
        _each_signal("coe", _coe), lambda signal, count: signal.hex_bytes(count) + count * signal.words
    ),
    "mif": Export(_each_signal("mif", _mif), _mif_size),
    "olo_fix": Export(_each_signal("fix", _olo_fix), Signal.hex_bytes),
    "csv": Export(_each_signal("csv", _csv), _csv_size),
    "npz": Export(lambda vectors: arrays.write_npz(vectors, vectors.folder / "vectors.npz"), _array_size),
    "mat": Export(lambda vectors: arrays.write_mat(vectors, vectors.folder / "vectors.mat"), _mat_size),
    "sv": _package("sv", systemverilog_package),
    "vhdl": _package("vhd", vhdl_package),
}
_ALSO = {"olo": "olo_fix", "fix": "olo_fix", "vunit": "csv", "systemverilog": "sv", "vhd": "vhdl"}
