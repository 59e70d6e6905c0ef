"""Random words, and Box and Muller's transform of them in plain arithmetic.

A library's logarithm and sine round differently from one machine to the next, and do not vectorise.
These series are good to 1e-12, well below the 32 bits that go in.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hwmodel.jit import inline, kernel
from hwmodel.jit.floats import (
    LANES,
    Floats,
    broadcast,
    from_integers,
    split_exponent,
    sqrt,
    store_complex,
)
from hwmodel.jit.lanes import do_not_unroll

_PCG_MULTIPLIER = 0xDA942042E4DD58B5
_LN_2 = 0.6931471805599453

SERIES = np.array(
    [
        [1 / (2 * k + 1), (-1) ** k / math.factorial(2 * k), (-1) ** k / math.factorial(2 * k + 1)]
        for k in range(8)
    ]
)[::-1].copy()
"""The terms of atanh(z)/z, cos z and sin(z)/z in powers of z², the highest first."""
assert 2 * len(SERIES) == LANES, "two passes over the series draw a word for each lane"


@inline
def _word(state: tuple[np.uint64, np.uint64]) -> np.uint64:
    upper, lower = state
    mixed = (upper ^ (upper >> np.uint64(32))) * np.uint64(_PCG_MULTIPLIER)
    return (mixed ^ (mixed >> np.uint64(48))) * (lower | np.uint64(1))


@intrinsic  # type: ignore[untyped-decorator]
def _next_state(typing: Any, state: Any, increment: Any) -> Any:
    """state·multiplier + increment in 128 bits, each as its two halves."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)

        def joined(halves: Any) -> Any:
            top, bottom = (builder.zext(builder.extract_value(halves, n), wide) for n in (0, 1))
            return builder.or_(builder.shl(top, wide(64)), bottom)

        total = builder.add(builder.mul(joined(arguments[0]), wide(_PCG_MULTIPLIER)), joined(arguments[1]))
        halves = [builder.trunc(part, ir.IntType(64)) for part in (builder.lshr(total, wide(64)), total)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(state, increment), lower


@kernel
def complex_normals(
    words: NDArray[np.uint64],
    generator: NDArray[np.uint64],
    series: NDArray[np.float64],
    values: NDArray[np.complex128],
) -> None:
    """Make a CN(0, 1) value of each random word: its power from the upper half, its phase from the lower.

    `words` holds the first LANES words. `generator` gives the rest: the halves of a PCG64DXSM's state,
    then of its increment. It refills `words` during the series, which leave the integer units idle; taking
    all words from NumPy costs a fifth more time. `series` is SERIES, whose loop LLVM would unroll as a
    constant. The length of `values` must be a multiple of LANES.
    """
    one, two = broadcast(1.0), broadcast(2.0)
    state, increment = (generator[0], generator[1]), (generator[2], generator[3])
    for block in range(len(values) // LANES):
        upper, lower = from_integers(words, 0)
        # The logarithm of m·2^e is e·ln 2 + 2·atanh((m − 1)/(m + 1)).
        mantissa, exponent = split_exponent(_uniform(upper))
        z = (mantissa - one) / (mantissa + one)
        # A quarter of the phase suits the series; squaring twice then gives the whole.
        angle = (_uniform(lower) - broadcast(0.5)) * broadcast(math.pi / 2)
        z_squared, angle_squared = z * z, angle * angle
        atanh = cosine = sine = broadcast(0.0)
        for term in range(len(series)):
            do_not_unroll()
            words[term], state = _word(state), _next_state(state, increment)
            cosine = cosine * angle_squared + broadcast(series[term, 1])
            sine = sine * angle_squared + broadcast(series[term, 2])
        for term in range(len(series)):  # one loop for all three would not fit AVX2's registers
            do_not_unroll()
            words[LANES // 2 + term], state = _word(state), _next_state(state, increment)
            atanh = atanh * z_squared + broadcast(series[term, 0])
        radius = sqrt(broadcast(-1.0) * (exponent * broadcast(_LN_2) + two * z * atanh))
        x, y = cosine, angle * sine
        x, y = x * x - y * y, two * x * y
        store_complex(values, block * LANES, radius * (x * x - y * y), radius * (two * x * y))


@inline
def _uniform(half: Floats) -> Floats:
    """A signed 32-bit number as one strictly between 0 and 1."""
    return half * broadcast(2.0**-32) + broadcast(0.5 + 2.0**-33)
