"""Validators for a design's values. Each accepts the usual spellings, and its error says what is allowed."""

import contextlib
import math
import numbers
import re
from collections.abc import Callable, Mapping

import numpy as np
from pydantic import PlainValidator

from hwmodel.fixed import Format, is_fxp
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

QAM_ORDERS = (4, 16, 64, 256, 1024)


def whole(low: int, high: int | None = None) -> PlainValidator:
    def read(value: object) -> int:
        number = _number(value)
        if not (low <= number <= (high or math.inf) and number % 1 == 0):
            allowed = f"from {low} to {high}" if high else f"of at least {low}"
            raise InputError(f"must be a whole number {allowed}, got {value!r}")
        return int(number)

    return PlainValidator(read)


def by_level(optional: bool = False) -> PlainValidator:
    """A positive whole number, or a tuple of them from a list, "3,2,1" or "[3, 2, 1]". None for "default"."""

    def read(value: object) -> int | tuple[int, ...] | None:
        if optional and _is_word(value, "default"):
            return None
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(items, str) and re.search(r"[,\[(]|\d\s+\d", items):
            items = re.split(r"\s*,\s*|\s+", items.strip("[]() ").removesuffix(","))
        listed = isinstance(items, list | tuple)
        counts = [_number(item) for item in (items if isinstance(items, list | tuple) else [items])]
        if not counts or not all(count >= 1 and count % 1 == 0 for count in counts):
            raise InputError(
                f"must be a whole number of at least 1, or a list of them by level, got {value!r}"
            )
        return tuple(map(int, counts)) if listed else int(counts[0])

    return PlainValidator(read)


def real(low: float, high: float) -> PlainValidator:
    def read(value: object) -> float:
        if not low <= (number := _number(value)) <= high:
            raise InputError(f"must be a number from {low:g} to {high:g}, got {value!r}")
        return number

    return PlainValidator(read)


def choice(*names: str, also: Mapping[str, str] | None = None) -> PlainValidator:
    """One of `names`, or a key of `also`, in any letter case and with any hyphens."""
    known = {_without_separators(name): name for name in names} | dict(also or {})

    def read(value: object) -> str:
        if (name := _without_separators(value)) not in known:
            hint = suggestion(name, names)
            nearest = f"; {hint}" if hint.endswith("?") else ""
            raise InputError(f"must be one of {', '.join(names)}, got {value!r}{nearest}")
        return known[name]

    return PlainValidator(read)


def switch(value: object) -> bool:
    name = _without_separators(value)
    if name not in ("true", "on", "yes", "1", "false", "off", "no", "0"):
        raise InputError(f"must be true or false, got {value!r}")
    return name in ("true", "on", "yes", "1")


def qam_order(value: object) -> int:
    """An order, written like 16, "16-QAM", "QAM16" or "QPSK"."""
    order = _number(_without_separators(value).replace("qpsk", "4").replace("qam", ""))
    if order not in QAM_ORDERS or _number(value) < 0:
        raise InputError(f"must be one of {', '.join(map(str, QAM_ORDERS))} (square QAM), got {value!r}")
    return int(order)


def word_format(max_width: int, signed: bool | None = None, max_frac: int = 0) -> PlainValidator:
    """A format, of either sign unless `signed` is given. Its fraction fits its width, or `max_frac` bits."""

    def read(value: object) -> Format:
        try:
            format = _format(value)
        except ValueError as error:
            raise InputError(f"(at most {max_width} bits): {error}") from None
        if signed not in (None, format.signed):
            raise InputError(f"must be {'signed' if signed else 'unsigned'}, got {format}")
        if format.width > max_width:
            raise InputError(f"must be at most {max_width} bits wide, got {format}")
        if format.frac > (most := max(format.width, max_frac)):
            raise InputError(f"must have 0 to {most} fractional bits, got {format}")
        return format

    return PlainValidator(read)


def optional_format(max_width: int, signed: bool | None = None) -> PlainValidator:
    """As `word_format`, or None for "exact"."""
    read: Callable[..., Format] = word_format(max_width, signed).func
    return PlainValidator(lambda value: None if _is_word(value, "exact") else read(value))


def _is_word(value: object, word: str) -> bool:
    return value is None or (isinstance(value, str) and _without_separators(value) == word)


def _format(value: object) -> Format:
    if isinstance(value, Format):
        return value
    if is_fxp(value):
        return Format.from_fxp(value)
    return Format.parse(str(value))


def _without_separators(value: object) -> str:
    return re.sub(r"[\s_'’-]", "", str(value).lower())


def _number(value: object) -> float:
    """The value as a float. Anything that is not a number gives NaN, which fails every range check."""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool | np.bool_):
        with contextlib.suppress(ValueError, OverflowError):
            return float(value)
    return math.nan
