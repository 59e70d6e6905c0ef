"""The fast estimator: bit error rates averaged over the noise in closed form, from L, s and t alone.

With u = s + τt and A = HHᵀ + αI = (LᵀL)⁻¹, let w = A⁻¹u. The precoder sends Gu = Hᵀw, so

    the receiver sees  HGu = (A − αI)w = u − αw
    at the power       γ = ‖Hᵀw‖² = ‖Lu‖² − α‖w‖².

Each dimension therefore lands −αw_n from its symbol, plus Gaussian noise of variance γσ²/(2P). Neither
depends on the order of the dimensions, nor on anything of the channel but L.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

import golden
from golden import qam
from hwmodel.channels import ChannelSource, channels_per_batch, draw_symbols, front_end
from hwmodel.explore.intervals import Floats
from hwmodel.jit import inline, kernel
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError

Integers = NDArray[np.int16]

_REACH = 12  # standard deviations, past which the tail is below 2e-33 and counts as zero
_STEPS = 64  # table rows for each standard deviation


@dataclass(frozen=True)
class Chunk:
    """`count` channels from `first` on, each sent through with `rounds` draws of symbols."""

    first: int
    count: int
    rounds: int = 1


@dataclass(frozen=True)
class LinkBatch:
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
        perturbation = np.ascontiguousarray(t, dtype=np.int16)
        if known is None:
            known_t, rates = perturbation[:0], np.empty(len(perturbation))
        else:
            known_t, rates = np.ascontiguousarray(known[0], dtype=np.int16), known[1].copy()
        if perturbation.shape != shape or known_t.shape[1:] != shape[1:] or rates.shape != shape[:1]:
            raise InputError(f"t must have the shape of the symbols, {shape}, got {perturbation.shape}")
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


def draw_batch(spec: Spec, source: ChannelSource, seed: int, snr_db: float, chunk: Chunk) -> LinkBatch:
    """Run the front end. A chunk has the same channels and symbols at every SNR and for every encoder."""
    system = spec.system.golden
    matrices = front_end(spec, source.take(chunk.first, chunk.count), snr_db).matrices
    if chunk.rounds > 1:
        matrices = matrices.repeat(chunk.rounds, axis=0)
    symbols = draw_symbols(system, seed, chunk.first * system.users * chunk.rounds, len(matrices))
    return LinkBatch(system, snr_db, chunk.count, matrices, symbols)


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


def _tail_table() -> Floats:
    """The cubic Taylor polynomial of Q about each step: good to five digits, and faster than erfc."""
    z = np.arange(_REACH * _STEPS + 1) / _STEPS
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    tail = [math.erfc(x / math.sqrt(2)) / 2 for x in z]
    table = np.stack([tail, -density, density * z / 2, density * (1 - z**2) / 6], axis=1)
    table[-1] = 0
    return table


_TAIL = _tail_table()


@kernel
def fill_error_rates(
    L: Floats,
    s: Integers,
    t: Integers,
    known_t: Integers,
    alpha: float,
    noise_for_unit_power: float,
    flipped: Floats,
    rates: Floats,
) -> None:
    """Fill `rates`, except for the vectors whose t is that in `known_t`, which may be empty.

    `flipped[i, j]` is the share of a symbol's bits that are wrong when the i-th point is taken for the j-th.
    """
    N, points = s.shape[1], len(flipped)
    u, w = np.empty(N), np.empty(N)
    for vector in range(len(s)):
        if vector < len(known_t) and _same(t, known_t, vector):
            continue
        energy = 0.0
        for n in range(N):
            u[n], w[n] = s[vector, n] + 2 * points * t[vector, n], 0.0
            Lu = 0.0
            for j in range(n + 1):
                Lu += L[vector, n, j] * u[j]
            for j in range(n + 1):
                w[j] += L[vector, n, j] * Lu
            energy += Lu * Lu
        gamma = energy
        for n in range(N):
            gamma -= alpha * w[n] * w[n]
        # Where the channel is far below the noise, γ is lost in the rounding of that difference.
        sigma = math.sqrt(max(gamma, 1e-15 * energy) * noise_for_unit_power)
        total = 0.0
        for n in range(N):
            total += _symbol_error_rate(flipped, (s[vector, n] + points - 1) >> 1, -alpha * w[n], sigma)
        rates[vector] = total / N


@inline
def _same(t: Integers, known_t: Integers, vector: int) -> bool:
    difference = 0
    for n in range(t.shape[1]):
        difference |= t[vector, n] ^ known_t[vector, n]
    return difference == 0


@inline
def _symbol_error_rate(flipped: Floats, sent: int, offset: float, sigma: float) -> float:
    """Start in the cell that the offset reaches; each boundary further out changes the wrong bits."""
    points = len(flipped)
    if not sigma < 3 * points:  # the modulo has folded the noise flat, to within 1e-19
        return 0.5
    cells = math.floor(offset / 2 + 0.5)
    offset, cell, wrap = offset - 2 * cells, sent + cells, points - 1
    rate: float = flipped[sent, cell & wrap]
    scale = 1 / sigma
    for k in range(int(_REACH / 2 * sigma) + 1):
        above = flipped[sent, (cell + k + 1) & wrap] - flipped[sent, (cell + k) & wrap]
        below = flipped[sent, (cell - k - 1) & wrap] - flipped[sent, (cell - k) & wrap]
        rate += above * _tail((2 * k + 1 - offset) * scale) + below * _tail((2 * k + 1 + offset) * scale)
    return rate


@inline
def _tail(z: float) -> float:
    """Q(z) for z ≥ 0."""
    z = z if z < _REACH else _REACH
    row = int(z * _STEPS + 0.5)
    x = z - row / _STEPS
    tail: float = _TAIL[row, 0] + x * (_TAIL[row, 1] + x * (_TAIL[row, 2] + x * _TAIL[row, 3]))
    return tail
