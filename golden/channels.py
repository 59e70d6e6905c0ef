"""Channels, and the block diagonalisation of section II-A that gives each user one of their own."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.errors import InputError
from golden.system import System

Complexes = NDArray[np.complex128]


def rayleigh_channels(system: System, count: int, rng: np.random.Generator) -> Complexes:
    """H of equation (1), (count, n_U·n_R, n_T), with independent CN(0, 1) entries."""
    return complex_normal((count, system.users * system.rx_antennas, system.tx_antennas), rng)


def complex_normal(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Independent CN(0, 1) values."""
    parts: NDArray[np.float64] = rng.standard_normal((*shape, 2)) * np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def block_diagonalize(system: System, channels: ArrayLike) -> tuple[Complexes, Complexes]:
    """Beamformers that cancel the interference between users, and each user's effective channel.

    Parameters
    ----------
    channels : (count, n_U·n_R, n_T)
        H, of full rank. User i owns n_R consecutive rows.

    Returns
    -------
    beamformers : (count, n_U, n_T, n_R)
        B_i of equation (6), with orthonormal columns.
    effective : (count, n_U, n_R, n_R)
        H_eff,i = H_i·B_i of equation (2).
    """
    H = checked_channels(system, channels)
    n_R = system.rx_antennas
    beamformers, effective = [], []
    for user in range(system.users):
        rows = slice(user * n_R, (user + 1) * n_R)
        others = np.delete(H, rows, axis=1)  # (3)
        null_space = _right_singular_vectors(others)[:, :, others.shape[1] :]  # (4)
        own = _right_singular_vectors(H[:, rows] @ null_space)[:, :, :n_R]  # (5)
        beamformers.append(null_space @ own)
        effective.append(H[:, rows] @ beamformers[-1])
    return np.stack(beamformers, axis=1), np.stack(effective, axis=1)


def real_form(matrices: ArrayLike) -> NDArray[np.float64]:
    """[[Re, −Im], [Im, Re]], which does to [Re; Im] what the complex matrix does to a complex vector."""
    H = np.asarray(matrices, dtype=np.complex128)
    return np.block([[H.real, -H.imag], [H.imag, H.real]])


def _right_singular_vectors(matrices: Complexes) -> Complexes:
    """V, with its columns in the order of falling singular values."""
    return np.asarray(np.linalg.svd(matrices).Vh.conj().mT, dtype=np.complex128)


def shaped_channels(system: System, channels: ArrayLike) -> Complexes:
    """H as a C-contiguous complex array of the system's shape."""
    H, rows, columns = np.asarray(channels), system.users * system.rx_antennas, system.tx_antennas
    if H.dtype.kind not in "biufc":
        raise InputError(f"channels must hold numbers, got {H.dtype}")
    if H.shape[1:] != (rows, columns):
        raise InputError(f"channels must have the shape (count, {rows}, {columns}), got {H.shape}")
    return np.require(H, np.complex128, ["C", "A", "E"])


def checked_channels(system: System, channels: ArrayLike) -> Complexes:
    """As `shaped_channels`, and finite."""
    H = shaped_channels(system, channels)
    if not np.isfinite(H).all():
        index = np.argwhere(~np.isfinite(H))[0]
        raise InputError(f"channels must be finite, got {H[tuple(index)]} at {index.tolist()}")
    return H


def check_full_rank(channels: Complexes, doubtful: NDArray[np.intp]) -> None:
    """Refuse a channel among those numbered in `doubtful` that cannot carry all its streams."""
    H, streams = channels[doubtful], channels.shape[1]
    for number, rank, size in zip(
        doubtful, np.linalg.matrix_rank(H), np.abs(H).max(axis=(1, 2)), strict=True
    ):
        if rank < streams:
            raise InputError(f"channel {number} has rank {rank}, but {streams} streams need rank {streams}")
        if not 1e-120 < size < 1e120:
            raise InputError(f"channel {number} has entries of {size:.0e}, whose power no double can hold")
