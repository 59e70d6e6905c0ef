"""QRDM-E. A child is one key, (metric, parent's slot, position), so sorting is minimum and maximum."""

from hwmodel.datapath.kernels.node import BASE, MIDPOINT, STEP, accumulate, offset_of, sibling, slicer
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, any_lane, full_like, maximum, minimum, where
from hwmodel.jit.registers import Registers, registers

# The columns of a family: all that a parent's children are made from. The step has the mirror's sign.
_METRIC, _OFFSET, _STEP, _NEAREST, _UPWARD = range(5)


@inline
def search(plan: Plan, coeff: Registers, symbols: Registers, constants: Registers, best: Registers) -> Lanes:
    """Put the winner's t in `best` and return its metric."""
    slots = 1 << plan.slot_bits
    paths, next_paths = registers(coeff, (slots, plan.levels)), registers(coeff, (slots, plan.levels))
    families, keys = registers(coeff, (slots, _UPWARD + 1)), registers(coeff, slots)
    families[0, _METRIC] = 0
    parents = 1
    for level in range(plan.levels):
        step = constants[level, STEP]
        for parent in range(parents):
            offset = offset_of(plan, coeff, symbols, paths, parent, level, constants[level, BASE])
            nearest, size = slicer(plan, offset, step, constants[level, MIDPOINT])
            upward, mirrored = size > nearest * step, offset > 0
            families[parent, _OFFSET], families[parent, _STEP] = offset, (step ^ mirrored) - mirrored
            families[parent, _NEAREST], families[parent, _UPWARD] = nearest, upward
            # Until the sorter has chosen a child, the path holds these three values in place of its t.
            paths[parent, level] = nearest << 2 | upward & 2 | mirrored & 1

        kept = plan.kept[level] if level < plan.levels - 1 else 1
        _sort_children(plan, families, parents, plan.children[level], keys, kept)
        for slot in range(kept):
            families[slot, _METRIC] = keys[slot] >> (plan.slot_bits + plan.position_bits)
            place = keys[slot] ^ -plan.last_wins
            _inherit(plan, place, paths, parents, level, next_paths, slot)
            next_paths[slot, level] = _candidate(plan, place, next_paths[slot, level], step)
        paths, next_paths, parents = next_paths, paths, kept

    for level in range(plan.levels):
        best[level] = paths[0, level]
    return families[0, _METRIC]


@inline
def _sort_children(
    plan: Plan, families: Registers, parents: int, children: int, keys: Registers, kept: int
) -> None:
    """Fill `keys` with the best children. Every first child goes first, so that the rest lose early."""
    for slot in range(kept):
        keys[slot] = -1
    place_bits = plan.slot_bits + plan.position_bits
    reverse = ((1 << place_bits) - 1) * plan.last_wins
    # Where the last wins, a later sibling with the same metric has a smaller key.
    best_position = ~(((1 << plan.position_bits) - 1) * plan.last_wins)
    in_order = plan.patience == 1 and not plan.last_wins
    inserted, lost_before, given_up = 0, 0, 0  # the latter two have a bit for each parent
    for position in range(min(children, kept) if in_order else children):
        lost = 0
        for parent in range(parents):
            if (given_up >> parent) & 1:
                continue
            t = families[parent, _NEAREST]
            if position:
                t = sibling(plan, t, families[parent, _UPWARD], full_like(t, position))
            error = families[parent, _OFFSET] + families[parent, _STEP] * t
            metric = accumulate(plan, families[parent, _METRIC], error)
            key = metric << place_bits | ((parent << plan.position_bits | position) ^ reverse)
            bound = key & best_position
            if not any_lane(maximum(bound, keys[kept - 1]) ^ bound):
                lost |= 1 << parent  # it is too large in every lane
                continue
            inserted += 1
            for slot in range(position if in_order else 0, min(inserted, kept)):
                keys[slot], key = minimum(keys[slot], key), maximum(keys[slot], key)
        if plan.patience:
            given_up |= lost if plan.patience == 1 else lost & lost_before
        lost_before = lost


@inline
def _inherit(
    plan: Plan, place: Lanes, paths: Registers, parents: int, level: int, next_paths: Registers, slot: int
) -> None:
    """Fill a slot with the path of the parent that a key names."""
    chosen = (place >> plan.position_bits) & ((1 << plan.slot_bits) - 1)
    # Two columns at a time share each comparison.
    for high in range(level, -1, -2):
        low = max(high - 1, 0)
        low_word, high_word = paths[0, low], paths[0, high]
        for parent in range(1, parents):
            is_chosen = chosen == parent
            low_word = where(is_chosen, paths[parent, low], low_word)
            high_word = where(is_chosen, paths[parent, high], high_word)
        next_paths[slot, low], next_paths[slot, high] = low_word, high_word


@inline
def _candidate(plan: Plan, place: Lanes, family: Lanes, step: Lanes) -> Lanes:
    """The t of the child that a key names."""
    position, mirrored = place & ((1 << plan.position_bits) - 1), -(family & 1)
    t = (sibling(plan, family >> 2, (family & 2) > 0, position) ^ mirrored) - mirrored
    if any_lane(step == 0):  # all children tie
        for rank in range(2 * plan.reach + 1):
            t = where((step == 0) & (position == rank), plan.slicer_order[rank], t)
    return t
