"""A fixed-point format, and exact conversion into it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwmodel.fixed.modes import Overflow, Rounding
from hwmodel.fixed.spelling import FXPMATH_ROUNDING, Fields, read_format, with_modes
from hwmodel.support.errors import InputError

if TYPE_CHECKING:
    from fxpmath import Fxp

Words = NDArray[np.int64]
"""Raw words: integer values in units of a format's lowest bit, not bit patterns."""
Integers = NDArray[np.integer[Any]]
"""Raw words of any integer type."""

MAX_WIDTH = 60
"""Leaves an int64 room for a sign, a carry and a value just out of range."""
MAX_FRAC = 32
"""A narrower format may have this many fractional bits, and then holds only small values."""


@dataclass(frozen=True)
class Format:
    """`width` bits, `frac` of them below the binary point, and the modes that bring a value into them."""

    signed: bool
    width: int
    frac: int = 0
    rounding: Rounding = Rounding.HALF_UP
    overflow: Overflow = Overflow.SATURATE

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounding", Rounding(self.rounding))
        object.__setattr__(self, "overflow", Overflow(self.overflow))
        if not 1 <= self.width <= MAX_WIDTH:
            raise InputError(f"{self} must be 1 to {MAX_WIDTH} bits wide")
        most = max(self.width, MAX_FRAC)
        if not 0 <= self.frac <= most:
            raise InputError(f"{self} must have 0 to {most} fractional bits")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `s10/9` or `u8/6 floor wrap`, or the spelling of fxpmath, Vitis or en_cl_fix."""
        return cls(*read_format(text))

    @classmethod
    def holding(cls, largest: int, signed: bool, frac: int = 0) -> Self:
        """The narrowest format for words whose magnitude is at most `largest`."""
        return cls(signed, max(largest.bit_length() + signed, frac, 1), frac)

    def __str__(self) -> str:
        defaults = Rounding.HALF_UP, Overflow.SATURATE
        modes = [mode for mode in (self.rounding, self.overflow) if mode not in defaults]
        return " ".join([f"{'s' if self.signed else 'u'}{self.width}/{self.frac}", *modes])

    @property
    def min_word(self) -> int:
        return -(1 << (self.width - 1)) if self.signed else 0

    @property
    def max_word(self) -> int:
        return self.min_word + self.mask

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1

    @property
    def largest_magnitude(self) -> int:
        return max(-self.min_word, self.max_word)

    @property
    def saturates(self) -> bool:
        return self.overflow is Overflow.SATURATE

    def quantize(self, values: ArrayLike) -> Words:
        """Round, then handle overflow, and return raw words.

        Examples
        --------
        >>> Format.parse("s6/5").quantize([0.1, 0.35, 1.0])
        array([ 3, 11, 31])
        """
        return self.fit(self.round(values))

    def round(self, values: ArrayLike) -> Words:
        """Real values as words, before overflow is handled.

        A word too large for int64 is replaced by a smaller one that overflows in the same way.
        """
        real = np.asarray(values)
        if real.dtype.kind in "ib" or (real.dtype.kind == "u" and real.max(initial=0) < 2**63):
            return self.align(real.astype(np.int64), frac=0)
        if real.dtype.kind != "f":
            raise InputError(f"{self} takes real floats or integers within int64, got {real.dtype}")
        real = real.astype(np.promote_types(real.dtype, np.float64))
        refused = np.isnan(real) if self.saturates else ~np.isfinite(real)
        if refused.any():
            index = np.argwhere(np.atleast_1d(refused))[0].tolist()
            raise InputError(f"{self} has no word for {real[refused][0]}, at index {index}")

        period = 2.0 ** (self.width - self.frac)
        near = np.clip(real, -2 * period, 2 * period)
        if not self.saturates:
            near = np.where(near == real, real, np.fmod(real, period) + np.copysign(period, real))
        scaled = near * 2.0**self.frac
        floor = np.floor(scaled)
        # The midpoint is exact wherever a fraction exists; `scaled - floor` and `scaled + 0.5` are not.
        side = np.sign(scaled - (floor + 0.5))
        words = np.asarray(floor).astype(np.int64)
        return np.asarray(words + ((scaled != floor) & self.rounding.goes_up(words, side)))

    def align(self, words: Words, frac: int) -> Words:
        """As `round`, for words that have `frac` fractional bits."""
        dropped = frac - self.frac
        if dropped > 0:
            floor, rest = words >> dropped, words & ((1 << dropped) - 1)
            side = np.sign(rest - (1 << (dropped - 1)))
            return np.asarray(floor + ((rest != 0) & self.rounding.goes_up(floor, side)))
        period = 1 << max(self.width + dropped, 0)
        far = (words > period) | (words < -period)
        return np.where(far, words % period + 2 * period * np.sign(words), words) << -dropped

    def align_word(self, word: int, frac: int) -> int:
        """As `align`, exactly, for one word of any size."""
        dropped = frac - self.frac
        if dropped <= 0:
            return word << -dropped
        odd = self.rounding is Rounding.HALF_EVEN and word >> dropped & 1
        return (word + self.rounding.bias(dropped, negative=word < 0) + odd) >> dropped

    def fit(self, words: Words) -> Words:
        """Handle overflow."""
        if self.saturates:
            return np.clip(words, self.min_word, self.max_word)
        return ((words - self.min_word) & self.mask) + self.min_word

    def overflows(self, words: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Which words lie outside the format."""
        return (words < self.min_word) | (words > self.max_word)

    def to_real(self, words: ArrayLike) -> NDArray[np.float64]:
        """The values that words stand for."""
        return np.asarray(words, dtype=np.float64) * 2.0**-self.frac

    def to_fxp(self, words: ArrayLike | None = None) -> "Fxp":
        """An fxpmath `Fxp` in this format, with its modes, that holds `words`."""
        from fxpmath import Fxp

        modes = {"rounding": FXPMATH_ROUNDING[self.rounding], "overflow": self.overflow.value}
        fxp = Fxp(None, self.signed, self.width, self.frac, **modes)
        if words is not None:
            raw = np.asarray(words)
            if raw.dtype.kind not in "iu" or self.overflows(raw).any():
                raise InputError(f"words of {self} are integers from {self.min_word} to {self.max_word}")
            fxp.set_val(raw.astype(np.int64), raw=True)
        return fxp

    @classmethod
    def from_fxp(cls, fxp: "Fxp") -> Self:
        """The format of an `Fxp`, with its modes. `words_of` gives its contents."""
        fields = Fields(bool(fxp.signed), int(fxp.n_word), int(fxp.n_frac))
        return cls(*with_modes(fields, f"{fxp.config.rounding} {fxp.config.overflow}", fxpmath=True))

    def words_of(self, fxp: "Fxp") -> Words:
        """The raw words of a real `Fxp` that has this sign, width and binary point."""
        same = (fxp.signed, fxp.n_word, fxp.n_frac) == (self.signed, self.width, self.frac)
        if not same or fxp.scaled or np.iscomplexobj(fxp.val):
            raise InputError(f"expected a real, unscaled Fxp in the format {self}, got {fxp.dtype}")
        return np.asarray(fxp.val).astype(np.int64)

    def given_words(self, given: Any) -> NDArray[Any]:
        """A caller's words, not yet checked. As an array, an `Fxp` would give real values."""
        return self.words_of(given) if is_fxp(given) else np.asarray(given)


def is_fxp(value: object) -> bool:
    """Whether it is an `Fxp`, without importing fxpmath, which is slow."""
    return hasattr(value, "n_word")


def narrowest_dtype(bits: int) -> np.dtype[Any]:
    """The smallest signed integer type of at least `bits` bits."""
    return np.min_scalar_type(-(1 << (bits - 1)))
