"""Words with a name, the ports that carry them, and the streams that group ports under one handshake."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, Literal, Self

from hwmodel.fixed import Format

_WORDS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Signal:
    """One file of a set. Each row has `words` words of `format`, and serves `hold` vectors."""

    name: str
    format: Format
    words: int
    hold: int = 1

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
        return cls(name, tuple(Port(s.name, s.format, s.words, hold, stream=name) for s in signals))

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
