"""The forms in which a function takes its `channels`."""

import os
from typing import Any

from numpy.typing import NDArray

from golden import System
from hwmodel.channels.draws import Rayleigh
from hwmodel.channels.source import ChannelSource
from hwmodel.channels.stored import open_channels

GivenChannels = ChannelSource | str | os.PathLike[str] | NDArray[Any] | None


def as_source(given: GivenChannels, system: System, seed: int) -> ChannelSource:
    """A file or an array is opened with the default options, and None stands for Rayleigh channels."""
    if given is None:
        return Rayleigh(system, seed)
    return given if isinstance(given, ChannelSource) else open_channels(given, system)
