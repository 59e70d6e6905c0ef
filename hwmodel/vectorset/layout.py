"""The signals of a set: its ports, the order of an ordered design, and each level's traces."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwmodel.datapath.encoder import Integers
from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level
from hwmodel.fixed import Format, Words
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


def level_signals(spec: Spec, level: int) -> dict[str, Signal]:
    """The signals of one level by their plain names, in the order in which they are computed."""
    formats, nodes, paths = spec.signals, spec.level_nodes[level], spec.paths[level + 1]
    shapes = {
        "candidate": (formats.perturbation, nodes),
        "error": (formats.error, nodes),
        "distance": (formats.distance, nodes),
        "metric": (formats.metric, nodes),
    }
    if spec.search.encoder == "qrdm":
        shapes["survivor"] = Format.holding(nodes - 1, signed=False), paths
        shapes["survivor_metric"] = formats.metric, paths
    return {name: Signal(f"level{level}_{name}", *shape) for name, shape in shapes.items()}


def trace_signals(spec: Spec) -> dict[str, Signal]:
    """The signals of every level, in the order in which they are computed."""
    levels = (level_signals(spec, level).values() for level in range(spec.levels))
    return {signal.name: signal for signals in levels for signal in signals}


def trace_words(spec: Spec, coeff: Integers, symbols: Integers) -> dict[str, Words]:
    """The (vectors, words) of each of `trace_signals`."""
    traces = list(Reference(spec).traces(coeff, symbols))
    return {
        signal.name: np.concatenate([_words(trace.levels[level], name) for trace in traces])
        for level in range(spec.levels)
        for name, signal in level_signals(spec, level).items()
    }


def _words(level: Level, name: str) -> Words:
    if name == "survivor_metric":
        return level.of_kept(level.metric)
    words: Words = level.kept if name == "survivor" else getattr(level, name)
    return words
