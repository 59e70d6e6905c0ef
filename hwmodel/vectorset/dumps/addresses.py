"""Where a dump's words belong, by its `@address` lines or its `address:` rows."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.vectorset.dumps.tokens import NoWordError

Indices = NDArray[np.int64]

_FAR = 1 << 60


class Addresses:
    """The addresses of one file, in the order in which it gives them."""

    def __init__(self, row_radix: int | None) -> None:
        # Without Questa's header, rows may count in either radix; the one in which they join up is right.
        radixes = [row_radix] if row_radix else [10, 16]
        self._readings: dict[int, list[Indices]] = {radix: [] for radix in radixes}

    def extend(self, tokens: list[str]) -> None:
        """Add addresses, such as `@1f` and `31:`."""
        if not any(
            token[-1] == ":" for token in tokens
        ):  # @ is always hexadecimal, so one reading serves for all
            addresses = _parsed(tokens, 16)
            for reading in self._readings.values():
                reading.append(addresses)
            return
        for radix in list(self._readings):
            try:
                self._readings[radix].append(_parsed(tokens, radix))
            except NoWordError:
                del self._readings[radix]
                if not self._readings:
                    raise

    def of_words(self, starts: Indices, count: int) -> Indices:
        """The address of each of `count` words, given how many words precede each address."""
        lengths = np.diff(starts, append=count)
        readings = map(np.concatenate, self._readings.values())
        firsts = max(readings, key=lambda addresses: _joins(addresses, lengths))
        # Questa runs down through a memory that is declared downwards, also within a row.
        falls = len(firsts) > 1 and (np.diff(firsts) == -lengths[:-1]).all() and firsts[-1] == lengths[-1] - 1
        step = -1 if falls else 1
        addresses = np.arange(count)
        addresses[starts[0] :] *= step
        addresses[starts[0] :] += np.repeat(firsts - step * starts, lengths)
        return addresses


def is_address(token: str) -> bool:
    return token[0] == "@" or token[-1] == ":"


def _parsed(tokens: list[str], row_radix: int) -> Indices:
    addresses = []
    for token in tokens:
        try:
            address = int(token[1:], 16) if token[0] == "@" else int(token[:-1], row_radix)
        except ValueError:
            raise NoWordError(token) from None
        if address < 0:
            raise NoWordError(token)
        addresses.append(address if address < _FAR else _FAR)
    return np.array(addresses, np.int64)


def _joins(addresses: Indices, lengths: Indices) -> int:
    """How many rows start where a neighbour ends."""
    return int(np.isin(np.diff(np.sort(addresses)), lengths).sum())
