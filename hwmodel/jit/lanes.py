"""A SIMD register as a Numba value, with one test vector in each lane.

`Lanes` lowers to an LLVM vector, which LLVM maps to AVX-512, AVX2, SSE2 or NEON, so a kernel stays
ordinary arithmetic. The left operand is always lanes; a Python integer on the right is copied to
every lane. Arithmetic wraps. A comparison is signed, and gives -1 where it holds and 0 elsewhere.
`>>`, `minimum` and `maximum` are unsigned, which lets a magnitude use the top bit.
Lanes of doubles have `+ - * /`, and the functions of `floats.py`.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

REGISTER_BITS = 1024
"""Wider than the hardware's, so that several instructions share each loop's overhead."""

Lanes = Any
"""In a kernel's annotations. The lanes exist only in compiled code, so there is no Python class to name."""

Emitter = Callable[..., ir.Value]


class LanesType(types.Type):
    def __init__(self, bits: int, register_bits: int = REGISTER_BITS, floating: bool = False) -> None:
        self.bits, self.count, self.floating = bits, register_bits // bits, floating
        super().__init__(f"{'Floats' if floating else 'Lanes'}{bits}x{self.count}")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType() if self.floating else ir.IntType(self.bits), self.count)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def spread(builder: ir.IRBuilder, vector: ir.VectorType, value: ir.Value) -> ir.Value:
    """A number in every lane; lanes as they are."""
    if value.type == vector:
        return value
    if value.type != vector.element:
        value = (builder.trunc if value.type.width > vector.element.width else builder.sext)(
            value, vector.element
        )
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _define(function: Any, emit: Emitter | None, operands: int = 2, on_floats: Emitter | None = None) -> None:
    """Give `function` a meaning on lanes of integers, of doubles, or both."""

    def result(first: Any, *others: Any) -> Any:
        if not (isinstance(first, LanesType) and (on_floats if first.floating else emit)):
            return None
        number = types.Float if first.floating else types.Integer
        return first if all(other == first or isinstance(other, number) for other in others) else None

    typers = lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)
    type_callable(function)(lambda context: typers[operands - 1])

    @lower_builtin(function, LanesType, *[types.Any] * (operands - 1))
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        lanes = signature.return_type
        chosen: Any = on_floats if lanes.floating else emit
        return chosen(builder, *(spread(builder, lanes.llvm, value) for value in values))


def _lanewise(operands: int) -> Callable[[Emitter], Callable[..., Lanes]]:
    def define(emit: Emitter) -> Callable[..., Lanes]:
        _define(emit, emit, operands)
        return emit

    return define


def _comparison(symbol: str) -> Emitter:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(symbol, a, b), a.type)


for _name, _emit in {
    "add": ir.IRBuilder.add,
    "sub": ir.IRBuilder.sub,
    "mul": ir.IRBuilder.mul,
    "and": ir.IRBuilder.and_,
    "or": ir.IRBuilder.or_,
    "xor": ir.IRBuilder.xor,
    "lshift": ir.IRBuilder.shl,
    "rshift": ir.IRBuilder.lshr,
}.items():
    for _prefix in "", "i":
        _on_floats = getattr(ir.IRBuilder, f"f{_name}", None)  # fadd, fsub and fmul
        _define(getattr(operator, f"__{_prefix}{_name}__"), _emit, on_floats=_on_floats)
_define(operator.truediv, None, on_floats=ir.IRBuilder.fdiv)
_define(operator.lt, _comparison("<"))
_define(operator.gt, _comparison(">"))
_define(operator.eq, _comparison("=="))
_define(operator.neg, lambda builder, a: builder.sub(a.type(None), a), operands=1)
_define(abs, lambda builder, a: builder.select(_set(builder, a), builder.sub(a.type(None), a), a), operands=1)


@_lanewise(operands=2)
def minimum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


@_lanewise(operands=2)
def maximum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.icmp_unsigned("<", a, b), b, a)


@_lanewise(operands=2)
def signed_shift(builder: ir.IRBuilder, a: ir.Value, bits: ir.Value) -> ir.Value:
    """`>>` that keeps the sign."""
    return builder.ashr(a, bits)


@_lanewise(operands=3)
def clamp(builder: ir.IRBuilder, a: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    """Signed."""
    return signed_clamp(builder, a, low, high)


@_lanewise(operands=3)
def where(builder: ir.IRBuilder, condition: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(_set(builder, condition), a, b)


@_lanewise(operands=2)
def full_like(builder: ir.IRBuilder, like: ir.Value, value: ir.Value) -> ir.Value:
    return value


@intrinsic
def any_lane(typing: Any, lanes: LanesType) -> Any:
    """Whether some lane is not zero."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        bits = builder.bitcast(values[0], ir.IntType(lanes.bits * lanes.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(lanes), emit


@intrinsic
def do_not_unroll(typing: Any) -> Any:
    """An empty instruction that keeps LLVM from unrolling its loop.

    A kernel's loops are a few iterations long. Unrolled, they take longer to enter and to compile, and LLVM
    no longer alternates between the processor's registers that hold one value.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(), lower


def signed_clamp(builder: ir.IRBuilder, a: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    raised = builder.select(builder.icmp_signed("<", a, low), low, a)
    return builder.select(builder.icmp_signed(">", raised, high), high, raised)


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Iterable[int]) -> ir.Value:
    places = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(places))


def joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    """One vector of a power of two of equal parts."""
    if len(parts) == 1:
        return parts[0]
    low, high = joined(builder, parts[: len(parts) // 2]), joined(builder, parts[len(parts) // 2 :])
    return shuffle(builder, low, high, range(2 * low.type.count))


@functools.cache
def has_feature(name: str) -> bool:
    """Whether the processor that Numba compiles for has an extension such as "avx2"."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _set(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", lanes, lanes.type(None))
