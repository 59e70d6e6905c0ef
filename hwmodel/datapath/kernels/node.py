"""The arithmetic of one node, which every encoder shares. `plan.py` proves that it fits the lanes."""

from hwmodel.datapath.kernels.plan import Plan, Resize
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, clamp, full_like, minimum, where
from hwmodel.jit.registers import Registers


@inline
def base_and_step(plan: Plan, coeff: Registers, symbols: Registers, level: int) -> tuple[Lanes, Lanes]:
    """Σ c·s over the level's row, and what one unit of t adds to its error."""
    row = level * (level + 1) >> 1
    base = coeff[row + level] * symbols[level]
    for column in range(level):
        base += coeff[row + column] * symbols[column]
    return base, coeff[row + level] * plan.tau


@inline
def offset_of(plan: Plan, coeff: Registers, paths: Registers, path: int, level: int, base: Lanes) -> Lanes:
    """A path's error at t = 0."""
    row = level * (level + 1) >> 1
    drift = full_like(base, 0)
    for column in range(level):
        drift += coeff[row + column] * paths[path, column]
    return base + clamp(drift, -plan.drift_limit, plan.drift_limit) * plan.tau


@inline
def slicer(plan: Plan, magnitude: Lanes, step: Lanes) -> Lanes:
    """|t| of the best child: how many midpoints between candidates |offset| is beyond."""
    # A zero step has no midpoints, so its first one is put out of range.
    midpoint = where(step == 0, full_like(step, -1), step) >> 1
    steps = full_like(step, 0)
    for _ in range(plan.reach):
        steps -= magnitude > midpoint
        midpoint += step
    return steps


@inline
def accumulate(plan: Plan, metric: Lanes, error: Lanes) -> Lanes:
    """A child's metric from its parent's."""
    distance = _fit(plan.distance, _round(plan.distance, abs(error)))
    power = distance * distance if plan.squared else distance
    return _fit(plan.metric, metric + _round(plan.metric, power))


@inline
def _round(resize: Resize, x: Lanes) -> Lanes:
    if not resize.plain:
        x = minimum(x, resize.limit) << resize.left
        x += (x >> resize.right) & resize.odd
    return (x + resize.bias) >> resize.right


@inline
def _fit(resize: Resize, x: Lanes) -> Lanes:
    return minimum(x, resize.ceiling) & resize.mask
