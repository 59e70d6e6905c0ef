"""Random channels and symbols.

Value k comes from word k of a generator that can jump to any word. So any range of values can be drawn
alone, and it is the same however a run is batched, threaded or shared among machines. The generator is
NumPy's PCG64DXSM. Its raw words are the same in every release of NumPy, but its distributions may change,
so this package computes its own.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden import System
from golden.qam import points_per_dimension
from hwmodel.channels.kernels.floats import LANES
from hwmodel.channels.kernels.random_values import PCG_MULTIPLIER, SERIES, complex_normals, random_words
from hwmodel.channels.source import channel_shape, check_natural

_CHANNEL_STREAM, _SYMBOL_STREAM = 0, 1


@dataclass(frozen=True)
class Rayleigh:
    """Endless channels with independent CN(0, 1) entries."""

    system: System
    seed: int = 0

    def __post_init__(self) -> None:
        check_natural(seed=self.seed)

    @property
    def count(self) -> None:
        """There is no last channel."""

    def take(self, first: int, count: int) -> NDArray[np.complex128]:
        """Channels `first` to `first + count`, (count, users·rx_antennas, tx_antennas)."""
        shape = channel_shape(self.system)
        words = _random_words(self.seed, _CHANNEL_STREAM, first, count, math.prod(shape))
        channels = np.empty(len(words), np.complex128)
        complex_normals(words, SERIES, channels)
        return channels[: count * math.prod(shape)].reshape(count, *shape)

    def describe(self) -> dict[str, Any]:
        """What an output records of these channels."""
        return {"source": "rayleigh", "seed": int(self.seed)}


def draw_symbols(system: System, seed: int, first: int, count: int) -> NDArray[np.int16]:
    """The symbols of vectors `first` to `first + count`: (count, N) odd integers, all equally likely."""
    largest = points_per_dimension(system.qam) - 1  # also a bit mask: the count is a power of two
    words = _random_words(seed, _SYMBOL_STREAM, first, count, system.levels)
    symbols = 2 * (words.astype(np.int16) & largest) - largest
    return symbols[: count * system.levels].reshape(count, system.levels)


def _random_words(seed: int, stream: int, first: int, count: int, words_each: int) -> NDArray[np.uint64]:
    """The words of `count` items, rounded up to a multiple of the SIMD lanes."""
    check_natural(seed=seed, first=first, count=count)
    state, increment = _seeded(int(seed), stream)
    # n steps of state·M + increment give state·Mⁿ + increment·(Mⁿ − 1)/(M − 1).
    power = pow(PCG_MULTIPLIER, int(first) * words_each, (PCG_MULTIPLIER - 1) << 128)
    state = (state * power + increment * ((power - 1) // (PCG_MULTIPLIER - 1))) % (1 << 128)
    halves = np.array([*divmod(state, 1 << 64), *divmod(increment, 1 << 64)], np.uint64)
    words = np.empty(-(-int(count) * words_each // LANES) * LANES, np.uint64)
    random_words(halves, words)
    return words


@functools.lru_cache
def _seeded(seed: int, stream: int) -> tuple[int, int]:
    """The first state and the increment of a generator."""
    start = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(stream,))).state["state"]
    return start["state"], start["inc"]
