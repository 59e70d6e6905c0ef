"""Small arrays of lanes on a kernel's stack: aligned, and known to overlap nothing.

Indices do not wrap around. `NUMBA_BOUNDSCHECK=1` checks them, as it does those of NumPy arrays.
"""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hwmodel.jit.lanes import REGISTER_BITS, LanesType, spread

ALIGNMENT = 64
"""A cache line."""

Registers = Any
"""In a kernel's annotations, as `Lanes` is."""


class RegistersType(types.Type):
    def __init__(self, lanes: LanesType, ndim: int) -> None:
        self.lanes, self.ndim = lanes, ndim
        super().__init__(f"Registers({lanes}, {ndim})")


@register_model(RegistersType)
class _RegistersModel(models.StructModel):
    def __init__(self, manager: Any, registers: RegistersType) -> None:
        shape = types.UniTuple(types.intp, registers.ndim)
        super().__init__(manager, registers, [("data", types.CPointer(registers.lanes)), ("shape", shape)])


@intrinsic
def registers(typing: Any, like: Any, shape: Any) -> Any:
    """`registers(like, shape)`, uninitialised, with lanes like an integer or like other registers.

    A tuple of n integers gives n times the lanes. Registers last until the calling function returns, so never
    make them in a loop.
    """
    if isinstance(like, RegistersType):
        return allocation(like.lanes, like, shape)
    integers = like if isinstance(like, types.BaseTuple) else [like]
    return allocation(LanesType(integers[0].bitwidth, len(integers) * REGISTER_BITS), like, shape)


def allocation(lanes: LanesType, like: Any, shape: Any) -> Any:
    """The signature and the code of an intrinsic that makes registers."""
    result = RegistersType(lanes, len(shape) if isinstance(shape, types.BaseTuple) else 1)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        sizes = _integers(context, builder, signature.args[1], values[1])
        data = builder.alloca(lanes.llvm, functools.reduce(builder.mul, sizes))
        data.align = ALIGNMENT
        return at_address(context, builder, result, data, *sizes)

    return result(like, shape), emit


@intrinsic
def part_of(typing: Any, whole: RegistersType, first: Any, count: Any) -> Any:
    """`whole[first : first + count]`, as a view."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        array, start, size = values
        address(context, builder, whole, array, builder.add(start, builder.sub(size, size.type(1))))  # bounds
        return at_address(context, builder, whole, address(context, builder, whole, array, start), size)

    return whole(whole, types.intp, types.intp), emit


@intrinsic
def on_stack(typing: Any, record: Any) -> Any:
    """A copy of a record. LLVM knows that nothing changes it, and so reads a field once for a whole loop."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        copy = cgutils.alloca_once(builder, ir.IntType(64), size=record.size // 8)
        cgutils.raw_memcpy(builder, copy, values[0], cgutils.intp_t(record.size), 1)
        return builder.bitcast(copy, values[0].type)

    return record(record), emit


def at_address(context: Any, builder: ir.IRBuilder, kind: RegistersType, data: ir.Value, *sizes: Any) -> Any:
    """The registers that start at a pointer."""
    fields = context.make_helper(builder, kind)
    fields.data, fields.shape = data, cgutils.pack_array(builder, sizes)
    return fields._getvalue()


def address(context: Any, builder: ir.IRBuilder, kind: RegistersType, array: ir.Value, *indices: Any) -> Any:
    """The pointer to one register."""
    fields = context.make_helper(builder, kind, array)
    position = context.get_constant(types.intp, 0)
    for index, size in zip(indices, cgutils.unpack_tuple(builder, fields.shape), strict=True):
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, size)
        position = builder.add(builder.mul(position, size), index)
    return builder.gep(fields.data, [position], inbounds=True)


@intrinsic
def length(typing: Any, array: RegistersType) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.extract_value(context.make_helper(builder, array, values[0]).shape, 0)

    return types.intp(array), emit


@type_callable(operator.getitem)
def _type_load(typing: Any) -> Any:
    return lambda array, index: array.lanes if isinstance(array, RegistersType) else None


@type_callable(operator.setitem)
def _type_store(typing: Any) -> Any:
    return lambda array, index, value: types.none if isinstance(array, RegistersType) else None


@lower_builtin(operator.getitem, RegistersType, types.Any)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_indexed(context, builder, signature, values), align=ALIGNMENT)


@lower_builtin(operator.setitem, RegistersType, types.Any, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    lanes = spread(builder, signature.args[0].lanes.llvm, values[2])
    builder.store(lanes, _indexed(context, builder, signature, values), align=ALIGNMENT)
    return context.get_dummy_value()


def _indexed(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    indices = _integers(context, builder, signature.args[1], values[1])
    return address(context, builder, signature.args[0], values[0], *indices)


def _integers(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> list[ir.Value]:
    """An integer, or a tuple of them, as a list."""
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, types.intp)]
    items = zip(cgutils.unpack_tuple(builder, value), kind, strict=True)
    return [context.cast(builder, item, item_kind, types.intp) for item, item_kind in items]
