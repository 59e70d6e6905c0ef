"""Error rates with 95% intervals.

Errors cluster in rare bad channels, so the sample is a channel's mean error rate, never a bit or a vector.
An interval is about the population that the channels were drawn from. For a file, that is the environment
it was taken in: more symbols on the same channels belong inside each sample, and do not add samples.

The sums are plain numbers that add with `+`, so they can be stored and merged in any grouping.

A curve maps SNRs in dB to tallies. Between neighbouring points the logarithm of the error rate is taken
as straight; outside them nothing is extrapolated, and the answer is None.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, stdtrit

Floats = NDArray[np.float64]

_TAIL = 0.025
_WORST_RATE = 0.5
_FEW_CHANNELS = 3


class Estimate(NamedTuple):
    """A value and its 95% interval. An end that is unknown is infinite."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Tally:
    """Sums over the channels' error rates for one encoder at one SNR."""

    channels: int = 0
    total: float = 0.0
    squares: float = 0.0
    worst: float = 0.0

    @classmethod
    def of(cls, rates: Floats) -> "Tally":
        return cls(len(rates), float(rates.sum()), _dot(rates, rates), float(rates.max(initial=0)))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.channels + other.channels,
            self.total + other.total,
            self.squares + other.squares,
            max(self.worst, other.worst),
        )

    @property
    def mean(self) -> float:
        return self.total / self.channels

    @property
    def variance(self) -> float:
        """Of the mean."""
        return max(_covariance(self, self, self.squares), 0.0)

    @property
    def resolved(self) -> bool:
        """False while a channel or two make up the whole sum: the bad ones have not been sampled yet."""
        return self.mean**2 > _FEW_CHANNELS * self.variance

    @property
    def ber(self) -> Estimate:
        """The mean error rate.

        A sum that a few channels dominate is skewed, and a normal interval would miss high values too
        often. This is Fay and Feuer's gamma interval for such sums, whose upper end allows for one more
        channel as bad as the worst seen.
        """
        n, mean = self.channels, self.mean
        if n < 2:
            return Estimate(mean, 0.0, max(mean, _WORST_RATE))
        variance = self.variance * (critical_value(n) / critical_value(math.inf)) ** 2
        one_more = (self.worst - mean) / n
        low = _gamma_quantile(mean, variance, _TAIL)
        high = _gamma_quantile(mean + one_more, variance + one_more**2, 1 - _TAIL)
        if not self.resolved:
            # A kind of channel that n draws did not show has a probability below 3/n.
            high = max(high, mean + 3 / n * _WORST_RATE)
        return Estimate(mean, min(low, mean), max(min(high, 1.0), mean))

    @property
    def precision(self) -> float:
        """The longer side of the interval, relative to the error rate."""
        value, low, high = self.ber
        return max(high - value, value - low) / value if value > 0 else math.inf


@dataclass(frozen=True)
class Comparison:
    """The tallies of two encoders on the same channels and symbols, and what ties them together."""

    golden: Tally = field(default_factory=Tally)
    fixed: Tally = field(default_factory=Tally)
    products: float = 0.0

    @classmethod
    def of(cls, golden: Floats, fixed: Floats) -> "Comparison":
        return cls(Tally.of(golden), Tally.of(fixed), _dot(golden, fixed))

    def __add__(self, other: "Comparison") -> "Comparison":
        return Comparison(
            self.golden + other.golden, self.fixed + other.fixed, self.products + other.products
        )

    @property
    def channels(self) -> int:
        return self.golden.channels

    @property
    def precision(self) -> float:
        return max(self.golden.precision, self.fixed.precision)

    def margin(self, golden_weight: float, fixed_weight: float) -> float:
        """The 95% margin of a weighted sum of the two means, in which the luck of the draw may cancel."""
        if self.channels < 2:
            return math.inf
        variance = (
            golden_weight**2 * self.golden.variance
            + fixed_weight**2 * self.fixed.variance
            + 2 * golden_weight * fixed_weight * _covariance(self.golden, self.fixed, self.products)
        )
        return critical_value(self.channels) * math.sqrt(max(variance, 0.0))


def critical_value(samples: float) -> float:
    """Student's t for a 95% interval."""
    return float(stdtrit(samples - 1, 1 - _TAIL))


def _covariance(a: Tally, b: Tally, products: float) -> float:
    """Of the two means."""
    n = a.channels
    return (products / n - a.mean * b.mean) / (n - 1) if n > 1 else math.inf


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    if variance <= (1e-9 * mean) ** 2:
        return mean
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean


def _dot(a: Floats, b: Floats) -> float:
    return float(np.sum(a * b))  # BLAS would round differently for each thread count


class _Crossing(NamedTuple):
    snr_db: float
    sensitivity: dict[float, float]
    """How far the crossing moves, in dB, for each unit of error rate at the two points around it."""


def snr_at(curve: Mapping[float, Tally], target_ber: float) -> Estimate | None:
    """Where the curve first falls to the target. The interval is where its band of intervals does."""
    rates = {snr_db: tally.ber for snr_db, tally in curve.items()}
    value, low, high = (
        _crossing({snr_db: ber[end] for snr_db, ber in rates.items()}, target_ber) for end in range(3)
    )
    if value is None:
        return None
    return Estimate(
        value.snr_db,
        low.snr_db if low else _moved(value, rates, end=1),
        high.snr_db if high else _moved(value, rates, end=2),
    )


def loss_db(curves: Mapping[float, Comparison], target_ber: float) -> Estimate | None:
    """How much more SNR the fixed-point model needs than the golden to reach the target.

    Both saw the same channels, so the interval is far narrower than either SNR's. The margins of the points
    involved are added, not combined in quadrature: that holds whether or not they share their channels.
    """
    golden = _crossing({snr_db: point.golden.mean for snr_db, point in curves.items()}, target_ber)
    fixed = _crossing({snr_db: point.fixed.mean for snr_db, point in curves.items()}, target_ber)
    if golden is None or fixed is None:
        return None
    margin = sum(
        curves[snr_db].margin(-golden.sensitivity.get(snr_db, 0.0), fixed.sensitivity.get(snr_db, 0.0))
        for snr_db in sorted(golden.sensitivity | fixed.sensitivity)
    )
    loss = fixed.snr_db - golden.snr_db
    return Estimate(loss, loss - margin, loss + margin)


def _moved(crossing: _Crossing, rates: Mapping[float, Estimate], end: int) -> float:
    """For a band that leaves the grid before it crosses: its width, turned into dB by the curve's slope."""
    moved = crossing.snr_db
    for snr_db, sensitivity in crossing.sensitivity.items():
        value, bound = rates[snr_db].value, rates[snr_db][end]
        moved += sensitivity * value * math.log(bound / value) if bound > 0 else -math.inf
    return moved


def _crossing(rates: Mapping[float, float], target_ber: float) -> _Crossing | None:
    for (left, above), (right, below) in pairwise(sorted(rates.items())):
        if above >= target_ber >= below and above > below > 0:
            fall = math.log(above / below)
            share, db_per_neper = math.log(above / target_ber) / fall, (right - left) / fall
            sensitivity = {left: (1 - share) * db_per_neper / above, right: share * db_per_neper / below}
            return _Crossing(left + share * (right - left), sensitivity)
    return None
