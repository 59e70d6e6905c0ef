"""Random choices, one for each vector of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hwmodel.coverage.nodes import Mask
from hwmodel.fixed import Words

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Dice:
    rng: np.random.Generator
    count: int

    def pick(self, choices: Sequence[Choice]) -> Choice:
        """One for the whole batch."""
        return choices[int(self.rng.integers(len(choices)))]

    def coin(self, chance: float | NDArray[np.float64]) -> Mask:
        return self.rng.random(self.count) < chance

    def coins(self, columns: int, *chances: float) -> Mask:
        """(count, columns), each row with one of the chances."""
        return np.asarray(self.rng.random((self.count, columns)) < self.one_of(*chances)[:, None])

    def between(self, low: int, high: int) -> Words:
        return self.rng.integers(low, high, self.count, endpoint=True)

    def sized(self, largest: int) -> Words:
        """From 1 to `largest`, with every number of bits as likely."""
        largest = max(largest, 1)
        bits = self.between(1, largest.bit_length())
        return np.minimum(self.rng.integers(1 << (bits - 1), 1 << bits), largest)

    def sign(self) -> Words:
        return self.one_of(-1, 1)

    def one_of(self, *choices: Any) -> NDArray[Any]:
        """Each choice is a number, or an array with one for each vector."""
        return np.asarray(np.choose(self.between(0, len(choices) - 1), choices))
