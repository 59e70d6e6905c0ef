"""Where a dump's words belong, by its `@address` lines or its `address:` rows."""

from array import array

import numpy as np
from numpy.typing import NDArray

from hwmodel.vectorset.dumps.tokens import NoWordError

Indices = NDArray[np.int64]

_FAR = 1 << 60


class Addresses:
    """The addresses of one file, in the order in which it gives them."""

    def __init__(self, row_radix: int | None) -> None:
        # Without Questa's header, rows may count in either radix; the one in which they join up is right.
        self._readings = {radix: array("q") for radix in ([row_radix] if row_radix else [10, 16])}

    @staticmethod
    def is_address(token: str) -> bool:
        return token[0] == "@" or token[-1] == ":"

    def add(self, token: str) -> None:
        for radix, addresses in list(self._readings.items()):
            try:
                address = int(token.strip("@:"), 16 if token[0] == "@" else radix)
            except ValueError:
                address = -1
            if address >= 0:
                addresses.append(min(address, _FAR))
            else:
                del self._readings[radix]
        if not self._readings:
            raise NoWordError(token)

    def of_words(self, starts: Indices, count: int) -> Indices:
        """The address of each of `count` words, given how many words precede each address."""
        lengths = np.diff(starts, append=count)
        readings = [np.frombuffer(addresses, np.int64) for addresses in self._readings.values()]
        firsts = max(readings, key=lambda addresses: _joins(addresses, lengths))
        # Questa runs down through a memory that is declared downwards, also within a row.
        falls = len(firsts) > 1 and (np.diff(firsts) == -lengths[:-1]).all() and firsts[-1] == lengths[-1] - 1
        step = -1 if falls else 1
        addresses = np.arange(count)
        addresses[starts[0] :] *= step
        addresses[starts[0] :] += np.repeat(firsts - step * starts, lengths)
        return addresses


def _joins(addresses: Indices, lengths: Indices) -> int:
    """How many rows start where a neighbour ends."""
    return int(np.isin(np.diff(np.sort(addresses)), lengths).sum())
