"""The bit-accurate encoder that the commands run: it hands batches to the kernels, on threads."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from golden import Result
from hwmodel.blocks.encoder.encoder import FixedPointEncoder
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.blocks.encoder.kernels.quantizer import MATRICES_IN_A_TILE, Rule, quantize
from hwmodel.blocks.encoder.kernels.tiles import encode_breadth_first, encode_depth_first, encode_one_branch
from hwmodel.fixed import Integers
from hwmodel.jit.lanes import REGISTER_BITS, has_feature
from hwmodel.jit.records import as_record
from hwmodel.spec import Spec
from hwmodel.support.threads import shared_map

Value = TypeVar("Value")

_NODES_IN_A_TASK = 1 << 21
_WORDS_IN_A_TASK = 1 << 20
_HELD_SYMBOLS = 256
_KERNEL_TYPES = frozenset(map(np.dtype, (np.int16, np.int32, np.int64)))


class Model(FixedPointEncoder):
    """The compiled encoder. Its results depend on neither the batch size nor the thread count."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._searcher, self._rule = Searcher(spec), as_record(Rule.of(spec.levels, spec.formats.coeff))
        self.lane_bits = self._searcher.lane_bits
        """16, 32 or 64: the narrowest SIMD lane that is exact for this design."""

    def _quantize(self, matrices: NDArray[np.floating]) -> tuple[Integers, NDArray[np.int32]]:
        count = len(matrices)
        if 0 < count < MATRICES_IN_A_TILE:
            tile = self._quantize(matrices[np.arange(MATRICES_IN_A_TILE) % count])
            return tile[0][:count], tile[1][:count]
        words = np.empty((count, self.spec.coeff_words), self.spec.formats.coeff_dtype)
        exponents = np.empty(count, np.int32)

        def work(part: slice) -> bool:
            doubles = np.ascontiguousarray(matrices[part], np.float64).ravel().view(np.int64)
            doubles.setflags(write=False)  # or Numba compiles again for arrays that cannot be written
            return quantize(self._rule, doubles, words[part].ravel(), exponents[part])

        if all(in_parts(work, count, _WORDS_IN_A_TASK // self.spec.coeff_words)):
            return words, exponents
        return super()._quantize(matrices)  # it names a fault, and takes matrices of any size

    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        if coeff.dtype.kind == "u":  # the largest uint64 words would turn negative in int64, and look valid
            self._check_values(coeff, symbols)
        if not (response := self._searcher.run(coeff, symbols)):
            self._check_values(coeff, symbols)
            raise RuntimeError("the input changed while it was being encoded")
        nodes = np.empty(symbols.shape[:-1], np.int32)
        nodes.fill(self.spec.nodes)
        return Result(*response, nodes)


class Searcher:
    """The search kernel of a design, for the encoder or, with `perturbed`, for the transmitter."""

    def __init__(self, spec: Spec, perturbed: bool = False) -> None:
        plan = Plan.of(spec, perturbed)
        scoring = encode_breadth_first if spec.tree.levels[0].sorts else encode_depth_first
        self._kernel, self._nodes = scoring if plan.scored else encode_one_branch, spec.nodes
        # Depth first, each step waits for the one before. More lanes hide that, if the processor has room.
        width = 2 if self._kernel is encode_depth_first and has_feature("avx512bw") else 1
        self.lane_bits, self.tile = plan.lane_bits, width * REGISTER_BITS // plan.lane_bits
        self._plan, self._lane = as_record(plan), (np.dtype(f"int{plan.lane_bits}").type(0),) * width

    def run(self, coeff: Integers, symbols: Integers) -> tuple[NDArray[np.int16], NDArray[np.int64]] | None:
        """t or s + τt, and the metric, for (batch, N) or (batch, K, N) symbols. None if a word is invalid."""
        shape, levels = symbols.shape, symbols.shape[-1]
        vectors, hold = symbols.size // levels, 1
        if symbols.ndim == 3 and vectors:
            # A lane holds its matrix for a divisor of K that fits the cache and leaves no lane idle.
            most = max(min(_HELD_SYMBOLS // levels, vectors // self.tile, shape[1]), 1)
            hold = next(size for size in range(most, 0, -1) if shape[1] % size == 0)
            coeff = coeff if hold == shape[1] else coeff.repeat(shape[1] // hold, axis=0)
        count = max(vectors // hold, self.tile)
        answers, metric = np.empty(count * hold * levels, np.int16), np.empty((hold, count), np.int64)
        if vectors < self.tile:  # a scoreboard calls with one vector, so this path avoids all overhead
            words = _repeated(coeff, count, len(coeff)), _repeated(symbols, count, vectors)
            allowed = not vectors or self._kernel(self._plan, self._lane, *words, answers, metric, (0, count))
            answers, metric = answers[: symbols.size], metric[:, :vectors]
        else:
            arguments = self._plan, self._lane, _bytes(coeff), _bytes(symbols), answers, metric
            least = max(_NODES_IN_A_TASK // (self._nodes * hold), self.tile)
            allowed = all(
                in_parts(lambda part: self._kernel(*arguments, (part.start, part.stop)), count, least)
            )
        return (answers.reshape(shape), metric.T.reshape(shape[:-1])) if allowed else None


def in_parts(work: Callable[[slice], Value], count: int, least: int) -> list[Value]:
    """Run `work` over equal parts of `count` items, none shorter than `least` unless it is the whole."""
    parts = count // least
    if parts <= 1:
        return [work(slice(0, count))]
    return shared_map(work, [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)])


def _bytes(words: Integers) -> NDArray[np.uint8]:
    """Words as the kernels read them. Numba would compile again for an array that can be written."""
    view = np.ascontiguousarray(_signed(words)).ravel().view(np.uint8)
    view.setflags(write=False)
    return view


def _repeated(words: Integers, vectors: int, given: int) -> NDArray[np.uint8]:
    """As `_bytes`, with the `given` vectors repeated until they fill a tile."""
    data, count = _signed(words).tobytes(), given or 1
    return np.frombuffer(data * -(-vectors // count), np.uint8, len(data) // count * vectors)


def _signed(words: Integers) -> Integers:
    """In one of the types that the kernels read, and in this machine's byte order."""
    if words.dtype in _KERNEL_TYPES:
        return words
    size = words.itemsize * (2 if words.dtype.kind == "u" else 1)  # an unsigned word needs a sign bit too
    return words.astype(f"i{min(max(size, 2), 8)}")
