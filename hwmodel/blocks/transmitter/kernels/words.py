"""What comes before and after the products: an order as a matrix, and complex values."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Integers
from hwmodel.jit import kernel

Shorts = NDArray[np.int16]
Doubles = NDArray[np.float64]

# Unsigned indices spare Numba the test for a negative one, which would keep LLVM from making SIMD code.
_index = np.uint64


@kernel
def set_ones(orders: Shorts, matrices: Shorts) -> bool:
    """Make permutation matrices of flat zeros. False if a row of `orders`, (batch, N), is no permutation."""
    batch, levels = orders.shape
    for search in range(batch):
        seen = 0
        for level in range(levels):
            column = orders[search, level]
            if column < 0 or column >= levels:
                return False
            seen |= 1 << column
            matrices[_index((search * levels + level) * levels + column)] = 1
        if seen != (1 << levels) - 1:
            return False
    return True


@kernel
def from_complex(parts: Doubles, words: Shorts) -> bool:
    """Flat complex values to (2, count) real and imaginary words. False unless all are small integers."""
    whole = True
    for n in range(words.shape[1]):
        for part in range(2):
            value = parts[_index(2 * n + part)]
            word = np.int32(value if abs(value) < 1024 else 0.0)
            words[part, n] = word
            whole &= word == value
    return whole


@kernel
def to_complex(words: Integers, unit: float, parts: Doubles) -> None:
    """The other way, with the value of a word's lowest bit."""
    for n in range(words.shape[1]):
        for part in range(2):
            parts[_index(2 * n + part)] = words[part, n] * unit
