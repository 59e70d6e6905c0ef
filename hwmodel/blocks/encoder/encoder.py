"""What both forms of the bit-accurate model share: the interface, and what it refuses."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import Result
from golden.interface import checked_matrices, checked_symbols
from hwmodel.blocks.encoder.coefficients import scale
from hwmodel.fixed import Integers, is_fxp
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError

_BIAS = 1023
"""Of a double's exponent."""


class FixedPointEncoder(ABC):
    """The interface of the golden encoders, and below it the raw words of the hardware."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.ordering = spec.ordering_rule
        """The rule by which `golden.count_bit_errors` orders the levels. `encode` takes L as it is."""

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Quantise L and search.

        Parameters
        ----------
        L : (batch, N, N) lower triangular
        s : (batch, N) symbols, or (batch, K, N) to hold each matrix for K vectors

        Returns
        -------
        Result
            It has the leading axes of s. Its metric is in the units of the L passed in.
        """
        coeff, exponent = self._quantize(self._matrices(L))
        raw = self.encode_raw(coeff, s)
        exponent = self.spec.search.power * exponent - self.spec.formats.metric.frac
        return Result(raw.perturbation, _scaled(raw.metric.T, exponent).T, raw.nodes)

    def quantize(self, L: ArrayLike) -> Integers:
        """The coefficient words of L: (batch, N(N+1)/2), the lower triangle row by row."""
        return self._quantize(self._matrices(L))[0]

    def encode_raw(self, coeff: ArrayLike, s: ArrayLike) -> Result:
        """Search on raw words, as the hardware does.

        Parameters
        ----------
        coeff : (batch, N(N+1)/2) words of any integer type, or an `Fxp` in the design's format
        s : (batch, N) symbols, or (batch, K, N) to hold each matrix for K vectors

        Returns
        -------
        Result
            It has the leading axes of s. Its metric holds words of the metric format.
        """
        return self._search(*self._arrays(coeff, s))

    def _quantize(self, matrices: NDArray[np.floating]) -> tuple[Integers, NDArray[np.int32]]:
        """The words, and each matrix's scaling exponent."""
        values, exponent = scale(checked_matrices(matrices))
        formats = self.spec.formats
        return formats.coeff.quantize(values).astype(formats.coeff_dtype, order="C"), exponent

    @abstractmethod
    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        """`encode_raw` on arrays of the right shape. It must validate as `_check_values` does."""

    def _matrices(self, L: ArrayLike) -> NDArray[np.floating]:
        matrices, levels = np.asarray(_values(L)), self.spec.levels
        if matrices.dtype.kind != "f" or matrices.shape[1:] != (levels, levels):
            matrices = checked_matrices(matrices)
        if matrices.shape[1] != levels:
            raise InputError(f"L must be (batch, {levels}, {levels}) for this design, got {matrices.shape}")
        return matrices

    def _arrays(self, coeff: ArrayLike, s: ArrayLike) -> tuple[Integers, Integers]:
        words = self.spec.formats.coeff.given_words(coeff)
        if words.dtype.kind not in "iu":
            raise InputError(f"coeff must be integer words, got {words.dtype}; encode() takes a real L")
        if words.shape[1:] != (self.spec.coeff_words,):
            raise InputError(f"coeff must be (batch, {self.spec.coeff_words}) words, got {words.shape}")
        symbols = np.asarray(_values(s))
        shape = len(words), *symbols.shape[1:-1][:1], self.spec.levels
        if symbols.dtype.kind != "i" or symbols.shape != shape:
            symbols = checked_symbols(symbols, self.spec.system.qam, shape, self.spec.search.symbols)
        return words, symbols

    def _check_values(self, coeff: Integers, symbols: Integers) -> None:
        self.spec.ports["coeff"].check(coeff)
        checked_symbols(symbols, self.spec.system.qam, symbols.shape, self.spec.search.symbols)


def _scaled(words: Integers, exponent: NDArray[np.int32]) -> NDArray[np.float64]:
    """words · 2^exponent. Where the power of two is a double, a product is exact and faster than `ldexp`."""
    with np.errstate(over="ignore"):
        if np.abs(exponent).max(initial=0) > _BIAS - 1:
            return np.asarray(np.ldexp(words, exponent))
        values = words.astype(np.float64)
        values *= (exponent.astype(np.int64) + _BIAS << 52).view(np.float64)
        return values


def _values(array: Any) -> Any:
    return array.get_val() if is_fxp(array) else array
