"""From channels to search matrices, without an SVD.

H_eff·H_effᴴ of a user is the inverse of that user's diagonal block of (HHᴴ)⁻¹. Everything here is in real
form, user by user: user u has the N rows from u·N on, first the real parts and then the imaginary ones.

Symmetric matrices are inverted in place, in `work` of the shape (size, size, LANES). Each inner loop runs
along two rows, which is why the inverse factor is kept transposed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.jit import inline, kernel
from hwmodel.jit.floats import (
    LANES,
    Floats,
    broadcast,
    gather_pair,
    if_at_most,
    load,
    scatter_pair,
    sqrt,
    store,
)
from hwmodel.jit.lanes import do_not_unroll

Array = NDArray[np.float64]


@inline
def row_product(work: Array, i: int, j: int, start: int, stop: int) -> Floats:
    """The sum of work[i, k]·work[j, k] over start ≤ k < stop."""
    total = broadcast(0.0)
    for k in range(start, stop):
        do_not_unroll()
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


@kernel
def effective_grams(
    channels: Array, grams: Array, condition: Array, H: Array, whole: Array, own: Array
) -> None:
    """Find HHᵀ of each user's effective channel.

    Parameters
    ----------
    channels : (count, n_U·n_R·2·n_T)
        Real and imaginary parts, interleaved.
    grams : (blocks·n_U, N(N+1)/2, LANES)
        Receives the lower triangles: for each block of LANES channels, those of each user in turn.
    condition : (blocks, 1, LANES)
        Receives Σ K_ii·(K⁻¹)_ii for K = HHᴴ. That is the condition number of K, within a factor of its
        size, after each row of H is scaled to the same power. That scaling does not affect Cholesky's error.
    H, whole, own : (n_U·n_R, 2·n_T, LANES), (n_U·N, at least n_U·N, LANES), (N, N, LANES)
        Scratch.
    """
    levels, size = len(own), len(whole)
    users = size // levels
    for block in range(len(condition)):
        load_rows(channels, block * LANES, H)
        real_gram(H, levels // 2, whole)
        for row in range(size):  # H is no longer needed, so it stores K's diagonal
            store(H, row // 2, row % 2, load(whole, row, row))
        invert_factor(whole)
        total = broadcast(0.0)
        for user in range(users):
            top = user * levels
            for i in range(levels):
                for j in range(i + 1):
                    store(own, i, j, row_product(whole, top + i, top + j, top + i, size))
                total = total + load(own, i, i) * load(H, (top + i) // 2, (top + i) % 2)
            invert_factor(own)
            _write_inverse(own, grams, block * users + user)
        store(condition, block, 0, total * broadcast(0.5))


@inline
def load_rows(table: Array, first: int, matrix: Array) -> None:
    """Bring a row of `table` into each lane of `matrix`, which has an even number of columns."""
    for row in range(matrix.shape[0]):
        for pair in range(matrix.shape[1] // 2):
            left, right = gather_pair(table, first, row * matrix.shape[1] + 2 * pair)
            store(matrix, row, 2 * pair, left)
            store(matrix, row, 2 * pair + 1, right)


@inline
def real_gram(H: Array, rx_antennas: int, whole: Array) -> None:
    """The lower triangle of HHᴴ in real form."""
    for i in range(len(H)):
        for j in range(i + 1):
            real = imaginary = broadcast(0.0)
            for antenna in range(H.shape[1] // 2):
                do_not_unroll()
                a, b = load(H, i, 2 * antenna), load(H, i, 2 * antenna + 1)
                c, d = load(H, j, 2 * antenna), load(H, j, 2 * antenna + 1)
                real = real + (a * c + b * d)
                imaginary = imaginary + (b * c - a * d)
            row, column = 2 * i - i % rx_antennas, 2 * j - j % rx_antennas
            store(whole, row, column, real)
            store(whole, row + rx_antennas, column + rx_antennas, real)
            store(whole, row + rx_antennas, column, imaginary)
            store(whole, row, column + rx_antennas, broadcast(0.0) - imaginary)
            store(whole, column + rx_antennas, row, broadcast(0.0) - imaginary)


@inline
def _write_inverse(own: Array, grams: Array, matrix: int) -> None:
    """Write the lower triangle of the inverse whose factor is in `own`.

    The real form holds each number twice, and rounding makes the copies differ. Their mean restores the exact
    ties that ordering expects. Taking one copy would square the condition number again.
    """
    half = len(own) // 2
    for i in range(half):
        for j in range(half):
            imaginary = _inverse_entry(own, half + i, j) - _inverse_entry(own, half + j, i)
            store(grams, matrix, _place(half + i, j), imaginary * broadcast(0.5))
        for j in range(i + 1):
            real = (_inverse_entry(own, i, j) + _inverse_entry(own, half + i, half + j)) * broadcast(0.5)
            store(grams, matrix, _place(i, j), real)
            store(grams, matrix, _place(half + i, half + j), real)


@inline
def _inverse_entry(own: Array, i: int, j: int) -> Floats:
    return row_product(own, i, j, i, len(own))


@inline
def _place(i: int, j: int) -> int:
    """Where entry [i, j] is in a lower triangle, row by row."""
    return (i * (i + 1) >> 1) + j


@kernel
def factorize(grams: Array, alpha: float, matrices: Array, work: Array) -> None:
    """Write L, the inverse of the lower Cholesky factor of HHᵀ + αI. `matrices` is (count, n_U·N·N)."""
    levels, zero = len(work), broadcast(0.0)
    users = matrices.shape[1] // (levels * levels)
    for matrix in range(len(grams)):
        first, top = matrix // users * LANES, matrix % users * levels
        load_regularized(grams, matrix, alpha, work)
        invert_factor(work)
        for i in range(levels):
            for pair in range(levels // 2):
                j = 2 * pair
                left, right = load(work, j, i) if j <= i else zero, load(work, j + 1, i) if j < i else zero
                scatter_pair(matrices, first, (top + i) * levels + j, left, right)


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

    `order` is (len(grams), LANES, N), and `reordered` receives the grams in that order. `work` is
    (N, N, LANES) and `column` is (N + 1, 1, LANES).
    """
    levels = len(work)
    for matrix in range(len(grams)):
        load_regularized(grams, matrix, alpha, work)
        if full_levels == 0:  # the last level's L_nn² is a diagonal entry of the inverse
            invert(work)
        for step in range(levels):
            pivot = _choose_pivot(work, -1.0 if step < full_levels else 1.0, tie)
            _eliminate(work, pivot, column)
            store(column, levels, 0, pivot)
            for lane in range(LANES):
                order[matrix, lane, step if full_levels else levels - 1 - step] = column[levels, 0, lane]
        for lane in range(LANES):
            for i in range(levels):
                for j in range(i + 1):
                    a, b = order[matrix, lane, i], order[matrix, lane, j]
                    reordered[matrix, _place(i, j), lane] = grams[matrix, _place(max(a, b), min(a, b)), lane]


@inline
def load_regularized(grams: Array, matrix: int, alpha: float, work: Array) -> None:
    for i in range(len(work)):
        for j in range(i + 1):
            store(work, i, j, load(grams, matrix, _place(i, j)))
        store(work, i, i, load(work, i, i) + broadcast(alpha))


@inline
def invert(work: Array) -> None:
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
