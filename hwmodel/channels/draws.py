"""Random channels and symbols.

Value k comes from word k of a generator that can jump to any word. So any range of values can be drawn
alone, and it is the same however a run is batched, threaded or shared among machines. The generator is
NumPy's PCG64DXSM. Its raw words are the same in every release of NumPy, but its distributions may change,
so this package computes its own.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden import System
from golden.qam import points_per_dimension
from hwmodel.channels.kernels.random_values import SERIES, complex_normals
from hwmodel.channels.source import channel_shape, check_natural
from hwmodel.jit.floats import LANES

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
        check_natural(first=first, count=count)
        shape = channel_shape(self.system)
        start, size = int(first) * math.prod(shape), int(count) * math.prod(shape)
        channels = np.empty(-(-size // LANES) * LANES, np.complex128)
        generator = _generator(self.seed, _CHANNEL_STREAM, start)
        words, at = generator.random_raw(LANES), generator.state["state"]
        halves = np.array([*divmod(at["state"], 1 << 64), *divmod(at["inc"], 1 << 64)], np.uint64)
        complex_normals(words, halves, SERIES, channels)
        return channels[:size].reshape(count, *shape)

    def describe(self) -> dict[str, Any]:
        """What an output records of these channels."""
        return {"source": "rayleigh", "seed": int(self.seed)}


def draw_symbols(system: System, seed: int, first: int, count: int) -> NDArray[np.int16]:
    """The symbols of vectors `first` to `first + count`: (count, N) odd integers, all equally likely."""
    check_natural(seed=seed, first=first, count=count)
    largest = points_per_dimension(system.qam) - 1  # also a bit mask: the count is a power of two
    words = _generator(seed, _SYMBOL_STREAM, int(first) * system.levels).random_raw(
        int(count) * system.levels
    )
    return (2 * (words.astype(np.int16) & largest) - largest).reshape(count, system.levels)


def _generator(seed: int, stream: int, word: int) -> np.random.PCG64DXSM:
    """A generator at one of its words."""
    generator = np.random.PCG64DXSM(np.random.SeedSequence(int(seed), spawn_key=(stream,)))
    generator.advance(word)
    return generator
