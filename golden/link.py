"""The whole link of figure 1, from bits to counted errors, with nothing averaged or left out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import qam
from golden.channels import block_diagonalize, complex_normal, real_form
from golden.interface import Encoder, check_count
from golden.ordering import Ordering
from golden.precoding import Floats, precoding_matrix, search_matrix
from golden.system import System


def count_bit_errors(
    system: System,
    encoder: Encoder | None,
    channels: ArrayLike,
    snr_db: float,
    rng: np.random.Generator,
    ordering: Ordering | None = None,
    rounds: int = 1,
) -> NDArray[np.int64]:
    """Send a vector of random bits to each user through each channel, and count the wrong bits.

    Parameters
    ----------
    encoder : Encoder or None
        Any encoder, in floating or in fixed point. None is the baseline, plain linear precoding: no
        perturbation, and no modulo at the receiver.
    channels : (count, n_U·n_R, n_T)
    rng : Generator
        Draws the bits and the noise, which are the same for every encoder.
    ordering : callable, optional
        `fse_order` or `vblast_order`. If omitted it is the encoder's own `ordering`, which the encoders of a
        design have when `system.ordering` is on.
    rounds : int
        How often each channel is used.

    Returns
    -------
    (count,) integers
        The wrong bits in each channel, out of `rounds * system.bits_per_channel`.
    """
    check_count("rounds", rounds)
    beamformers, effective = block_diagonalize(system, channels)
    H, alpha = real_form(effective), system.regularization(snr_db)

    labels = rng.integers(qam.points_per_dimension(system.qam), size=(rounds, *H.shape[:-1]))
    s = qam.modulate(labels, system.qam)
    ordering = ordering or getattr(encoder, "ordering", None)
    t = 0 if encoder is None else _perturbation(encoder, H, alpha, s, ordering)
    precoded = _matvec(precoding_matrix(H, alpha), s + qam.modulus(system.qam) * t)  # (7)
    gain = np.sqrt(system.user_power / np.sum(precoded**2, axis=-1, keepdims=True))  # √(P/γ)
    real, imaginary = np.split(gain * precoded, 2, axis=-1)
    transmitted = _matvec(beamformers, real + 1j * imaginary).sum(axis=-2)

    at_antennas = _matvec(np.asarray(channels), transmitted).reshape(real.shape)
    at_antennas += np.sqrt(system.noise_variance(snr_db)) * complex_normal(at_antennas.shape, rng)
    received = np.concatenate([at_antennas.real, at_antennas.imag], axis=-1) / gain  # (9)
    if encoder is None:
        largest = qam.points_per_dimension(system.qam) - 1
        received = received.clip(-largest, largest)
    wrong = np.bitwise_count(qam.demodulate(received, system.qam) ^ labels)  # (10)
    return np.asarray(wrong.sum(axis=(0, 2, 3)), dtype=np.int64)


def _perturbation(
    encoder: Encoder, H: Floats, alpha: float, s: NDArray[np.int64], ordering: Ordering | None
) -> NDArray[np.int64]:
    """t of equation (12), searched in the rule's order and returned in that of s."""
    N = s.shape[-1]
    order = ordering(H, alpha) if ordering else np.broadcast_to(np.arange(N), H.shape[:-1])
    L = search_matrix(np.take_along_axis(H, order[..., None], axis=-2), alpha)
    L, order = L[None].repeat(len(s), axis=0), order[None]  # the same in each round
    found = encoder.encode(L.reshape(-1, N, N), np.take_along_axis(s, order, axis=-1).reshape(-1, N))
    t = np.empty_like(s)
    np.put_along_axis(t, order, found.perturbation.reshape(s.shape), axis=-1)
    return t


def _matvec(matrices: NDArray[np.inexact], vectors: NDArray[np.number]) -> NDArray[np.inexact]:
    product: NDArray[np.inexact] = np.einsum("...ij,...j->...i", matrices, vectors)
    return product
