"""How any directed set is chosen: of many candidate vectors, those that expose a fault."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Words

NEVER = -1
"""In place of the vector that exposes a fault."""
SIZES = 2000, 5000, 10_000
"""A set has the first of these that holds the vectors that its faults need, or else the last."""
_COMMON = 100
"""A fault is rare if none of this many first candidates exposes it."""


class Pool:
    """The candidates that are worth keeping. Each is a row of words."""

    def __init__(
        self,
        expose: Callable[[Words, NDArray[np.void]], NDArray[np.int32]],
        faults: NDArray[np.void],
        words: int,
        times_wanted: int,
    ) -> None:
        """`expose` gives for each of some faults the first of some vectors that exposes it, or NEVER."""
        self._expose, self._faults, self._times_wanted = expose, faults, times_wanted
        self.vectors = np.zeros((0, words), np.int64)
        self.times = np.zeros(len(faults), np.int64)
        """How many batches exposed each fault."""
        self._rare = np.zeros(len(faults), bool)

    @property
    def live(self) -> Words:
        """The faults for which it wants more vectors."""
        return np.flatnonzero((self.times == 0) | (self._rare & (self.times < self._times_wanted)))

    def add(self, batch: Words, first: NDArray[np.int32]) -> None:
        """`first` is what `expose` gives for the `live` faults."""
        exposed, first = self.live[first != NEVER], first[first != NEVER]
        self.times[exposed] += 1
        self._rare[exposed] |= len(self.vectors) + first >= _COMMON
        # The first batches stay whole, so that a small design has enough vectors too.
        useful = batch if len(self.vectors) < SIZES[0] else batch[np.unique(first)]
        self.vectors = np.vstack([self.vectors, useful])

    def chosen(self, needed: Words | None = None, reserved: int = 0) -> Words:
        """A set with room for `reserved` more vectors. Those that expose most come first.

        `needed` has a vector's number for each fault that only the caller knows it to expose.
        """
        pool, needed = self.vectors, np.zeros(0, np.int64) if needed is None else needed
        # Late finds expose rare faults and many common ones too, so in reverse order most early ones can go.
        order = np.argsort(np.isin(np.arange(len(pool)), needed), kind="stable")[::-1]
        for _ in range(2):
            first = self._expose(pool[order], self._faults[self.times > 0])
            counts = np.bincount(np.append(order[first], needed), minlength=len(pool))
            order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        chosen, pool = pool[order], pool[counts == 0]
        room = next((size for size in SIZES if len(chosen) + reserved <= size), SIZES[-1]) - reserved
        # Spare room goes to more vectors for the rare faults, which helps with faults that are not listed.
        while len(chosen) < room and len(pool):
            first = self._expose(pool[::-1], self._faults[self._rare])
            counts = np.bincount(first[first != NEVER], minlength=len(pool))[::-1]
            taken = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts) or len(pool)]
            chosen, pool = np.vstack([chosen, pool[taken]]), np.delete(pool, taken, axis=0)
        return chosen[:room]
