"""A tree of one branch, without its metric. That is all the transmitter needs of THP."""

from hwmodel.blocks.encoder.kernels.node import midpoint_of, offset_of_sum, slicer
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, clamp, do_not_unroll, full_like, where
from hwmodel.jit.registers import Registers, length, part_of
from hwmodel.jit.resize import to_signed
from hwmodel.jit.transfer import Bytes, prefetch_part


@inline
def search(plan: Plan, coeff: Registers, symbols: Registers, upcoming: Bytes) -> Lanes:
    """Replace s by s + τt in all the held vectors. They take turns, so that none waits for its last level."""
    levels, hold = plan.levels, length(symbols) // plan.levels
    fetched, share = 0, (len(upcoming) // length(symbols) | 63) + 1
    for level in range(levels):
        row = part_of(coeff, level * (level + 1) >> 1, level + 1)
        step = row[level] * plan.tau
        midpoint = midpoint_of(step)
        for vector in range(hold):
            prefetch_part(upcoming, fetched, share)
            fetched += share
            u = part_of(symbols, vector * levels, levels)
            offset = offset_of_sum(plan, clamp(_sum(plan, row, u, level), -plan.sum_limit, plan.sum_limit))
            t, mirrored = slicer(plan, offset, step, midpoint)[0], offset > 0
            t = (t ^ mirrored) - mirrored
            if plan.reordered:
                t = where(step == 0, plan.slicer_order[0], t)
            u[level] = u[level] + t * plan.tau
    return full_like(symbols[0], 0)


@inline
def _sum(plan: Plan, row: Registers, u: Registers, level: int) -> Lanes:
    x = full_like(u[0], 0)
    if plan.formats["product"].active:
        for column in range(level + 1):
            do_not_unroll()
            x += to_signed(plan.formats["product"], row[column] * u[column])
        return x
    if not level & 1:
        x = row[0] * u[0]
    for column in range(~level & 1, level, 2):  # two at a time halve the loop's own work
        do_not_unroll()
        x += row[column] * u[column] + row[column + 1] * u[column + 1]
    return x
