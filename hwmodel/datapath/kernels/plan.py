"""A design as the run-time arguments of the kernels, and the narrowest lane that is exact for it."""

from typing import NamedTuple, Self

import numpy as np

from hwmodel.fixed import Format, Rounding
from hwmodel.spec import Spec

_ALL_ONES = -1


class Resize(NamedTuple):
    """How a magnitude reaches a format. All eight roundings and both overflows are values of these fields."""

    plain: bool
    """Only `bias`, `right` and `ceiling` matter."""
    limit: int
    """Applied before a left shift, which could otherwise leave the lane."""
    left: int
    bias: int
    odd: int
    right: int
    ceiling: int
    mask: int

    @classmethod
    def into(cls, target: Format, frac: int) -> Self:
        left, right = max(target.frac - frac, 0), max(frac - target.frac, 0)
        odd = int(right > 0 and target.rounding is Rounding.HALF_EVEN)
        return cls(
            plain=target.saturates and not left and not odd,
            limit=(target.max_word >> left) + 1 if target.saturates and left else _ALL_ONES,
            left=left,
            bias=target.rounding.bias(right) if right else 0,
            odd=odd,
            right=right,
            ceiling=target.max_word if target.saturates else _ALL_ONES,
            mask=target.mask,
        )


class Plan(NamedTuple):
    lane: np.signedinteger
    """A zero whose type is the lane's. Nothing else here makes Numba compile again."""
    levels: int
    tau: int
    reach: int
    expanded_levels: int
    paths: int
    coeff_magnitude: int
    drift_limit: int
    squared: bool
    monotone: bool
    """A larger |e| never gives a smaller metric, so a parent's children arrive sorted."""
    position_bits: int
    slot_bits: int
    distance: Resize
    metric: Resize

    @classmethod
    def of(cls, spec: Spec) -> Self:
        search, formats = spec.search, spec.formats
        sorts = search.encoder == "qrdm"
        plan = cls(
            lane=np.int64(0),
            levels=spec.levels,
            tau=spec.system.tau,
            reach=search.reach,
            expanded_levels=search.expanded_levels,
            paths=spec.paths[-1],
            coeff_magnitude=formats.coeff.largest_magnitude,
            drift_limit=_drift_limit(spec),
            squared=search.power == 2,
            monotone=formats.distance.saturates and formats.metric.saturates,
            position_bits=sorts * (search.candidates - 1).bit_length(),
            slot_bits=sorts * (spec.paths[-2] - 1).bit_length(),
            distance=Resize.into(formats.distance, formats.coeff.frac),
            metric=Resize.into(formats.metric, spec.signals.power.frac),
        )
        needed = _lane_bits(spec, plan)
        lane = next(kind for kind in (np.int16, np.int32, np.int64) if np.iinfo(kind).bits >= needed)
        return plan._replace(lane=lane(0))


# The kernels split a parent's offset as  Σ c·s + τ·Σ c·t = base + τ·drift.  The base is the same for every
# path. The drift is far narrower than the offset, and may be clamped before it is multiplied by τ.


def _largest_base(spec: Spec) -> int:
    return spec.levels * spec.formats.coeff.largest_magnitude * spec.system.largest_symbol


def _largest_drift(spec: Spec) -> int:
    return (spec.levels - 1) * spec.formats.coeff.largest_magnitude * spec.search.reach


def _largest_move(spec: Spec) -> int:
    """The most that a candidate adds to an offset."""
    return spec.system.tau * spec.formats.coeff.max_word * spec.search.reach


def _drift_limit(spec: Spec) -> int:
    """A drift beyond which no output changes.

    Once an offset is out of every candidate's reach by more than a saturating distance can show, its
    children keep their order and all have the largest distance, however much it grows.
    """
    coeff, distance = spec.formats.coeff, spec.formats.distance
    if not distance.saturates:
        return _largest_drift(spec)
    saturating_error = (distance.max_word << coeff.frac >> distance.frac) + 1
    far = _largest_move(spec) + saturating_error + _largest_base(spec)
    return min(far // spec.system.tau + 1, _largest_drift(spec))


def _lane_bits(spec: Spec, plan: Plan) -> int:
    """The bits that the widest value of a kernel needs, for any raw input."""
    distance, metric = spec.formats.distance, spec.formats.metric
    largest_error = _largest_base(spec) + plan.tau * plan.drift_limit + _largest_move(spec)
    largest_step = plan.tau * plan.coeff_magnitude
    signed = max(_largest_drift(spec), largest_error, largest_step, metric.max_word + 1)

    # An error has room for its rounding bias in the sign bit. A left shift is limited to twice the format.
    biased_power = distance.max_word**spec.search.power + plan.metric.bias + plan.metric.odd
    increment = 2 * metric.max_word + 1 if plan.metric.left else biased_power >> plan.metric.right
    unsigned = max(2 * distance.max_word, biased_power, 1 << plan.metric.right, metric.max_word + increment)

    key_bits = metric.width + plan.slot_bits + plan.position_bits
    return max(signed.bit_length() + 1, unsigned.bit_length(), key_bits)
