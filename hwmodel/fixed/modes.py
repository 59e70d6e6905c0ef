"""The rounding and overflow modes, and the one rule that says which way a value goes."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


class Overflow(StrEnum):
    SATURATE = "saturate"
    WRAP = "wrap"


class Rounding(StrEnum):
    FLOOR = "floor"
    CEIL = "ceil"
    TOWARD_ZERO = "toward_zero"
    HALF_UP = "half_up"
    HALF_DOWN = "half_down"
    HALF_AWAY = "half_away"
    HALF_TOWARD_ZERO = "half_toward_zero"
    HALF_EVEN = "half_even"

    def goes_up(self, floor: NDArray[np.int64], side: NDArray[np.generic]) -> NDArray[np.bool_]:
        """Whether a value strictly between `floor` and `floor + 1` rounds to the latter.

        `side` is -1, 0 or 1 for a value below, at or above the midpoint.
        """
        above, tie, negative = np.equal(side, 1), np.equal(side, 0), floor < 0
        up: NDArray[np.bool_]
        match self:
            case Rounding.FLOOR:
                up = np.zeros_like(above)
            case Rounding.CEIL:
                up = np.ones_like(above)
            case Rounding.TOWARD_ZERO:
                up = negative
            case Rounding.HALF_UP:
                up = above | tie
            case Rounding.HALF_DOWN:
                up = above
            case Rounding.HALF_AWAY:
                up = above | (tie & ~negative)
            case Rounding.HALF_TOWARD_ZERO:
                up = above | (tie & negative)
            case Rounding.HALF_EVEN:
                up = above | (tie & (floor & 1 == 1))
        return up

    def bias(self, dropped: int, negative: bool = False) -> int:
        """What hardware adds to a word of known sign before it drops `dropped` > 0 low bits.

        `half_even` also adds the lowest bit that is kept.
        """
        everything, half = (1 << dropped) - 1, 1 << (dropped - 1)
        return {
            Rounding.FLOOR: 0,
            Rounding.CEIL: everything,
            Rounding.TOWARD_ZERO: everything if negative else 0,
            Rounding.HALF_UP: half,
            Rounding.HALF_DOWN: half - 1,
            Rounding.HALF_AWAY: half - 1 if negative else half,
            Rounding.HALF_TOWARD_ZERO: half if negative else half - 1,
            Rounding.HALF_EVEN: half - 1,
        }[self]
