"""The bit-accurate transmitter that the commands run. Its kernels mix, search and precode, a part at a time.

The words between them stay in the cache, and the search is the encoder's own kernel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.kernels.plan import Resize
from hwmodel.blocks.encoder.model import Searcher
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.kernels.products import PAIRS, multiply
from hwmodel.blocks.transmitter.kernels.words import from_complex, set_ones, to_complex
from hwmodel.blocks.transmitter.transmitter import FixedPointTransmitter
from hwmodel.fixed import Format, Integers
from hwmodel.jit.pairs import PAIR_REGISTER_BITS
from hwmodel.jit.records import as_record
from hwmodel.spec import Spec
from hwmodel.spec.node import largest_perturbed
from hwmodel.support.threads import shared_map

Part = tuple[slice, slice]
"""Some channels, and some of their vectors."""

_WORDS_IN_A_PART = 1 << 20
_VECTORS_IN_A_PART = 4096
"""Of one channel. Their sums lie on the stack."""


class _InvalidWordError(Exception):
    """A kernel met a word that is not allowed. The full check then names it."""


class Product:
    """Matrices in one format times vectors. Each of `groups` sums `terms` matrices of `rows` × `levels`.

    With `lowest_symbol` and `symbol_bits`, as in the encoder's plan, it checks that the vectors are symbols.
    """

    def __init__(self, format: Format, word_bits: int, result: Resize, **shape: int) -> None:
        self._format, self._word = format, np.dtype(f"int{word_bits}")
        # A word is in its format if these bits all equal the one below. Each lane holds two words.
        signs = (1 << word_bits) - (1 << format.width)
        sign_bits = np.uint64(signs << word_bits | signs).astype(np.int64)
        only_wraps = result.wraps and not result.right
        plan = {"lowest_symbol": 0, "symbol_bits": 0, "sign_bits": int(sign_bits), "only_wraps": only_wraps}
        self._plan = as_record({**plan, **shape, "result": result})
        lanes = PAIR_REGISTER_BITS // (2 * word_bits)
        whole = shape["rows"] % lanes == 0 and shape["levels"] % (2 * PAIRS) == 0
        self._room = 0 if whole else lanes * (shape["levels"] + 2 * PAIRS)

    def __call__(self, matrices: Integers, vectors: Integers, hold: int, out: Integers) -> None:
        """Fill `out`. `multiply` gives the order of the words."""
        operands = [
            _narrowed(matrices, self._word, self._format),
            vectors.astype(self._word, copy=False).ravel(),
        ]
        direct = not self._room and out.dtype == self._word
        sums: NDArray[Any] = out.ravel() if direct else np.empty(out.size + self._room, self._word)
        if self._room:
            operands = [np.concatenate([words, np.zeros(self._room, self._word)]) for words in operands]
        _require(
            multiply(self._plan, _read_only(operands[0]), _read_only(operands[1]), sums, len(matrices), hold)
        )
        if not direct:
            out[...] = sums[: out.size].reshape(out.shape)


class TransmitterModel(FixedPointTransmitter):
    """The compiled transmitter. Its results depend on neither the batch size nor the thread count."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        system, weight, sample = spec.system, spec.formats.weight, spec.formats.sample
        self._searcher, self._symbol = Searcher(spec, perturbed=True), spec.signals.symbol
        shape = {"groups": system.searches, "terms": 1, "rows": spec.levels, "levels": spec.levels}
        symbols = {"lowest_symbol": spec.symbols[0], "symbol_bits": spec.symbols[-1] - spec.symbols[0]}
        self._mix = Product(self._symbol, 16, Resize.into(self._symbol, 0, wraps=True), **shape, **symbols)

        dropped = weight.frac - sample.frac
        largest = 2 * system.streams * weight.largest_magnitude * largest_perturbed(system, spec.search)
        narrow = max(weight.width, sample.width) <= 16 and largest + (1 << dropped) < 1 << 31
        self.lane_bits = self._searcher.lane_bits, 32 if narrow else 64
        """The narrowest SIMD lanes that are exact for the search, and for the precoder's sums."""
        shape |= {"groups": 1, "terms": system.searches, "rows": 2 * system.tx_antennas}
        result = Resize.into(sample, dropped, wraps=not sample.saturates)
        self._precode = Product(weight, self.lane_bits[1] // 2, result, **shape)

    def _transmit(self, inputs: Inputs) -> Integers:
        symbols = inputs["symbol"]
        samples = np.empty((*symbols.shape[:2], 2 * self.spec.system.tx_antennas), self._sample_type)
        if not self._in_parts(lambda part: self._run(inputs, part[0], symbols[part], samples[part]), symbols):
            self._check_values(inputs)
            if samples.size:
                raise RuntimeError("the input changed while it was being transmitted")
        return samples

    def _transmit_complex(self, words: dict[str, Any], s: NDArray[Any]) -> NDArray[np.complex128]:
        system, unit = self.spec.system, 2.0**-self.spec.formats.sample.frac
        inputs = self._arrays({**words, "symbol": np.empty((len(s), 0, 2 * system.streams), np.int16)})
        x = np.empty((*s.shape[:2], system.tx_antennas), np.complex128)

        def work(part: Part) -> None:
            values = np.ascontiguousarray(s[part], np.complex128)
            planes = np.empty((2, values.size), np.int16)
            _require(from_complex(_read_only(values.ravel().view(np.float64)), planes))
            symbols = _swapped(planes.reshape(2, -1, self.spec.levels // 2)).reshape(*values.shape[:2], -1)
            samples = np.empty((*values.shape[:2], 2 * system.tx_antennas), self._sample_type)
            self._run(inputs, part[0], symbols, samples)
            outputs = _swapped(samples.reshape(-1, 2, system.tx_antennas)).reshape(2, -1)
            to_complex(outputs, unit, x[part].ravel().view(np.float64))

        # The plain way finds the fault, and names it.
        return x if self._in_parts(work, s) else super()._transmit_complex(words, s)

    def _run(self, inputs: Inputs, channels: slice, symbols: Integers, samples: Integers) -> None:
        (count, hold, _), levels = symbols.shape, self.spec.levels
        words = _narrowed(symbols, np.dtype(np.int16), self._symbol)
        coeff = inputs["coeff"][channels].reshape(-1, self.spec.coeff_words)
        _require(coeff.dtype.kind == "i" or coeff.max() <= self.spec.formats.coeff.max_word)
        # s' is never larger than the samples, so it can use their memory first.
        searched = samples.ravel().view(np.int16)[: symbols.size].reshape(-1, hold, levels)
        self._mix(self._mixing(inputs, channels, count), words, hold, searched)
        if not (response := self._searcher.run(coeff, searched)):
            raise _InvalidWordError
        self._precode(inputs["weight"][channels], response[0], hold, samples)

    def _mixing(self, inputs: Inputs, channels: slice, count: int) -> Integers:
        """An order is the mixing by a permutation matrix, and so is no order."""
        if "mixing" in inputs:
            return inputs["mixing"][channels]
        levels, searches = self.spec.levels, self.spec.system.searches
        if "order" not in inputs:
            return np.tile(np.eye(levels, dtype=np.int16).ravel(), (count, searches))
        matrices = np.zeros((count, searches * levels**2), np.int16)
        orders = _narrowed(inputs["order"][channels], matrices.dtype, self._ports["order"].format)
        _require(set_ones(orders.reshape(-1, levels), matrices.ravel()))
        return matrices

    def _in_parts(self, work: Callable[[Part], None], symbols: NDArray[Any]) -> bool:
        """Run `work` over all vectors. False if it met a word that is not allowed, or if there are none."""
        (channels, vectors, _), system, tile = symbols.shape, self.spec.system, self._searcher.tile
        if not symbols.size:
            return False
        # A part is whole tiles of the search, or some of the vectors of one channel.
        each = 2 * system.tx_antennas * max(vectors, 2 * system.streams)
        count = max(_WORDS_IN_A_PART // each, 1) if vectors <= _VECTORS_IN_A_PART else 1
        count -= count % tile if count > tile else 0
        parts = [
            (slice(channel, channel + count), slice(vector, vector + _VECTORS_IN_A_PART))
            for channel in range(0, channels, count)
            for vector in range(0, vectors, _VECTORS_IN_A_PART)
        ]
        try:
            shared_map(work, parts)
        except _InvalidWordError:
            return False
        return True


def _require(valid: object) -> None:
    if not valid:
        raise _InvalidWordError


def _narrowed(words: Integers, dtype: np.dtype[Any], format: Format) -> NDArray[Any]:
    """Flat words in a kernel's type. Those of another type are checked first, since a cast would wrap."""
    if words.dtype != dtype:
        _require(format.min_word <= int(words.min()) and int(words.max()) <= format.max_word)
    return _read_only(words.astype(dtype, copy=False).ravel())


def _swapped(words: Integers) -> Integers:
    """A copy with the first two of three axes swapped. NumPy is fast if it takes each row as one item."""
    return words.view(f"V{words.shape[2] * words.itemsize}").swapaxes(0, 1).copy().view(words.dtype)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Numba would compile again for an array that can be written. The flag belongs to this view alone."""
    array.setflags(write=False)
    return array
