"""QRDM-E. A child is one key, (metric, parent's slot, position), so sorting is minimum and maximum."""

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
from hwmodel.jit.lanes import Lanes, any_lane, do_not_unroll, full_like, maximum, minimum, where
from hwmodel.jit.registers import Registers, registers
from hwmodel.jit.transfer import Bytes, prefetch_part

# The columns of `families`, which has a row for each parent: the inputs from which its children are computed.
# The step is negated where the slicer mirrors the candidates.
_METRIC, _OFFSET, _STEP, _NEAREST, _UPWARD = range(5)
# The columns of a path, which each survivor copies from its parent: what the slicer found at this level,
# and then the t + a of the earlier levels, four to a word.
_SLICED, _PACKED = range(2)


@inline
def search(plan: Plan, coeff: Registers, symbols: Registers, upcoming: Bytes) -> Lanes:
    """Replace the symbols by the `answer`, and return the winner's metric."""
    constants, t = registers(coeff, (plan.levels, MIDPOINT + 1)), registers(coeff, plan.levels)
    prepare_levels(plan, coeff, symbols, constants)
    slots, columns = 1 << plan.slot_bits, _PACKED + (plan.levels + 3 >> 2)
    paths, next_paths = registers(coeff, (slots, columns)), registers(coeff, (slots, columns))
    families, keys = registers(coeff, (slots, _UPWARD + 1)), registers(coeff, slots)
    families[0, _METRIC] = 0
    parents, share = 1, len(upcoming) // plan.levels
    for level in range(plan.levels):
        prefetch_part(upcoming, level * share, share)
        step = constants[level, STEP]
        for parent in range(parents):
            _unpack(plan, paths, parent, level, t)
            offset = offset_of(plan, coeff, symbols, t, level, constants[level, BASE])
            nearest, size = slicer(plan, offset, step, constants[level, MIDPOINT])
            upward, mirrored = size > nearest * step, offset > 0
            families[parent, _OFFSET], families[parent, _STEP] = offset, (step ^ mirrored) - mirrored
            families[parent, _NEAREST], families[parent, _UPWARD] = nearest, upward
            paths[parent, _SLICED] = nearest << 2 | upward & 2 | mirrored & 1

        kept = plan.keep[level]
        _sort_children(plan, families, parents, plan.children[level], keys, kept)
        zero_step, column, shift = any_lane(step == 0), _PACKED + (level >> 2), 4 * (level & 3)
        for slot in range(kept):
            families[slot, _METRIC] = keys[slot] >> (plan.slot_bits + plan.position_bits)
            place = keys[slot] ^ -plan.last_wins
            _inherit(plan, place, paths, parents, _PACKED + (level + 3 >> 2), next_paths, slot)
            child = _candidate(plan, place, next_paths[slot, _SLICED], step, zero_step) + plan.reach
            next_paths[slot, column] = next_paths[slot, column] | child << shift if shift else child
        paths, next_paths, parents = next_paths, paths, kept

    _unpack(plan, paths, 0, plan.levels, t)
    answer(plan, t, symbols)
    return families[0, _METRIC]


@inline
def _unpack(plan: Plan, paths: Registers, slot: int, levels: int, t: Registers) -> None:
    for level in range(levels):
        do_not_unroll()
        t[level] = (paths[slot, _PACKED + (level >> 2)] >> 4 * (level & 3) & 15) - plan.reach


@inline
def _sort_children(
    plan: Plan, families: Registers, parents: int, children: int, keys: Registers, kept: int
) -> None:
    """Fill `keys` with the best children. The nearest children go first, so most others can be skipped."""
    for slot in range(kept):
        do_not_unroll()
        keys[slot] = -1
    place_bits = plan.slot_bits + plan.position_bits
    reverse = ((1 << place_bits) - 1) * plan.last_wins
    # Where the last wins, a later sibling with the same metric has a smaller key.
    best_position = ~(((1 << plan.position_bits) - 1) * plan.last_wins)
    inserted, lost_before, finished = 0, 0, 0  # the latter two have a bit for each parent
    for position in range(min(children, kept) if plan.best_first else children):
        lost = 0
        for parent in range(parents):
            if (finished >> parent) & 1:
                continue
            t = families[parent, _NEAREST]
            if position:
                t = sibling(plan, t, families[parent, _UPWARD], full_like(t, position))
            error = families[parent, _OFFSET] + families[parent, _STEP] * t
            metric = accumulate(plan, families[parent, _METRIC], error)
            key = metric << place_bits | ((parent << plan.position_bits | position) ^ reverse)
            if inserted >= kept and not any_lane(
                maximum(key & best_position, keys[kept - 1]) ^ key & best_position
            ):
                lost |= 1 << parent  # it is too large in every lane
                continue
            inserted += 1
            for slot in range(position if plan.best_first else 0, min(inserted, kept)):
                do_not_unroll()
                keys[slot], key = minimum(keys[slot], key), maximum(keys[slot], key)
        if plan.losses_to_stop:
            finished |= lost if plan.losses_to_stop == 1 else lost & lost_before
        lost_before = lost


@inline
def _inherit(
    plan: Plan, place: Lanes, paths: Registers, parents: int, columns: int, next_paths: Registers, slot: int
) -> None:
    """Fill a slot with the path of the parent in a sort key."""
    chosen = (place >> plan.position_bits) & ((1 << plan.slot_bits) - 1)
    # Two columns at a time share each comparison.
    for high in range(columns - 1, -1, -2):
        low = max(high - 1, 0)
        low_word, high_word = paths[0, low], paths[0, high]
        for parent in range(1, parents):
            do_not_unroll()
            is_chosen = chosen == parent
            low_word = where(is_chosen, paths[parent, low], low_word)
            high_word = where(is_chosen, paths[parent, high], high_word)
        next_paths[slot, low], next_paths[slot, high] = low_word, high_word


@inline
def _candidate(plan: Plan, place: Lanes, sliced: Lanes, step: Lanes, zero_step: bool) -> Lanes:
    """The t of the child in a sort key."""
    position, mirrored = place & ((1 << plan.position_bits) - 1), -(sliced & 1)
    t = (sibling(plan, sliced >> 2, (sliced & 2) > 0, position) ^ mirrored) - mirrored
    if zero_step:  # in some lane, where all children tie
        for rank in range(2 * plan.reach + 1):
            do_not_unroll()
            t = where((step == 0) & (position == rank), plan.slicer_order[rank], t)
    return t
