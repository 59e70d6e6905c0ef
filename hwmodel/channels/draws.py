"""Random channels and symbols.

Each is an endless stream of values, cut into blocks that are seeded one by one. So any stretch can be
drawn alone, and it is the same however a run is batched, threaded or shared among machines.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from golden import System
from golden.qam import points_per_dimension
from hwmodel.channels.source import channel_shape, check_natural

# Changing these changes what every seed means.
_BLOCK_VALUES = 1 << 16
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
        channels = np.empty((count, *channel_shape(self.system)), np.complex128)
        parts = channels.reshape(-1).view(np.float64)
        start = int(first) * 2 * math.prod(channels.shape[1:])
        for rng, skipped, piece in _blocks(self.seed, _CHANNEL_STREAM, start, parts):
            rng.standard_normal(skipped)
            rng.standard_normal(out=piece)
            piece *= math.sqrt(0.5)
        return channels

    def describe(self) -> dict[str, Any]:
        """What an output records of these channels."""
        return {"source": "rayleigh", "seed": int(self.seed)}


def draw_symbols(system: System, seed: int, first: int, count: int) -> NDArray[np.int16]:
    """The symbols of vectors `first` to `first + count`: (count, N) odd integers, all equally likely."""
    check_natural(seed=seed, first=first, count=count)
    points = points_per_dimension(system.qam)
    symbols = np.empty((count, system.levels), np.int16)
    for rng, skipped, piece in _blocks(seed, _SYMBOL_STREAM, int(first) * system.levels, symbols.reshape(-1)):
        piece[:] = 2 * rng.integers(points, size=skipped + len(piece), dtype=np.int16)[skipped:] - (
            points - 1
        )
    return symbols


def _blocks(
    seed: int, stream: int, start: int, values: NDArray[Any]
) -> Iterator[tuple[np.random.Generator, int, NDArray[Any]]]:
    """For each block that `values` touches: its generator, the draws to skip and the piece to fill."""
    while len(values):
        block, skipped = divmod(start, _BLOCK_VALUES)
        piece, values = values[: _BLOCK_VALUES - skipped], values[_BLOCK_VALUES - skipped :]
        sequence = np.random.SeedSequence(int(seed), spawn_key=(stream, block))
        yield np.random.Generator(np.random.SFC64(sequence)), skipped, piece
        start += len(piece)
