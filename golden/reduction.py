"""Beyond the paper: lattice reduction, which gives the search a basis of short, nearly orthogonal columns.

For an integer U with determinant ±1, L(s + τt) = LU(s' + τt') with s' = U⁻¹s modulo τ. So a search on LU
chooses among the same points, and finds a good one with far fewer nodes.

This is the algorithm of Lenstra, Lenstra and Lovász (LLL) over the complex integers, where the basis has half
as many columns. With δ = 1 there, the real form meets the real algorithm's conditions with δ = ¾.
"""

import numpy as np
from numpy.typing import NDArray

from golden.channels import Complexes, real_form
from golden.ordering import TIE
from golden.precoding import Floats, search_matrix

SWEEPS = 4
"""A sweep tests each pair of neighbouring columns for a swap. That depends on no other column, so only the
last sweep of a round also shortens a column by the farther ones."""
MAX_ROUNDS = 50
"""This bounds the swaps. Rayleigh channels of 16 streams need up to about 6 rounds."""
MAX_ENTRY = 2.0**20
"""A step that could add more than this to an entry of U or U⁻¹ is left out, so that both stay exact."""


def paired_order(levels: int) -> NDArray[np.int64]:
    """The order in which each real part is followed by its imaginary part."""
    return np.arange(levels).reshape(2, -1).T.ravel()


def reduced_basis(H: Floats, alpha: float) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """The lower triangular factor of L·U, then U and U⁻¹, for effective channels in real form."""
    pairs = paired_order(H.shape[-1])
    L = search_matrix(H[..., pairs, :], alpha)  # in this order it is the real form of a triangular matrix
    reduced, U, inverse = map(real_form, lll(L[..., ::2, ::2] + 1j * np.tril(L[..., 1::2, ::2], -1)))
    return reduced[..., pairs, :][..., pairs], U[..., pairs].astype(int), inverse[..., pairs, :].astype(int)


def lll(L: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """The triangular factor of L·U, U and U⁻¹, for lower triangular (..., n, n) with a positive diagonal.

    Level 0 is searched first, so LLL's first and shortest vector is the last column.
    """
    shape, n = L.shape, L.shape[-1]
    L = L.astype(np.complex128).reshape(-1, n, n)
    U, inverse = np.zeros_like(L) + np.eye(n), np.zeros_like(L) + np.eye(n)
    busy = np.arange(len(L))
    for _ in range(MAX_ROUNDS):
        if not len(busy):
            break
        parts = L[busy], U[busy], inverse[busy]
        for sweep in range(1, SWEEPS + 1):
            changed = np.zeros(len(busy), bool)
            for k in reversed(range(n - 1)):
                for i in range(k + 1, n if sweep == SWEEPS else k + 2):
                    changed |= _shorten(*parts, k, i)
                changed |= _swap(*parts, k)
        L[busy], U[busy], inverse[busy] = parts
        busy = busy[changed]
    return L.reshape(shape), U.reshape(shape), inverse.reshape(shape)


def _shorten(L: Complexes, U: Complexes, inverse: Complexes, k: int, i: int) -> NDArray[np.bool_]:
    """Size reduction: take the nearest whole multiple of column i from column k."""
    q = np.round(L[:, i, k] / L[:, i, i].real * (1 - TIE))  # a half goes toward zero
    largest = np.maximum(np.abs(U[:, :, i]), np.abs(inverse[:, k])).max(axis=1)
    q[np.abs(q) * largest > MAX_ENTRY] = 0
    L[:, :, k] -= q[:, None] * L[:, :, i]
    U[:, :, k] -= q[:, None] * U[:, :, i]
    inverse[:, i] += q[:, None] * inverse[:, k]
    return np.asarray(q != 0)


def _swap(L: Complexes, U: Complexes, inverse: Complexes, k: int) -> NDArray[np.bool_]:
    """Lovász's condition: swap columns k and k + 1 where that makes the later diagonal entry smaller."""
    length = np.hypot(L[:, k, k].real, np.abs(L[:, k + 1, k]))
    swapped: NDArray[np.bool_] = length < (1 - TIE) * L[:, k + 1, k + 1].real
    a, c = L[swapped, k, k] / length[swapped], L[swapped, k + 1, k] / length[swapped]
    for matrix in L, U, inverse.mT:
        matrix[swapped, :, k : k + 2] = matrix[swapped, :, k : k + 2][..., ::-1]
    rotation = np.moveaxis(np.array([[-c, a], [a, c.conj()]]), -1, 0)  # makes L triangular again
    L[swapped, k : k + 2] = rotation @ L[swapped, k : k + 2]
    L[swapped, k, k + 1] = 0
    L.imag[:, k + 1, k + 1] = 0
    return swapped
