"""A tree of one branch, without its metric. That is all the transmitter needs of THP."""

from hwmodel.blocks.encoder.kernels.node import midpoint_of, offset_of_sum, slicer
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, clamp, do_not_unroll, full_like, where
from hwmodel.jit.registers import Registers
from hwmodel.jit.resize import to_signed
from hwmodel.jit.transfer import Bytes, prefetch_part


@inline
def search(plan: Plan, coeff: Registers, symbols: Registers, upcoming: Bytes) -> Lanes:
    """Replace s by s + τt, level by level."""
    row, share = 0, len(upcoming) // plan.levels + 1
    for level in range(plan.levels):
        prefetch_part(upcoming, level * share, share)
        step = coeff[row + level] * plan.tau
        x = full_like(step, 0)
        if plan.formats["product"].active:
            for column in range(level + 1):
                do_not_unroll()
                x += to_signed(plan.formats["product"], coeff[row + column] * symbols[column])
        else:
            for column in range(level + 1):
                do_not_unroll()
                x += coeff[row + column] * symbols[column]
        offset = offset_of_sum(plan, clamp(x, -plan.sum_limit, plan.sum_limit))
        t, mirrored = slicer(plan, offset, step, midpoint_of(step))[0], offset > 0
        t = (t ^ mirrored) - mirrored
        if plan.reordered:
            t = where(step == 0, plan.slicer_order[0], t)
        symbols[level] = symbols[level] + t * plan.tau
        row += level + 1
    return full_like(symbols[0], 0)
