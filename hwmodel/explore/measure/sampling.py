"""Importance sampling: symbols are spent on the channels where the errors are.

At a low error rate a few per cent of the channels make nearly all the errors. So every channel is screened
by a prediction of its error rate; a bad one gets many draws of symbols, and a good one rarely gets one. Each
draw is weighted by the inverse of that, which leaves the error rate unbiased however poor the prediction.
The prediction knows the link and nothing of the encoder, so every design sees the same vectors.
"""

import dataclasses
import logging
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from golden import System
from hwmodel.channels import ChannelSource, EffectiveChannels, channels_per_batch, draw_symbols
from hwmodel.explore.estimator import Chunk, LinkBatch
from hwmodel.explore.intervals import Floats
from hwmodel.spec import Spec

_FEWEST_DRAWS, _MEAN_DRAWS, _MOST_DRAWS = 1 / 24, 1 / 4, 32
"""For each vector. The floor bounds the weights, for designs that fail on good channels too."""
_CHUNK_VECTORS, _CHUNK_VALUES = 1 << 16, 1 << 22
_SHORT_FILE_BATCHES = 16
_CALIBRATION_STRETCHES = 8
_SNR_RANGE_DB = -100.0, 300.0
_THINNING_STREAM = 0x7A1E
CONFIRMATION_FACTOR = 4
"""A confirmation has this many times the vectors of the search, which halves its interval."""

_CHANNELS_BEHIND_ERRORS = 100
_BLOCKS = 16

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Draws:
    """The draws from one batch of channels."""

    channels: EffectiveChannels
    """Those that have a draw."""
    vector: NDArray[np.int64]
    """For each draw, its vector among `channels`."""
    channel: NDArray[np.int64]
    """For each draw, its channel's place in the chunk."""
    weight: Floats


class Sample:
    """The draws from one chunk, after block diagonalisation: all that a worker needs."""

    def __init__(self, channels: int, batches: list[Draws], symbols: NDArray[np.int16]) -> None:
        self._channels, self._symbols = channels, symbols
        self._batches = [(draws.channels, draws.vector) for draws in batches]
        self._channel = np.concatenate([draws.channel for draws in batches])
        self._weight = np.concatenate([draws.weight for draws in batches])

    def batch(self, spec: Spec, snr_db: float) -> LinkBatch:
        """The rest of the front end, with a matrix for each draw."""
        parts = [
            channels.search_matrices(spec, snr_db).matrices[vector] for channels, vector in self._batches
        ]
        return LinkBatch(spec.system.golden, snr_db, self._channels, np.concatenate(parts), self._symbols)

    def per_channel(self, rates: Floats) -> Floats:
        """An unbiased estimate of every channel's error rate, from those of the draws."""
        return np.asarray(np.bincount(self._channel, rates * self._weight, self._channels), np.float64)


@dataclass(frozen=True)
class Sampler:
    """Draws any chunk of a source, alike on every machine."""

    system: System
    source: ChannelSource
    seed: int
    snr_db: float
    """Where the predicted error rate meets the target."""
    draws_at_unit_rate: float
    share_behind_errors: float
    """Roughly which share of the channels makes the errors at the target."""

    @classmethod
    def calibrated(cls, system: System, source: ChannelSource, seed: int, target_ber: float) -> Self:
        batches = [EffectiveChannels(system, source.take(*span)) for span in _calibration(system, source)]

        def rates_at(snr_db: float) -> Floats:
            return np.concatenate([_predicted_rates(system, batch, snr_db) for batch in batches])

        low, high = _SNR_RANGE_DB
        while high - low > 0.1:
            middle = (low + high) / 2
            low, high = (low, middle) if rates_at(middle).mean() <= target_ber else (middle, high)
        rates = rates_at(low)
        # Rounded, so that the last bit of a machine's arithmetic does not reach it.
        scale = float(f"{_MEAN_DRAWS / np.sqrt(rates).mean():.2g}")
        by_channel = rates.reshape(-1, system.users).mean(axis=1)
        return cls(system, source, seed, low, scale, float(by_channel.mean() ** 2 / (by_channel**2).mean()))

    def draw(self, chunk: Chunk) -> Sample:
        rng = np.random.default_rng([self.seed, _THINNING_STREAM, chunk.first])
        size = channels_per_batch(self.system)
        if self.source.count and self.source.count <= _SHORT_FILE_BATCHES * size:
            size = chunk.count  # a short file that goes round is screened only once
        batches = [self._thin(chunk, *span, rng) for span in _spans(0, chunk.count, size)]
        first = chunk.first * self.system.users * chunk.rounds * _MOST_DRAWS
        symbols = draw_symbols(self.system, self.seed, first, sum(len(draws.vector) for draws in batches))
        return Sample(chunk.count, batches, symbols)

    def _thin(self, chunk: Chunk, start: int, count: int, rng: np.random.Generator) -> Draws:
        system, users = self.system, self.system.users
        channels = self.source.take(chunk.first + start, min(count, self.source.count or count))
        rates = _predicted_rates(system, EffectiveChannels(system, channels), self.snr_db)
        expected = self._expected_draws(np.resize(rates, count * users), chunk.rounds)
        vector = np.repeat(np.arange(len(expected)), (expected + rng.random(len(expected))).astype(np.int64))
        channel, user = np.divmod(vector, users)
        drawn, place = np.unique(channel % len(channels), return_inverse=True)
        weight = 1 / (users * expected[vector])
        return Draws(
            EffectiveChannels(system, channels[drawn]), place * users + user, start + channel, weight
        )

    def _expected_draws(self, rates: Floats, rounds: int) -> Floats:
        """The square root of the rate follows how much a vector's errors vary with its symbols."""
        draws = np.minimum(self.draws_at_unit_rate * np.sqrt(rates), _MOST_DRAWS)
        # A stretch of nothing but bad channels must still fit in memory.
        draws *= min(1.0, chunk_vectors(self.system) / (rounds * draws.sum()))
        draws = rounds * np.maximum(draws, _FEWEST_DRAWS)
        return np.where(draws > 1, np.round(draws), draws)


def chunk_vectors(system: System) -> int:
    """How many vectors are screened for one sample."""
    return min(_CHUNK_VECTORS, _CHUNK_VALUES // system.levels**2)


def cut(system: System, first: int, channels: int, rounds: int = 1) -> list[Chunk]:
    """`channels` channels from `first` on, in chunks whose samples have about the same size."""
    size = max(1, chunk_vectors(system) // (system.users * rounds))
    return [Chunk(start, count, rounds) for start, count in _spans(first, channels, size)]


def _spans(first: int, count: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(size, first + count - start)) for start in range(first, first + count, size)]


def _calibration(system: System, source: ChannelSource) -> list[tuple[int, int]]:
    """Stretches from all over a file, whose order need not be random."""
    wanted, size = max(1, chunk_vectors(system) // (2 * system.users)), channels_per_batch(system)
    if source.count is None or source.count <= wanted:
        return _spans(0, source.count or wanted, size)
    starts = (source.count * n // _CALIBRATION_STRETCHES for n in range(_CALIBRATION_STRETCHES))
    return [span for start in starts for span in _spans(start, -(-wanted // _CALIBRATION_STRETCHES), size)]


def _predicted_rates(system: System, channels: EffectiveChannels, snr_db: float) -> Floats:
    """As if each level's error were uniform over one period of the modulo, times the mean of L's diagonal."""
    unordered = Spec.from_dict({"system": dataclasses.asdict(system)})
    diagonal = np.einsum("vnn->v", channels.search_matrices(unordered, snr_db).matrices) / system.levels
    power = system.levels * unordered.system.tau**2 / 12 * diagonal**2
    sigma = np.sqrt(power * system.noise_variance(snr_db) / (2 * system.user_power))
    rates: Floats = np.maximum(ndtr(-1 / sigma), 1e-30)
    return rates


@dataclass(frozen=True)
class Scope:
    """A link's channels, of which each design sees about `count` vectors.

    A file stands for the environment that it was taken in only if enough of its channels make errors at the
    target. Otherwise it is the whole population: it goes round, and each visit to a channel is a sample.
    """

    sampler: Sampler
    count: int

    @classmethod
    def announced(cls, sampler: Sampler, count: int) -> Self:
        scope = cls(sampler, count)
        if scope.these_channels_only:
            logger.warning("%s", scope.caveat)
        return scope

    @property
    def these_channels_only(self) -> bool:
        channels = self.sampler.source.count
        return channels is not None and channels * self.sampler.share_behind_errors < _CHANNELS_BEHIND_ERRORS

    @property
    def caveat(self) -> str:
        channels = self.sampler.source.count or 0
        behind = max(1, round(channels * self.sampler.share_behind_errors))
        return (
            f"too few channels make the errors at the target to speak for others (about {behind} of "
            f"{channels:,}, where {_CHANNELS_BEHIND_ERRORS} are needed): "
            "the figures hold for these very channels, and the intervals cover only the symbols"
        )

    def everything(self) -> list[Chunk]:
        if self._splittable:
            return self._blocks(range(_BLOCKS), self.count)
        return cut(self.sampler.system, 0, self._channels)

    def for_search(self) -> list[Chunk]:
        return self._blocks(range(0, _BLOCKS, 2), self.count) if self._splittable else self.everything()

    def for_confirmation(self) -> list[Chunk]:
        """Channels that the search never sees, or for too few channels, symbols that it never sees."""
        if self._splittable:
            return self._blocks(range(1, _BLOCKS, 2), CONFIRMATION_FACTOR * self.count)
        return cut(self.sampler.system, self._channels, CONFIRMATION_FACTOR * self._channels)

    def distinct_channels(self, chunks: list[Chunk]) -> int:
        visits = sum(chunk.count for chunk in chunks)
        return min(visits, self.sampler.source.count or visits)

    @property
    def _splittable(self) -> bool:
        return self.sampler.source.count is not None and not self.these_channels_only

    @property
    def _channels(self) -> int:
        """Whole laps of a file, so that its channels weigh the same."""
        lap = self.sampler.source.count or 1
        return lap * math.ceil(self.count / (self.sampler.system.users * lap))

    def _blocks(self, blocks: range, count: int) -> list[Chunk]:
        """Neighbours in a file are often alike, and its two ends unlike, so it is shared out in blocks."""
        system, channels = self.sampler.system, self.sampler.source.count or 0
        edges = [channels * block // _BLOCKS for block in range(_BLOCKS + 1)]
        rounds = math.ceil(count * _BLOCKS / (len(blocks) * channels * system.users))
        return [chunk for n in blocks for chunk in cut(system, edges[n], edges[n + 1] - edges[n], rounds)]
