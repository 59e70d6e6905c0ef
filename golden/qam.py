"""Square QAM on the odd integers, Gray-mapped in each real dimension."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.errors import InputError

ORDERS = (4, 16, 64, 256, 1024)


def points_per_dimension(qam: int) -> int:
    """K of the paper: the symbols of one real dimension are the K odd integers in (−K, K)."""
    if qam not in ORDERS:
        raise InputError(f"qam must be one of {', '.join(map(str, ORDERS))}, got {qam!r}")
    return math.isqrt(int(qam))


def bits_per_dimension(qam: int) -> int:
    """The bits that one real symbol carries."""
    return points_per_dimension(qam).bit_length() - 1


def modulus(qam: int) -> int:
    """τ of equation (8)."""
    return 2 * points_per_dimension(qam)


def modulate(labels: ArrayLike, qam: int) -> NDArray[np.int64]:
    """The symbols that carry `labels`, each of which holds one dimension's bits as an integer.

    Examples
    --------
    >>> modulate([0b00, 0b01, 0b11, 0b10], qam=16)
    array([-3, -1,  1,  3])
    """
    points = points_per_dimension(qam)
    positions = np.argsort(_gray(np.arange(points)))
    return np.asarray(2 * positions[np.asarray(labels)] - (points - 1), dtype=np.int64)


def demodulate(received: ArrayLike, qam: int) -> NDArray[np.int64]:
    """Equation (10): the modulo τ, the slicer and the label of the symbol that it finds.

    Examples
    --------
    >>> demodulate([-3.2, 0.9, 4.1], qam=16)
    array([0, 3, 0])
    """
    points = points_per_dimension(qam)
    positions = np.floor((np.asarray(received) + points) / 2) % points
    return _gray(positions.astype(np.int64))


def _gray(positions: NDArray[np.int64]) -> NDArray[np.int64]:
    return positions ^ (positions >> 1)
