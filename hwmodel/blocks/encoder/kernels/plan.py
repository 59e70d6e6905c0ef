"""A design as the run-time argument of the kernels, and the narrowest lane that is exact for it."""

import math
from typing import NamedTuple, Self

from hwmodel.fixed import Format, Rounding
from hwmodel.spec import Operation, Scope, Spec, Step
from hwmodel.spec.node import Formats
from hwmodel.spec.tables import MAX_CANDIDATES, MAX_LEVELS

_ALL_ONES = -1
_NO_LIMIT = 1 << 128
_NO_METRIC = {"formats": {"distance": "u1/0", "increment": "u1/0", "metric": "u1/0"}}
_USUAL_STEPS = ["add_candidate", "magnitude", "quantize", "square", "accumulate"]


class Resize(NamedTuple):
    """How a word reaches a format. All eight roundings and both overflows are values of these fields."""

    active: bool = False
    signed: bool = False
    plain: bool = False
    """Only `bias`, `right`, `floor` and `ceiling` matter."""
    wraps: bool = False
    limit: int = 0
    """Applied before a saturating left shift, which could otherwise leave the lane."""
    left: int = 0
    bias: int = 0
    negative_bias: int = 0
    """Added to `bias` for a negative word."""
    odd: int = 0
    right: int = 0
    floor: int = 0
    ceiling: int = 0

    @classmethod
    def of(cls, step: Step, largest: int) -> Self:
        """The step saturates at the magnitude `largest`, or at its format's limit if that is smaller."""
        resize = cls.into(step.format, step.dropped_bits, _wraps(step))
        limit = _ALL_ONES if resize.wraps else (largest >> resize.left) + 1
        return resize._replace(limit=limit, floor=max(step.low, -largest), ceiling=min(step.high, largest))

    @classmethod
    def into(cls, format: Format, dropped_bits: int, wraps: bool) -> Self:
        """For the format's whole range. A left shift also needs a `limit`."""
        left, right = max(-dropped_bits, 0), max(dropped_bits, 0)
        bias = format.rounding.bias(right) if right else 0
        negative_bias = format.rounding.bias(right, negative=format.signed) - bias if right else 0
        odd = int(right > 0 and format.rounding is Rounding.HALF_EVEN)
        return cls(
            active=True,
            signed=format.signed,
            plain=not (wraps or left or odd or negative_bias),
            wraps=wraps,
            left=left,
            bias=bias,
            negative_bias=negative_bias,
            odd=odd,
            right=right,
            floor=format.min_word,
            ceiling=format.max_word,
        )


class Plan(NamedTuple):
    """The kernels get it as a record of integers, so another value does not make Numba compile again."""

    lane_bits: int
    levels: int
    tau: int
    reach: int
    coeff_magnitude: int
    lowest_symbol: int
    symbol_bits: int
    """A mask: the bits in which a symbol may differ from the lowest one."""
    nodes: int
    perturbed: bool
    """The kernel gives s + τt in place of t."""
    scored: bool
    """The metric is computed. The transmitter needs none if the tree has one branch."""

    formats: dict[str, Resize]
    split_sum: bool
    """Exact products let an offset split as Σ c·s + τ·Σ c·t = base + τ·drift. All paths share the base."""
    sum_limit: int
    """Where the drift, or the sum of rounded products, can be saturated without changing any response."""
    offset_shift: int
    """The left shift from the offset's binary point to that of `coeff`."""
    ones_complement: bool
    squared: bool
    plain: bool
    """A child has only the usual steps, and both of its formats are `plain`."""

    children: list[int]
    keep: list[int]
    branches: int
    branches_below: list[int]
    """For FSE: the branches that pass through one node of each level."""
    slicer_order: list[int]
    branch_order: list[int]
    reordered: bool
    """The slicer's order is not the inward one."""
    ties_outward: int
    """A mask: for a negative offset, of two candidates with equal |e| the outer one goes first."""
    ties_by_sign: int
    """A mask: for a positive offset, the rule of `ties_outward` is reversed."""
    last_wins: bool
    metric_never_falls: bool
    best_first: bool
    losses_to_stop: int
    """If this many siblings in a row miss the survivors, all later ones miss too. Zero turns that off."""
    position_bits: int
    slot_bits: int

    @classmethod
    def of(cls, spec: Spec, perturbed: bool = False) -> Self:
        scored = not perturbed or spec.nodes > spec.levels
        if not scored:  # then the words after the error must not widen the lane
            spec = spec.replace(_NO_METRIC)
        search, levels, steps = spec.search, spec.tree.levels, spec.steps[-1]
        children, kept = [level.children for level in levels], [level.kept for level in levels]
        position_bits = levels[0].sorts * (max(children) - 1).bit_length()
        slot_bits = levels[0].sorts * (max(level.parents for level in levels) - 1).bit_length()
        ranges, child = _Ranges(spec, scored), [step for step in steps if step.scope is Scope.CHILD]
        needed = max(ranges.bits, steps[-1].bits + max(slot_bits + position_bits, 2))
        orders = {level.sliced: list(level.order) for level in levels}
        # Without a wrap, the metric grows on each side of the nearest child. Siblings alternate between the
        # sides, so two losses in a row rule out both.
        saturating = not any(map(_wraps, child))
        return cls(
            lane_bits=next(bits for bits in (16, 32, 64) if bits >= needed),
            levels=spec.levels,
            tau=spec.system.tau,
            reach=search.reach,
            coeff_magnitude=spec.formats.coeff.largest_magnitude,
            lowest_symbol=spec.symbols[0],
            symbol_bits=spec.symbols[-1] - spec.symbols[0],
            nodes=spec.nodes,
            perturbed=perturbed,
            scored=scored,
            formats={name: ranges.resizes.get(name, Resize()) for name in Formats.model_fields},
            split_sum=ranges.split_sum,
            sum_limit=ranges.sum_limit,
            offset_shift=ranges.offset_shift,
            ones_complement=search.magnitude == "ones_complement",
            plain=[step.operation for step in child] == _USUAL_STEPS
            and all(ranges.resizes[step.name].plain for step in child if step.quantizes),
            squared=search.power == 2,
            children=_padded(children, MAX_LEVELS),
            keep=_padded([level.keep for level in levels], MAX_LEVELS),
            branches=kept[-1],
            branches_below=_padded([kept[-1] // count for count in kept], MAX_LEVELS),
            slicer_order=_padded(orders.get(True, []), MAX_CANDIDATES),
            branch_order=_padded(orders.get(False, []), MAX_CANDIDATES),
            reordered=True in orders and search.slicer_order != "inward",
            ties_outward=-(search.slicer_order in ("outward", "descending")),
            ties_by_sign=-(search.slicer_order in ("ascending", "descending")),
            last_wins=spec.tree.last_wins,
            metric_never_falls=spec.tree.metric_never_falls,
            best_first=all(level.best_first for level in levels),
            losses_to_stop=1 if spec.monotone else 2 * saturating,
            position_bits=position_bits,
            slot_bits=slot_bits,
        )


class _Ranges:
    """The largest words that the kernels meet, for any raw input.

    They are smaller than the node's own, because the kernels saturate a word as soon as no response can
    depend on its size.
    """

    def __init__(self, spec: Spec, scored: bool) -> None:
        system, coeff, steps = spec.system, spec.formats.coeff, spec.steps[-1]
        move = system.tau * coeff.max_word * spec.search.reach
        limits = _saturation_limits(steps, move)
        self.bits, self.resizes = 0, dict[str, Resize]()
        self.split_sum = scored and not any(step.quantizes for step in steps if step.scope is Scope.TERM)
        self._require_bits(system.tau * coeff.largest_magnitude, signed=True)
        size = 0
        for step in steps:
            largest = max(step.high, -step.low)
            match step.operation:
                case Operation.MULTIPLY:
                    size = 0 if self.split_sum else largest
                case Operation.SUM if self.split_sum:
                    base = spec.levels * coeff.largest_magnitude * -spec.symbols[0]
                    drift = (spec.levels - 1) * coeff.largest_magnitude * spec.search.reach
                    self._require_bits(drift, signed=True)
                    self.sum_limit = min((limits[step.name] + base) // system.tau + 1, drift)
                    size = base + system.tau * self.sum_limit
                case Operation.SUM:
                    self._require_bits(largest, signed=True)
                    size = self.sum_limit = min(limits[step.name], largest)
                case Operation.ADD_CANDIDATE if step.source:
                    self.offset_shift = coeff.frac - step.source.format.frac
                    size = (size << self.offset_shift) + move + 1  # the slicer adds 1 to break ties
                case Operation.SQUARE:
                    size *= size
                case Operation.QUANTIZE | Operation.ACCUMULATE:
                    size = self._resize(step, size, min(largest, limits[step.name]))
            self._require_bits(size, signed=step.format.signed)

    def _resize(self, step: Step, size: int, largest: int) -> int:
        """Widen the lane for this step on words up to `size`, and return the size of its result."""
        if step.operation is Operation.QUANTIZE and not _wraps(step):
            largest = min(largest, _shifted_up(size, -step.dropped_bits))
        resize = self.resizes[step.name] = Resize.of(
            step, max(step.high, -step.low) if _wraps(step) else largest
        )
        biased = size + max(resize.bias, resize.bias + resize.negative_bias) + resize.odd
        self._require_bits(max(biased, 1 << resize.right, 1 << resize.left), resize.signed)
        if not resize.wraps:  # the bits that a wrap drops may leave the lane
            rounded = resize.limit << resize.left if resize.left else biased >> resize.right
            self._require_bits(
                rounded + resize.ceiling * (step.operation is Operation.ACCUMULATE), resize.signed
            )
        return max(resize.ceiling, -resize.floor)

    def _require_bits(self, magnitude: int, signed: bool) -> None:
        self.bits = max(self.bits, magnitude.bit_length() + signed)


def _saturation_limits(steps: tuple[Step, ...], move: int) -> dict[str, int]:
    """For each step, the magnitude at which its word can be saturated without changing the response."""
    limits, size = {}, _NO_LIMIT
    for step in reversed(steps):
        limits[step.name] = size
        match step.operation:
            case Operation.QUANTIZE | Operation.ACCUMULATE:
                saturated = _shifted_up(min(size, step.format.largest_magnitude), step.dropped_bits)
                size = _NO_LIMIT if _wraps(step) else saturated
            case Operation.SQUARE:
                size = math.isqrt(size) + 1
            case Operation.ONES_COMPLEMENT:
                size += 1
            case Operation.ADD_CANDIDATE if step.source:
                # Once the offset is beyond the outermost candidate, the children's order no longer changes.
                size = _shifted_up(size + move, step.source.format.frac - step.format.frac)
            case Operation.SUM:  # large terms may cancel
                size = _NO_LIMIT
    return limits


def _wraps(step: Step) -> bool:
    return step.can_overflow and not step.format.saturates


def _shifted_up(size: int, shift: int) -> int:
    """size · 2^shift, rounded up."""
    return size << shift if shift >= 0 else -(-size >> -shift)


def _padded(values: list[int], length: int) -> list[int]:
    return values + [0] * (length - len(values))
