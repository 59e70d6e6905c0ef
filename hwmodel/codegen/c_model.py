"""The steps of a node, and the rounding of a sample, as C for `vp_model.c`. Every word is an `int64_t`."""

from collections.abc import Iterator
from typing import NamedTuple

from hwmodel.blocks.block import Block
from hwmodel.fixed import Format, Rounding
from hwmodel.spec.node import Operation, Step

_SAFE_WORD = 1 << 62


class Body(NamedTuple):
    """A C function's statements. Each step defines a variable of its own name."""

    lines: list[str]
    result: str


def c_functions(block: Block) -> dict[str, Body]:
    """The node, cut where the search needs a value: a term, the offset, a child's error and its metric.

    The levels differ only in their ranges, so the last level, whose ranges are the widest, serves for all.
    """
    parts: dict[str, list[Step]] = {"term": [], "parent": [], "error": [], "child": []}
    for step in block.spec.steps[-1]:
        parts["error" if step.operation is Operation.ADD_CANDIDATE else step.scope].append(step)
    functions = {
        name: Body([line for step in steps for line in _lines(step)], steps[-1].name)
        for name, steps in parts.items()
    }
    if port := block.ports.get("sample"):
        dropped = block.spec.formats.weight.frac - port.format.frac
        rounded = _rounded("sum", port.format, dropped, signed=True) if dropped else "sum"
        functions["sample"] = Body([_limited("sample", rounded, port.format)], "sample")
    return functions


def _lines(step: Step) -> Iterator[str]:
    x = step.source.name if step.source else ""
    if step.quantizes:
        value = _aligned(step, x)
        if value != x:
            yield f"const int64_t {step.name}_aligned = {value};"
            value = f"{step.name}_aligned"
        if step.operation is Operation.ACCUMULATE:
            value = f"parent_metric + {value}"
        yield _limited(step.name, value, step.format)
    elif step.operation is Operation.SUM:
        yield f"int64_t {step.name} = row_term(row[n], symbol[n]);"
        yield f"for (int j = 0; j < n; j++) {step.name} += row_term(row[j], symbol[j] + VP_TAU * t[j]);"
    else:
        yield f"const int64_t {step.name} = {_exact(step, x)};"


def _exact(step: Step, x: str) -> str:
    match step.operation:
        case Operation.MULTIPLY:
            return "c * u"
        case Operation.ADD_CANDIDATE:
            assert step.source
            return f"{_append(x, step.format.frac - step.source.format.frac)} + VP_TAU * diagonal * t"
        case Operation.MAGNITUDE:
            return f"absolute({x})"
        case Operation.ONES_COMPLEMENT:
            return f"{x} < 0 ? -{x} - 1 : {x}"
        case Operation.SQUARE:
            return f"{x} * {x}"
    raise NotImplementedError(f"the C model has no code for {step.operation}")


def _aligned(step: Step, x: str) -> str:
    """x at the step's binary point."""
    dropped, format = step.dropped_bits, step.format
    if dropped <= 0:
        if max(map(abs, step.unclipped)) >= _SAFE_WORD:
            # Limit x first, so that the zeros fit. A word that overflowed still does, with the same result.
            low, high = format.min_word >> -dropped, format.max_word >> -dropped
            x = (
                _call("saturate", x, low - 1, high + 1)
                if format.saturates
                else _call("wrap", x, 0, high - low)
            )
        return _append(x, -dropped)
    assert step.source
    return _rounded(x, format, dropped, signed=step.source.low < 0)


def _rounded(x: str, format: Format, dropped: int, signed: bool) -> str:
    up, down = (format.rounding.bias(dropped, negative) for negative in (False, signed))
    addends = [x, f"({x} < 0 ? {down} : {up})" if up != down else str(up)] if up or down else [x]
    if format.rounding is Rounding.HALF_EVEN:
        addends.append(f"(drop_bits({x}, {dropped}) & 1)")
    return f"drop_bits({' + '.join(addends)}, {dropped})"


def _limited(name: str, x: str, format: Format) -> str:
    modes = f"{'s' if format.signed else 'u'}{format.width}/{format.frac} {format.rounding}"
    return (
        f"const int64_t {name} = {_call(format.overflow, x, format.min_word, format.max_word)}; /* {modes} */"
    )


def _call(function: str, x: str, *limits: int) -> str:
    # MSVC reads 2147483648 as unsigned, and so loses a minus before it.
    words = [str(word) if word > -(1 << 31) else f"-INT64_C({-word})" for word in limits]
    return f"{function}({', '.join([x, *words])})"


def _append(x: str, zeros: int) -> str:
    return f"append_zeros({x}, {zeros})" if zeros else x
