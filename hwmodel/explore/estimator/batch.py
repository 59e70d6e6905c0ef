"""Channels at one SNR, in pieces of bounded size, ready for any number of encoders."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

import golden
from golden import qam
from hwmodel.channels import ChannelSource, channels_per_batch, draw_symbols, front_end
from hwmodel.explore.estimator.noise import Floats, fill_error_rates
from hwmodel.spec import Spec


@dataclass(frozen=True)
class Chunk:
    """`count` channels from `first` on, each sent through with `rounds` draws of symbols."""

    first: int
    count: int
    rounds: int = 1


@dataclass(frozen=True)
class Batch:
    """Search matrices and symbols, channel by channel."""

    system: golden.System
    snr_db: float
    channels: int
    matrices: Floats
    symbols: NDArray[np.int16]

    def error_rates(self, t: ArrayLike, known: tuple[ArrayLike, Floats] | None = None) -> Floats:
        """Each vector's bit error rate, averaged over the noise.

        Parameters
        ----------
        t : (vectors, N) integers
            An encoder's perturbation.
        known : (t, error rates), optional
            Another encoder's, on this batch. Only the vectors whose t differs are evaluated again.
        """
        system, shape = self.system, self.symbols.shape
        perturbation = np.ascontiguousarray(t, dtype=np.int64)
        if known is None:
            known_t, rates = perturbation[:0], np.empty(len(perturbation))
        else:
            known_t, rates = np.ascontiguousarray(known[0], dtype=np.int64), known[1].copy()
        if perturbation.shape != shape or known_t.shape[1:] != shape[1:] or rates.shape != shape[:1]:
            raise ValueError(f"t must have the shape of the symbols, {shape}, got {perturbation.shape}")
        alpha = system.regularization(self.snr_db)
        noise = system.noise_variance(self.snr_db) / (2 * system.user_power)
        flipped = _flipped_bits(system.qam)
        fill_error_rates(self.matrices, self.symbols, perturbation, known_t, alpha, noise, flipped, rates)
        return rates

    def per_channel(self, rates: Floats) -> Floats:
        """The mean over each channel's vectors: the samples that a `Tally` takes."""
        by_channel = rates.reshape(self.channels, -1)
        sums: Floats = np.einsum("cv->c", by_channel)  # much faster than `sum` on short rows
        return sums / by_channel.shape[1]


def draw_batch(spec: Spec, source: ChannelSource, seed: int, snr_db: float, chunk: Chunk) -> Batch:
    """Run the front end. A chunk has the same channels and symbols at every SNR and for every encoder."""
    system = spec.system.golden
    matrices = front_end(spec, source.take(chunk.first, chunk.count), snr_db).matrices
    if chunk.rounds > 1:
        matrices = matrices.repeat(chunk.rounds, axis=0)
    symbols = draw_symbols(system, seed, chunk.first * system.users * chunk.rounds, len(matrices))
    return Batch(system, snr_db, chunk.count, matrices, symbols)


def chunks(spec: Spec, channels: int, rounds: int = 1, first: int = 0) -> Iterator[Chunk]:
    """Cut `channels` channels from `first` on into batches; `rounds` is cut down to what one batch holds."""
    size = channels_per_batch(spec.system.golden)
    rounds = min(rounds, size)
    step, end = size // rounds, first + channels
    return (Chunk(start, min(step, end - start), rounds) for start in range(first, end, step))


@functools.cache
def _flipped_bits(order: int) -> Floats:
    largest = qam.points_per_dimension(order) - 1
    labels = qam.demodulate(np.arange(-largest, largest + 1, 2), order)
    flipped: Floats = np.bitwise_count(labels[:, None] ^ labels) / np.float64(qam.bits_per_dimension(order))
    return flipped
