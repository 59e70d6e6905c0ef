"""The SNR at which a curve reaches a target error rate, and the loss between two curves there.

A curve maps SNRs in dB to tallies. Between neighbouring points the logarithm of the error rate is taken
as straight; outside them nothing is extrapolated, and the answer is None.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from hwmodel.explore.tally import Comparison, Estimate, Tally


class _Crossing(NamedTuple):
    snr_db: float
    sensitivity: dict[float, float]
    """How far the crossing moves, in dB, for each unit of error rate at the two points around it."""


def snr_at(curve: Mapping[float, Tally], target_ber: float) -> Estimate | None:
    """Where the curve first falls to the target. The interval is where its band of intervals does."""
    rates = {snr_db: tally.ber for snr_db, tally in curve.items()}
    value, low, high = (
        _crossing({snr_db: ber[end] for snr_db, ber in rates.items()}, target_ber) for end in range(3)
    )
    if value is None:
        return None
    return Estimate(
        value.snr_db,
        low.snr_db if low else _moved(value, rates, end=1),
        high.snr_db if high else _moved(value, rates, end=2),
    )


def loss_db(curves: Mapping[float, Comparison], target_ber: float) -> Estimate | None:
    """How much more SNR the fixed-point model needs than the golden to reach the target.

    Both saw the same channels, so the interval is far narrower than either SNR's. The margins of the points
    involved are added, not combined in quadrature: that holds whether or not they share their channels.
    """
    golden = _crossing({snr_db: point.golden.mean for snr_db, point in curves.items()}, target_ber)
    fixed = _crossing({snr_db: point.fixed.mean for snr_db, point in curves.items()}, target_ber)
    if golden is None or fixed is None:
        return None
    margin = sum(
        curves[snr_db].margin(-golden.sensitivity.get(snr_db, 0.0), fixed.sensitivity.get(snr_db, 0.0))
        for snr_db in sorted(golden.sensitivity | fixed.sensitivity)
    )
    loss = fixed.snr_db - golden.snr_db
    return Estimate(loss, loss - margin, loss + margin)


def _moved(crossing: _Crossing, rates: Mapping[float, Estimate], end: int) -> float:
    """For a band that leaves the grid before it crosses: its width, turned into dB by the curve's slope."""
    moved = crossing.snr_db
    for snr_db, sensitivity in crossing.sensitivity.items():
        value, bound = rates[snr_db].value, rates[snr_db][end]
        moved += sensitivity * value * math.log(bound / value) if bound > 0 else -math.inf
    return moved


def _crossing(rates: Mapping[float, float], target_ber: float) -> _Crossing | None:
    for (left, above), (right, below) in pairwise(sorted(rates.items())):
        if above >= target_ber >= below and above > below > 0:
            fall = math.log(above / below)
            share, db_per_neper = math.log(above / target_ber) / fall, (right - left) / fall
            sensitivity = {left: (1 - share) * db_per_neper / above, right: share * db_per_neper / below}
            return _Crossing(left + share * (right - left), sensitivity)
    return None
