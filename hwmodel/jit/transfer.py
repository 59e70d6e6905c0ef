"""Between NumPy arrays, which hold one vector after another, and registers, which hold one in each lane.

Words are transposed by shuffles. Those that are not as wide as a lane are first staged in registers, in the
order that memory has them.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from hwmodel.jit.compiler import inline
from hwmodel.jit.lanes import LanesType, do_not_unroll, has_feature, joined, shuffle, signed_clamp, spread
from hwmodel.jit.registers import ALIGNMENT, RegistersType, address, at_address

SEGMENT_BITS = 128
"""Every SIMD instruction set can shuffle cheaply within this many bits."""

Bytes = NDArray[np.uint8]
"""Signed words of 16, 32 or 64 bits, one vector after another."""

_I32 = ir.IntType(32)


@intrinsic
def lane_count(typing: Any, like: RegistersType) -> Any:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.lanes.count)


@intrinsic
def block_size(typing: Any, like: RegistersType) -> Any:
    """How many words of each vector one call of `to_lanes` or `from_lanes` moves."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, _block(like.lanes))


@intrinsic
def read(typing: Any, like: RegistersType, memory: Any, itemsize: Any, first: Any) -> Any:
    """One register of consecutive signed words from a byte array. A word too wide for a lane saturates.

    The item size is a run-time value so that one compiled kernel serves every integer type.
    """
    lanes = like.lanes

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        _, array, size, word = values
        result = cgutils.alloca_once(builder, lanes.llvm)
        for bits in (16, 32, 64):
            with builder.if_then(builder.icmp_signed("==", size, size.type(bits // 8))):
                stored = ir.VectorType(ir.IntType(bits), lanes.count)
                pointer = vector_pointer(context, builder, memory, array, builder.mul(word, size), stored)
                builder.store(_saturated(builder, builder.load(pointer, align=1), lanes), result)
        return builder.load(result)

    return lanes(like, memory, types.intp, types.intp), emit


@intrinsic
def in_place(typing: Any, like: RegistersType, memory: Any, first: Any) -> Any:
    """A flat array from an item on, as staged words for `to_lanes` and `from_lanes`."""
    lanes = like.lanes

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        _, array, item = values
        left = builder.sub(context.make_array(memory)(context, builder, array).nitems, item)
        items = lanes.bits * lanes.count // memory.dtype.bitwidth
        size = builder.udiv(
            builder.add(left, left.type(items - 1)), left.type(items)
        )  # the last may be partial
        return at_address(
            context, builder, like, vector_pointer(context, builder, memory, array, item, lanes.llvm), size
        )

    return like(like, memory, types.intp), emit


@intrinsic
def prefetch(typing: Any, memory: Any, item: Any) -> Any:
    """Start to load an item of a contiguous array into the cache. It never faults."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        data = context.make_array(memory)(context, builder, values[0]).data
        line = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [line.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [line, _I32(0), _I32(3), _I32(1)])  # for reading, into L1, as data

    return types.void(memory, types.intp), emit


@intrinsic
def line_size(typing: Any, memory: Any) -> Any:
    """How many items of an array fill a cache line."""
    items = 8 * ALIGNMENT // memory.dtype.bitwidth
    return types.intp(memory), lambda context, *_: context.get_constant(types.intp, items)


@inline
def prefetch_part(memory: Any, first: int, count: int) -> None:
    """Prefetch a few items of a flat array. Many would stall the processor, as a read does."""
    end = first + count
    while first < end:
        do_not_unroll()
        prefetch(memory, first)
        first += line_size(memory)


@intrinsic
def write(typing: Any, memory: Any, first: Any, lanes: LanesType) -> Any:
    """Store a register as consecutive words of a flat array, cut or sign-extended to its type."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        array, word, register = values
        stored = ir.VectorType(ir.IntType(memory.dtype.bitwidth), lanes.count)
        if stored != lanes.llvm:
            register = (builder.trunc if memory.dtype.bitwidth < lanes.bits else builder.sext)(
                register, stored
            )
        builder.store(register, vector_pointer(context, builder, memory, array, word, stored), align=1)

    return types.void(memory, types.intp, lanes), emit


@intrinsic
def to_lanes(typing: Any, staged: RegistersType, words: Any, first: Any, target: RegistersType) -> Any:
    """Fill a block of `target` from `first` on: lane v of `target[k]` gets word k of staged vector v."""
    block = _block(staged.lanes)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        with _each_line(context, builder, staged, *values) as (pointers, lines):
            segments = [builder.load(pointer, align=1) for pointer in pointers]
            rows = _transposed(builder, [joined(builder, segments[row::block]) for row in range(block)])
            for row, line in zip(rows, lines, strict=True):
                builder.store(row, line, align=ALIGNMENT)

    return types.void(staged, types.intp, types.intp, target), emit


@intrinsic
def from_lanes(typing: Any, staged: RegistersType, words: Any, first: Any, source: RegistersType) -> Any:
    """The inverse of `to_lanes`. A block past a vector's end overwrites the next vector's start."""
    block = _block(staged.lanes)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        with _each_line(context, builder, staged, *values) as (pointers, lines):
            rows = _transposed(builder, [builder.load(line, align=ALIGNMENT) for line in lines])
            for vector, pointer in enumerate(pointers):
                row, start = rows[vector % block], vector // block * block
                builder.store(shuffle(builder, row, row, range(start, start + block)), pointer, align=1)

    return types.void(staged, types.intp, types.intp, source), emit


def _block(lanes: LanesType) -> int:
    return SEGMENT_BITS // lanes.bits


@contextlib.contextmanager
def _each_line(context: Any, builder: ir.IRBuilder, kind: RegistersType, *values: Any) -> Iterator[Any]:
    """A loop over the cache lines of a register, which compiles far faster than code for all of its lanes.

    It gives the pointers to the block of each of the line's vectors, and to the line of each register.
    """
    (staged, words, first, registers), lanes, block = values, kind.lanes, _block(kind.lanes)
    word, count, constant = lanes.llvm.element, 8 * ALIGNMENT // lanes.bits, words.type

    def moved(start: ir.Value, offset: ir.Value, length: int) -> ir.Value:
        pointer = builder.gep(builder.bitcast(start, word.as_pointer()), [offset], inbounds=True)
        return builder.bitcast(pointer, ir.VectorType(word, length).as_pointer())

    last = builder.add(builder.mul(words, constant(lanes.count - 1)), builder.add(first, constant(block - 1)))
    address(context, builder, kind, staged, builder.udiv(last, constant(lanes.count)))  # checks the bounds
    rows = [address(context, builder, kind, registers, builder.add(first, constant(n))) for n in range(block)]
    base = address(context, builder, kind, staged, constant(0))
    with cgutils.for_range(builder, constant(lanes.count // count)) as loop:
        lane = builder.mul(loop.index, constant(count))
        segments = [moved(base, builder.add(builder.mul(lane, words), first), block)]
        while len(segments) < count:
            segments.append(moved(segments[-1], words, block))
        yield segments, [moved(row, lane, count) for row in rows]


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Transpose the square that the rows form in each segment, by log2(rows) perfect shuffles."""
    size, count = len(rows), rows[0].type.count
    low = [lane // size * size + lane % size // 2 + lane % 2 * count for lane in range(count)]
    high = [lane + size // 2 for lane in low]
    for _ in range(size.bit_length() - 1):
        pairs = zip(rows[: size // 2], rows[size // 2 :], strict=True)
        rows = [shuffle(builder, a, b, half) for a, b in pairs for half in (low, high)]
    return rows


def _saturated(builder: ir.IRBuilder, words: ir.Value, lanes: LanesType) -> ir.Value:
    """Words in the lane's width. One that does not fit stays outside every format that the lane can hold."""
    width, top = words.type.element.width, 1 << lanes.bits - 1
    if width <= lanes.bits:
        return words if width == lanes.bits else builder.sext(words, lanes.llvm)
    if (width, lanes.bits) == (64, 16) and has_feature("avx2"):
        return builder.bitcast(_packed_twice(builder, words), lanes.llvm)
    low, high = (spread(builder, words.type, words.type.element(end)) for end in (-top, top - 1))
    return builder.trunc(signed_clamp(builder, words, low, high), lanes.llvm)


def _packed_twice(builder: ir.IRBuilder, words: ir.Value) -> ir.Value:
    """AVX2 cannot saturate 64 bits, so this saturates their halves: a small word stays, a large one is large.

    It names the instruction, since LLVM would clamp the words first, which takes four times the work.
    """
    register = ir.VectorType(_I32, 8)
    kind = ir.FunctionType(ir.VectorType(ir.IntType(16), 16), [register, register])
    pack = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.packssdw")
    halves = builder.bitcast(words, ir.VectorType(_I32, 2 * words.type.count))
    parts = [shuffle(builder, halves, halves, range(n, n + 8)) for n in range(0, halves.type.count, 8)]
    for _ in range(2):
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [builder.bitcast(builder.call(pack, pair), register) for pair in pairs]
    # It packs each segment apart, so the pairs of words must be put back in order.
    return joined(builder, [shuffle(builder, part, part, (0, 4, 1, 5, 2, 6, 3, 7)) for part in parts])


def vector_pointer(
    context: Any, builder: ir.IRBuilder, kind: Any, array: Any, index: Any, vector: Any
) -> ir.Value:
    """The pointer to an LLVM vector that starts at an item of a flat array."""
    fields = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        items = vector.count * vector.element.width // kind.dtype.bitwidth
        for end in (index, builder.add(index, index.type(items - 1))):
            cgutils.do_boundscheck(context, builder, end, fields.nitems)
    return builder.bitcast(builder.gep(fields.data, [index]), vector.as_pointer())
