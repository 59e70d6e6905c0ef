"""The signals of a set: their names, formats and lengths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwmodel.fixed import Format
from hwmodel.spec import Spec

_WORDS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Signal:
    """One file of a set, which holds `words` words of `format` for each vector."""

    name: str
    format: Format
    words: int

    @property
    def file(self) -> str:
        return f"{self.name}.hex"

    @property
    def digits(self) -> int:
        """The hexadecimal digits of a word."""
        return -(-self.format.width // 4)

    def hex_bytes(self, count: int) -> int:
        """The size of the file of `count` vectors."""
        return count * self.words * (self.digits + 1)

    def describe(self) -> dict[str, Any]:
        """Its entry in a manifest, but for the digest."""
        format = self.format
        shape = {"signed": format.signed, "width": format.width, "frac": format.frac, "words": self.words}
        return {"file": self.file, **shape}


def port_signals(spec: Spec) -> dict[str, Signal]:
    """The stimulus and the response, which every set has."""
    formats = spec.signals
    signals = [
        Signal("coeff", formats.coeff, spec.coeff_words),
        Signal("symbol", formats.symbol, spec.levels),
        Signal("perturbation", formats.perturbation, spec.levels),
        Signal("metric", formats.metric, 1),
    ]
    return {signal.name: signal for signal in signals}


def order_signal(spec: Spec) -> Signal:
    """The permutation of an ordered design: level n searches dimension order[n]."""
    return Signal("order", Format.holding(spec.levels - 1, signed=False), spec.levels)


def narrowest_dtype(bits: int) -> np.dtype[Any]:
    """The smallest signed integer type of at least `bits` bits."""
    return np.min_scalar_type(-(1 << (bits - 1)))


def spans(count: int, words: int) -> Iterator[tuple[int, int]]:
    """The first vector and the length of each batch, for vectors of `words` words in bounded memory."""
    step = max(1, _WORDS_AT_ONCE // words)
    return ((first, min(step, count - first)) for first in range(0, count, step))
