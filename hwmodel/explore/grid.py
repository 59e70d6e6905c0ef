"""A design and the values of some keys, as every design that they make."""

import itertools
import logging
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_GRID_POINTS
from hwmodel.fixed import Format
from hwmodel.spec.keys import known_key
from hwmodel.spec.node import Formats
from hwmodel.spec.spec import plain_value
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

_SIZES = ("width", "integer", "frac")
_FIELDS = (*_SIZES, "rounding", "overflow")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Grid:
    """`designs` runs through the values of the last key first."""

    keys: tuple[str, ...]
    designs: tuple[Design, ...]

    @classmethod
    def of(cls, design: Design, vary: Mapping[str, Collection[Any]]) -> Self:
        """Combinations that are no design are left out, but a value that is in none is refused."""
        axes = checked_axes(vary.items())
        designs: dict[str, Design] = {}
        usable: set[tuple[str, int]] = set()
        faults: list[tuple[dict[str, int], str]] = []
        for indices in itertools.product(*(range(len(values)) for values in axes.values())):
            place = dict(zip(axes, indices, strict=True))
            try:
                point = _changed(design, {key: axes[key][index] for key, index in place.items()})
            except InputError as error:
                faults.append((place, str(error)))
                continue
            designs.setdefault(str(point.to_dict()), point)
            usable.update(place.items())
        for place, fault in faults:
            if not usable.issuperset(place.items()):
                raise InputError(fault)
        if faults:
            logger.warning("left out %d of the combinations, such as: %s", len(faults), faults[0][1])
        for key in axes:
            _warn_of_unused(key, designs.values())
        return cls(tuple(axes), tuple(designs.values()))


def grid_key(key: str) -> str:
    """A key of the design, or a field of a format such as `formats.coeff.width`."""
    if str(key).count(".") < 2:
        return known_key(key)
    whole, _, field = str(key).rpartition(".")
    whole, field = known_key(whole), field.strip().lower()
    if not whole.startswith("formats."):
        raise InputError(f"unknown key {key!r}; only formats have fields")
    if field not in _FIELDS:
        raise InputError(f"unknown field in {key!r}; {suggestion(field, _FIELDS)}")
    return f"{whole}.{field}"


def value_of(design: Design, key: str) -> object:
    """In the design's own spelling, whatever the user typed."""
    table, name, *field = key.split(".")
    value = getattr(getattr(design, table), name)
    if value is None:
        return "exact" if table == "formats" else "default"
    if field:
        value = _fields(value)[field[0]]
    return str(plain_value(value)).lower() if isinstance(value, Format | bool | str | tuple) else value


def format_at(design: Design, name: str) -> Format:
    """The format of a quantisation point, or if it is left exact, the narrowest that loses nothing."""
    if format := getattr(design.formats, name):
        assert isinstance(format, Format)
        return format
    # The point has a step only while it has a format, so give it any, in whichever sign it takes.
    for signed in (False, True):
        with suppress(InputError):
            steps = design.replace({f"formats.{name}": Format(signed, 1, 0)}).steps[-1]
            source = next(step.source for step in steps if step.name == name and step.source)
            return Format.holding(max(source.high, ~source.low), signed=signed, frac=source.format.frac)
    raise AssertionError(f"formats.{name} takes neither sign")


def check_size(points: int) -> None:
    if points > MAX_GRID_POINTS:
        raise InputError(f"a sweep may have at most {MAX_GRID_POINTS:,} points, got {points:,}")


def checked_axes(vary: Iterable[tuple[str, Collection[Any]]]) -> dict[str, list[Any]]:
    """Known keys with their values. The size is judged before any value is looked at."""
    axes: dict[str, Collection[Any]] = {}
    for given, values in vary:
        if (key := grid_key(given)) in axes:
            raise InputError(f"{key} is varied twice")
        if key == "system.snr_db":
            raise InputError("system.snr_db cannot be varied: a sweep finds the SNR that each design needs")
        if isinstance(values, str) or not isinstance(values, Collection) or not len(values):
            raise InputError(f"{key} needs a list of at least one value, got {values!r}")
        axes[key] = values
    check_size(math.prod(map(len, axes.values())))
    return {key: list(values) for key, values in axes.items()}


def _changed(design: Design, changes: Mapping[str, Any]) -> Design:
    """Whole keys first, so that fields apply to the format that those give."""
    changed = design.replace({key: value for key, value in changes.items() if key.count(".") == 1})
    formats = {}
    for name in Formats.model_fields:
        prefix = f"formats.{name}."
        if fields := {key.removeprefix(prefix): v for key, v in changes.items() if key.startswith(prefix)}:
            formats[name] = _spelled(format_at(changed, name), fields, prefix)
    return changed.replace({"formats": formats}) if formats else changed


def _warn_of_unused(key: str, designs: Iterable[Design]) -> None:
    ignoring = [one for one in designs if key in one.tree.unused_keys]
    if len({value_of(one, key) for one in ignoring}) > 1:
        encoders = " or ".join(dict.fromkeys(one.search.encoder for one in ignoring))
        given = key == "search.full_levels" and any(one.search.children for one in ignoring)
        logger.warning(
            "%s has no effect when search.encoder is %s%s, so those rows repeat",
            *(key, encoders, " and search.children is given" if given else ""),
        )


def _spelled(format: Format, changes: Mapping[str, Any], prefix: str) -> str:
    """A new width keeps the integer bits. New integer or fractional bits keep the width."""
    sizes = [field for field in _SIZES if field in changes]
    if len(sizes) == len(_SIZES):
        raise InputError(f"vary at most two of {prefix}width, integer and frac: the third follows")
    fields = (
        _fields(format) | dict(changes) | {field: _bits(prefix + field, changes[field]) for field in sizes}
    )
    if sizes == ["integer", "frac"]:
        fields["width"] = fields["integer"] + fields["frac"]
    elif "frac" not in sizes:
        fields["frac"] = fields["width"] - fields["integer"]
    return "{sign}{width}/{frac} {rounding} {overflow}".format(sign="us"[format.signed], **fields)


def _fields(format: Format) -> dict[str, Any]:
    values = format.width, format.width - format.frac, format.frac, format.rounding, format.overflow
    return dict(zip(_FIELDS, values, strict=True))


def _bits(key: str, value: object) -> int:
    sign = "-" if key.endswith("integer") else ""  # a weight's binary point may lie above its sign bit
    if not str(value).strip().removeprefix(sign).isdecimal():
        raise InputError(f"{key} must be a whole number of bits, got {value!r}")
    return int(str(value))
