"""What every source of channels offers."""

import math
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.jit.floats import LANES
from hwmodel.support.errors import InputError

_BATCH_VALUES = 1 << 18


@runtime_checkable
class ChannelSource(Protocol):
    """Numbered channels that can be read in any order and from any thread. A source can be pickled."""

    @property
    def count(self) -> int | None:
        """How many different channels there are, or None if there is no limit."""

    def take(self, first: int, count: int) -> NDArray[np.complex128]:
        """`count` channels from number `first`, (count, users·rx_antennas, tx_antennas). A file repeats."""

    def describe(self) -> dict[str, Any]:
        """What an output should record of its channels, as JSON without absolute paths."""


def channel_shape(system: System) -> tuple[int, int]:
    """The rows and columns of one channel."""
    return system.users * system.rx_antennas, system.tx_antennas


def channels_per_batch(system: System) -> int:
    """How many channels to take at once: 4 MiB of them, and at least one for each SIMD lane."""
    return max(LANES, _BATCH_VALUES // math.prod(channel_shape(system)))


def check_natural(**numbers: int) -> None:
    """Raise an error that names any argument that is not 0, 1, 2, …"""
    for name, number in numbers.items():
        if not isinstance(number, int | np.integer) or number < 0:
            raise InputError(f"{name} must be a whole number from 0 up, got {number!r}")
