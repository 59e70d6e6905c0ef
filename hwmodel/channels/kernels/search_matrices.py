"""From HHᵀ of the effective channels to the search matrices, in the given order or a better one."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.channels.kernels.cholesky import Array, invert_factor, row_product
from hwmodel.channels.kernels.floats import LANES, Floats, broadcast, gather, if_at_most, load, scatter, store
from hwmodel.jit import inline, kernel


@kernel
def factorize(grams: Array, alpha: float, matrices: Array, work: Array) -> None:
    """Write L, the inverse of the lower Cholesky factor of HHᵀ + αI. `matrices` may be `grams` itself."""
    for block in range((len(grams) + LANES - 1) // LANES):
        first = block * LANES
        _load_regularized(grams, first, alpha, work)
        invert_factor(work)
        for i in range(len(work)):
            for j in range(len(work)):
                scatter(matrices, first, i, j, load(work, j, i) if j <= i else broadcast(0.0))


@kernel
def reorder(
    grams: Array,
    alpha: float,
    full_levels: int,
    tie: float,
    order: NDArray[np.int64],
    reordered: Array,
    work: Array,
    column: Array,
) -> None:
    """Write the order of `golden.fse_order`, or of `golden.vblast_order` for no full levels.

    `reordered` receives the grams in that order. `work` is (N, N, LANES) and `column` is (N + 1, 1, LANES).
    """
    levels = len(work)
    for block in range((len(grams) + LANES - 1) // LANES):
        first = block * LANES
        lanes = min(LANES, len(grams) - first)
        _load_regularized(grams, first, alpha, work)
        if full_levels == 0:  # the last level's L_nn² is a diagonal entry of the inverse
            _invert(work)
        for step in range(levels):
            pivot = _choose_pivot(work, -1.0 if step < full_levels else 1.0, tie)
            _eliminate(work, pivot, column)
            store(column, levels, 0, pivot)
            for lane in range(lanes):
                order[first + lane, step if full_levels else levels - 1 - step] = column[levels, 0, lane]
        for vector in range(first, first + lanes):
            for i in range(levels):
                for j in range(i + 1):
                    a, b = order[vector, i], order[vector, j]
                    reordered[vector, i, j] = grams[vector, a, b] if b <= a else grams[vector, b, a]


@inline
def _load_regularized(grams: Array, first: int, alpha: float, work: Array) -> None:
    for i in range(len(work)):
        for j in range(i + 1):
            store(work, i, j, gather(grams, first, i, j))
        store(work, i, i, load(work, i, i) + broadcast(alpha))


@inline
def _invert(work: Array) -> None:
    invert_factor(work)
    for i in range(len(work)):
        for j in range(i + 1):  # the factor's own entry [i, i] is last needed for j = i
            store(work, i, j, row_product(work, i, j, i, len(work)))


@inline
def _choose_pivot(work: Array, sign: float, tie: float) -> Floats:
    """The lowest index that ties for the smallest of sign·diagonal. NaN marks the indices already taken."""
    best = broadcast(np.inf)
    for i in range(len(work)):
        entry = load(work, i, i) * broadcast(sign)
        best = if_at_most(entry, best, entry, best)
    limit = best * broadcast(1 + sign * tie)
    pivot = broadcast(0.0)
    for i in range(len(work) - 1, -1, -1):
        pivot = if_at_most(load(work, i, i) * broadcast(sign), limit, broadcast(i), pivot)
    return pivot


@inline
def _eliminate(work: Array, pivot: Floats, column: Array) -> None:
    """Leave the Schur complement of each lane's own pivot, and mark that pivot as taken."""
    diagonal = broadcast(0.0)
    for i in range(len(work)):
        entry = broadcast(0.0)
        for j in range(len(work)):  # the last j that is at most the pivot is the pivot
            entry = if_at_most(broadcast(j), pivot, load(work, i, j) if j <= i else load(work, j, i), entry)
        store(column, i, 0, entry)
        diagonal = if_at_most(broadcast(i), pivot, entry, diagonal)
    reciprocal = broadcast(1.0) / diagonal
    for i in range(len(work)):
        factor = load(column, i, 0) * reciprocal
        for j in range(i + 1):
            store(work, i, j, load(work, i, j) - factor * load(column, j, 0))
        away = broadcast(i) - pivot
        store(work, i, i, if_at_most(away * away, broadcast(0.0), broadcast(np.nan), load(work, i, i)))
