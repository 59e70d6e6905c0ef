"""Search matrices to coefficient words."""

import math

import numpy as np
from numpy.typing import NDArray

from hwmodel.datapath.encoder import Integers
from hwmodel.jit import kernel

GUARD_BITS = 2
"""A half bit, and a sticky bit for everything below it: all that any rounding mode looks at."""


@kernel
def quantize(
    matrices: NDArray[np.float64],
    noise_floor: float,
    frac: int,
    largest_word: int,
    rounding: tuple[int, int, int],
    words: Integers,
    exponents: NDArray[np.int32],
) -> None:
    """`rounding` is the bias of a positive value, that of a negative one, and 1 if ties go to even."""
    levels = matrices.shape[1]
    positive_bias, negative_bias, odd = rounding
    triangle = np.empty(words.shape[1])
    for vector in range(len(matrices)):
        largest, word = 0.0, 0
        for row in range(levels):
            for column in range(row + 1):
                triangle[word] = matrices[vector, row, column]
                largest = max(largest, abs(triangle[word]))
                word += 1
        mantissa, exponent = math.frexp(largest)
        exponents[vector] = exponent
        # Two factors, because a subnormal matrix needs more than the largest float.
        first = math.ldexp(1.0, -(exponent >> 1))
        second = math.ldexp(1.0, (exponent >> 1) - exponent + frac + GUARD_BITS)
        noise = noise_floor * mantissa * (1 << (frac + GUARD_BITS))
        for word in range(len(triangle)):
            value = triangle[word] * first * second
            value = 0.0 if abs(value) < noise else value
            floor = np.floor(value)
            guarded = np.int32(floor) | (value != floor)
            bias = (negative_bias if guarded < 0 else positive_bias) + ((guarded >> GUARD_BITS) & odd)
            words[vector, word] = min((guarded + bias) >> GUARD_BITS, largest_word)
