"""Error rates, the SNR at which they reach a target, and the loss in dB, each with its 95% interval.

Most errors come from a few bad channels, so one sample is a channel's mean error rate, never a bit or a
vector. An interval is about the population that the channels come from. For a file, that is the environment
in which it was recorded: more symbols on the same channels do not add samples.

Every command reads its SNRs and losses with `Crossings`. For a target rate, the share of the bits that
carry no information takes the place of the error rate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, stdtrit

Floats = NDArray[np.float64]

_TAIL = 0.025
_WORST_RATE = 0.5
_FEW_CHANNELS = 3
MIN_EFFECTIVE_CHANNELS = 10
"""With fewer, an SNR or a loss gets no interval."""
_BEND = math.log(10) / 10
"""A curve's curvature over its slope, per dB, on a logarithmic BER axis. This is the value for a channel
without fading, whose BER falls as exp(-SNR). Fading makes a curve straighter."""
_WIDEST_STEP_DB, _NARROWEST_STEP_DB = 1.0, 0.2
GROUPS = 32
_GROUP_OF = np.random.default_rng(0).integers(GROUPS, size=65_521)
"""By a channel's number. At random, since a file may be sorted."""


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
    def effective_channels(self) -> float:
        """The effective sample size: about how many channels cause most of the errors."""
        return self.total**2 / self.squares if self.squares else 0.0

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

    def precision(self, least: float = 0.0) -> float:
        """The longer side of the interval, relative to the error rate or to `least` if that is more."""
        value, low, high = self.ber
        return max(high - value, value - low) / max(value, least) if value or least else math.inf


@dataclass(frozen=True)
class Comparison:
    """The tallies of two encoders on the same channels and symbols, and their correlation."""

    golden: Tally = field(default_factory=Tally)
    fixed: Tally = field(default_factory=Tally)
    products: float = 0.0
    groups: Floats = field(default_factory=lambda: np.zeros((3, GROUPS)), compare=False, repr=False)
    """For each group of channels: how many it has, and both sums. They give the covariance of two SNRs."""

    @classmethod
    def of(cls, golden: Floats, fixed: Floats, first: int | None = None) -> "Comparison":
        """`first` is the number of the first channel. Without it the groups stay empty."""
        sums = Tally.of(golden), Tally.of(fixed), _dot(golden, fixed)
        if first is None:
            return cls(*sums)
        group = np.resize(np.roll(_GROUP_OF, -first), len(golden))
        return cls(*sums, np.array([np.bincount(group, rates, GROUPS) for rates in (None, golden, fixed)]))

    def __add__(self, other: "Comparison") -> "Comparison":
        tallies = self.golden + other.golden, self.fixed + other.fixed
        return Comparison(*tallies, self.products + other.products, self.groups + other.groups)

    @property
    def channels(self) -> int:
        return self.golden.channels

    def precision(self, least: float = 0.0) -> float:
        return max(self.golden.precision(least), self.fixed.precision(least))

    @property
    def worst_excess(self) -> float:
        """How much further above its mean the worst channel is in fixed point than in floating point."""
        return max((self.fixed.worst - self.fixed.mean) - (self.golden.worst - self.golden.mean), 0.0)

    def margin(self, golden_weight: float, fixed_weight: float) -> float:
        """The 95% margin of a weighted sum of the two means, whose sampling errors may cancel."""
        if self.channels < 2:
            return math.inf
        variance = (
            golden_weight**2 * self.golden.variance
            + fixed_weight**2 * self.fixed.variance
            + 2 * golden_weight * fixed_weight * _covariance(self.golden, self.fixed, self.products)
        )
        return critical_value(self.channels) * math.sqrt(max(variance, 0.0))

    def by_group(self, golden_weight: float, fixed_weight: float) -> Floats:
        """How far each group of channels pulls the same weighted sum from its value."""
        sizes, golden, fixed = self.groups
        value = golden_weight * self.golden.mean + fixed_weight * self.fixed.mean
        pulls: Floats = (golden_weight * golden + fixed_weight * fixed - value * sizes) / self.channels
        return pulls


def _joint_margin(terms: list[tuple[Comparison, float, float]]) -> float:
    """The 95% margin of a weighted sum of means at several SNRs, which share some or all of their channels.

    The SNRs' own margins add up to a bound. The groups show how much of that cancels.
    """
    bound = sum(both.margin(golden, fixed) for both, golden, fixed in terms)
    if any(both.groups[0].sum() != both.channels or not both.groups[0].all() for both, _, _ in terms):
        return bound
    pulls = np.sum([both.by_group(golden, fixed) for both, golden, fixed in terms], axis=0)
    return min(bound, critical_value(GROUPS) * math.sqrt(_dot(pulls, pulls) * GROUPS / (GROUPS - 1)))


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


class Crossings(NamedTuple):
    """Where two curves first fall to a target BER, and the loss between them. None where one does not.

    Between two measured points the logarithm of the BER is interpolated. Nothing is extrapolated.
    """

    golden: Estimate | None
    fixed: Estimate | None
    loss: Estimate | None
    effective_channels: float
    """The fewest at the points that were used."""

    @classmethod
    def of(cls, curves: Mapping[float, Comparison], target_ber: float, *, straight: bool = False) -> Self:
        """The intervals include the interpolation's error, unless the curves are known to be `straight`."""
        bend = 0.0 if straight else _BEND
        golden = _Crossing.find({snr: both.golden for snr, both in curves.items()}, target_ber, bend)
        fixed = _Crossing.find({snr: both.fixed for snr, both in curves.items()}, target_ber, bend)
        return cls(
            golden.estimate() if golden else None,
            fixed.estimate() if fixed else None,
            _loss(curves, golden, fixed) if golden and fixed else None,
            min((one.effective_channels for one in (golden, fixed) if one), default=math.inf),
        )


def closer_snr(curve: Mapping[float, Tally], target_ber: float) -> float | None:
    """An SNR to measure next, while the two points around the target are too far apart to interpolate."""
    if not (around := _enclosing({snr: tally.mean for snr, tally in curve.items()}, target_ber)):
        return None
    left, right = around
    step = _WIDEST_STEP_DB
    if crossing := _Crossing.find(curve, target_ber, bend=0.0):
        _, low, high = crossing.estimate()
        # The interpolation errs by at most bend·step²/8. Keep that to a quarter of the sampling error.
        step = min(step, max(math.sqrt((high - low) / _BEND), _NARROWEST_STEP_DB))
    if right - left <= step + 1e-9:
        return None
    middle = (left + right) / 2
    roundings = (round(middle, digits) for digits in range(3))
    return next(snr_db for snr_db in roundings if abs(snr_db - middle) <= (right - left) / 5)


def difference(a: Estimate | None, b: Estimate | None) -> Estimate | None:
    """As if the two were independent. If they share their channels, the true interval is narrower."""
    if a is None or b is None:
        return None
    value = a.value - b.value
    below = math.hypot(a.value - a.low, b.high - b.value)
    above = math.hypot(a.high - a.value, b.value - b.low)
    return Estimate(value, value - below, value + above)


def too_few_channels(effective_channels: float) -> str:
    """The start of a message about a small sample."""
    count = max(1, math.floor(effective_channels))
    return f"only {count:,} channel{' causes' if count == 1 else 's cause'} most errors at this BER"


@dataclass(frozen=True)
class _Crossing:
    """Where one curve meets the target, between the points at `left` and `right`."""

    curve: Mapping[float, Tally]
    target_ber: float
    bend: float
    left: float
    right: float

    @classmethod
    def find(cls, curve: Mapping[float, Tally], target_ber: float, bend: float) -> Self | None:
        around = _enclosing({snr: tally.mean for snr, tally in curve.items()}, target_ber)
        return cls(curve, target_ber, bend, *around) if around and curve[around[1]].mean > 0 else None

    @property
    def snr_db(self) -> float:
        rates = {snr: self.curve[snr].mean for snr in (self.left, self.right)}
        return _interpolated(rates, self.left, self.right, self.target_ber)

    @property
    def db_per_neper(self) -> float:
        """Between close points the sampling error would swamp the slope, so it is read from further out."""
        middle, above, below = (
            (self.left + self.right) / 2,
            *(self.curve[x].mean for x in (self.left, self.right)),
        )
        near = {x: one.mean for x, one in self.curve.items() if abs(x - middle) <= _WIDEST_STEP_DB}
        left = min((x for x, mean in near.items() if x < self.left and mean > above), default=self.left)
        right = max(
            (x for x, mean in near.items() if x > self.right and 0 < mean < below), default=self.right
        )
        return (right - left) / math.log(self.curve[left].mean / self.curve[right].mean)

    @property
    def sensitivity(self) -> dict[float, float]:
        """How far the crossing moves, in dB, for each unit of error rate at the two points."""
        share = (self.snr_db - self.left) / (self.right - self.left)
        shares = {self.left: 1 - share, self.right: share}
        return {snr: share * self.db_per_neper / self.curve[snr].mean for snr, share in shares.items()}

    @property
    def interpolation_error(self) -> float:
        return self.bend / 2 * (self.snr_db - self.left) * (self.right - self.snr_db)

    @property
    def effective_channels(self) -> float:
        return min(self.curve[snr].effective_channels for snr in (self.left, self.right))

    def estimate(self) -> Estimate:
        value = self.snr_db
        if self.effective_channels < MIN_EFFECTIVE_CHANNELS:
            return Estimate(value, -math.inf, math.inf)
        below, above = (math.hypot(self._band(end) - value, self.interpolation_error) for end in (1, 2))
        return Estimate(value, value - below, value + above)

    def _band(self, end: int) -> float:
        """Where the lower (1) or the upper (2) ends of the points' intervals meet the target."""
        rates = {snr: tally.ber[end] for snr, tally in self.curve.items()}
        if (around := _enclosing(rates, self.target_ber)) and rates[around[1]] > 0:
            return _interpolated(rates, *around, self.target_ber)
        # They leave the grid first, so the curve's slope turns their distance into dB.
        means = {snr: self.curve[snr].mean for snr in self.sensitivity}
        return self.snr_db + sum(
            weight * means[snr] * math.log(rates[snr] / means[snr]) if rates[snr] > 0 else -math.inf
            for snr, weight in self.sensitivity.items()
        )


def _loss(curves: Mapping[float, Comparison], golden: _Crossing, fixed: _Crossing) -> Estimate:
    """Both encoders saw the same channels, so the interval is far narrower than that of either SNR."""
    loss = fixed.snr_db - golden.snr_db
    if min(golden.effective_channels, fixed.effective_channels) < MIN_EFFECTIVE_CHANNELS:
        return Estimate(loss, -math.inf, math.inf)
    a, b = golden.sensitivity, fixed.sensitivity
    sampling = _joint_margin([(curves[snr], -a.get(snr, 0.0), b.get(snr, 0.0)) for snr in sorted(a | b)])

    # Where hardly any t differed, that margin is nearly zero, which is too confident. The golden's margin
    # comes from K effective channels, and about 1/√K of it is what two more such channels could add.
    _, low, high = golden.estimate()
    nearest = curves[min(a, key=lambda snr: abs(snr - golden.snr_db))].golden
    unseen = (high - low) / 2 / math.sqrt(nearest.effective_channels)

    # The closer the two curves are, the more their interpolation errors cancel.
    ratios = (curves[snr].fixed.mean / curves[snr].golden.mean for snr in a)
    apart_db = max(abs(math.log(ratio)) if ratio else math.inf for ratio in ratios) * golden.db_per_neper
    unlike = golden.bend / 2 * (golden.right - golden.left) * apart_db
    interpolation = min(golden.interpolation_error + fixed.interpolation_error, unlike)

    margin = math.hypot(max(sampling, unseen), interpolation)
    # A narrow format may fail badly on rare channels. As for an error rate, allow for one more of those.
    one_more = sum(weight * curves[snr].worst_excess / curves[snr].channels for snr, weight in b.items())
    return Estimate(loss, loss - margin, loss + margin + one_more)


def _enclosing(rates: Mapping[float, float], target_ber: float) -> tuple[float, float] | None:
    """The first two neighbouring SNRs between which the error rate falls to the target."""
    for (left, above), (right, below) in pairwise(sorted(rates.items())):
        if above >= target_ber >= below and above > below:
            return left, right
    return None


def _interpolated(rates: Mapping[float, float], left: float, right: float, target_ber: float) -> float:
    return left + (right - left) * math.log(rates[left] / target_ber) / math.log(rates[left] / rates[right])
