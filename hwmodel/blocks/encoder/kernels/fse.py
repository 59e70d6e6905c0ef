"""FSE, and THP, which has one branch. Every visited child goes on, so the tree is walked depth first."""

from hwmodel.blocks.encoder.kernels.node import (
    BASE,
    MIDPOINT,
    STEP,
    accumulate,
    answer,
    offset_of,
    prepare_levels,
    sibling,
    slicer,
)
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, any_lane, do_not_unroll, full_like, where
from hwmodel.jit.registers import Registers, registers
from hwmodel.jit.transfer import Bytes, prefetch_part


@inline
def search(plan: Plan, coeff: Registers, symbols: Registers, upcoming: Bytes) -> Lanes:
    """Replace the symbols by the `answer`, and return the winner's metric."""
    constants, best = registers(coeff, (plan.levels, MIDPOINT + 1)), registers(coeff, plan.levels)
    prepare_levels(plan, coeff, symbols, constants)
    path, metrics = registers(coeff, plan.levels), registers(coeff, plan.levels)
    metrics[0] = 0
    to_beat = full_like(coeff[0], plan.formats["metric"].ceiling + 1)
    branch = fetched = 0
    share = (len(upcoming) // (plan.nodes // 2 + 1) | 63) + 1  # up to half of the nodes are skipped
    while branch < plan.branches:
        level = 0
        # Skip the nodes that it shares with the branch before.
        while plan.branches_below[level] > 1 and branch % plan.branches_below[level]:
            level += 1
        metric = metrics[level]
        while True:
            prefetch_part(upcoming, fetched, min(share, len(upcoming) - fetched))
            fetched += share
            offset = offset_of(plan, coeff, symbols, path, level, constants[level, BASE])
            t = path[level] = _child(plan, branch, level, offset, constants)
            metric = accumulate(plan, metric, offset + constants[level, STEP] * t)
            better = metric < to_beat
            if plan.metric_never_falls and not any_lane(better):
                break  # every branch through this node has lost in every lane
            if level == plan.levels - 1:
                to_beat = where(better, metric + plan.last_wins, to_beat)
                for column in range(plan.levels):
                    do_not_unroll()
                    best[column] = where(better, path[column], best[column])
                break
            level += 1
            metrics[level] = metric
        branch += plan.branches_below[level]
    answer(plan, best, symbols)
    return to_beat - plan.last_wins


@inline
def _child(plan: Plan, branch: int, level: int, offset: Lanes, constants: Registers) -> Lanes:
    """The branch's t at a level."""
    children, step = plan.children[level], constants[level, STEP]
    position = branch // plan.branches_below[level] % children if children > 1 else 0
    if children > 2 * plan.reach:
        return full_like(offset, plan.branch_order[position])
    t, size = slicer(plan, offset, step, constants[level, MIDPOINT])
    if position:
        t = sibling(plan, t, size > t * step, full_like(t, position))
    mirrored = offset > 0
    t = (t ^ mirrored) - mirrored
    return where(step == 0, plan.slicer_order[position], t) if position or plan.reordered else t
