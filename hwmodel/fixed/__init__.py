"""Fixed-point formats, rounding and overflow. Nothing here knows about MIMO."""

from hwmodel.fixed.format import Format, Words
from hwmodel.fixed.modes import Overflow, Rounding

__all__ = ["Format", "Overflow", "Rounding", "Words"]
