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
from hwmodel.spec.node import Operation, Scope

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
        """Its entry in a manifest, without the digest."""
        format = self.format
        shape = {"signed": format.signed, "width": format.width, "frac": format.frac, "words": self.words}
        return {"file": self.file, **shape}


def port_signals(spec: Spec) -> dict[str, Signal]:
    """The stimulus and the response, which every set has."""
    return {name: Signal(name, port.format, port.words) for name, port in spec.ports.items()}


def order_signal(spec: Spec) -> Signal:
    """The permutation of an ordered design: level n searches dimension order[n]."""
    return Signal("order", Format.holding(spec.levels - 1, signed=False), spec.levels)


def narrowest_dtype(bits: int) -> np.dtype[Any]:
    """The smallest signed integer type of at least `bits` bits."""
    return np.min_scalar_type(-(1 << (bits - 1)))


def spans(count: int, words: int) -> Iterator[tuple[int, int]]:
    """Split `count` vectors of `words` words into batches of bounded size, as (first vector, length)."""
    step = max(1, _WORDS_AT_ONCE // words)
    return ((first, min(step, count - first)) for first in range(0, count, step))


def level_signals(spec: Spec, level: int) -> dict[str, Signal]:
    """The signals of one level by their plain names, in the order in which they are computed."""
    formats, tree = spec.signals, spec.tree.levels[level]
    copies = {Scope.TERM: tree.parents * (level + 1), Scope.PARENT: tree.parents, Scope.CHILD: tree.nodes}
    shapes = {}
    for step in spec.steps[level]:
        if step.operation is Operation.ADD_CANDIDATE:
            shapes["candidate"] = formats.perturbation, tree.nodes
        if step.operation is Operation.ADD_CANDIDATE or step.quantizes:
            shapes[step.name] = getattr(formats, step.name), copies[step.scope]
    if tree.sorts:
        shapes["survivor"] = Format.holding(tree.nodes - 1, signed=False), tree.kept
        shapes["survivor_metric"] = formats.metric, tree.kept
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
    if name in level.words:
        return level.words[name].reshape(len(level.kept), -1)
    if name == "candidate":
        return level.candidate
    return level.kept if name == "survivor" else level.of_kept(level.metric)
