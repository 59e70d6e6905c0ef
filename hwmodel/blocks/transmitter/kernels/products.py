"""A channel's matrices times its vectors: the mixing, and the precoder.

A lane holds one row of the matrix, so a register is filled whatever the hold is. Only the matrix is
transposed, a piece at a time, and the sums come out in the order that memory wants.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import Lanes, any_lane, do_not_unroll, full_like
from hwmodel.jit.pairs import pair_registers, times_pair
from hwmodel.jit.registers import Registers, on_stack
from hwmodel.jit.resize import to_signed, wrapped
from hwmodel.jit.transfer import block_size, in_place, lane_count, line_size, prefetch, to_lanes, write

Flat = NDArray[np.signedinteger[Any]]
"""Words of 16 bits with sums of 32, or words of 32 bits with sums of 64."""

PAIRS = 8
"""The pairs of a matrix's columns that stay in the processor's registers while the vectors pass."""
_PREFETCH_WORDS = 1024
_CHECKED_AT_ONCE = 8
"""Channels. Their symbols fill whole rounds of LLVM's SIMD loop, and are then in the cache."""


@kernel
def multiply(plans: Any, matrices: Flat, vectors: Flat, out: Flat, channels: int, hold: int) -> bool:
    """Fill `out`; False if a word is not allowed. `model.Product` makes the plan.

    `matrices` is (channels, groups, terms, rows, N), `vectors` is (channels, terms, hold, groups, N), and
    `out` is (channels, groups, hold, rows). Unless a matrix is whole pieces, each needs room at its end.
    """
    columns, plan = pair_registers(matrices, PAIRS), on_stack(plans[0])
    groups, terms, rows, levels = plan.groups, plan.terms, plan.rows, plan.levels
    sums, lanes, step = pair_registers(matrices, hold), lane_count(columns), groups * levels
    sums[0] = 0
    zero = changes = sums[0]
    seen = np.int16(0)
    for channel in range(channels):
        if plan.symbol_bits and not channel % _CHECKED_AT_ONCE:
            for word in range(min(_CHECKED_AT_ONCE, channels - channel) * hold * step):
                symbol = vectors[np.uint64(channel * hold * step + word)]
                seen = np.int16(seen | (symbol - plan.lowest_symbol))
        for group in range(groups):
            # Backwards: the last rows write past each vector's end, and the first rows overwrite that.
            for row in range((rows - 1) // lanes * lanes, -1, -lanes):
                matrix, term, column, is_first = channel * groups + group, 0, 0, True
                while term < terms:  # over the pieces of these rows
                    piece = ((matrix * terms + term) * rows + row) * levels + column
                    changes |= _transpose(matrices, piece, levels // 2, (levels - column) // 2, columns)
                    word = (channel * terms + term) * hold * step + group * levels + column
                    column += 2 * PAIRS
                    if column >= levels:
                        term, column = term + 1, 0
                    for vector in range(hold):
                        do_not_unroll()
                        x = zero if is_first else sums[vector]
                        for pair in range(PAIRS):
                            x += times_pair(columns[pair], vectors, word + vector * step + 2 * pair)
                        if term < terms:
                            sums[vector] = x
                        else:
                            x = wrapped(plan.result, x) if plan.only_wraps else to_signed(plan.result, x)
                            write(out, (matrix * hold + vector) * rows + row, x)
                    is_first = False
    return not (any_lane(changes & plan.sign_bits) or seen & ~plan.symbol_bits)


@inline
def _transpose(matrices: Flat, first: int, pairs: int, left: int, columns: Registers) -> Lanes:
    """Load a piece, with zeros after the `left` pairs. Returns where a bit differs from the one below."""
    for pair in range(0, PAIRS, block_size(columns)):
        to_lanes(in_place(columns, matrices, first), pairs, pair, columns)
    for word in range(0, 2 * PAIRS * lane_count(columns), line_size(matrices)):
        prefetch(matrices, first + word + _PREFETCH_WORDS)
    if left < PAIRS:
        for pair in range(PAIRS):
            columns[pair] = columns[pair] & -(pair < left)
    changes = full_like(columns[0], 0)
    for pair in range(PAIRS):
        changes |= columns[pair] ^ columns[pair] << 1
    return changes
