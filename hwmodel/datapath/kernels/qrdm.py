"""QRDM-E. A child is one key, (metric, parent's slot, position), so sorting is minimum and maximum.

Here candidates are mirrored for a positive offset, so that a child's error is |offset| - step·t.
"""

from hwmodel.datapath.kernels.node import accumulate, base_and_step, offset_of, slicer
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.datapath.kernels.tiles import Batch, search_tiles
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, full_like, maximum, minimum, where
from hwmodel.jit.registers import Registers, registers

# The columns of a family: all that a parent's children are made from.
_METRIC, _MAGNITUDE, _NEAREST, _UPWARD = range(4)


@kernel
def encode(plan: Plan, batch: Batch) -> bool:
    return search_tiles(plan, batch, _search)


@inline
def _search(plan: Plan, coeff: Registers, symbols: Registers, best: Registers) -> Lanes:
    """Put the winner's t in `best` and return its metric."""
    shape = plan.paths, plan.levels
    paths, next_paths = registers(coeff, shape), registers(coeff, shape)
    families, keys = registers(coeff, (plan.paths, _UPWARD + 1)), registers(coeff, plan.paths)
    families[0, _METRIC] = 0
    parents = 1
    for level in range(plan.levels):
        base, step = base_and_step(plan, coeff, symbols, level)
        for parent in range(parents):
            offset = offset_of(plan, coeff, paths, parent, level, base)
            magnitude = families[parent, _MAGNITUDE] = abs(offset)
            nearest = families[parent, _NEAREST] = slicer(plan, magnitude, step)
            upward = families[parent, _UPWARD] = (magnitude > nearest * step) & (step > 0)
            mirrored = (offset > 0) & (step > 0)
            # Until a position is chosen, the path holds what turns one into a t.
            paths[parent, level] = nearest << 2 | upward & 2 | mirrored & 1

        kept = min(parents * (2 * plan.reach + 1), plan.paths) if level < plan.levels - 1 else 1
        _sort_children(plan, families, parents, step, keys, kept)
        for slot in range(kept):
            families[slot, _METRIC] = keys[slot] >> (plan.slot_bits + plan.position_bits)
            _inherit(plan, keys[slot], paths, parents, level, next_paths, slot)
        paths, next_paths, parents = next_paths, paths, kept

    for level in range(plan.levels):
        best[level] = paths[0, level]
    return families[0, _METRIC]


@inline
def _sort_children(
    plan: Plan, families: Registers, parents: int, step: Lanes, keys: Registers, kept: int
) -> None:
    """Fill `keys` with the best children. Every first child goes first, so that the rest lose early."""
    for slot in range(kept):
        keys[slot] = -1
    candidates, inserted, lost_parents = 2 * plan.reach + 1, 0, 0
    for position in range(min(candidates, kept) if plan.monotone else candidates):
        for parent in range(parents):
            if (lost_parents >> parent) & 1:
                continue
            t = _child(plan, families[parent, _NEAREST], families[parent, _UPWARD], full_like(step, position))
            metric = accumulate(plan, families[parent, _METRIC], families[parent, _MAGNITUDE] - step * t)
            key = metric << (plan.slot_bits + plan.position_bits) | (parent << plan.position_bits | position)
            if plan.monotone and not any_lane(maximum(key, keys[kept - 1]) ^ key):
                lost_parents |= 1 << parent  # it is too large in every lane, and so are its later siblings
                continue
            inserted += 1
            for slot in range(position if plan.monotone else 0, min(inserted, kept)):
                keys[slot], key = minimum(keys[slot], key), maximum(keys[slot], key)


@inline
def _inherit(
    plan: Plan, key: Lanes, paths: Registers, parents: int, level: int, next_paths: Registers, slot: int
) -> None:
    """Fill a slot with the path that a key names."""
    chosen = (key >> plan.position_bits) & ((1 << plan.slot_bits) - 1)
    # Two columns at a time share each comparison.
    for high in range(level, -1, -2):
        low = max(high - 1, 0)
        low_word, high_word = paths[0, low], paths[0, high]
        for parent in range(1, parents):
            is_chosen = chosen == parent
            low_word = where(is_chosen, paths[parent, low], low_word)
            high_word = where(is_chosen, paths[parent, high], high_word)
        next_paths[slot, low], next_paths[slot, high] = low_word, high_word

    packed = next_paths[slot, level]
    t = _child(plan, packed >> 2, (packed & 2) > 0, key & ((1 << plan.position_bits) - 1))
    next_paths[slot, level] = where((packed & 1) > 0, -t, t)


@inline
def _child(plan: Plan, nearest: Lanes, upward: Lanes, position: Lanes) -> Lanes:
    """The candidate at a position among its siblings.

    They alternate around the nearest one, first upward or first downward, until the top of the set is
    used. From then on they only descend.
    """
    zigzag = (position >> 1) ^ -(position & 1)  # 0, -1, +1, -2, ...
    alternating = nearest + ((zigzag ^ upward) - upward)
    return where(position > (nearest - plan.reach) * -2, -position + plan.reach, alternating)
