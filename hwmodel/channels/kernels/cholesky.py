"""Inverting symmetric positive definite matrices in place, in `work` of the shape (size, size, LANES).

Each inner loop runs along two rows, which is why the inverse factor is kept transposed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.channels.kernels.floats import Floats, broadcast, load, sqrt, store
from hwmodel.jit import inline

Array = NDArray[np.float64]


@inline
def row_product(work: Array, i: int, j: int, start: int, stop: int) -> Floats:
    """The sum of work[i, k]·work[j, k] over start ≤ k < stop."""
    total = broadcast(0.0)
    for k in range(start, stop):
        total = total + load(work, i, k) * load(work, j, k)
    return total


@inline
def invert_factor(work: Array) -> None:
    """From A = CCᵀ in the lower triangle, leave C⁻ᵀ in the upper one.

    Then A⁻¹[i, j] is `row_product(work, i, j, i, size)` for j ≤ i. An A that is not positive definite
    leaves infinities or NaN.
    """
    zero: Any = np.intp(0)  # a literal would compile `row_product` once more
    for j in range(len(work)):
        reciprocal = broadcast(1.0) / sqrt(load(work, j, j) - row_product(work, j, j, zero, j))
        store(work, j, j, reciprocal)
        for i in range(j + 1, len(work)):
            store(work, i, j, (load(work, i, j) - row_product(work, i, j, zero, j)) * reciprocal)
        for i in range(j):
            store(work, i, j, (broadcast(0.0) - row_product(work, i, j, i, j)) * reciprocal)
