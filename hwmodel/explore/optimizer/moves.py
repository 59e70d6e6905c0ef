"""The designs one step away. A move that would leave the datapath's limits gives none."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from hwmodel.design import Design
from hwmodel.fixed import Rounding


class Bit(NamedTuple):
    """The top or the bottom bit of a format."""

    signal: str
    fractional: bool


# L is scaled into (-1, 1), so `coeff` has no use for an integer bit besides its sign.
_BITS = (Bit("coeff", True), *(Bit(name, end) for name in ("distance", "metric") for end in (False, True)))

# Real coefficients never tie, and the other two are never negative, so the modes left out repeat these.
_MAGNITUDE_MODES = Rounding.HALF_UP, Rounding.FLOOR, Rounding.CEIL, Rounding.HALF_DOWN, Rounding.HALF_EVEN
_ROUNDINGS = {
    "coeff": (Rounding.HALF_UP, Rounding.FLOOR, Rounding.CEIL, Rounding.TOWARD_ZERO),
    "distance": _MAGNITUDE_MODES,
    "metric": _MAGNITUDE_MODES,
}


def start(design: Design) -> Design:
    """The default formats of the design's link, with its own overflow modes."""
    defaults = design.formats.defaults(design.system)
    formats = {
        name: dataclasses.replace(defaults[name], overflow=old.overflow) for name, old in design.formats
    }
    return design.replace({"formats": formats})


def much_wider(design: Design) -> Design:
    """One more bit at each end of each format, as far as the limits allow."""
    for bit in _BITS:
        design = next(_moved(design, [{bit: 1}]), design)
    return design


def narrower(design: Design) -> list[Design]:
    return list(_moved(design, ({bit: -1} for bit in _BITS)))


def wider(design: Design) -> list[Design]:
    return list(_moved(design, ({bit: 1} for bit in _BITS)))


def rerounded(design: Design) -> list[Design]:
    return [
        design.replace({f"formats.{name}": dataclasses.replace(format, rounding=mode)})
        for name, format in design.formats
        for mode in _ROUNDINGS[name]
        if mode is not format.rounding
    ]


def neighbours(design: Design) -> list[Design]:
    """A bit less, a bit more, a bit moved from one place to another, or another rounding mode."""
    traded = ({giver: -1, taker: 1} for giver, taker in itertools.permutations(_BITS, 2))
    return [*narrower(design), *wider(design), *_moved(design, traded), *rerounded(design)]


def _moved(design: Design, moves: Iterable[dict[Bit, int]]) -> Iterator[Design]:
    for move in moves:
        with suppress(ValueError):
            formats = {}
            for name, format in design.formats:
                top, bottom = move.get(Bit(name, False), 0), move.get(Bit(name, True), 0)
                formats[name] = dataclasses.replace(
                    format, width=format.width + top + bottom, frac=format.frac + bottom
                )
            yield design.replace({"formats": formats})
