"""The user's own stimulus in files: L and s as numbers, or raw words captured from hardware."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays import StoredArray, open_array, shape_text
from hwmodel.readers.dumps import RADIXES, radix_named, read_dump
from hwmodel.spec import Signal, Spec
from hwmodel.support.errors import InputError

Array = NDArray[Any]

_ARRAY_SUFFIXES = {".npy", ".npz", ".mat", ".h5", ".hdf5"}
_NAMES = {"L": ("l", "matrices"), "coeff": ("coeff", "c"), "symbol": ("s", "symbol", "symbols")}
_UPPER_RATIO, _NOISE = 1000, 1e-5
"""L counts as upper triangular if its upper part is this many times its lower part, and above the noise."""

logger = logging.getLogger(__name__)


def read_matrices(design: Spec, matrices: str, symbols: str | None) -> tuple[Array, Array]:
    """L and s from `FILE` or `FILE:VARIABLE`. Without `symbols`, both are in the one file."""
    n, triangle = design.levels, design.coeff_words
    stored = _open(matrices, "L", "--matrices", lambda shape: shape[-2:] == (n, n) or shape[:2] == (n, n))
    if stored.dtype.kind == "c":
        raise InputError(
            f"{stored.label} is complex, but L is the real {n} x {n} matrix that the search works on; "
            "if these are channels, give them with --channels"
        )
    values, batch_last = stored.read(), False
    if values.ndim == 3 and (n, n) in (values.shape[1:], values.shape[:2]):
        # MATLAB's L(:,:,k). An N x N x N array fits both ways, so take the one that is triangular.
        batch_last = values.shape[1:] != (n, n) or (len(values) == n and _is_batch_last(values))
        L = np.moveaxis(values, 2, 0) if batch_last else values
    elif values.ndim == 2 and (values.shape[1] == n * n or (values.shape[1] == n and len(values) % n == 0)):
        L = values.reshape(-1, n, n)
    elif values.ndim == 2 and values.shape[1] == triangle:
        L = np.zeros((len(values), n, n))
        L[:, *np.tril_indices(n)] = values
        _check_row_by_row(values, n, stored.label)
    else:
        raise InputError(
            f"{stored.label} is {shape_text(stored.shape)}; for N = {n}, L is (vectors, {n}, {n}), "
            f"({n}, {n}, vectors), matrices below each other, or rows of {n * n} or {triangle} values"
        )
    if np.abs(np.triu(L, 1)).sum() > _UPPER_RATIO * np.abs(np.tril(L, -1)).sum() + _NOISE * np.abs(L).sum():
        raise InputError(
            f"{stored.label} is upper triangular, but L must be lower triangular. If it was saved column by "
            "column, as by MATLAB's L(:), transpose each matrix first. If it is the R of a QR decomposition, "
            "reverse its rows, its columns and the symbols instead"
        )
    return L, _table(_symbols_file(symbols, matrices), design, "symbol", "--symbols", batch_last)


def read_words(
    design: Spec, coeff: str, symbols: str | None, radix: str | None, packed: bool
) -> tuple[Array, Array]:
    """Raw coefficient and symbol words, each from an array file or from a dump."""
    base, signals = None if radix is None else radix_named(radix), design.ports

    def words(source: str, name: str, option: str) -> Array:
        if _split(source)[0].suffix.lower() in _ARRAY_SUFFIXES:
            return _table(source, design, name, option)
        return _dumped(Path(source), signals[name], base, packed)

    return words(coeff, "coeff", "--coeff"), words(_symbols_file(symbols, coeff), "symbol", "--symbols")


def _symbols_file(symbols: str | None, other: str) -> str:
    if symbols is not None:
        return symbols
    if (path := _split(other)[0]).suffix.lower() not in _ARRAY_SUFFIXES - {".npy"}:
        raise InputError(f"{path} cannot hold the symbols too; give them with --symbols FILE")
    return str(path)


def _split(source: str) -> tuple[Path, str | None]:
    file, colon, variable = source.rpartition(":")
    if colon and not Path(source).exists() and Path(file).is_file():
        return Path(file), variable
    return Path(source), None


def _open(source: str, name: str, option: str, fits: Callable[[tuple[int, ...]], bool]) -> StoredArray:
    def suits(array: StoredArray) -> int:
        return 2 if array.name.rpartition(".")[2].lower() in _NAMES[name] else fits(array.shape)

    return open_array(*_split(source), suits, f"{option} FILE:NAME")


def _check_row_by_row(triangles: Array, n: int, label: str) -> None:
    """Refuse triangles whose diagonal is positive, as L's must be, only if read column by column."""
    by_rows, by_columns = (np.equal(*places) for places in (np.tril_indices(n), np.triu_indices(n)))
    if (triangles[:, by_columns] > 0).all() and (triangles[:, by_rows] < 0).any():
        raise InputError(
            f"{label} seems to list each triangle column by column, as MATLAB's L(tril(true(N))) does; "
            "list it row by row, or save whole matrices"
        )


def _is_batch_last(cube: Array) -> bool:
    return bool(np.abs(np.triu(np.moveaxis(cube, 2, 0), 1)).sum() < np.abs(np.triu(cube, 1)).sum())


def _table(source: str, design: Spec, name: str, option: str, batch_last: bool = False) -> Array:
    """(vectors, words) integers, from a row or a column for each vector or from one long list."""
    words = design.ports[name].words
    stored = _open(source, name, option, lambda shape: len(shape) == 2 and words in shape)
    values, is_complex = stored.read(), stored.dtype.kind == "c"
    if is_complex and name != "symbol":
        raise InputError(f"{stored.label} is complex; {name} words are integers")
    length = words // 2 if is_complex else words
    if values.ndim == 2 and len(values) == length and (batch_last or values.shape[1] != length):
        values = values.T
    elif values.ndim <= 2 and values.size == max(values.shape, default=0) and values.size % length == 0:
        values = values.reshape(-1, length)
    if values.shape[1:] != (length,):
        kind = "complex symbols" if is_complex else f"{name} words"
        shape = shape_text(stored.shape)
        raise InputError(f"{stored.label} is {shape}, and this design has {length} {kind} in a vector")
    if is_complex:
        logger.info(
            "%s is complex, so each vector is its real parts and then its imaginary parts", stored.label
        )
        values = np.concatenate([values.real, values.imag], axis=1)
    if values.dtype.kind != "f":
        return values
    if not (whole := (values == np.round(values)) & (np.abs(values) < 2**53)).all():
        vector, word = np.argwhere(~whole)[0]
        hint = "give real values of L with --matrices"
        if name == "symbol":
            hint = (
                f"multiply symbols of unit power by sqrt({2 * (design.system.qam - 1) // 3}) and round them"
            )
        found = f"{values[vector, word]} at vector {vector}, word {word}"
        raise InputError(f"{stored.label} has {found}; {name} words are integers, so {hint}")
    return values.astype(np.int64)


def _dumped(path: Path, signal: Signal, radix: int | None, packed: bool) -> Array:
    dump = read_dump(path, signal, radix, packed)
    name = next(name for name, base in RADIXES.items() if base == dump.radix)
    if (outside := signal.format.overflows(dump.words)).any():
        code = int(dump.words[outside.argmax()])
        vector, word = divmod(int(outside.argmax()), signal.words)
        found = "missing" if code == dump.missing else fault.text if (fault := dump.fault(code)) else code
        raise InputError(
            f"{path}: vector {vector}, word {word} is {found}; expected a {name} word of {signal.format}. "
            "If the file has other columns too, name the right one as FILE:COLUMN"
        )
    if dump.stray:
        raise InputError(f"{path} gives an address twice, or one far past its other words")
    if len(dump.words) % signal.words or not len(dump.words):
        raise InputError(
            f"{path} has {len(dump.words):,} words, which are not whole vectors of {signal.words}"
        )
    if radix is None:
        logger.info("%s: read %s words as %s", path, f"{len(dump.words):,}", name)
    return dump.words.reshape(-1, signal.words)
