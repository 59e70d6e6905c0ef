"""FSE, and THP, which is FSE with no level expanded."""

from hwmodel.datapath.kernels.node import accumulate, base_and_step, offset_of, slicer
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.datapath.kernels.tiles import Batch, search_tiles
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, full_like, where
from hwmodel.jit.registers import Registers, registers


@kernel
def encode(plan: Plan, batch: Batch) -> bool:
    return search_tiles(plan, batch, _search)


@inline
def _search(plan: Plan, coeff: Registers, symbols: Registers, best: Registers) -> Lanes:
    """Put the winner's t in `best` and return its metric."""
    bases, steps = registers(coeff, plan.levels), registers(coeff, plan.levels)
    for level in range(plan.levels):
        bases[level], steps[level] = base_and_step(plan, coeff, symbols, level)

    path = registers(coeff, (1, plan.levels))
    best_metric = full_like(coeff[0], plan.metric.mask + 1)
    for branch in range(plan.paths):
        digits = branch
        for level in range(plan.expanded_levels - 1, -1, -1):
            digits, rank = divmod(digits, 2 * plan.reach + 1)
            path[0, level] = (rank >> 1) ^ -(rank & 1)  # 0, -1, +1, -2, ...

        metric = full_like(best_metric, 0)
        for level in range(plan.levels):
            offset = offset_of(plan, coeff, path, 0, level, bases[level])
            if level < plan.expanded_levels:
                t = path[0, level]
            else:
                moves = slicer(plan, abs(offset), steps[level])
                t = path[0, level] = where(offset < 0, moves, -moves)
            metric = accumulate(plan, metric, offset + steps[level] * t)
            if plan.monotone and not any_lane(metric < best_metric):
                break  # the branch has lost in every lane
        else:
            better = metric < best_metric
            best_metric = where(better, metric, best_metric)
            for level in range(plan.levels):
                best[level] = where(better, path[0, level], best[level])
    return best_metric
