"""The arithmetic of one node, which every encoder shares. `plan.py` proves that it fits the lanes.

The slicer mirrors the candidates for a positive offset, so that the nearest one is never negative.
"""

from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, clamp, do_not_unroll, full_like, minimum, where
from hwmodel.jit.registers import Registers
from hwmodel.jit.resize import fitted, rounded, to_signed, to_unsigned

# The columns of a level's constants: Σ c·s, what one unit of t adds to the error, and half of that.
BASE, STEP, MIDPOINT = range(3)


@inline
def prepare_levels(plan: Plan, coeff: Registers, symbols: Registers, constants: Registers) -> None:
    """Fill in what all paths share."""
    for level in range(plan.levels):
        row = level * (level + 1) >> 1
        base = coeff[row + level] * symbols[level]
        if plan.split_sum:
            for column in range(level):
                do_not_unroll()
                base += coeff[row + column] * symbols[column]
        else:
            base = to_signed(plan.formats["product"], base)
        step = coeff[row + level] * plan.tau
        constants[level, BASE], constants[level, STEP] = base, step
        constants[level, MIDPOINT] = midpoint_of(step)


@inline
def answer(plan: Plan, t: Registers, symbols: Registers) -> None:
    """Replace s by what the plan asks for."""
    for level in range(plan.levels):
        do_not_unroll()
        symbols[level] = symbols[level] + t[level] * plan.tau if plan.perturbed else t[level]


@inline
def midpoint_of(step: Lanes) -> Lanes:
    """A zero step ties all candidates. It gets the largest midpoint, so that the slicer gives t = 0."""
    return (step | (step == 0)) >> 1


@inline
def offset_of(
    plan: Plan, coeff: Registers, symbols: Registers, path: Registers, level: int, base: Lanes
) -> Lanes:
    """A path's error at t = 0."""
    row = level * (level + 1) >> 1
    if plan.split_sum:
        x = full_like(base, 0)
        for column in range(level):
            do_not_unroll()
            x += coeff[row + column] * path[column]
        x = base + clamp(x, -plan.sum_limit, plan.sum_limit) * plan.tau
    else:
        x = base
        for column in range(level):
            do_not_unroll()
            x += to_signed(
                plan.formats["product"], coeff[row + column] * (symbols[column] + path[column] * plan.tau)
            )
        x = clamp(x, -plan.sum_limit, plan.sum_limit)
    return offset_of_sum(plan, x)


@inline
def offset_of_sum(plan: Plan, x: Lanes) -> Lanes:
    if plan.formats["offset"].active:
        x = to_signed(plan.formats["offset"], x)
    return x << plan.offset_shift if plan.offset_shift else x


@inline
def slicer(plan: Plan, offset: Lanes, step: Lanes, midpoint: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest mirrored candidate, and |offset|, less 1 where a tie must go the other way."""
    size = abs(offset)
    if plan.reordered:
        size -= ((offset > 0) & plan.ties_by_sign) ^ plan.ties_outward
    nearest = full_like(step, 0)
    for _ in range(plan.reach):
        do_not_unroll()
        nearest -= size > midpoint
        midpoint += step
    return nearest, size


@inline
def sibling(plan: Plan, nearest: Lanes, upward: Lanes, position: Lanes) -> Lanes:
    """The mirrored candidate at a position among its siblings.

    They alternate around the nearest one, first upward or first downward, until the largest candidate
    is used. From then on they only descend.
    """
    zigzag = (position >> 1) ^ -(position & 1)  # 0, -1, +1, -2, ...
    alternating = nearest + ((zigzag ^ upward) - upward)
    return where(position > (nearest - plan.reach) * -2, -position + plan.reach, alternating)


@inline
def accumulate(plan: Plan, metric: Lanes, error: Lanes) -> Lanes:
    """A child's metric from its parent's."""
    formats = plan.formats
    if plan.plain:  # the same as below, without its branches
        x = minimum(
            (abs(error) + formats["distance"].bias) >> formats["distance"].right, formats["distance"].ceiling
        )
        return minimum(
            metric + ((x * x + formats["metric"].bias) >> formats["metric"].right), formats["metric"].ceiling
        )
    x = to_signed(formats["distance"], error) if formats["distance"].signed else error
    x = x ^ (x < 0) if plan.ones_complement else abs(x)
    x = x if formats["distance"].signed else to_unsigned(formats["distance"], x)
    x = x * x if plan.squared else x
    x = to_unsigned(formats["increment"], x) if formats["increment"].active else x
    return fitted(formats["metric"], metric + rounded(formats["metric"], x))
