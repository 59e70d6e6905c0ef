"""A tile is as many matrices as a register has lanes, each with the vectors that it is held for.

It is moved in, checked, searched and moved out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.kernels import fse, qrdm, thp
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, do_not_unroll, full_like
from hwmodel.jit.registers import Registers, on_stack, part_of, registers
from hwmodel.jit.transfer import (
    SEGMENT_BITS,
    Bytes,
    block_size,
    from_lanes,
    in_place,
    lane_count,
    prefetch_part,
    read,
    to_lanes,
    write,
)

Shorts = NDArray[np.int16]
Longs = NDArray[np.int64]
Part = tuple[int, int]
"""The first matrix, and the one after the last."""

_SEGMENT_BYTES = SEGMENT_BITS // 8
_SPARE = 8
"""Registers past the last word, since words are transposed in whole blocks."""


@kernel
def encode_depth_first(
    plans: Any, lane: Any, coeff: Bytes, symbols: Bytes, t: Shorts, metric: Longs, part: Part
) -> bool:
    return _search_tiles(on_stack(plans[0]), lane, coeff, symbols, t, metric, part, fse.search)


@kernel
def encode_breadth_first(
    plans: Any, lane: Any, coeff: Bytes, symbols: Bytes, t: Shorts, metric: Longs, part: Part
) -> bool:
    return _search_tiles(on_stack(plans[0]), lane, coeff, symbols, t, metric, part, qrdm.search)


@kernel
def encode_one_branch(
    plans: Any, lane: Any, coeff: Bytes, symbols: Bytes, t: Shorts, metric: Longs, part: Part
) -> bool:
    return _search_tiles(on_stack(plans[0]), lane, coeff, symbols, t, metric, part, thp.search)


@inline
def _search_tiles(
    plan: Plan,
    lane: Any,
    coeff_bytes: Bytes,
    symbol_bytes: Bytes,
    answers: Shorts,
    metric: Longs,
    part: Part,
    search: Callable[..., Lanes],
) -> bool:
    """Fill in the responses for a part of the matrices, at least one tile; False if some word is not allowed.

    `metric` is (hold, matrices). Only the type of `lane` matters: the registers are like it.
    """
    (hold, count), levels = metric.shape, plan.levels
    words, held = levels * (levels + 1) >> 1, hold * levels
    coeff, symbols = registers(lane, words + _SPARE), registers(lane, held + _SPARE)
    coeff_size, symbol_size = len(coeff_bytes) // (count * words), len(symbol_bytes) // (count * held)
    lanes = lane_count(coeff)
    share, at_once = lanes * words * coeff_size // hold, 1 if plan.scored else hold
    for start in range(part[0], part[1], lanes):
        first = min(start, part[1] - lanes)  # the last tile overlaps the one before
        _load(coeff_bytes, coeff_size, first, words, coeff)
        _load(symbol_bytes, symbol_size, first, held, symbols)
        if not _allowed(plan, coeff, symbols, held):
            return False
        for vector in range(0, hold, at_once):
            # The search prefetches its share of the next tile's coefficients in small parts while it works.
            upcoming = coeff_bytes[(first + lanes) * words * coeff_size + vector * share :][: at_once * share]
            if plan.scored:
                word = first * held + vector * lanes * levels
                prefetch_part(symbol_bytes, (word + lanes * held) * symbol_size, lanes * levels * symbol_size)
                prefetch_part(answers, word, lanes * levels)
                prefetch_part(metric, vector * count + first, lanes)
            best = search(plan, coeff, part_of(symbols, vector * levels, at_once * levels), upcoming)
            if plan.scored:
                write(metric, vector * count + first, best)
        store_words(symbols, first, held, answers)
    return True


@inline
def _allowed(plan: Plan, coeff: Registers, symbols: Registers, held: int) -> bool:
    # Both ranges are powers of two, so a valid word minus the lowest one has no bit outside a mask.
    coeff_bits = symbol_bits = diagonal_bits = full_like(coeff[0], 0)
    for word in range(plan.levels * (plan.levels + 1) >> 1):
        do_not_unroll()
        coeff_bits |= coeff[word] + plan.coeff_magnitude
    for word in range(held):
        do_not_unroll()
        symbol_bits |= symbols[word] - plan.lowest_symbol
    for level in range(plan.levels):
        do_not_unroll()
        diagonal_bits |= coeff[level * (level + 3) >> 1]
    invalid = coeff_bits & ~(2 * plan.coeff_magnitude - 1) | symbol_bits & ~plan.symbol_bits
    return not any_lane(invalid | (diagonal_bits < 0))


@inline
def store_words(source: Registers, first: int, words: int, memory: NDArray[Any]) -> None:
    """Write each lane's words as a row of flat memory, from the row `first` on."""
    staged, block = registers(source, words + 1), block_size(source)
    direct = block * memory.itemsize == _SEGMENT_BYTES and words >= block
    target = in_place(staged, memory, first * words) if direct else staged
    for word in range(0, words, block):
        do_not_unroll()
        from_lanes(target, words, max(min(word, words - block), 0), source)  # the last block overlaps
    for row in range(0 if direct else words):
        do_not_unroll()
        write(memory, first * words + row * lane_count(staged), staged[row])


@inline
def _load(memory: Bytes, itemsize: int, first: int, words: int, target: Registers) -> None:
    staged, block = registers(target, words + 1), block_size(target)
    direct = block * itemsize == _SEGMENT_BYTES and words >= block
    for row in range(0 if direct else words):
        do_not_unroll()
        staged[row] = read(staged, memory, itemsize, first * words + row * lane_count(staged))
    source = in_place(staged, memory, first * words * itemsize) if direct else staged
    for word in range(0, words, block):
        do_not_unroll()
        to_lanes(source, words, max(min(word, words - block), 0), target)
