"""A link written from the manual, with noise samples and nothing of `hwmodel.explore`."""

import numpy as np
from scipy.special import logsumexp

from golden import qam


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def parts(values):
    return np.stack([values.real, values.imag], axis=-1)


class Linear:
    """Regularised zero forcing, with the interface of a transmitter."""

    def __init__(self, order):
        self.energy = 2 * (order - 1) / 3

    def prepare(self, H, snr_db):
        W = H.conj().mT @ np.linalg.inv(
            H @ H.conj().mT + H.shape[1] * 10 ** (-snr_db / 10) * np.eye(H.shape[1])
        )
        self.W = W / np.sqrt(self.energy) / np.linalg.norm(W, axis=(1, 2), keepdims=True)
        self.gain = np.einsum("cii->ci", H @ self.W).real
        return self

    def transmit(self, prepared, s):
        return s @ prepared.W.mT


def send(transmitter, order, H, snr_db, vectors, rng, estimate=None, assumed_db=None):
    """The labels sent, and what the receivers hear, in the units of the symbols."""
    labels = rng.integers(qam.points_per_dimension(order), size=(len(H), vectors, H.shape[1], 2))
    prepared = transmitter.prepare(H if estimate is None else estimate, assumed_db or snr_db)
    x = transmitter.transmit(prepared, qam.modulate(labels, order) @ [1, 1j])
    clean, power = x @ H.mT, np.mean(np.sum(np.abs(x) ** 2, axis=2))
    noisy = clean + np.sqrt(power * 10 ** (-snr_db / 10)) * noise(rng, *clean.shape)
    return labels, parts(noisy / prepared.gain[:, None])


def bit_error_rate(order, labels, received, modulo=True):
    largest = qam.points_per_dimension(order) - 1
    decided = qam.demodulate(received if modulo else received.clip(-largest, largest), order)
    return np.bitwise_count(decided ^ labels).mean() / qam.bits_per_dimension(order)


def information_rate(order, labels, received, modulo=True):
    """From each bit's exact likelihood. Each antenna measures its noise and interference over its channel."""
    tau, every = qam.modulus(order), np.arange(qam.points_per_dimension(order))

    def folded(distance):
        return distance - tau * np.rint(distance / tau) * modulo

    variance = np.mean(folded(received - qam.modulate(labels, order)) ** 2, axis=(1, 3), keepdims=True)
    distance = folded(received[..., None] - qam.modulate(every, order))
    images = [-((distance + tau * k) ** 2) / (2 * variance[..., None]) for k in range(-modulo, modulo + 1)]
    log_likelihood, lost = logsumexp(images, axis=0), []
    for bit in range(qam.bits_per_dimension(order)):
        agrees = (every ^ labels[..., None]) >> bit & 1 == 0
        lost.append(logsumexp(log_likelihood, axis=-1) - logsumexp(log_likelihood, axis=-1, b=agrees))
    return 1 - np.mean(lost) / np.log(2)
