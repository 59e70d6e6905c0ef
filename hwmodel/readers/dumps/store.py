"""Stores a dump's words in a temporary file, so that a long dump takes no more memory than a short one."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hwmodel.readers.dumps.tokens import NoWordError

Codes = NDArray[np.signedinteger[Any]]

_BYTES_IN_MEMORY = 1 << 20
_AT_ONCE = 1 << 17
_NEAR, _FAR = 1 << 20, 1 << 60


class Store:
    """An array of integers that grows. Where nothing was written it holds `empty`, the lowest integer."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype, self.size = np.dtype(dtype), 0
        self.empty = int(np.iinfo(self.dtype.name).min)
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, values: Codes) -> None:
        self.write(self.size, values)

    def write(self, start: int, values: Codes) -> None:
        self._file.seek(start * self.dtype.itemsize)
        self._file.write((values ^ self.empty).tobytes())  # a gap in a file reads as zeros
        self.size = max(self.size, start + len(values))

    def read(self, start: int, count: int) -> Codes:
        values = np.full(count, self.empty, self.dtype)
        self._file.seek(start * self.dtype.itemsize)
        stored = np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype)
        values[: len(stored)] ^= stored
        return values

    def blocks(self, start: int = 0, unit: int = 1) -> Iterator[Codes]:
        """Everything from `start` on, in blocks that hold whole units."""
        step = _AT_ONCE * unit
        return (self.read(first, min(step, self.size - first)) for first in range(start, self.size, step))


class Addresses:
    """The `@address` lines or `address:` rows of one file. An item is what one number holds."""

    def __init__(self, row_radix: int | None) -> None:
        # Without a header, rows may count in either radix. The right one leaves no gaps.
        self._readings = {radix: Store(np.int64) for radix in ([row_radix] if row_radix else [10, 16])}
        self._starts = Store(np.int64)

    def extend(self, tokens: list[str], starts: Codes) -> None:
        """Add addresses such as `@1f` and `31:`, with the count of items that stand before each."""
        self._starts.append(starts)
        for radix, store in list(self._readings.items()):
            try:
                store.append(np.array([_parsed(token, radix) for token in tokens], np.int64))
            except NoWordError:
                del self._readings[radix]
                if not self._readings:
                    raise

    def place(self, given: Store, item: int) -> tuple[Store, int]:
        """The words by address, and the count of those whose address is taken or far past the end."""
        if not self._starts.size:
            return given, 0
        count, placed = given.size // item, Store(given.dtype)
        firsts = max(self._readings.values(), key=lambda firsts: self._joins(firsts, count))
        step = -1 if self._falls(firsts, count) else 1
        for first, start, length in self._runs(firsts, count, step):
            for done in range(0, length, _AT_ONCE):
                size = min(_AT_ONCE, length - done)
                lowest = first + done if step > 0 else first - done - size + 1
                if lowest < 2 * count + _NEAR:
                    items = given.read((start + done) * item, size * item).reshape(size, item)
                    placed.write(lowest * item, items[::step].ravel())
        return placed, given.size - sum(int((block != placed.empty).sum()) for block in placed.blocks())

    def _rows(self, firsts: Store, count: int) -> Iterator[tuple[Codes, Codes, Codes]]:
        """Blocks of rows: their addresses, where their items start, and how many they have."""
        for index in range(0, firsts.size, _AT_ONCE):
            size = min(_AT_ONCE, firsts.size - index)
            starts = self._starts.read(index, size + 1)
            if index + size == firsts.size:
                starts[-1] = count
            yield firsts.read(index, size), starts[:-1], np.diff(starts)

    def _runs(self, firsts: Store, count: int, step: int) -> Iterator[tuple[int, int, int]]:
        """As `_rows`, one at a time, and with the rows that follow each other joined."""
        yield 0, 0, int(self._starts.read(0, 1)[0])
        for addresses, starts, lengths in self._rows(firsts, count):
            heads = np.flatnonzero(np.r_[True, np.diff(addresses) != step * lengths[:-1]])
            runs = addresses[heads], starts[heads], np.add.reduceat(lengths, heads)
            yield from zip(*(each.tolist() for each in runs), strict=True)

    def _joins(self, firsts: Store, count: int) -> int:
        """How many rows start where a neighbour ends."""
        rows = self._rows(firsts, count)
        return sum(int(np.isin(np.diff(np.sort(addresses)), lengths).sum()) for addresses, _, lengths in rows)

    def _falls(self, firsts: Store, count: int) -> bool:
        """Questa runs down to 0 through a memory that is declared downwards, also within a row."""
        rows = self._rows(firsts, count)
        return firsts.size > 1 and all(
            (addresses == count - 1 - starts).all() for addresses, starts, _ in rows
        )


def is_address(token: str) -> bool:
    return token[0] == "@" or token[-1] == ":"


def _parsed(token: str, row_radix: int) -> int:
    with suppress(ValueError):
        if (address := int(token[1:], 16) if token[0] == "@" else int(token[:-1], row_radix)) >= 0:
            return min(address, _FAR)
    raise NoWordError(token)
