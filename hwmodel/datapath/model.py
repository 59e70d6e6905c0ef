"""The bit-accurate encoder that the commands run: it hands batches to the kernels, on threads."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from golden import Result
from hwmodel.datapath.coefficients import NOISE_FLOOR
from hwmodel.datapath.encoder import FixedPointEncoder, Integers
from hwmodel.datapath.kernels.plan import Plan
from hwmodel.datapath.kernels.quantizer import GUARD_BITS, quantize
from hwmodel.datapath.kernels.tiles import encode_breadth_first, encode_depth_first
from hwmodel.fixed import Rounding
from hwmodel.jit.lanes import REGISTER_BITS
from hwmodel.jit.records import as_record
from hwmodel.spec import Spec
from hwmodel.support.threads import shared_map

Value = TypeVar("Value")

_NODES_IN_A_TASK = 1 << 21
_WORDS_IN_A_TASK = 1 << 19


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

    def _quantize(self, matrices: NDArray[np.float64]) -> tuple[Integers, NDArray[np.int32]]:
        coeff, count = self.spec.formats.coeff, len(matrices)
        mode = coeff.rounding
        rounding = (
            mode.bias(GUARD_BITS),
            mode.bias(GUARD_BITS, negative=True),
            int(mode is Rounding.HALF_EVEN),
        )
        words = np.empty((count, self.spec.coeff_words), self.spec.formats.coeff_dtype)
        exponents = np.empty(count, np.int32)

        def work(part: slice) -> None:
            source = _read_only(matrices[part])
            quantize(source, NOISE_FLOOR, coeff.frac, coeff.max_word, rounding, words[part], exponents[part])

        _in_parts(work, count, _WORDS_IN_A_TASK // self.spec.coeff_words)
        return words, exponents

    def _search(self, coeff: Integers, symbols: Integers) -> Result:
        count = len(coeff)
        if coeff.dtype.kind == "u":  # the largest would turn negative, and so look valid, as signed words
            self._check_values(coeff, symbols)
        if 0 < count < self._tile:
            tile = np.arange(self._tile)
            padded = self._search(coeff.take(tile, 0, mode="clip"), symbols.take(tile, 0, mode="clip"))
            return Result(padded.perturbation[:count], padded.metric[:count], padded.nodes[:count])

        perturbation, metric = np.empty((count, self.spec.levels), np.int16), np.empty(count, np.int64)
        nodes = np.empty(count, np.int32)

        def work(part: slice) -> bool:
            out = perturbation[part].ravel(), metric[part], nodes[part]
            return self._kernel(self._plan, self._lane, _bytes(coeff[part]), _bytes(symbols[part]), out)

        if count and not all(_in_parts(work, count, max(_NODES_IN_A_TASK // self.spec.nodes, self._tile))):
            self._check_values(coeff, symbols)
            raise RuntimeError("the input changed while it was being encoded")
        return Result(perturbation, metric, nodes)


def _in_parts(work: Callable[[slice], Value], count: int, least: int) -> list[Value]:
    """Run `work` over equal parts of `count` vectors, none shorter than `least` unless it is the whole."""
    parts = count // least
    if parts <= 1:
        return [work(slice(count))]
    return shared_map(work, [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)])


def _bytes(words: Integers) -> NDArray[np.uint8]:
    """Words as the kernels read them: contiguous, signed, in this machine's byte order."""
    itemsize = max(words.itemsize, 2)
    return _read_only(np.ascontiguousarray(words, f"i{itemsize}").ravel().view(np.uint8))


def _read_only(view: NDArray[Any]) -> NDArray[Any]:
    """Numba would compile once for arrays that can be written and again for those that cannot."""
    view.setflags(write=False)
    return view
