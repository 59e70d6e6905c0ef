"""From a search matrix to the values that the coefficient words stand for."""

import numpy as np
from numpy.typing import NDArray

NOISE_FLOOR = 2.0**-32
"""The real form has structural zeros, whose floating-point noise `floor` would turn into -1."""


def scale(matrices: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Each L's lower triangle with its largest magnitude in [0.5, 1), and the exponent taken out."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    triangle = matrices[:, rows, columns]
    largest, exponent = np.frexp(np.abs(triangle).max(axis=1))
    values = np.ldexp(triangle, -exponent[:, None])
    return np.where(np.abs(values) < NOISE_FLOOR * largest[:, None], 0.0, values), exponent


def row_start(level: int) -> int:
    """Where the row of a level, counted from 0, starts among the words."""
    return level * (level + 1) // 2
