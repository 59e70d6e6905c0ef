"""What a link must reach: a bit error rate, or the rate of a good code."""

from dataclasses import dataclass
from typing import Self

from hwmodel.explore.defaults import TARGET_BER, TARGET_RATE_RANGE
from hwmodel.explore.style import scientific
from hwmodel.support.errors import InputError


@dataclass(frozen=True)
class Target:
    """A channel's figure is its BER, or for a rate, the share of its bits that carry no information.

    Either falls as the SNR rises, so the same tallies, crossings and intervals serve both.
    """

    value: float
    is_rate: bool = False

    @classmethod
    def of(cls, target_ber: float, target_rate: float | None = None) -> Self:
        if target_rate is None:
            return cls(float(target_ber))
        if target_ber != TARGET_BER:
            raise InputError("give either --target-ber or --target-rate, not both")
        low, high = TARGET_RATE_RANGE
        if not low <= target_rate <= high:
            raise InputError(f"target_rate is a share of the bits, from {low} to {high}, got {target_rate}")
        return cls(float(target_rate), is_rate=True)

    @property
    def level(self) -> float:
        """What the mean of the channels' figures must fall to."""
        return 1 - self.value if self.is_rate else self.value

    @property
    def quantity(self) -> str:
        return "rate" if self.is_rate else "ber"

    @property
    def key(self) -> str:
        """Its name as an argument, a column and a setting."""
        return f"target_{self.quantity}"

    def __str__(self) -> str:
        return f"a rate of {self.value:g}" if self.is_rate else f"a BER of {scientific(self.value)}"
