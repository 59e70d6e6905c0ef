"""The rival: regularised zero forcing over all streams, with one gain for each channel and no modulo."""

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.explore.intervals import Floats
from hwmodel.explore.receiver import Heard, Symbols

_LEAST_REGULARIZATION = 1e-13
"""Of the channel's power, so that a nearly singular channel can be inverted at any SNR."""


def hear_linear(
    system: System, H: NDArray[np.complex128], symbols: Symbols, snr_db: float
) -> tuple[Heard, Floats]:
    """Send (channels, vectors, 2·streams) symbols. Also gives the power of each dimension's interference.

    Each receiver divides by its own stream's gain, which removes the bias.
    """
    streams, noise = H.shape[1], system.noise_variance(snr_db)
    gram = H @ H.conj().mT
    alpha = np.maximum(streams * noise, _LEAST_REGULARIZATION * np.einsum("cii->c", gram).real)
    inverse = np.linalg.inv(gram + alpha[:, None, None] * np.eye(streams))
    # The precoder is Hᴴ·inverse, so this is what each stream hears of each symbol.
    response = gram @ inverse
    power = np.abs(np.einsum("cij,cij->c", inverse.conj(), response))
    bias = np.einsum("cii->ci", response).real
    leakage = (response / bias[..., None] - np.eye(streams)).mT

    energy = (system.qam - 1) / 3  # of one real symbol
    offsets = (symbols.astype(np.float64).view(np.complex128) @ leakage).view(np.float64)
    sigma = (np.sqrt(energy * power * noise)[:, None] / bias).repeat(2, axis=1).repeat(symbols.shape[1], 0)
    heard = Heard(system.qam, symbols.reshape(sigma.shape), offsets.reshape(sigma.shape), sigma, modulo=False)
    return heard, (energy * (np.abs(leakage) ** 2).sum(axis=1)).repeat(2, axis=1)
