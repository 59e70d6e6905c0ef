"""Search matrices to coefficient words, with a matrix in each lane and integer arithmetic on its doubles."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coefficients import NOISE_FLOOR
from hwmodel.blocks.encoder.kernels.tiles import store_words
from hwmodel.fixed import Format, Integers, Rounding
from hwmodel.jit import inline, kernel
from hwmodel.jit.lanes import (
    REGISTER_BITS,
    Lanes,
    any_lane,
    do_not_unroll,
    full_like,
    maximum,
    minimum,
    signed_shift,
    where,
)
from hwmodel.jit.registers import on_stack, registers
from hwmodel.jit.transfer import block_size, in_place, prefetch_part, to_lanes, write

MATRICES_IN_A_TILE = REGISTER_BITS // 64

# Without its sign, a double's bits are in the order of its magnitude, with infinity and NaN on top.
_FRACTION_BITS, _BIAS, _MAGNITUDE = 52, 1023, (1 << 63) - 1
_ONE = 1 << _FRACTION_BITS
_INFINITY = (2 * _BIAS + 1) * _ONE


class Rule(NamedTuple):
    """How values are rounded. The biases are in quarters of the lowest bit."""

    levels: int
    frac: int
    largest_word: int
    positive_bias: int
    negative_bias: int
    to_even: bool
    noise: int
    """How far the bits of the noise floor lie below those of the largest entry."""

    @classmethod
    def of(cls, levels: int, coeff: Format) -> Self:
        mode, noise = coeff.rounding, round(-math.log2(NOISE_FLOOR)) * _ONE
        biases = mode.bias(2), mode.bias(2, negative=True)
        return cls(levels, coeff.frac, coeff.max_word, *biases, mode is Rounding.HALF_EVEN, noise)


@kernel
def quantize(rules: Any, doubles: NDArray[np.int64], words: Integers, exponents: NDArray[np.int32]) -> bool:
    """Fill the flat `words`, and `exponents`, from the bits of at least one tile of flat matrices.

    False if a matrix may be invalid, or is so small that its noise floor is no normal double.
    """
    rule, count = on_stack(rules[0]), len(exponents)
    levels, size, triangle = rule.levels, rule.levels * rule.levels, rule.levels * (rule.levels + 1) >> 1
    entries = registers(np.int64(0), size)
    for start in range(0, count, MATRICES_IN_A_TILE):
        first = min(start, count - MATRICES_IN_A_TILE)  # the last tile overlaps the one before
        for entry in range(0, size, block_size(entries)):
            do_not_unroll()
            to_lanes(in_place(entries, doubles, first * size), size, entry, entries)
        largest = above = signs = full_like(entries[0], 0)
        for row in range(levels):
            signs |= entries[row * levels + row]
            for column in range(row + 1):
                do_not_unroll()
                largest = maximum(largest, entries[row * levels + column] & _MAGNITUDE)
                if column < row:
                    above = maximum(above, entries[column * levels + row] & _MAGNITUDE)
        noise, exponent = largest - rule.noise, largest >> _FRACTION_BITS
        if any_lane((signs < 0) | (above > noise) | (noise < _ONE) | (largest > _INFINITY - 1)):
            return False
        write(exponents, first, exponent - (_BIAS - 1))
        word, upcoming = 0, (first + MATRICES_IN_A_TILE) * size
        for row in range(levels):
            for column in range(row + 1):
                do_not_unroll()
                prefetch_part(doubles, upcoming + 2 * MATRICES_IN_A_TILE * word, 2 * MATRICES_IN_A_TILE)
                entries[word] = _rounded(rule, entries[row * levels + column], exponent, noise)
                word += 1
        store_words(entries, first, triangle, words)
    return True


@inline
def _rounded(rule: Rule, double: Lanes, largest_exponent: Lanes, noise: Lanes) -> Lanes:
    magnitude, negative = double & _MAGNITUDE, double < 0
    shift = minimum(largest_exponent + (_FRACTION_BITS - rule.frac) - (magnitude >> _FRACTION_BITS), 63)
    significand = magnitude & _ONE - 1 | _ONE
    # Halves of the lowest bit, rounded down and up. Their sum is odd if anything was cut off.
    quarters = (significand >> shift) + (significand - 1 >> shift) + 1
    quarters = where(magnitude < noise, 0, where(negative, -quarters, quarters))
    biased = (
        quarters + where(negative, rule.negative_bias, rule.positive_bias) + (quarters >> 2 & rule.to_even)
    )
    word = signed_shift(biased, 2)
    return where(word > rule.largest_word, rule.largest_word, word)
