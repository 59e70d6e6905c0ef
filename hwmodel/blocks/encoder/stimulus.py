"""Where the encoder's inputs come from.

Beside `coeff` and `symbol`, in search order, its `Inputs` hold the design's `order` or `mixing`, and
`matrices`: L before it was quantised where `from_floats` says so, and otherwise the values of the words.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.interface import checked_symbols
from hwmodel.blocks.encoder.coefficients import scale
from hwmodel.blocks.encoder.coverage import raw_stimulus
from hwmodel.blocks.stimulus import Inputs, Stimulus
from hwmodel.fixed import Integers
from hwmodel.spec import Spec

if TYPE_CHECKING:  # these import Numba, which checking a set does not need
    from hwmodel.blocks.encoder.model import Model
    from hwmodel.channels import GivenChannels

_ORIGIN = ("file", "variable", "axes", "select")


def of_words(spec: Spec, coeff: Integers, symbols: Integers) -> Inputs:
    matrices = np.zeros((len(coeff), spec.levels, spec.levels))
    matrices[:, *np.tril_indices(spec.levels)] = spec.formats.coeff.to_real(coeff)
    words = {"coeff": coeff.astype(spec.formats.coeff_dtype), "symbol": symbols.astype(np.int16)}
    return Inputs(
        words, **_same_basis(spec, len(coeff)), matrices=matrices, from_floats=np.full(len(coeff), False)
    )


def scaled_values(inputs: Inputs) -> NDArray[np.float64]:
    """The scaled L before rounding, for the vectors that were not given as raw words."""
    return scale(inputs["matrices"][inputs["from_floats"]])[0]


def searched_symbols(spec: Spec, basis: Inputs, symbols: Integers) -> Integers:
    """s' from s, (batch, N), with one `order` or `mixing` in `basis` for each vector."""
    if "mixing" in basis:
        mixing, half = basis["mixing"].reshape(-1, spec.levels, spec.levels), spec.system.tau // 2
        mixed = np.einsum("bij,bj->bi", mixing, symbols, dtype=np.int64, casting="unsafe")
        wrapped: Integers = ((mixed + half) % spec.system.tau - half).astype(np.int16)
        return wrapped
    return np.take_along_axis(symbols, basis["order"], axis=1) if "order" in basis else symbols


class FromChannels:
    """Channel by channel and within a channel search by search, with random symbols."""

    has_more = True

    def __init__(self, spec: Spec, given: "GivenChannels", seed: int) -> None:
        from hwmodel.channels import as_source

        channels = as_source(given, spec.system.golden, seed)
        self._spec, self.channels, self._seed, self._model = spec, channels, seed, _model(spec)
        self.count = None if channels.count is None else channels.count * spec.system.searches

    def take(self, first: int, count: int) -> Inputs:
        from hwmodel.channels import front_end

        spec, searches = self._spec, self._spec.system.searches
        first_channel, skipped = divmod(first, searches)
        searched = front_end(spec, self.channels.take(first_channel, -(-(skipped + count) // searches)))
        vectors = slice(skipped, skipped + count)
        inputs = Inputs(matrices=searched.matrices[vectors], from_floats=np.full(count, True))
        if change := spec.basis_change:
            inputs[change.name] = getattr(searched, change.name)[vectors].reshape(count, -1)
        inputs["symbol"] = searched_symbols(spec, inputs, self.symbols(first, count))
        inputs["coeff"] = self._model.quantize(inputs["matrices"])
        return inputs

    def symbols(self, first: int, count: int) -> Integers:
        """In the order of the dimensions, before any change of basis."""
        from hwmodel.channels import draw_symbols

        return draw_symbols(self._spec.system.golden, self._seed, first, count)

    def describe(self) -> dict[str, Any]:
        # The same values give the same set, whatever file holds them.
        values = {key: value for key, value in self.channels.describe().items() if key not in _ORIGIN}
        return {"kind": "random", "channels": values}


class MixedRawWords:
    """Random words of every size, most of which no channel would give."""

    count, has_more = None, True

    def __init__(self, spec: Spec, seed: int) -> None:
        self._spec, self._seed = spec, seed

    def take(self, first: int, count: int) -> Inputs:
        return of_words(self._spec, *raw_stimulus(self._spec, self._seed, first, count))

    def symbols(self, first: int, count: int) -> Integers:
        return raw_stimulus(self._spec, self._seed, first, count)[1]

    def describe(self) -> dict[str, Any]:
        return {"kind": "raw"}


def held(spec: Spec, source: FromChannels | MixedRawWords, hold: int) -> Stimulus:
    """Each L of `source` for `hold` vectors in a row. Every vector has new symbols."""
    return source if hold == 1 else _Held(spec, source, hold)


def common_hold(inputs: Inputs) -> int:
    """The largest K for which each K vectors in a row are known to share their L."""
    if "matrix_number" not in inputs or not inputs.size:
        return 1
    return int(np.gcd.reduce(np.flatnonzero(np.diff(inputs["matrix_number"], append=-1)) + 1))


class _Held:
    has_more = True

    def __init__(self, spec: Spec, source: FromChannels | MixedRawWords, hold: int) -> None:
        self._spec, self._source, self._hold = spec, source, hold
        self.count = None if source.count is None else source.count * hold

    def take(self, first: int, count: int) -> Inputs:
        start, skipped = divmod(first, self._hold)
        which = (skipped + np.arange(count)) // min(self._hold, skipped + count)  # `hold` may exceed 64 bits
        inputs = self._source.take(start, int(which[-1]) + 1).select(which)
        inputs["symbol"] = searched_symbols(self._spec, inputs, self._source.symbols(first, count))
        inputs["matrix_number"] = start + which
        return inputs

    def describe(self) -> dict[str, Any]:
        return self._source.describe() | {"hold": self._hold}


class FromMatrices:
    """The user's own L and s."""

    has_more = False

    def __init__(self, spec: Spec, L: ArrayLike, s: ArrayLike) -> None:
        self._spec, self._coeff = spec, _model(spec).quantize(L)
        self._matrices, self.count = np.asarray(L), len(self._coeff)
        self._symbols = checked_symbols(s, spec.system.qam, (self.count, spec.levels), spec.search.symbols)

    def take(self, first: int, count: int) -> Inputs:
        vectors = slice(first, first + count)
        return Inputs(
            _same_basis(self._spec, count),
            coeff=self._coeff[vectors],
            symbol=self._symbols[vectors],
            matrices=np.tril(self._matrices[vectors]).astype(np.float64),
            from_floats=np.full(count, True),
        )

    def describe(self) -> dict[str, Any]:
        return {"kind": "matrices"}


class FromWords:
    """Raw words, as the hardware's ports carry them."""

    has_more = False

    def __init__(self, spec: Spec, coeff: ArrayLike, symbols: ArrayLike) -> None:
        # Check all the words now, so that an error has the right vector number and comes before any writing.
        _model(spec).encode_raw(coeff, symbols)
        self._coeff = spec.formats.coeff.given_words(coeff)
        self._spec, self._symbols = spec, np.asarray(symbols)
        self.count = len(self._coeff)

    def take(self, first: int, count: int) -> Inputs:
        vectors = slice(first, first + count)
        return of_words(self._spec, self._coeff[vectors], self._symbols[vectors])

    def describe(self) -> dict[str, Any]:
        return {"kind": "words"}


def _same_basis(spec: Spec, count: int) -> dict[str, Integers]:
    """The `order` or `mixing` that changes nothing."""
    if not (change := spec.basis_change):
        return {}
    words = np.arange(spec.levels) if change.name == "order" else np.eye(spec.levels, dtype=np.int16).ravel()
    return {change.name: np.broadcast_to(words, (count, change.words))}


def _model(spec: Spec) -> "Model":
    from hwmodel.blocks.encoder.model import Model

    return Model(spec)
