"""Lanes of sixteen doubles, so that a kernel reads like the algorithm for a single matrix.

Every operation is one correctly rounded IEEE operation in each lane, and none may be fused or reordered.
So a matrix gives the same bits in any lane, beside any neighbours and on any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hwmodel.jit.lanes import LanesType, joined, shuffle, spread

_floats = LanesType(64, floating=True)

LANES = _floats.count
"""Several registers, so that a sum, whose terms must be added in order, still keeps the processor busy."""

Floats = Any
"""The annotation of a value with one double in each lane."""

_VECTOR, _TWO = _floats.llvm, ir.VectorType(ir.DoubleType(), 2)
_WORDS, _HALVES = ir.VectorType(ir.IntType(64), LANES), ir.VectorType(ir.IntType(32), LANES)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA_BITS = 52
_pair = types.UniTuple(_floats, 2)


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return spread(builder, _VECTOR, arguments[0])

    return _floats(types.float64), lower


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root of each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        return builder.call(function, arguments)

    return _floats(_floats), lower


@intrinsic
def if_at_most(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where value ≤ limit, which a NaN never is, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", *arguments[:2]), *arguments[2:])

    return _floats(_floats, _floats, _floats, _floats), lower


@intrinsic
def any_above(typing: Any, value: Any, limit: Any) -> Any:
    """Whether value > limit in any lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(_floats, _floats), lower


@intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column, :]`, of a contiguous array whose last axis is the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_entry(context, builder, matrix, *arguments), typ=_VECTOR, align=8)

    return _floats(matrix, types.intp, types.intp), lower


@intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """`matrix[row, column, :] = value`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _entry(context, builder, matrix, *arguments[:3]), align=8)

    return types.void(matrix, types.intp, types.intp, _floats), lower


@intrinsic
def from_integers(typing: Any, words: Any, first: Any) -> Any:
    """The upper and the lower halves of `words[first : first + LANES]`, each as a signed 32-bit number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _block_pointer(context, builder, words, arguments[0], arguments[1], _WORDS)
        whole = builder.load(pointer, typ=_WORDS, align=8)
        halves = builder.ashr(whole, _WORDS([32] * LANES)), whole
        values = [builder.sitofp(builder.trunc(half, _HALVES), _VECTOR) for half in halves]
        return context.make_tuple(builder, signature.return_type, values)

    return _pair(words, types.intp), lower


@intrinsic
def split_exponent(typing: Any, value: Any) -> Any:
    """m and e of a positive value m·2^e, with √½ ≤ m < √2."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, places = builder.bitcast(arguments[0], _WORDS), _WORDS([_MANTISSA_BITS] * LANES)
        exponent = builder.ashr(builder.sub(bits, _WORDS([_SQRT_HALF_BITS] * LANES)), places)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), _VECTOR)
        values = mantissa, builder.sitofp(builder.trunc(exponent, _HALVES), _VECTOR)
        return context.make_tuple(builder, signature.return_type, values)

    return _pair(_floats), lower


@intrinsic
def store_complex(typing: Any, values: Any, first: Any, real: Any, imaginary: Any) -> Any:
    """`values[first : first + LANES] = real + 1j * imaginary`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, start, re, im = arguments
        pairs = shuffle(builder, re, im, [n // 2 + n % 2 * LANES for n in range(2 * LANES)])
        builder.store(pairs, _block_pointer(context, builder, values, array, start, pairs.type), align=8)

    return types.void(values, types.intp, _floats, _floats), lower


@intrinsic
def gather_pair(typing: Any, table: Any, first: Any, column: Any) -> Any:
    """`table[first : first + LANES, column]` and the next column. Lanes past the end repeat the last row."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.load(p, typ=_TWO, align=8) for p in _pairs(context, builder, table, *arguments)]
        pairs = joined(builder, parts)
        values = [shuffle(builder, pairs, pairs, range(odd, 2 * LANES, 2)) for odd in (0, 1)]
        return context.make_tuple(builder, signature.return_type, values)

    return _pair(table, types.intp, types.intp), lower


@intrinsic
def scatter_pair(typing: Any, table: Any, first: Any, column: Any, left: Any, right: Any) -> Any:
    """The inverse of `gather_pair`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, pair in enumerate(_pairs(context, builder, table, *arguments[:3])):
            builder.store(shuffle(builder, arguments[3], arguments[4], [lane, LANES + lane]), pair, align=8)

    return types.void(table, types.intp, types.intp, _floats, _floats), lower


def _entry(context: Any, builder: Any, kind: Any, value: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    pointer = _pointer(context, builder, kind, array, [row, column, cgutils.intp_t(0)])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _block_pointer(context: Any, builder: Any, kind: Any, value: Any, first: Any, vector: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    _pointer(context, builder, kind, array, [builder.add(first, cgutils.intp_t(LANES - 1))])  # its bounds
    return builder.bitcast(_pointer(context, builder, kind, array, [first]), vector.as_pointer())


def _pairs(context: Any, builder: Any, kind: Any, value: Any, first: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    for lane in range(LANES):
        row = builder.add(first, cgutils.intp_t(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        yield builder.bitcast(_pointer(context, builder, kind, array, [row, column]), _TWO.as_pointer())


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    checked = context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)
