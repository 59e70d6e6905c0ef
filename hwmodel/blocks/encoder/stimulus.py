"""Where the inputs of a set come from."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.interface import checked_symbols
from hwmodel.blocks.encoder.coefficients import scale
from hwmodel.blocks.encoder.coverage import directed_stimulus, raw_stimulus
from hwmodel.blocks.encoder.ties import Ties
from hwmodel.design import Design
from hwmodel.fixed import Integers
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress

if TYPE_CHECKING:  # channels imports Numba, which checking a set does not need
    from hwmodel.channels import GivenChannels

_ORIGIN = ("file", "variable", "axes", "select")


@dataclass(frozen=True)
class Inputs:
    """The inputs of consecutive vectors, in search order."""

    coeff: Integers
    symbols: Integers
    matrices: NDArray[np.float64]
    """L before it was quantised, or the values of raw words."""
    order: Integers
    from_floats: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.coeff)

    def __getitem__(self, vectors: slice | NDArray[Any]) -> Self:
        return type(self)(*(array[vectors] for array in vars(self).values()))

    @classmethod
    def of_words(cls, design: Design, coeff: Integers, symbols: Integers) -> Self:
        matrices = np.zeros((len(coeff), design.levels, design.levels))
        matrices[:, *np.tril_indices(design.levels)] = design.formats.coeff.to_real(coeff)
        words = coeff.astype(design.formats.coeff_dtype), symbols.astype(np.int16)
        return cls(*words, matrices, _natural_order(symbols), np.full(len(coeff), False))

    @classmethod
    def join(cls, batches: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(batch).values() for batch in batches), strict=True)))

    def scaled_values(self) -> NDArray[np.float64]:
        """The scaled L before rounding, for the vectors that were not given as raw words."""
        return scale(self.matrices[self.from_floats])[0]


class Stimulus(Protocol):
    """Numbered vectors that can be read in any order and from any thread."""

    @property
    def count(self) -> int | None:
        """How many vectors it takes to use the whole source once, or None if it is endless."""

    @property
    def has_more(self) -> bool:
        """Whether there are vectors beyond `count`."""

    def take(self, first: int, count: int) -> Inputs: ...

    def describe(self) -> dict[str, Any]:
        """Its entry in the manifest."""


class FromChannels:
    """Channel by channel and within a channel user by user, with random symbols."""

    has_more = True

    def __init__(self, design: Design, given: "GivenChannels", seed: int) -> None:
        from hwmodel.channels import as_source

        channels = as_source(given, design.system.golden, seed)
        self._design, self.channels, self._seed, self._model = design, channels, seed, design.model()
        self.count = None if channels.count is None else channels.count * design.system.users

    def take(self, first: int, count: int) -> Inputs:
        from hwmodel.channels import front_end

        system = self._design.system
        first_channel, skipped = divmod(first, system.users)
        channels = self.channels.take(first_channel, -(-(skipped + count) // system.users))
        searched = front_end(self._design, channels, system.snr_db)
        vectors = slice(skipped, skipped + count)
        symbols = self.symbols(first, count)
        order = _natural_order(symbols)
        if searched.order is not None:
            order = searched.order[vectors]
            symbols = np.take_along_axis(symbols, order, axis=1)
        matrices = searched.matrices[vectors]
        return Inputs(self._model.quantize(matrices), symbols, matrices, order, np.full(count, True))

    def symbols(self, first: int, count: int) -> Integers:
        """In the order of the dimensions, before any ordering."""
        from hwmodel.channels import draw_symbols

        return draw_symbols(self._design.system.golden, self._seed, first, count)

    def describe(self) -> dict[str, Any]:
        # The same values give the same set, whatever file holds them.
        values = {key: value for key, value in self.channels.describe().items() if key not in _ORIGIN}
        return {"kind": "random", "channels": values}


class MixedRawWords:
    """Random words of every size, most of which no channel would give."""

    count, has_more = None, True

    def __init__(self, design: Design, seed: int) -> None:
        self._design, self._seed = design, seed

    def take(self, first: int, count: int) -> Inputs:
        return Inputs.of_words(self._design, *raw_stimulus(self._design, self._seed, first, count))

    def symbols(self, first: int, count: int) -> Integers:
        return raw_stimulus(self._design, self._seed, first, count)[1]

    def describe(self) -> dict[str, Any]:
        return {"kind": "raw"}


class Held:
    """Each L of another stimulus for `hold` vectors in a row. Every vector has new symbols."""

    has_more = True

    def __init__(self, source: FromChannels | MixedRawWords, hold: int) -> None:
        self._source, self._hold = source, hold
        self.count = None if source.count is None else source.count * hold

    def take(self, first: int, count: int) -> Inputs:
        start, skipped = divmod(first, self._hold)
        which = (skipped + np.arange(count)) // min(self._hold, skipped + count)  # `hold` may exceed 64 bits
        inputs = self._source.take(start, int(which[-1]) + 1)[which]
        return replace(
            inputs, symbols=np.take_along_axis(self._source.symbols(first, count), inputs.order, 1)
        )

    def describe(self) -> dict[str, Any]:
        return self._source.describe() | {"hold": self._hold}


class FromMatrices:
    """The user's own L and s."""

    has_more = False

    def __init__(self, design: Design, L: ArrayLike, s: ArrayLike) -> None:
        self._coeff = design.model().quantize(L)
        self._matrices, self.count = np.asarray(L), len(self._coeff)
        self._symbols = checked_symbols(s, design.system.qam, (self.count, design.levels))

    def take(self, first: int, count: int) -> Inputs:
        vectors = slice(first, first + count)
        symbols, matrices = self._symbols[vectors], np.tril(self._matrices[vectors]).astype(np.float64)
        return Inputs(self._coeff[vectors], symbols, matrices, _natural_order(symbols), np.full(count, True))

    def describe(self) -> dict[str, Any]:
        return {"kind": "matrices"}


class FromWords:
    """Raw words, as the hardware's ports carry them."""

    has_more = False

    def __init__(self, design: Design, coeff: ArrayLike, symbols: ArrayLike) -> None:
        # Check all the words now, so that an error has the right vector number and comes before any writing.
        design.model().encode_raw(coeff, symbols)
        is_fxp = hasattr(coeff, "n_word")  # as an array it would give real values
        self._coeff = design.formats.coeff.words_of(coeff) if is_fxp else np.asarray(coeff)
        self._design, self._symbols = design, np.asarray(symbols)
        self.count = len(self._coeff)

    def take(self, first: int, count: int) -> Inputs:
        vectors = slice(first, first + count)
        return Inputs.of_words(self._design, self._coeff[vectors], self._symbols[vectors])

    def describe(self) -> dict[str, Any]:
        return {"kind": "words"}


class Directed:
    """The vectors that are chosen to expose faults, and after them random ones."""

    has_more = True

    def __init__(self, design: Design, seed: int, then: Stimulus, no_ties: bool, progress: Progress) -> None:
        # Avoid ties during the search. Dropping tied vectors later would lose the faults they expose.
        unwanted = Ties(design).depends_on_ties if no_ties else None
        words = directed_stimulus(design, seed, unwanted=unwanted, progress=progress)
        if not len(words[0]):
            raise InputError("every directed vector of this design depends on a tie; widen the formats")
        self._directed, self._then = FromWords(design, *words), then
        self.count = self._directed.count + (then.count or 0)

    def take(self, first: int, count: int) -> Inputs:
        directed = max(0, min(count, self._directed.count - first))
        batches = [self._directed.take(first, directed)] if directed else []
        if directed < count:
            batches.append(self._then.take(first + directed - self._directed.count, count - directed))
        return Inputs.join(batches)

    def describe(self) -> dict[str, Any]:
        return self._then.describe() | {"kind": "directed", "directed_vectors": self._directed.count}


def _natural_order(symbols: Integers) -> Integers:
    return np.broadcast_to(np.arange(symbols.shape[1]), symbols.shape)
