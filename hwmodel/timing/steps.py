"""The steps of one tree level, and which of them end in a register."""

import itertools
from functools import cache
from typing import NamedTuple, Self


class Steps(NamedTuple):
    """One number for each step of a level, in the order in which a word passes them."""

    product: int
    """Coefficients times symbols, and times the path's t."""
    sum: int
    offset: int
    """A parent's error at t = 0."""
    slicer: int
    error: int
    distance: int
    power: int
    metric: int

    def between(self, first: str, last: str) -> int:
        """The total from the step `first` to the step `last`, both included."""
        return sum(self[self._fields.index(first) : self._fields.index(last) + 1])

    @classmethod
    def delays(cls, levels: int, squares: bool) -> Self:
        """Roughly how long each step takes at the deepest level, in adders."""
        adder_tree = (levels - 1).bit_length()
        return cls(2, adder_tree, offset=1, slicer=2, error=2, distance=2, power=3 * squares, metric=2)


@cache
def place_registers(delays: Steps, cycles: int) -> Steps:
    """1 for each step that ends in a register: the last, and those that share the delay most evenly."""
    last = len(delays)

    def unevenness(ends: tuple[int, ...]) -> list[int]:
        spans = itertools.pairwise((0, *ends, last))
        return sorted((sum(delays[start:end]) for start, end in spans), reverse=True)

    ends = min(itertools.combinations(range(1, last), cycles - 1), key=unevenness)
    return Steps(*(int(step in (*ends, last)) for step in range(1, last + 1)))
