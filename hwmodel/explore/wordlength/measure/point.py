"""One measured design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from hwmodel.design import Design
from hwmodel.explore import crossing
from hwmodel.explore.tally import Comparison, Estimate
from hwmodel.explore.wordlength.cost import cost_of

_FEWEST_BEHIND_ERRORS = 10


@dataclass(frozen=True)
class Point:
    """A design with its loss. Each `Estimate` has a `value` and the `low` and `high` of its 95% interval.

    Attributes
    ----------
    status : str
        "ok"; "never_reaches_target" or "golden_never_reaches_target", up to `highest_snr_db`; or
        "too_few_channels", when so few made the errors that the loss has no interval.
    loss_db : Estimate or None
        The SNR that the design needs beyond its own floating-point encoder, at the target.
    snr_db, golden_snr_db : Estimate or None
        The SNR at which each reaches the target.
    lowest_ber, highest_snr_db : float
        How far the fixed-point curve was followed.
    """

    design: Design
    status: str
    loss_db: Estimate | None
    snr_db: Estimate | None
    golden_snr_db: Estimate | None
    lowest_ber: float
    highest_snr_db: float

    @classmethod
    def of(cls, design: Design, curves: Mapping[float, Comparison], target_ber: float) -> Self:
        golden = crossing.snr_at({snr: both.golden for snr, both in curves.items()}, target_ber)
        fixed = crossing.snr_at({snr: both.fixed for snr, both in curves.items()}, target_ber)
        loss = crossing.loss_db(curves, target_ber)
        if golden is None or loss is None:
            status, fixed = "never_reaches_target" if golden else "golden_never_reaches_target", None
        else:
            loss = _with_unseen_channels(loss, golden, curves)
            status = "ok" if math.isfinite(loss.high) else "too_few_channels"
        lowest = min(both.fixed.mean for both in curves.values())
        return cls(design, status, loss, fixed, golden, lowest, max(curves))

    @cached_property
    def bits(self) -> int:
        """The sum of the three widths."""
        return int(cost_of(self.design, "bits"))

    @cached_property
    def area(self) -> float:
        """The modelled area of the generated RTL."""
        return cost_of(self.design, "area")

    @cached_property
    def latency_cycles(self) -> int:
        return self.design.latency_cycles

    def cost(self, name: str) -> float:
        """`bits` or `area`."""
        return self.bits if name == "bits" else self.area


def _with_unseen_channels(loss: Estimate, golden: Estimate, curves: Mapping[float, Comparison]) -> Estimate:
    """Where hardly any t differed, the paired interval shrinks to nothing, and that proves too much.

    The golden's margin is that of the K channels behind its errors, so about 1/√K of it is what two more
    such channels would add. The loss is never known more closely than that.
    """
    tally = curves[min(curves, key=lambda snr_db: abs(snr_db - golden.value))].golden
    behind = tally.total**2 / tally.squares
    unseen = (
        (golden.high - golden.low) / 2 / math.sqrt(behind) if behind >= _FEWEST_BEHIND_ERRORS else math.inf
    )
    return Estimate(loss.value, min(loss.low, loss.value - unseen), max(loss.high, loss.value + unseen))
