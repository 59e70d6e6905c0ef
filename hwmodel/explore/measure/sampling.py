"""Importance sampling: symbols are spent on the channels where the errors are.

At a low error rate a few per cent of the channels cause nearly all the errors. So every channel is screened
by a prediction of its error rate; a bad one gets many draws of symbols, and a good one rarely gets one. Each
draw is weighted by the inverse of that, which leaves the error rate unbiased however poor the prediction.
The prediction knows the link and nothing of the encoder, so every design sees the same vectors.
"""

import dataclasses
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from golden import System
from hwmodel.channels import ChannelSource, StoredChannels, channels_per_batch, draw_symbols
from hwmodel.explore.bursts import BURST, BurstBatch, burst
from hwmodel.explore.estimator import Chunk, LinkBatch, per_channel
from hwmodel.explore.intervals import Floats, too_few_channels
from hwmodel.explore.receiver import Symbols
from hwmodel.explore.targets import Target
from hwmodel.frontend import EffectiveChannels, SearchMatrices, front_end
from hwmodel.spec import Spec

_FEWEST_DRAWS, _MEAN_DRAWS, _MOST_DRAWS = 1 / 24, 1 / 4, 32
"""For each vector. The floor bounds the weights, for designs that fail on good channels too."""
_FEWEST_BURSTS = 1 / 8
"""For each channel of a transmitter, whose samples clip on good channels too."""
_FEW_CHANNELS = 200
"""A smaller chunk is not thinned, or nothing might be left of it."""
_RATE_AS_BER = 1 / 4
"""About the uncoded BER for each share of the bits that a code cannot use."""
_CHUNK_VECTORS, _CHUNK_VALUES = 1 << 16, 1 << 22
_SHORT_FILE_BATCHES = 16
_CALIBRATION_STRETCHES = 8
_SNR_RANGE_DB = -100.0, 300.0
_THINNING_STREAM, _SHUFFLING_STREAM = 0x7A1E, 0x5AFF
_STAGE_SHARES = 1 / 16, 1 / 4, 1
_ATTEMPT_SIZES = 4, 4, 2
"""The vectors of each attempt at a confirmation, as multiples of the search's. Four halve an interval."""
_FILE_SHARES = 3 / 8, 3 / 8, 1 / 8, 1 / 8
"""Of a file's channels: for the search, and for each attempt."""
_REPRESENTATIVE_CHANNELS = 100
_FADING_SHARE = 0.5
_BLOCKS = _PILOT_SHARE = 16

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

    def __init__(self, chunk: Chunk, is_rate: bool, batches: list[Draws], symbols: Symbols) -> None:
        self.chunk, self.is_rate, self.symbols = chunk, is_rate, symbols
        self._batches = [(draws.channels, draws.vector) for draws in batches]
        self._channel = np.concatenate([draws.channel for draws in batches])
        self._weight = np.concatenate([draws.weight for draws in batches])
        self.baselines: dict[object, Any] = {}
        """What a few floating-point encoders gave, for the next pass."""

    def batch(self, spec: Spec, snr_db: float) -> LinkBatch:
        """The rest of the front end, with a matrix for each draw."""
        parts = [(vars(channels.search_matrices(spec, snr_db)), vector) for channels, vector in self._batches]
        names = (name for name, array in parts[0][0].items() if array is not None and name != "basis")
        arrays = {name: np.concatenate([part[name][vector] for part, vector in parts]) for name in names}
        searched = SearchMatrices(**arrays)
        return LinkBatch(spec.system.golden, snr_db, searched, self.symbols, self._weight)

    def per_channel(self, figures: Floats) -> Floats:
        """An unbiased estimate of every channel's figure, from those of the draws."""
        by_draw = figures if self.symbols.shape[1] == 1 else per_channel(figures, len(self._weight))
        return np.asarray(np.bincount(self._channel, by_draw * self._weight, self.chunk.count), np.float64)


@dataclass(frozen=True)
class BurstSample:
    """The same for a transmitter, which serves all users at once. A draw is a channel with its symbols."""

    chunk: Chunk
    is_rate: bool
    channels: NDArray[np.complex128]
    symbols: Symbols
    places: NDArray[np.int64]
    weights: Floats
    baselines: dict[object, Any] = dataclasses.field(default_factory=dict)

    def batch(self, spec: Spec, snr_db: float) -> BurstBatch:
        searched = front_end(spec, self.channels, snr_db, precoders=True)
        return BurstBatch(spec.system.golden, snr_db, self.channels, searched, self.symbols, self.weights)

    def per_channel(self, figures: Floats) -> Floats:
        means = per_channel(figures, len(self.places))
        return np.asarray(np.bincount(self.places, means * self.weights, self.chunk.count), np.float64)


@dataclass(frozen=True)
class Sampler:
    """Draws any chunk of a source, alike on every machine. For a rate, every channel counts and is drawn."""

    system: System
    source: ChannelSource
    seed: int
    target: Target
    block: str
    snr_db: float
    """Where the predicted error rate meets the target."""
    draws_at_unit_rate: float
    effective_share: float
    """About which share of the channels causes most errors at the target."""

    @classmethod
    def calibrated(
        cls, system: System, source: ChannelSource, seed: int, target: Target, block: str = "encoder"
    ) -> Self:
        batches = [EffectiveChannels(system, source.take(*span)) for span in _calibration(system, source)]

        def rates_at(snr_db: float) -> Floats:
            return np.concatenate([_predicted_rates(system, batch, snr_db) for batch in batches])

        (low, high), ber = _SNR_RANGE_DB, target.level * (_RATE_AS_BER if target.is_rate else 1)
        while high - low > 0.1:
            middle = (low + high) / 2
            low, high = (low, middle) if rates_at(middle).mean() <= ber else (middle, high)
        rates = rates_at(low)
        # Rounded, so that the last bit of a machine's arithmetic does not reach it.
        scale = float(f"{_MEAN_DRAWS / np.sqrt(rates).mean():.2g}")
        by_channel = rates.reshape(-1, system.users).mean(axis=1)
        effective_share = float(by_channel.mean() ** 2 / (by_channel**2).mean())
        return cls(system, source, seed, target, block, low, scale, effective_share)

    @property
    def vectors_per_channel(self) -> int:
        return self.system.users * burst(self.system, "encoder") if self.block == "encoder" else BURST

    def cut(self, first: int, channels: int, rounds: int = 1, pieces: int = 1) -> list[Chunk]:
        """`channels` channels from `first` on, in at least `pieces` chunks of a bounded size."""
        vectors = chunk_vectors(self.system)
        if self.block != "encoder":
            vectors = min(_CHUNK_VECTORS, BURST * channels_per_batch(self.system))
        size = max(1, min(vectors // (self.vectors_per_channel * rounds), -(-channels // pieces)))
        return [Chunk(start, count, rounds) for start, count in _spans(first, channels, size)]

    def draw(self, chunk: Chunk) -> Sample | BurstSample:
        rng = np.random.default_rng([self.seed, _THINNING_STREAM, chunk.first])
        if self.block != "encoder":
            return self._bursts(chunk, rng)
        size = channels_per_batch(self.system)
        if self.source.count and self.source.count <= _SHORT_FILE_BATCHES * size:
            size = chunk.count  # a short file that is repeated is screened only once
        batches = [self._thin(chunk, *span, rng) for span in _spans(0, chunk.count, size)]
        draws, each = sum(len(one.vector) for one in batches), burst(self.system, "encoder")
        first = chunk.first * self.system.users * chunk.rounds * _MOST_DRAWS
        symbols = draw_symbols(self.system, self.seed, first * each, draws * each)
        return Sample(chunk, self.target.is_rate, batches, symbols.reshape(draws, each, self.system.levels))

    def _bursts(self, chunk: Chunk, rng: np.random.Generator) -> BurstSample:
        """With a gain for each channel, errors vary little with the symbols, so none is drawn twice."""
        system, channels = self.system, self.source.take(chunk.first, chunk.count)
        chance = np.ones(chunk.count)
        if not self.target.is_rate and chunk.count > _FEW_CHANNELS:
            rates = _predicted_rates(system, EffectiveChannels(system, channels), self.snr_db)
            worst = rates.reshape(-1, system.users).max(axis=1)
            chance = np.clip(self.draws_at_unit_rate * np.sqrt(worst), _FEWEST_BURSTS, 1)
        places, vectors = np.flatnonzero(rng.random(chunk.count) < chance), BURST * chunk.rounds
        each = vectors * system.users
        symbols = draw_symbols(system, self.seed, chunk.first * each, len(places) * each)
        bursts = channels[places], symbols.reshape(len(places), vectors, -1)
        return BurstSample(chunk, self.target.is_rate, *bursts, places, 1 / chance[places])

    def _thin(self, chunk: Chunk, start: int, count: int, rng: np.random.Generator) -> Draws:
        system, users = self.system, self.system.users
        channels = self.source.take(chunk.first + start, min(count, self.source.count or count))
        if self.target.is_rate:
            expected = np.full(count * users, float(chunk.rounds))
        else:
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
    """As if each level's error were uniform over one period of the modulo, times the mean of L's diagonal.

    Reduction evens out the diagonal and keeps its product, so then the mean is geometric.
    """
    unordered = Spec.from_dict({"system": system.keys})
    L = channels.search_matrices(unordered, snr_db).matrices
    diagonal = np.einsum("vnn->v", L) / system.levels
    if system.reduction:
        diagonal = np.exp(np.log(np.einsum("vnn->vn", L)).mean(axis=1))
    power = system.levels * unordered.system.tau**2 / 12 * diagonal**2
    sigma = np.sqrt(power * system.noise_variance(snr_db) / (2 * system.user_power))
    rates: Floats = np.maximum(ndtr(-1 / sigma), 1e-30)
    return rates


@dataclass(frozen=True, eq=False)
class Shuffled:
    """A file's channels in random groups, one after the other. A group is a fair sample of a sorted file."""

    source: ChannelSource
    numbers: NDArray[np.int64]
    name: str = "shuffled"
    """Tells the tasks on different choices of channels apart."""

    @classmethod
    def of(cls, source: ChannelSource, seed: int, sizes: Sequence[int], name: str = "shuffled") -> Self:
        assert source.count
        order = np.random.default_rng([seed, _SHUFFLING_STREAM]).permutation(source.count)
        if isinstance(source, Shuffled):
            order, source = source.numbers[order], source.source
        # Each group is sorted, so that a large file is read once for it, from start to end.
        groups = np.split(order, np.cumsum(sizes))[:-1]
        return cls(source, np.concatenate([np.sort(group) for group in groups]), name)

    @property
    def count(self) -> int:
        return len(self.numbers)

    def take(self, first: int, count: int) -> NDArray[np.complex128]:
        numbers = self.numbers[first : first + count]
        if isinstance(self.source, StoredChannels):
            return self.source.pick(numbers)
        return np.concatenate([self.source.take(number, 1) for number in numbers.tolist()])

    def describe(self) -> dict[str, Any]:
        return self.source.describe()


def at_most(channels: int, source: ChannelSource, seed: int) -> ChannelSource:
    """The source, or if it is a longer file, so many of its channels at random."""
    return Shuffled.of(source, seed, [channels]) if (source.count or 0) > channels else source


class Split(NamedTuple):
    """The channels of a search, and the others on which its answer is confirmed."""

    scope: "Scope"
    stages: list[list[Chunk]]
    """Every design sees the first stage, and only the close cases see the later ones too."""
    attempts: list[list[Chunk]]


@dataclass(frozen=True)
class Scope:
    """The channels of a link, of which each design sees about `count` vectors.

    A file represents the environment in which it was recorded only if enough of its channels cause errors at
    the target. Otherwise the figures are about the file itself: it is used again and again with new symbols,
    and each use of a channel is a sample.
    """

    sampler: Sampler
    count: int

    @classmethod
    def announced(cls, sampler: Sampler, count: int) -> Self:
        scope = cls(sampler, count)
        if scope.these_channels_only:
            logger.warning(
                "%s (%d are needed), so the results may not hold for other channels; use a larger file",
                *(too_few_channels(scope._effective_channels), _REPRESENTATIVE_CHANNELS),
            )
        return scope

    @property
    def these_channels_only(self) -> bool:
        return self._effective_channels < _REPRESENTATIVE_CHANNELS

    @property
    def straight(self) -> bool:
        """Whether the channels fade so much that a curve is as good as straight over 1 dB."""
        return not self.these_channels_only and self.sampler.effective_share < _FADING_SHARE

    def everything(self) -> list[Chunk]:
        sampler, stored = self.sampler, self.sampler.source.count
        if stored is None or self.these_channels_only:
            return sampler.cut(0, self._channels(self.count))
        edges = [stored * block // _BLOCKS for block in range(_BLOCKS + 1)]
        rounds = math.ceil(self.count / (stored * sampler.vectors_per_channel))
        return [chunk for start, end in pairwise(edges) for chunk in sampler.cut(start, end - start, rounds)]

    def pilot(self, chunks: Sequence[Chunk], fair: bool = True) -> tuple[Sampler, Sequence[Chunk]]:
        """A small share of the chunks' work: if `fair`, from all over a file, which may be sorted."""
        sampler, stored = self.sampler, self.sampler.source.count
        if stored is None or not fair:
            return sampler, chunks[::_PILOT_SHARE]
        size = max(sum(chunk.count for chunk in chunks) // _PILOT_SHARE, _FEW_CHANNELS)
        if size >= stored:
            return sampler, sampler.cut(0, size - size % stored, chunks[0].rounds)
        source = Shuffled.of(sampler.source, sampler.seed, [size], f"pilot of {size}")
        return dataclasses.replace(sampler, source=source), sampler.cut(0, size, chunks[0].rounds)

    def split(self) -> Split:
        """A file is split at random. One that is too short for that is used by all, with other symbols."""
        sampler, stored = self.sampler, self.sampler.source.count
        vectors = [size * self.count for size in (1, *_ATTEMPT_SIZES)]
        if stored is None or self.these_channels_only:
            sizes, rounds = list(map(self._channels, vectors)), [1] * len(vectors)
            ends = [self._channels(math.ceil(share * self.count)) for share in _STAGE_SHARES]
        else:
            sizes = [int(share * stored) for share in _FILE_SHARES]
            rounds = [
                math.ceil(n / (size * sampler.vectors_per_channel))
                for n, size in zip(vectors, sizes, strict=True)
            ]
            ends = [math.ceil(share * sizes[0]) for share in _STAGE_SHARES]
        stages = len(ends)
        ends += list(accumulate(sizes))[1:]
        rounds = rounds[:1] * stages + rounds[1:]
        if stored and not self.these_channels_only:
            source = Shuffled.of(sampler.source, sampler.seed, np.diff([0, *ends]).tolist())
            sampler = dataclasses.replace(sampler, source=source)
        parts = [
            sampler.cut(start, end - start, times, pieces=2)
            for (start, end), times in zip(pairwise([0, *ends]), rounds, strict=True)
        ]
        return Split(
            dataclasses.replace(self, sampler=sampler), list(filter(None, parts[:stages])), parts[stages:]
        )

    def distinct_channels(self, *stages: Sequence[Chunk]) -> int:
        uses = sum(chunk.count for stage in stages for chunk in stage)
        return min(uses, self.sampler.source.count or uses)

    @property
    def _effective_channels(self) -> float:
        return (self.sampler.source.count or math.inf) * self.sampler.effective_share

    def _channels(self, vectors: int) -> int:
        """A whole number of passes through a file, so that its channels weigh the same."""
        stored = self.sampler.source.count or 1
        return stored * math.ceil(vectors / (self.sampler.vectors_per_channel * stored))
