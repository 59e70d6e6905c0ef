"""Box and Muller's transform in plain arithmetic.

A library's logarithm and sine round differently from one machine to the next, and do not vectorise.
These series are good to 1e-12, well below the 32 bits that go in.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.jit import inline, kernel

_LN_2 = 0.6931471805599453
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_MANTISSA_BITS = 52
_TERMS = 8
_ATANH = tuple(1 / (2 * k + 1) for k in range(_TERMS))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(_TERMS))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(_TERMS))


@kernel
def complex_normals(words: NDArray[np.int64], parts: NDArray[np.float64]) -> None:
    """Make a CN(0, 1) value of each random word: its power from the upper half, its phase from the lower."""
    for k in range(len(words)):
        radius = math.sqrt(-_log(_uniform(words[k] >> 32)))
        # A quarter of the phase suits the series; squaring twice then gives the whole.
        angle = (_uniform(words[k]) - 0.5) * (math.pi / 2)
        x, y = _series(_COSINE, angle * angle), angle * _series(_SINE, angle * angle)
        x, y = x * x - y * y, 2 * x * y
        parts[2 * k], parts[2 * k + 1] = radius * (x * x - y * y), radius * (2 * x * y)


@inline
def _uniform(word: int) -> float:
    """The lowest 32 bits, as a number strictly between 0 and 1."""
    return float(np.int32(word)) * 2.0**-32 + (0.5 + 2.0**-33)


@inline
def _log(x: float) -> Any:
    """With x = m·2^e and √½ ≤ m < √2, ln x = e·ln 2 + 2·atanh((m − 1)/(m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    return float(np.int32(exponent)) * _LN_2 + 2 * z * _series(_ATANH, z * z)


@inline
def _series(coefficients: tuple[float, ...], x: Any) -> Any:
    total = 0.0
    for k in range(_TERMS):
        total = total * x + coefficients[_TERMS - 1 - k]
    return total
