"""The receivers: from where each symbol lands to bit errors or information, averaged over the noise."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden import qam
from hwmodel.explore.intervals import Floats
from hwmodel.jit import inline, kernel

Symbols = NDArray[np.int16]

_MORE_NOISE = 0.05
_REACH = 12  # standard deviations, past which the tail is below 2e-33 and counts as zero
_STEPS = 64  # table rows for each standard deviation

# The table of lost bits has a row for each σ that a receiver may assume, and a column for each value heard.
_LEAST_SIGMA, _ROWS_IN_AN_OCTAVE, _COLUMNS_IN_A_UNIT, _PAST_THE_EDGE = 1 / 8, 16, 16, 8
_NOISE = np.arange(-4.5, 5, 0.5)  # the trapezoid rule converges exponentially on a Gaussian
_CHANCE = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()


@dataclass(frozen=True)
class Heard:
    """What the receivers hear, in the units of the symbols. Each method gives one figure for each vector."""

    qam: int
    symbols: Symbols
    """(vectors, dimensions)."""
    offsets: Floats
    """How far from its symbol each dimension lands, without the noise."""
    sigma: Floats
    """Of the noise: a column for each dimension, or one for all."""
    modulo: bool = True
    powers: Floats | None = None
    """What each burst of vectors sent, if their mean has set the noise."""
    weights: Floats | None = None
    """How much each burst counts towards that mean."""

    def figures(self, interference: Floats | None = None) -> Floats:
        """`error_rates`, or with an interference `lost_shares`.

        The mean of `powers` has a sampling error too. Each burst gets its share of that error's effect, which
        leaves the mean figure as it is and lets the intervals see it.
        """

        def of(heard: Heard) -> Floats:
            return heard.error_rates() if interference is None else heard.lost_shares(interference)

        figures = of(self)
        if self.powers is None or not self.powers.any():
            return figures
        step = len(figures) // len(self.powers)
        some = self.symbols[::step].copy(), self.offsets[::step].copy()
        noisier = Heard(self.qam, *some, self.sigma[::step] * math.sqrt(1 + _MORE_NOISE))
        slope = np.average(of(noisier) - figures[::step], weights=self.weights) / _MORE_NOISE
        excess = self.powers / np.average(self.powers, weights=self.weights) - 1
        return np.asarray(figures + (slope * excess).repeat(step))

    def error_rates(self) -> Floats:
        rates = np.empty(len(self.symbols))
        _fill_error_rates(self.symbols, self.offsets, self.sigma, _flipped_bits(self.qam), self.modulo, rates)
        return rates

    def counted_errors(self, rng: np.random.Generator) -> Floats:
        """As `error_rates`, for one draw of the noise."""
        received = self.symbols + self.offsets + self.sigma * rng.standard_normal(self.offsets.shape)
        if not self.modulo:
            received = received.clip(-(largest := qam.points_per_dimension(self.qam) - 1), largest)
        wrong = np.bitwise_count(qam.demodulate(received, self.qam) ^ qam.demodulate(self.symbols, self.qam))
        return np.asarray(wrong.mean(axis=1) / qam.bits_per_dimension(self.qam))

    def lost_shares(self, interference: Floats) -> Floats:
        """1 less the information in each bit's likelihood, for receivers that take the offsets as noise.

        `interference` is the offsets' power as they have learned it, with a row for each channel.
        """
        learned = interference.repeat(len(self.symbols) // len(interference), axis=0)
        table = _lost_bits(self.qam, self.modulo)
        octaves = np.log2(np.maximum(self.sigma**2 + learned, _LEAST_SIGMA**2) / _LEAST_SIGMA**2) / 2
        rows = np.rint(octaves * _ROWS_IN_AN_OCTAVE).clip(max=len(table) - 1).astype(np.int16)
        shares = np.empty(len(self.symbols))
        _fill_lost_shares(self.symbols, self.offsets, self.sigma, rows, table, self.modulo, shares)
        return shares


@functools.cache
def _flipped_bits(order: int) -> Floats:
    """[i, j] is the share of a symbol's bits that are wrong when the i-th point is taken for the j-th."""
    largest = qam.points_per_dimension(order) - 1
    labels = qam.demodulate(np.arange(-largest, largest + 1, 2), order)
    flipped: Floats = np.bitwise_count(labels[:, None] ^ labels) / np.float64(qam.bits_per_dimension(order))
    return flipped


@functools.cache
def _lost_bits(order: int, modulo: bool) -> NDArray[np.float32]:
    """[σ, point sent, value heard] is the mean of −log₂ P(bit | value) over the point's bits."""
    count, bits = qam.points_per_dimension(order), qam.bits_per_dimension(order)
    points, edge = np.arange(1 - count, count, 2), count if modulo else count + _PAST_THE_EDGE
    heard = (np.arange(2 * edge * _COLUMNS_IN_A_UNIT) + 0.5) / _COLUMNS_IN_A_UNIT - edge
    ones = qam.demodulate(points, order) >> np.arange(bits)[:, None] & 1
    has_bit = np.concatenate([ones, 1 - ones]).astype(np.float64)
    rows = []
    for octave in np.arange(0, math.log2(8 * count / _LEAST_SIGMA), 1 / _ROWS_IN_AN_OCTAVE):
        sigma = _LEAST_SIGMA * 2**octave
        periods = 1 + math.ceil(3 * sigma / count) if modulo else 0
        images = points[:, None] + 2 * count * np.arange(-periods, periods + 1)[:, None, None]
        exponents = (heard - images) ** 2 / (2 * sigma**2)
        likelihood = np.exp(-(exponents - exponents.min(axis=(0, 1))).clip(max=600)).sum(axis=0)
        rows.append(has_bit.T @ -np.log2(has_bit @ likelihood / likelihood.sum(axis=0)) / bits)
    return np.array(rows, np.float32)


@kernel
def _fill_lost_shares(
    s: Symbols,
    offsets: Floats,
    sigma: Floats,
    rows: Symbols,
    table: NDArray[np.float32],
    modulo: bool,
    shares: Floats,
) -> None:
    N, (_, points, columns) = s.shape[1], table.shape
    for vector in range(len(s)):
        total = 0.0
        for n in range(N):
            row, sent = rows[vector, n], (s[vector, n] + points - 1) >> 1
            centre = (s[vector, n] + offsets[vector, n]) * _COLUMNS_IN_A_UNIT + columns / 2 - 0.5
            spread = min(sigma[vector, n % sigma.shape[1]], 1e6) * _COLUMNS_IN_A_UNIT
            for k in range(len(_NOISE)):
                place = centre + spread * _NOISE[k]
                left = math.floor(place)
                low = table[row, sent, _column(left, columns, modulo)]
                high = table[row, sent, _column(left + 1, columns, modulo)]
                total += _CHANCE[k] * (low + (place - left) * (high - low))
        shares[vector] = total / N


@inline
def _column(column: int, columns: int, modulo: bool) -> int:
    return column & (columns - 1) if modulo else min(max(column, 0), columns - 1)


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
def _fill_error_rates(
    s: Symbols, offsets: Floats, sigma: Floats, flipped: Floats, modulo: bool, rates: Floats
) -> None:
    N, points, own_sigma = s.shape[1], len(flipped), sigma.shape[1] > 1
    for vector in range(len(s)):
        total = 0.0
        for n in range(N):
            sent, noise = (s[vector, n] + points - 1) >> 1, sigma[vector, n * own_sigma]
            if modulo:
                total += _error_rate_with_modulo(flipped, sent, offsets[vector, n], noise)
            else:
                total += _plain_error_rate(flipped, sent, offsets[vector, n], noise)
        rates[vector] = total / N


@inline
def _error_rate_with_modulo(flipped: Floats, sent: int, offset: float, sigma: float) -> float:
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
def _plain_error_rate(flipped: Floats, sent: int, offset: float, sigma: float) -> float:
    """The same where the outer cells have no end."""
    cell, rate = 0, 0.0
    for boundary in range(1, len(flipped)):
        passed = offset + 1 - 2 * (boundary - sent)
        step = (flipped[sent, boundary] - flipped[sent, boundary - 1]) * _tail(abs(passed) / sigma)
        cell, rate = (boundary, rate - step) if passed > 0 else (cell, rate + step)
    return rate + float(flipped[sent, cell])


@inline
def _tail(z: float) -> float:
    """Q(z) for z ≥ 0."""
    z = z if z < _REACH else _REACH
    row = int(z * _STEPS + 0.5)
    x = z - row / _STEPS
    tail: float = _TAIL[row, 0] + x * (_TAIL[row, 1] + x * (_TAIL[row, 2] + x * _TAIL[row, 3]))
    return tail
