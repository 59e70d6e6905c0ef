"""The bit-accurate encoder that the commands run: it hands batches to the kernels, on threads."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from golden import Result
from golden.interface import checked_matrices
from hwmodel.blocks.encoder.encoder import FixedPointEncoder
from hwmodel.blocks.encoder.kernels.plan import Plan
from hwmodel.blocks.encoder.kernels.quantizer import MATRICES_IN_A_BLOCK, Rule, layout, quantize
from hwmodel.blocks.encoder.kernels.tiles import encode_breadth_first, encode_depth_first
from hwmodel.fixed import Integers
from hwmodel.jit.lanes import REGISTER_BITS
from hwmodel.jit.records import as_record
from hwmodel.spec import Spec
from hwmodel.support.threads import shared_map

Value = TypeVar("Value")

_NODES_IN_A_TASK = 1 << 21
_WORDS_IN_A_TASK = 1 << 20
_KERNEL_TYPES = frozenset(map(np.dtype, (np.int16, np.int32, np.int64)))


class Model(FixedPointEncoder):
    """The compiled encoder. Its results depend on neither the batch size nor the thread count."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        plan = Plan.of(spec)
        self.lane_bits = plan.lane_bits
        """16, 32 or 64: the narrowest SIMD lane that is exact for this design."""
        self._plan, self._lane = as_record(plan), np.dtype(f"int{plan.lane_bits}").type(0)
        self._kernel = encode_breadth_first if spec.tree.levels[0].sorts else encode_depth_first
        self._tile = REGISTER_BITS // plan.lane_bits

    def _quantize(self, matrices: NDArray[np.floating]) -> tuple[Integers, NDArray[np.int32]]:
        count, rules = len(matrices), (*layout(self.spec.levels), Rule.of(self.spec.formats.coeff))
        words = np.empty((count, self.spec.coeff_words), self.spec.formats.coeff_dtype)
        exponents = np.empty(count, np.int32)

        def work(part: slice) -> bool:
            source = np.ascontiguousarray(matrices[part], np.float64).reshape(-1, self.spec.levels**2)
            source.setflags(write=False)  # or Numba compiles again for arrays that cannot be written
            out = words[part].ravel(), exponents[part], np.empty(MATRICES_IN_A_BLOCK * words.shape[1])
            return quantize(source, source.view(np.uint32), *rules, *out)

        if not all(_in_parts(work, count, _WORDS_IN_A_TASK // self.spec.coeff_words)):
            checked_matrices(matrices)
        return words, exponents

    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        if coeff.dtype.kind == "u":  # the largest uint64 words would turn negative in int64, and look valid
            self._check_values(coeff, symbols)
        count, room = len(coeff), max(len(coeff), self._tile)
        perturbation = np.empty((room, symbols.shape[1]), np.int16)
        metric, nodes = np.empty(room, np.int64), np.empty(room, np.int32)

        def work(part: slice) -> bool:
            words = _bytes(coeff[part]), _bytes(symbols[part])
            return self._kernel(self._plan, self._lane, *words, perturbation[part], metric[part], nodes[part])

        if count < room:  # a scoreboard calls with one vector, so this path avoids all overhead
            words = _repeated(coeff, room), _repeated(symbols, room)
            allowed = not count or self._kernel(self._plan, self._lane, *words, perturbation, metric, nodes)
        else:
            allowed = all(_in_parts(work, count, max(_NODES_IN_A_TASK // self.spec.nodes, self._tile)))
        if not allowed:
            self._check_values(coeff, symbols)
            raise RuntimeError("the input changed while it was being encoded")
        return Result(perturbation[:count], metric[:count], nodes[:count])


def _in_parts(work: Callable[[slice], Value], count: int, least: int) -> list[Value]:
    """Run `work` over equal parts of `count` vectors, none shorter than `least` unless it is the whole."""
    parts = count // least
    if parts <= 1:
        return [work(slice(count))]
    return shared_map(work, [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)])


def _bytes(words: Integers) -> NDArray[np.uint8]:
    """Words as the kernels read them. Numba would compile again for an array that can be written."""
    view = np.ascontiguousarray(_signed(words)).ravel().view(np.uint8)
    view.setflags(write=False)
    return view


def _repeated(words: Integers, vectors: int) -> NDArray[np.uint8]:
    """As `_bytes`, with the vectors repeated until they fill a tile."""
    data, count = _signed(words).tobytes(), len(words) or 1
    return np.frombuffer(data * -(-vectors // count), np.uint8, len(data) // count * vectors)


def _signed(words: Integers) -> Integers:
    """In one of the types that the kernels read, and in this machine's byte order."""
    if words.dtype in _KERNEL_TYPES:
        return words
    size = words.itemsize * (2 if words.dtype.kind == "u" else 1)  # an unsigned word needs a sign bit too
    return words.astype(f"i{min(max(size, 2), 8)}")
