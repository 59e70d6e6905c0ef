"""Eight doubles as one Numba value, so that a kernel reads like the algorithm for a single matrix.

Every operation is one correctly rounded IEEE operation in each lane, and none may be fused or reordered.
So a matrix gives the same bits in any lane, beside any neighbours and on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

Floats = Any
"""The annotation of a value with one double in each lane."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _FloatsType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


@register_model(_FloatsType)
class _FloatsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_floats = _FloatsType()
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _floats if left == right == _floats else None

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*operands)

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _FloatsType, _FloatsType)(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@_intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pack(builder, [arguments[0]] * LANES)

    return _floats(types.float64), lower


@_intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root of each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        return builder.call(function, arguments)

    return _floats(_floats), lower


@_intrinsic
def if_at_most(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where value ≤ limit, which a NaN never is, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", *arguments[:2]), *arguments[2:])

    return _floats(_floats, _floats, _floats, _floats), lower


@_intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column, :]`, of a contiguous array whose last axis is the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_entry(context, builder, matrix, *arguments), typ=_VECTOR, align=8)

    return _floats(matrix, types.intp, types.intp), lower


@_intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """`matrix[row, column, :] = value`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _entry(context, builder, matrix, *arguments[:3]), align=8)

    return types.void(matrix, types.intp, types.intp, _floats), lower


@_intrinsic
def gather(typing: Any, batch: Any, first: Any, row: Any, column: Any) -> Any:
    """`batch[first : first + LANES, row, column]`. Lanes past the end repeat the last matrix."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pack(
            builder, [builder.load(entry) for entry in _entries(context, builder, batch, *arguments)]
        )

    return _floats(batch, types.intp, types.intp, types.intp), lower


@_intrinsic
def scatter(typing: Any, batch: Any, first: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `gather`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, entry in enumerate(_entries(context, builder, batch, *arguments[:4])):
            builder.store(builder.extract_element(arguments[4], cgutils.int32_t(lane)), entry)

    return types.void(batch, types.intp, types.intp, types.intp, _floats), lower


def _pack(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


def _entry(context: Any, builder: Any, kind: Any, value: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    pointer = _pointer(context, builder, kind, array, [row, column, cgutils.intp_t(0)])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _entries(context: Any, builder: Any, kind: Any, value: Any, first: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    for lane in range(LANES):
        index = builder.add(first, cgutils.intp_t(lane))
        index = builder.select(builder.icmp_signed("<", index, last), index, last)
        yield _pointer(context, builder, kind, array, [index, row, column])


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    checked = context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=checked)
