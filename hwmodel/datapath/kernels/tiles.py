"""A tile is as many vectors as a register has lanes. Each is moved in, checked, searched and moved out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwmodel.datapath.kernels.plan import Plan
from hwmodel.jit import inline
from hwmodel.jit.lanes import Lanes, any_lane, full_like
from hwmodel.jit.registers import Registers, registers
from hwmodel.jit.transfer import block_size, from_lanes, lane_count, read, to_lanes, write

_SPARE = 8
"""Registers past the last word, since words are transposed in whole blocks."""


class Batch(NamedTuple):
    """At least one tile of vectors, as flat arrays. The inputs are the bytes of signed words."""

    coeff: NDArray[np.uint8]
    coeff_itemsize: int
    symbols: NDArray[np.uint8]
    symbol_itemsize: int
    perturbation: NDArray[np.int16]
    metric: NDArray[np.int64]


@inline
def search_tiles(plan: Plan, batch: Batch, search: Callable[..., Lanes]) -> bool:
    """Fill the batch's responses; False if it holds a word that is not allowed."""
    coeff = registers(plan.lane, (plan.levels * (plan.levels + 1) >> 1) + _SPARE)
    symbols, best = registers(coeff, plan.levels + _SPARE), registers(coeff, plan.levels + _SPARE)
    count, lanes = len(batch.metric), lane_count(coeff)
    for start in range(0, count, lanes):
        first = min(start, count - lanes)  # the last tile overlaps the one before
        if not _load_tile(plan, batch, first, coeff, symbols):
            return False
        _store_tile(plan, batch, first, best, search(plan, coeff, symbols, best))
    return True


@inline
def _load_tile(plan: Plan, batch: Batch, first: int, coeff: Registers, symbols: Registers) -> bool:
    """Load the vectors from `first` on, and say whether all their words are allowed."""
    words = plan.levels * (plan.levels + 1) >> 1
    _load(batch.coeff, batch.coeff_itemsize, first, words, coeff)
    _load(batch.symbols, batch.symbol_itemsize, first, plan.levels, symbols)

    # Both ranges are powers of two, so a word moved to the bottom of its range has no bit outside a mask.
    coeff_bits = symbol_bits = diagonal_bits = full_like(coeff[0], 0)
    for word in range(words):
        coeff_bits |= coeff[word] + plan.coeff_magnitude
    for level in range(plan.levels):
        symbol_bits |= symbols[level] + (plan.tau // 2 - 1)
        diagonal_bits |= coeff[level * (level + 3) >> 1]
    stray = coeff_bits & ~(2 * plan.coeff_magnitude - 1) | symbol_bits & ~(plan.tau - 2) | (diagonal_bits < 0)
    return not any_lane(stray)


@inline
def _store_tile(plan: Plan, batch: Batch, first: int, perturbation: Registers, metric: Registers) -> None:
    staged = registers(perturbation, plan.levels + 1)
    block = block_size(staged)
    # Backwards, so that what the last block spills is overwritten.
    for word in range((plan.levels - 1) // block * block, -1, -block):
        from_lanes(staged, plan.levels, word, perturbation)
    for row in range(plan.levels):
        write(batch.perturbation, first * plan.levels + row * lane_count(staged), staged[row])
    write(batch.metric, first, metric)


@inline
def _load(memory: NDArray[np.uint8], itemsize: int, first: int, words: int, target: Registers) -> None:
    staged = registers(target, words + 1)
    for row in range(words):
        staged[row] = read(staged, memory, itemsize, first * words + row * lane_count(staged))
    for word in range(0, words, block_size(staged)):
        to_lanes(staged, words, word, target)
