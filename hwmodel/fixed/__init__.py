"""Fixed-point formats, rounding and overflow. Nothing here knows about MIMO."""

from hwmodel.fixed.format import Format, Integers, Words, is_fxp, narrowest_dtype
from hwmodel.fixed.modes import Overflow, Rounding

__all__ = ["Format", "Integers", "Overflow", "Rounding", "Words", "is_fxp", "narrowest_dtype"]
