"""Lanes that each hold two neighbouring words, for dot products. x86 multiplies and adds a pair at once."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hwmodel.jit.lanes import LanesType, has_feature, joined, shuffle, spread
from hwmodel.jit.registers import allocation
from hwmodel.jit.transfer import vector_pointer

PAIR_REGISTER_BITS = 512
"""Sixteen sums of 16-bit words, which are the samples of eight antennas."""

_INSTRUCTIONS = {"avx512bw": ("llvm.x86.avx512.pmaddw.d.512", 16), "avx2": ("llvm.x86.avx2.pmadd.wd", 8)}


@intrinsic
def pair_registers(typing: Any, words: Any, count: Any) -> Any:
    """As `registers`, with lanes twice as wide as the items of the array `words`."""
    return allocation(LanesType(2 * words.dtype.bitwidth, PAIR_REGISTER_BITS), words, count)


@intrinsic
def times_pair(typing: Any, pairs: LanesType, words: Any, first: Any) -> Any:
    """In each lane, its first word times `words[first]` plus its second times `words[first + 1]`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pointer = vector_pointer(
            context, builder, words, values[1], values[2], ir.VectorType(pairs.llvm.element, 1)
        )
        pair = builder.load(builder.bitcast(pointer, pairs.llvm.element.as_pointer()), align=1)
        operands = values[0], spread(builder, pairs.llvm, pair)
        for feature, (name, count) in _INSTRUCTIONS.items():
            if pairs.bits == 32 and has_feature(feature):
                return _by_instruction(builder, name, count, operands)
        half = pairs.llvm([pairs.bits // 2] * pairs.count)
        low = [builder.ashr(builder.shl(lanes, half), half) for lanes in operands]
        high = [builder.ashr(lanes, half) for lanes in operands]
        return builder.add(builder.mul(*low), builder.mul(*high))

    return pairs(pairs, words, types.intp), emit


def _by_instruction(builder: ir.IRBuilder, name: str, count: int, operands: Any) -> ir.Value:
    words, sums = ir.VectorType(ir.IntType(16), 2 * count), ir.VectorType(ir.IntType(32), count)
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(sums, [words, words]), name)
    results = []
    for first in range(0, operands[0].type.count, count):
        parts = (shuffle(builder, lanes, lanes, range(first, first + count)) for lanes in operands)
        results.append(builder.call(function, [builder.bitcast(part, words) for part in parts]))
    return joined(builder, results)
