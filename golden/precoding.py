"""The linear precoder of section III-A and the search matrix of section III-B.

H is one user's effective channel in real form, (..., N, N), and α is `System.regularization`.
"""

import numpy as np
from numpy.typing import NDArray

from golden.errors import InputError

Floats = NDArray[np.float64]


def search_matrix(H: Floats, alpha: float) -> Floats:
    """L of equation (12): the inverse of the lower Cholesky factor of HHᵀ + αI.

    The QR factorisation of equation (13) finds it without squaring the condition number.
    """
    R = np.asarray(np.linalg.qr(extended(H, alpha).mT, mode="r"))
    signs = np.sign(R.diagonal(axis1=-2, axis2=-1))
    if not signs.all():
        raise InputError("zero forcing needs a channel of full rank, got a singular one")
    return np.tril(np.linalg.inv(signs[..., None] * R).mT)


def precoding_matrix(H: Floats, alpha: float) -> Floats:
    """G = Hᵀ(HHᵀ + αI)⁻¹, which is H⁻¹ for α = 0."""
    # With Q and R of equation (13), Hᵀ = Q₁R and HHᵀ + αI = RᵀR, so G = Q₁R⁻ᵀ.
    Q, R = np.linalg.qr(extended(H, alpha).mT)
    return np.asarray(Q[..., : H.shape[-1], :] @ np.linalg.inv(R).mT, dtype=np.float64)


def extended(H: Floats, alpha: float) -> Floats:
    """[H, √α·I], the transpose of the left side of equation (13). Its rows' Gram matrix is HHᵀ + αI."""
    return np.concatenate([H, np.broadcast_to(np.sqrt(alpha) * np.eye(H.shape[-2]), H.shape)], axis=-1)
