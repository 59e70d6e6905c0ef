"""A tile is as many vectors as a register has lanes. Each is moved in, checked, searched and moved out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.kernels import fse, qrdm
from hwmodel.blocks.encoder.kernels.node import MIDPOINT, prepare_levels
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, do_not_unroll, full_like
from hwmodel.jit.registers import Registers, registers
from hwmodel.jit.transfer import (
    Bytes,
    block_size,
    from_lanes,
    lane_count,
    prefetch_part,
    read,
    to_lanes,
    write,
)

Shorts = NDArray[np.int16]
Longs = NDArray[np.int64]
Counts = NDArray[np.int32]

_SPARE = 8
"""Registers past the last word, since words are transposed in whole blocks."""


@kernel
def encode_depth_first(
    plans: Any, lane: np.signedinteger, coeff: Bytes, symbols: Bytes, t: Shorts, metric: Longs, nodes: Counts
) -> bool:
    return _search_tiles(plans[0], lane, coeff, symbols, t, metric, nodes, fse.search)


@kernel
def encode_breadth_first(
    plans: Any, lane: np.signedinteger, coeff: Bytes, symbols: Bytes, t: Shorts, metric: Longs, nodes: Counts
) -> bool:
    return _search_tiles(plans[0], lane, coeff, symbols, t, metric, nodes, qrdm.search)


@inline
def _search_tiles(
    plan: Plan,
    lane: np.signedinteger,
    coeff_bytes: Bytes,
    symbol_bytes: Bytes,
    perturbation: Shorts,
    metric: Longs,
    nodes: Counts,
    search: Callable[..., Lanes],
) -> bool:
    """Fill in the responses of at least one tile; False if some word is not allowed.

    The type of `lane` sets the lane width. Its value is not used.
    """
    words, count = plan.levels * (plan.levels + 1) >> 1, len(metric)
    coeff, symbols = registers(lane, words + _SPARE), registers(lane, plan.levels + _SPARE)
    constants, best = registers(lane, (plan.levels, MIDPOINT + 1)), registers(lane, plan.levels + _SPARE)
    coeff_size, symbol_size = len(coeff_bytes) // (count * words), len(symbol_bytes) // (count * plan.levels)
    lanes = lane_count(coeff)
    for start in range(0, count, lanes):
        first = min(start, count - lanes)  # the last tile overlaps the one before
        _load(coeff_bytes, coeff_size, first, words, coeff)
        _load(symbol_bytes, symbol_size, first, plan.levels, symbols)
        if not _allowed(plan, coeff, symbols):
            return False
        prepare_levels(plan, coeff, symbols, constants)
        # The search prefetches the next tile's coefficients in small parts while it works.
        upcoming = coeff_bytes[(first + lanes) * words * coeff_size :][: lanes * words * coeff_size]
        prefetch_part(symbol_bytes, first // lanes + 1, lanes * plan.levels * symbol_size)
        write(metric, first, search(plan, coeff, symbols, constants, best, upcoming))
        _store(best, first, plan.levels, perturbation)
    for vector in range(count):
        nodes[vector] = plan.nodes
    return True


@inline
def _allowed(plan: Plan, coeff: Registers, symbols: Registers) -> bool:
    # Both ranges are powers of two, so a valid word minus the lowest one has no bit outside a mask.
    coeff_bits = symbol_bits = diagonal_bits = full_like(coeff[0], 0)
    for word in range(plan.levels * (plan.levels + 1) >> 1):
        do_not_unroll()
        coeff_bits |= coeff[word] + plan.coeff_magnitude
    for level in range(plan.levels):
        do_not_unroll()
        symbol_bits |= symbols[level] + (plan.tau // 2 - 1)
        diagonal_bits |= coeff[level * (level + 3) >> 1]
    invalid = (
        coeff_bits & ~(2 * plan.coeff_magnitude - 1) | symbol_bits & ~(plan.tau - 2) | (diagonal_bits < 0)
    )
    return not any_lane(invalid)


@inline
def _store(source: Registers, first: int, words: int, memory: NDArray[np.int16]) -> None:
    staged = registers(source, words + 1)
    block = block_size(staged)
    # Backwards: the last block writes past each vector's end, and the first block then overwrites that.
    for word in range((words - 1) // block * block, -1, -block):
        do_not_unroll()
        from_lanes(staged, words, word, source)
    for row in range(words):
        do_not_unroll()
        write(memory, first * words + row * lane_count(staged), staged[row])


@inline
def _load(memory: Bytes, itemsize: int, first: int, words: int, target: Registers) -> None:
    staged = registers(target, words + 1)
    for row in range(words):
        do_not_unroll()
        staged[row] = read(staged, memory, itemsize, first * words + row * lane_count(staged))
    for word in range(0, words, block_size(staged)):
        do_not_unroll()
        to_lanes(staged, words, word, target)
