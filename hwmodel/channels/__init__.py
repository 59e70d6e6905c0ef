"""Where channels and symbols come from."""

from hwmodel.channels.draws import Rayleigh, draw_symbols
from hwmodel.channels.source import ChannelSource, channels_per_batch
from hwmodel.channels.stored import GivenChannels, StoredChannels, as_source, open_channels
from hwmodel.frontend import EffectiveChannels, SearchMatrices, front_end

__all__ = [
    "ChannelSource",
    "EffectiveChannels",
    "GivenChannels",
    "Rayleigh",
    "SearchMatrices",
    "StoredChannels",
    "as_source",
    "channels_per_batch",
    "draw_symbols",
    "front_end",
    "open_channels",
]
