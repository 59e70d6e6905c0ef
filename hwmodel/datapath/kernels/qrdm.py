"""QRDM-E. A child is one key, (metric, parent's slot, position), so sorting is minimum and maximum."""

from hwmodel.datapath.kernels.node import accumulate, base_and_step, offset_of, slicer
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.datapath.kernels.tiles import SPARE, Batch, load_tile, store_tile
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, full_like, maximum, minimum, where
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
    """Put the winner's t in `best` and return its metric."""
    shape = plan.paths, plan.levels
    paths, next_paths = registers(coeff, shape), registers(coeff, shape)
    metrics, offsets, keys = (
        registers(coeff, plan.paths),
        registers(coeff, plan.paths),
        registers(coeff, plan.paths),
    )
    metrics[0] = 0
    parents = 1
    for level in range(plan.levels):
        base, step = base_and_step(plan, coeff, symbols, level)
        kept = min(parents * (2 * plan.reach + 1), plan.paths) if level < plan.levels - 1 else 1
        for slot in range(kept):
            keys[slot] = -1
        for parent in range(parents):
            offsets[parent] = offset_of(plan, coeff, paths, parent, level, base)
            _offer_children(plan, keys, kept, parent, metrics[parent], offsets[parent], step)

        for slot in range(kept):
            key = keys[slot]
            metrics[slot] = key >> (plan.slot_bits + plan.position_bits)
            position = key & ((1 << plan.position_bits) - 1)
            chosen = (key >> plan.position_bits) & ((1 << plan.slot_bits) - 1)
            offset = offsets[0]
            for parent in range(1, parents):
                offset = where(chosen == parent, offsets[parent], offset)
            for column in range(level):
                t = paths[0, column]
                for parent in range(1, parents):
                    t = where(chosen == parent, paths[parent, column], t)
                next_paths[slot, column] = t
            nearest, turn = _nearest(plan, abs(offset), step)
            steps = _child(plan, nearest, turn, position)
            next_paths[slot, level] = where((offset > 0) & (step > 0), -steps, steps)
        paths, next_paths, parents = next_paths, paths, kept

    for level in range(plan.levels):
        best[level] = paths[0, level]
    return metrics[0]


@inline
def _offer_children(
    plan: Plan, keys: Registers, kept: int, parent: int, metric: Lanes, offset: Lanes, step: Lanes
) -> None:
    """Insert a parent's children into the sorted `keys`."""
    magnitude = abs(offset)
    nearest, turn = _nearest(plan, magnitude, step)
    candidates = 2 * plan.reach + 1
    for position in range(min(candidates, kept) if plan.monotone else candidates):
        error = magnitude - step * _child(plan, nearest, turn, full_like(step, position))
        key = accumulate(plan, metric, error) << (plan.slot_bits + plan.position_bits)
        key |= parent << plan.position_bits | position
        if plan.monotone and not any_lane(maximum(key, keys[kept - 1]) ^ key):
            break
        for slot in range(position if plan.monotone else 0, kept):
            keys[slot], key = minimum(keys[slot], key), maximum(keys[slot], key)


@inline
def _nearest(plan: Plan, magnitude: Lanes, step: Lanes) -> tuple[Lanes, Lanes]:
    """The best child, and -1 where the second best lies above it or 0 where below.

    Here and in `_child`, candidates are mirrored so that the error is |offset| - step·t.
    """
    nearest = slicer(plan, magnitude, step)
    return nearest, (magnitude > nearest * step) & (step > 0)


@inline
def _child(plan: Plan, nearest: Lanes, turn: Lanes, position: Lanes) -> Lanes:
    """The candidate at a position. They alternate around the best one until the top of the set is used."""
    zigzag = (position >> 1) ^ -(position & 1)  # 0, -1, +1, -2, ...
    alternating = nearest + ((zigzag ^ turn) - turn)
    return where(position > (nearest - plan.reach) * -2, -position + plan.reach, alternating)
