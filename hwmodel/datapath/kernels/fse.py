"""FSE, and THP, which is FSE with no level expanded."""

from hwmodel.datapath.kernels.node import accumulate, base_and_step, offset_of, slicer
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.datapath.kernels.tiles import SPARE, Batch, load_tile, store_tile
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, full_like, where
from hwmodel.jit.registers import Registers, registers
from hwmodel.jit.transfer import lane_count


@kernel
def encode(plan: Plan, batch: Batch) -> bool:
    """Fill the batch's responses; False if it holds a word that is not allowed."""
    coeff = registers(plan.lane, (plan.levels * (plan.levels + 1) >> 1) + SPARE)
    symbols, best = registers(coeff, plan.levels + SPARE), registers(coeff, plan.levels + SPARE)
    count, lanes = len(batch.metric), lane_count(coeff)
    for start in range(0, count, lanes):
        first = min(start, count - lanes)  # the last tile overlaps the one before
        if not load_tile(plan, batch, first, coeff, symbols):
            return False
        store_tile(plan, batch, first, best, _search(plan, coeff, symbols, best))
    return True


@inline
def _search(plan: Plan, coeff: Registers, symbols: Registers, best: Registers) -> Lanes:
    """Put the winner's t in `best` and return its metric.

    Siblings of the last expanded level advance together: they share each level's base, and the
    processor overlaps their work.
    """
    candidates = 2 * plan.reach + 1
    siblings = min(candidates, plan.paths)
    paths, metrics = registers(coeff, (siblings, plan.levels)), registers(coeff, siblings)
    best_metric = full_like(coeff[0], plan.metric.mask + 1)
    for family in range(plan.paths // siblings):
        for path in range(siblings):
            metrics[path] = 0
            rank, rest = path, family
            for level in range(plan.expanded_levels - 1, -1, -1):
                paths[path, level] = (rank >> 1) ^ -(rank & 1)  # 0, -1, +1, -2, ...
                if rest:
                    rank, rest = rest % candidates, rest // candidates
                else:
                    rank = 0

        for level in range(plan.levels):
            base, step = base_and_step(plan, coeff, symbols, level)
            for path in range(siblings):
                offset = offset_of(plan, coeff, paths, path, level, base)
                if level < plan.expanded_levels:
                    t = paths[path, level]
                else:
                    steps = slicer(plan, abs(offset), step)
                    t = paths[path, level] = where(offset < 0, steps, -steps)
                metrics[path] = accumulate(plan, metrics[path], offset + step * t)

        for path in range(siblings):
            better = metrics[path] < best_metric
            best_metric = where(better, metrics[path], best_metric)
            for level in range(plan.levels):
                best[level] = where(better, paths[path, level], best[level])
    return best_metric
