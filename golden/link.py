"""The whole link of figure 1, from bits to counted errors, with nothing averaged or left out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import qam
from golden.channels import block_diagonalize, complex_normal, real_form
from golden.interface import Encoder, check_count
from golden.ordering import Ordering
from golden.precoding import precoding_matrix
from golden.system import System
from golden.transmitter import Search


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
    system : System
        Its `reduction` and `power` apply. `system.joint` searches all streams at once.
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
    search, G = Search.of(system, encoder, H, alpha, ordering), precoding_matrix(H, alpha)
    precoded = _matvec(G, search.perturbed(s))  # (7)
    if system.power == "channel":
        gain = search.gain(G)[..., None]
    else:
        gain = np.sqrt(system.user_power / np.sum(precoded**2, axis=-1, keepdims=True))  # √(P/γ)
    real, imaginary = np.split(gain * precoded, 2, axis=-1)
    transmitted = _matvec(beamformers, real + 1j * imaginary).sum(axis=-2)

    at_antennas = _matvec(np.asarray(channels), transmitted).reshape(real.shape)
    # A gain for each channel sets the mean power only roughly, and the SNR counts what is really sent.
    power = np.sum((gain * precoded) ** 2) / max(rounds * len(H), 1) if system.power == "channel" else 1
    at_antennas += np.sqrt(power * system.noise_variance(snr_db)) * complex_normal(at_antennas.shape, rng)
    received = np.concatenate([at_antennas.real, at_antennas.imag], axis=-1) / gain  # (9)
    if encoder is None:
        largest = qam.points_per_dimension(system.qam) - 1
        received = received.clip(-largest, largest)
    wrong = np.bitwise_count(qam.demodulate(received, system.qam) ^ labels)  # (10)
    return np.asarray(wrong.sum(axis=(0, 2, 3)), dtype=np.int64)


def _matvec(matrices: NDArray[np.inexact], vectors: NDArray[np.number]) -> NDArray[np.inexact]:
    product: NDArray[np.inexact] = np.einsum("...ij,...j->...i", matrices, vectors)
    return product
