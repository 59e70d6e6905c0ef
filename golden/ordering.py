"""Beyond the paper: the order in which the search takes the dimensions.

Each rule returns `order`, (..., N): level n searches dimension order[n]. The search matrix is then that
of the rows of H in this order. Both rules pivot on A = HHᵀ + αI.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from golden.precoding import Floats, extended, search_matrix

Ordering = Callable[[Floats, float], NDArray[np.int64]]
"""A rule: from H and α, the dimension that each level searches."""

TIE = 1e-9
"""Pivots within this relative distance tie, and the lowest dimension takes the level. The real and the
imaginary part of a stream tie exactly, so without it rounding noise would choose."""


def fse_order(H: Floats, alpha: float, full_levels: int = 1) -> NDArray[np.int64]:
    """FSE's order: a pivoted Cholesky factorisation of A from the first level on.

    The fully expanded levels take the largest remaining pivot, which is the smallest L_nn: there, many
    children are about as good as each other. The later levels take the smallest pivot.
    """
    return _pivots(extended(H, alpha), largest_first=full_levels)


def vblast_order(H: Floats, alpha: float) -> NDArray[np.int64]:
    """THP's and QRDM-E's order: from the last level back, the dimension with the smallest L_nn."""
    # The last level's L_nn² is a diagonal entry of A⁻¹ = LᵀL, the Gram matrix of the columns of L.
    return _pivots(search_matrix(H, alpha).mT, largest_first=0)[..., ::-1].copy()


def _pivots(rows: Floats, largest_first: int) -> NDArray[np.int64]:
    """Pivot on the Gram matrix of `rows`: `largest_first` times its largest diagonal, then its smallest.

    Projecting a row out of the others leaves rows whose Gram matrix is the Schur complement.
    """
    dimensions = rows.shape[-2]
    order = np.empty(rows.shape[:-1], np.int64)
    taken = np.zeros(order.shape, bool)
    for step in range(dimensions):
        diagonal = np.where(taken, np.nan, np.sum(rows**2, axis=-1))
        wanted = (np.nanmax if step < largest_first else np.nanmin)(diagonal, axis=-1, keepdims=True)
        order[..., step] = np.argmax(np.abs(diagonal - wanted) <= TIE * wanted, axis=-1)
        taken |= np.arange(dimensions) == order[..., step, None]
        pivot = np.take_along_axis(rows, order[..., step, None, None], axis=-2)
        rows = rows - (rows @ pivot.mT) / (pivot @ pivot.mT) * pivot
    return order
