"""The front end, in floating point: from channels to search matrices, precoders and gains."""

from hwmodel.frontend.gains import gains
from hwmodel.frontend.matrices import EffectiveChannels, SearchMatrices, front_end

__all__ = ["EffectiveChannels", "SearchMatrices", "front_end", "gains"]
