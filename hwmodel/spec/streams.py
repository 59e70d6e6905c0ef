"""Words with a name, the ports that carry them, and the streams that group ports under one handshake."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Format, Integers
from hwmodel.support.errors import InputError

_WORDS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Signal:
    """One file of a set. Each row has `words` words of `format`, and serves `hold` vectors."""

    name: str
    format: Format
    words: int
    hold: int = 1

    # What a sender keeps to beyond the format. Hardware may rely on it.
    values: range | None = field(default=None, kw_only=True)
    """Every word is one of these."""
    diagonal: tuple[int, ...] = field(default=(), kw_only=True, repr=False)
    """The words of a row that are never negative."""
    permutation: int = field(default=0, kw_only=True)
    """If not 0, each so many words are a permutation."""

    @property
    def file(self) -> str:
        return f"{self.name}.hex"

    @property
    def digits(self) -> int:
        """The hexadecimal digits of a word."""
        return -(-self.format.width // 4)

    @property
    def bits(self) -> int:
        """The bits of a row. Word k is at [k*width +: width]."""
        return self.words * self.format.width

    def rows(self, vectors: int) -> int:
        """How many rows that many vectors use."""
        return -(-vectors // self.hold)

    def hex_bytes(self, rows: int) -> int:
        return rows * self.words * (self.digits + 1)

    def check(self, words: Integers) -> None:
        """Refuse (..., words) that break its format or its rules."""
        format, values, size = self.format, self.values, self.permutation
        limits = f"whose words are {format.min_word} to {format.max_word} (values, not bit patterns)"
        self.refuse(words, format.overflows(words), f"outside {format}, {limits}")
        if values:
            kind = "odd, " if values.step == 2 else ""
            low, high, wide = values[0], values[-1], words.astype(np.int64)
            wrong = (wide < low) | (wide > high) | ((wide - low) % values.step != 0)
            self.refuse(words, wrong, f"but it must be {kind}from {low} to {high}")
        negative = (words < 0) & np.isin(np.arange(self.words), self.diagonal)
        self.refuse(words, negative, "but it is on the diagonal, which must not be negative")
        if size:
            groups = words.reshape(len(words), self.words // size, size)
            for row, search in np.argwhere((np.sort(groups) != np.arange(size)).any(axis=2)):
                raise InputError(
                    f"{self.name}[{row}] has {groups[row, search].tolist()} for search {search}, "
                    f"which is no permutation of 0 to {size - 1}"
                )

    def refuse(self, words: Integers, wrong: NDArray[np.bool_], why: str) -> None:
        """Name the first word that is `wrong`, if there is one."""
        if wrong.any():
            place = np.argwhere(wrong)[0].tolist()
            raise InputError(f"{self.name}{place} is {words[*place]}, {why}")

    def describe(self) -> dict[str, Any]:
        """Its entry in a manifest, without the digest."""
        format = self.format
        shape = {"signed": format.signed, "width": format.width, "frac": format.frac, "words": self.words}
        return {"file": self.file, **shape, **({"hold": self.hold} if self.hold > 1 else {})}


@dataclass(frozen=True)
class Port(Signal):
    """A signal that enters or leaves a block."""

    stream: str = field(kw_only=True)

    @property
    def direction(self) -> Literal["in", "out"]:
        return "in" if self.stream.startswith("s_") else "out"

    @property
    def hdl_name(self) -> str:
        return f"{self.stream}_{self.name}"


@dataclass(frozen=True)
class Stream:
    """Ports that share `<name>_tvalid` and `<name>_tready`. One transfer carries a row of each."""

    name: str
    """`s_axis…` into the block, or `m_axis` out of it."""
    ports: tuple[Port, ...]

    @classmethod
    def of(cls, name: str, *signals: Signal, hold: int = 1) -> Self:
        place: dict[str, Any] = {"hold": hold, "stream": name}
        return cls(name, tuple(Port(**vars(signal) | place) for signal in signals))

    @property
    def direction(self) -> Literal["in", "out"]:
        return self.ports[0].direction

    @property
    def hold(self) -> int:
        """The vectors for each transfer: vector k, counted from the reset, uses transfer k // hold."""
        return self.ports[0].hold

    @property
    def bits(self) -> int:
        return sum(port.bits for port in self.ports)

    @property
    def tdata(self) -> dict[str, range]:
        """Each port's bits in a standard `tdata`. Zeros above its words fill its last byte."""
        ends = list(accumulate((port.bits + -port.bits % 8 for port in self.ports), initial=0))
        return {port.name: range(ends[n], ends[n + 1]) for n, port in enumerate(self.ports)}


def spans(count: int, words: int) -> Iterator[tuple[int, int]]:
    """Split `count` rows of `words` words into batches of bounded size, as (first row, length)."""
    step = max(1, _WORDS_AT_ONCE // words)
    return ((first, min(step, count - first)) for first in range(0, count, step))
