"""From channels to search matrices, without an SVD.

H_eff·H_effᴴ of a user is the inverse of that user's diagonal block of (HHᴴ)⁻¹. Everything here is in real
form, user by user: user u has the N rows from u·N on, first the real parts and then the imaginary ones.

Symmetric matrices are inverted in place, in `work` of the shape (size, size, LANES). Each inner loop runs
along two rows, which is why the inverse factor is kept transposed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.channels.kernels.floats import (
    LANES,
    Floats,
    broadcast,
    gather,
    if_at_most,
    load,
    scatter,
    sqrt,
    store,
)
from hwmodel.jit import inline, kernel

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


@kernel
def effective_grams(
    channels: Array, grams: Array, condition: Array, H: Array, whole: Array, own: Array
) -> None:
    """Find HHᵀ of each user's effective channel.

    Parameters
    ----------
    channels : (count, n_U·n_R, 2·n_T)
        Real and imaginary parts, interleaved.
    grams : (count, n_U·N, N)
        Receives the users' matrices, one below the other.
    condition : (count, 1, 1)
        Receives Σ K_ii·(K⁻¹)_ii for K = HHᴴ. That is the condition number of K, within a factor of its
        size, once every row of H has the same power; and rows of unequal power do Cholesky no harm.
    H, whole, own : (n_U·n_R, 2·n_T, LANES), (n_U·N, n_U·N, LANES), (N, N, LANES)
        Scratch.
    """
    levels, size = len(own), len(whole)
    for block in range((len(channels) + LANES - 1) // LANES):
        first = block * LANES
        for row in range(H.shape[0]):
            for column in range(H.shape[1]):
                store(H, row, column, gather(channels, first, row, column))
        _real_gram(H, levels // 2, whole)
        for row in range(size):  # H has served, so it can keep K's diagonal
            store(H, row // 2, row % 2, load(whole, row, row))
        invert_factor(whole)
        total = broadcast(0.0)
        for user in range(size // levels):
            top = user * levels
            for i in range(levels):
                for j in range(i + 1):
                    store(own, i, j, row_product(whole, top + i, top + j, top + i, size))
                total = total + load(own, i, i) * load(H, (top + i) // 2, (top + i) % 2)
            invert_factor(own)
            _write_inverse(own, grams, first, top)
        scatter(condition, first, 0, 0, total * broadcast(0.5))


@inline
def _real_gram(H: Array, rx_antennas: int, whole: Array) -> None:
    """The lower triangle of HHᴴ in real form."""
    for i in range(len(H)):
        for j in range(i + 1):
            real = imaginary = broadcast(0.0)
            for antenna in range(H.shape[1] // 2):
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
def _write_inverse(own: Array, grams: Array, first: int, top: int) -> None:
    """Write the lower triangle of the inverse whose factor is in `own`.

    The real form holds each number twice, and rounding has parted the copies. Their mean restores the exact
    ties that ordering expects. Taking one copy would square the condition number again.
    """
    half = len(own) // 2
    for i in range(half):
        for j in range(half):
            imaginary = _inverse_entry(own, half + i, j) - _inverse_entry(own, half + j, i)
            scatter(grams, first, top + half + i, j, imaginary * broadcast(0.5))
        for j in range(i + 1):
            real = (_inverse_entry(own, i, j) + _inverse_entry(own, half + i, half + j)) * broadcast(0.5)
            scatter(grams, first, top + i, j, real)
            scatter(grams, first, top + half + i, half + j, real)


@inline
def _inverse_entry(own: Array, i: int, j: int) -> Floats:
    return row_product(own, i, j, i, len(own))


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
