"""Search matrices to coefficient words. The loops are flat, so that LLVM turns them into SIMD code."""

import math
import sys
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coefficients import NOISE_FLOOR
from hwmodel.fixed import Format, Integers, Rounding
from hwmodel.jit import inline, kernel
from hwmodel.jit.transfer import prefetch

MATRICES_IN_A_BLOCK = 8
"""How many are scaled before any is rounded. With more, the memory would stand idle during the rounding."""

_PREFETCH_ENTRIES = 1024
# Without its sign, the upper half of a double is in the order of its magnitude, with infinity and NaN on top.
_SIGN, _FRACTION_BITS, _BIAS = 1 << 31, 20, 1023
_USUAL_EXPONENT = 900
_NOISE_BITS = 32


class Rule(NamedTuple):
    """How values are rounded. The biases are in quarters of the lowest bit."""

    frac: int
    largest_word: int
    positive_bias: int
    negative_bias: int
    to_even: bool
    noise_floor: float

    @classmethod
    def of(cls, coeff: Format) -> Self:
        mode = coeff.rounding
        biases = mode.bias(2), mode.bias(2, negative=True)
        # The other modes turn noise into zero by themselves.
        noise_floor = NOISE_FLOOR if mode in (Rounding.FLOOR, Rounding.CEIL) else 0.0
        return cls(coeff.frac, coeff.max_word, *biases, mode is Rounding.HALF_EVEN, noise_floor)


@cache
def layout(levels: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """The places of the words in a flat matrix, and two masks over the halves of its doubles.

    The first mask keeps the magnitudes of the lower triangle. The second keeps what must be zero: the upper
    triangle and the signs of the diagonal.
    """
    lower, diagonal = np.tri(levels, dtype=bool).ravel(), np.eye(levels, dtype=bool).ravel()
    masks = np.zeros((2, levels**2, 2), np.uint32)
    masks[..., int(sys.byteorder == "little")] = lower * (_SIGN - 1), ~lower * (_SIGN - 1) + diagonal * _SIGN
    return np.flatnonzero(lower).astype(np.uint32), masks.reshape(2, -1)


@kernel
def quantize(
    matrices: NDArray[np.float64],
    halves: NDArray[np.uint32],
    places: NDArray[np.uint32],
    masks: NDArray[np.uint32],
    rule: Rule,
    words: Integers,
    exponents: NDArray[np.int32],
    values: NDArray[np.float64],
) -> bool:
    """Fill the flat `words`, and `exponents`. False if a matrix may be invalid and needs the full check.

    `matrices` is (batch, N²), `halves` is a view of it, and `values` is scratch for a block.
    """
    (count, entries), usual = matrices.shape, True
    for first in range(0, count, MATRICES_IN_A_BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + MATRICES_IN_A_BLOCK, count)))
        for vector in block:
            for entry in range(0, entries, 8):
                prefetch(matrices, np.int64(vector) * entries + entry + _PREFETCH_ENTRIES)
            largest = largest_invalid = np.uint32(0)
            for half in range(2 * entries):
                largest = max(largest, np.uint32(halves[vector, half] & masks[0, half]))
                largest_invalid = max(largest_invalid, np.uint32(halves[vector, half] & masks[1, half]))
            exponents[vector] = np.int64(largest >> _FRACTION_BITS) - _BIAS + 1
            usual &= bool(np.int64(largest_invalid) + (_NOISE_BITS << _FRACTION_BITS) < largest)

        filled = np.uint64(0)
        for vector in block:  # a loop of its own, so that no product waits for its matrix's exponent
            exponent = np.int64(exponents[vector])
            ordinary = bool(abs(exponent) < _USUAL_EXPONENT)
            slow_path = rule.noise_floor or not ordinary
            factor = 1.0 if slow_path else np.int64((_BIAS + rule.frac + 1 - exponent) << 52).view(np.float64)
            for word in range(len(places)):  # in halves of the lowest bit
                values[filled + np.uint64(word)] = matrices[vector, places[word]] * factor
            if slow_path:
                exponents[vector] = _scale_any_size(values[filled:][: len(places)], rule)
                usual &= ordinary
            filled += np.uint64(len(places))

        start = np.uint64(first * len(places))
        for index in range(filled):
            # Odd if anything was cut off. A 24-bit word fits, and the casts keep the lanes 32 bits wide.
            quarters = np.int32(np.floor(values[index]) + np.ceil(values[index]))
            bias = np.int32(rule.negative_bias if quarters < 0 else rule.positive_bias)
            biased = np.int32(quarters + bias + ((quarters >> 2) & np.int32(rule.to_even)))
            words[start + index] = min(np.int32(biased >> 2), np.int32(rule.largest_word))
    return usual


@inline
def _scale_any_size(values: NDArray[np.float64], rule: Rule) -> int:
    """Scale one matrix's values of any size, and turn its noise into zero. Returns their exponent."""
    largest = 0.0
    for word in range(len(values)):
        largest = max(largest, abs(values[word]))
    exponent = math.frexp(largest)[1]
    # Two factors, because a subnormal matrix needs more than the largest double.
    first, second = (
        math.ldexp(1.0, -(exponent >> 1)),
        math.ldexp(1.0, (exponent >> 1) - exponent + rule.frac + 1),
    )
    noise = largest * first * second * rule.noise_floor
    for word in range(len(values)):
        value = values[word] * first * second
        values[word] = 0.0 if abs(value) < noise else value
    return exponent
