"""What was seen of each signal."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.design import Design
from hwmodel.fixed import Format


class Values(NamedTuple):
    """Real values as they are offered to a format, and which of them it loses."""

    offered: NDArray[np.float64]
    overflowed: NDArray[np.bool_]
    underflowed: NDArray[np.bool_]

    @classmethod
    def exact(cls, offered: NDArray[np.generic]) -> Self:
        """For a signal whose width follows from the others."""
        never = np.zeros(offered.shape, bool)
        return cls(offered.astype(np.float64), never, never)

    def at(self, nodes: NDArray[np.int64]) -> Self:
        """One node's values for each vector."""
        place = np.arange(len(nodes)), nodes
        return type(self)(self.offered[place], self.overflowed[place], self.underflowed[place])


@dataclass(frozen=True)
class Observed:
    """The magnitudes offered to a format, before its rounding and overflow.

    Attributes
    ----------
    values, overflows, underflows : int
        How many there were, how many saturated or wrapped, and how many were rounded away to zero.
    largest : float
    histogram : Counter
        For each k, how many lie from 2**k up to 2**(k + 1). The zeros are the rest.
    """

    values: int = 0
    overflows: int = 0
    underflows: int = 0
    largest: float = 0.0
    histogram: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, values: Values) -> Self:
        sizes = np.abs(values.offered)
        octaves, counts = np.unique(np.frexp(sizes[sizes > 0])[1] - 1, return_counts=True)
        histogram = Counter(dict(zip(octaves.tolist(), counts.tolist(), strict=True)))
        lost = int(values.overflowed.sum()), int(values.underflowed.sum())
        return cls(sizes.size, *lost, float(sizes.max()), histogram)

    def __add__(self, other: "Observed") -> "Observed":
        return Observed(
            self.values + other.values,
            self.overflows + other.overflows,
            self.underflows + other.underflows,
            max(self.largest, other.largest),
            self.histogram + other.histogram,
        )

    @property
    def zeros(self) -> int:
        return self.values - self.histogram.total()

    @property
    def overflow_rate(self) -> float:
        return self.overflows / self.values

    @property
    def underflow_rate(self) -> float:
        return self.underflows / self.values


@dataclass(frozen=True)
class SignalRange:
    """One signal.

    Attributes
    ----------
    worst_case : float
        A magnitude that no input can exceed. A format that holds it never overflows.
    all_nodes, winning_path : Observed
        Over every node visited, and over those of the t that won. Losing paths overflow without harm.
    """

    format: Format
    worst_case: float
    all_nodes: Observed
    winning_path: Observed

    def observed(self) -> dict[str, Observed]:
        return {"all_nodes": self.all_nodes, "winning_path": self.winning_path}


@dataclass(frozen=True)
class Ranges:
    """What `measure_ranges` returns: `signals` by name, over `count` vectors."""

    design: Design
    count: int
    signals: dict[str, SignalRange]
