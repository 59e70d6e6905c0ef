"""The arithmetic of one node, which every encoder shares. `plan.py` proves that it fits the lanes.

The slicer mirrors the candidates for a positive offset, so that the nearest one is never negative.
"""

from hwmodel.blocks.encoder.kernels.plan import Plan, Resize
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, clamp, do_not_unroll, full_like, minimum, signed_shift, where
from hwmodel.jit.registers import Registers

# The columns of a level's constants: Σ c·s, what one unit of t adds to the error, and half of that.
BASE, STEP, MIDPOINT = range(3)


@inline
def prepare_levels(plan: Plan, coeff: Registers, symbols: Registers, constants: Registers) -> None:
    """Fill in what all paths share."""
    for level in range(plan.levels):
        row = level * (level + 1) >> 1
        base = coeff[row + level] * symbols[level]
        if plan.exact_products:
            for column in range(level):
                do_not_unroll()
                base += coeff[row + column] * symbols[column]
        else:
            base = _product(plan, base)
        step = coeff[row + level] * plan.tau
        constants[level, BASE], constants[level, STEP] = base, step
        # A zero step ties all candidates. It gets the largest midpoint, so that the slicer gives t = 0.
        constants[level, MIDPOINT] = (step | (step == 0)) >> 1


@inline
def offset_of(
    plan: Plan, coeff: Registers, symbols: Registers, path: Registers, level: int, base: Lanes
) -> Lanes:
    """A path's error at t = 0."""
    row = level * (level + 1) >> 1
    if plan.exact_products:
        x = full_like(base, 0)
        for column in range(level):
            do_not_unroll()
            x += coeff[row + column] * path[column]
        x = base + clamp(x, -plan.sum_limit, plan.sum_limit) * plan.tau
    else:
        x = base
        for column in range(level):
            do_not_unroll()
            x += _product(plan, coeff[row + column] * (symbols[column] + path[column] * plan.tau))
        x = clamp(x, -plan.sum_limit, plan.sum_limit)
    if plan.formats["offset"].active:
        x = _signed(plan.formats["offset"], x)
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
    x = _signed(formats["distance"], error) if formats["distance"].signed else error
    x = x ^ (x < 0) if plan.ones_complement else abs(x)
    x = x if formats["distance"].signed else _unsigned(formats["distance"], x)
    x = x * x if plan.squared else x
    x = _unsigned(formats["increment"], x) if formats["increment"].active else x
    return _fit(formats["metric"], metric + _round(formats["metric"], x))


@inline
def _product(plan: Plan, x: Lanes) -> Lanes:
    return _signed(plan.formats["product"], x)


@inline
def _signed(resize: Resize, x: Lanes) -> Lanes:
    """overflow(round(x)) for a signed word."""
    if resize.plain:  # the same as below, without its branches
        return clamp(signed_shift(x + resize.bias, resize.right), resize.floor, resize.ceiling)
    if resize.left:
        x = (x if resize.wraps else clamp(x, -resize.limit, resize.limit)) << resize.left
    elif resize.odd:
        x += (x >> resize.right) & 1
    else:
        x += (x < 0) & resize.negative_bias
    x = signed_shift(x + resize.bias, resize.right)
    if resize.wraps:
        return ((x - resize.floor) & (resize.ceiling - resize.floor)) + resize.floor
    return clamp(x, resize.floor, resize.ceiling)


@inline
def _unsigned(resize: Resize, x: Lanes) -> Lanes:
    """overflow(round(x)) for a magnitude, which may use the lane's top bit."""
    return _fit(resize, _round(resize, x))


@inline
def _round(resize: Resize, x: Lanes) -> Lanes:
    if not resize.plain:
        if resize.left:
            return minimum(x, resize.limit) << resize.left
        x += (x >> resize.right) & resize.odd
    return (x + resize.bias) >> resize.right


@inline
def _fit(resize: Resize, x: Lanes) -> Lanes:
    return x & resize.ceiling if resize.wraps else minimum(x, resize.ceiling)
