"""A measured pair of curves, and what can be read from it."""

import math
from dataclasses import dataclass, field

from hwmodel.explore import crossing
from hwmodel.explore.defaults import TARGET_BER
from hwmodel.explore.tally import Comparison, Estimate, Tally

MODELS = ("golden", "fixed")


@dataclass(frozen=True)
class Point:
    """Both encoders at one SNR.

    `stopped` is "precision" if both intervals are as narrow as was asked. Otherwise it says what ran out:
    "cap", or "file" when every channel of a file has been used.
    """

    comparison: Comparison
    stopped: str

    def tally(self, model: str) -> Tally:
        if model not in MODELS:
            raise ValueError(f"model must be {' or '.join(MODELS)}, got {model!r}")
        return self.comparison.golden if model == "golden" else self.comparison.fixed


@dataclass(frozen=True)
class BerCurve:
    """Bit error rate against SNR, for the models "golden" and "fixed".

    Every figure is an `Estimate`: a `value`, and the `low` and `high` ends of its 95% interval.
    """

    points: dict[float, Point] = field(default_factory=dict)

    def ber(self, model: str) -> dict[float, Estimate]:
        """The error rate at each SNR in dB, rising."""
        return {snr_db: point.tally(model).ber for snr_db, point in sorted(self.points.items())}

    def snr_db(self, model: str, target_ber: float = TARGET_BER) -> Estimate | None:
        """The SNR that reaches the target, or None if no two points enclose it."""
        tallies = {snr_db: point.tally(model) for snr_db, point in self.points.items()}
        return crossing.snr_at(tallies, target_ber)

    def loss_db(self, target_ber: float = TARGET_BER) -> Estimate | None:
        """How much more SNR fixed point needs to reach the target, or None if a curve does not cross it."""
        comparisons = {snr_db: point.comparison for snr_db, point in self.points.items()}
        return crossing.loss_db(comparisons, target_ber)

    def decades(self) -> list[float]:
        """The powers of ten that the golden curve crosses, falling."""
        rates = [ber.value for ber in self.ber("golden").values() if ber.value > 0]
        lowest = math.ceil(math.log10(min(rates, default=1)))
        powers = (float(f"1e{exponent}") for exponent in range(-1, lowest - 1, -1))
        return [power for power in powers if self.snr_db("golden", power)]
