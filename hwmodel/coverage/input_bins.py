"""Bins for the words that make up an error: each one, each of its bits, and its extremes."""

from collections.abc import Iterator

import numpy as np

from hwmodel.coverage.faults import Bin, Change, InputFault, first_excuse
from hwmodel.coverage.reach import Reach


def input_bins(reach: Reach) -> Iterator[Bin]:
    yield from _coefficients(reach)
    yield from _symbols(reach)


def _coefficients(reach: Reach) -> Iterator[Bin]:
    spec, coeff = reach.spec, reach.spec.formats.coeff
    levels = range(spec.levels)
    for row in levels:
        for column in range(row + 1):
            excuse = first_excuse(
                (row == column and coeff.max_word == 0, "a one-bit coeff leaves the diagonal at 0"),
                (
                    row == 0 and _first_level_is_mute(reach),
                    "the first level's error never reaches the metric",
                ),
            )
            fault = InputFault(reach, range(row, row + 1), row=_scaled(spec.levels, column, 0))
            yield Bin("coeff word", f"row {row}, column {column}", fault, excuse)
    for bit in range(coeff.width - 1):
        yield Bin("coeff bits", f"bit {bit}", InputFault(reach, levels, row=_without(1 << bit)))
    yield Bin("coeff bits", "sign", InputFault(reach, levels, row=_without(~coeff.mask)))
    yield Bin("coeff extremes", "most negative", InputFault(reach, levels, row=_nudged(coeff.min_word)))
    if coeff.max_word:
        yield Bin("coeff extremes", "most positive", InputFault(reach, levels, row=_nudged(coeff.max_word)))


def _first_level_is_mute(reach: Reach) -> bool:
    """Its slicer always gives t = 0, so it can only speak through the metric."""
    return not reach.probes.metric[reach.probes.magnitude <= reach.error(0)].any()


def _symbols(reach: Reach) -> Iterator[Bin]:
    spec = reach.spec
    levels, largest = range(spec.levels), spec.system.largest_symbol
    for level in levels:
        fault = InputFault(reach, levels[level:], symbols=_scaled(spec.levels, level, -1))
        unused = level == levels[-1] and spec.formats.coeff.max_word == 0
        yield Bin("symbol", f"level {level}", fault, first_excuse((unused, "the diagonal is always 0")))
    for symbol in (-largest, largest):
        yield Bin("symbol", f"s = {symbol:+}", InputFault(reach, levels, symbols=_nudged(symbol)))
    farthest = largest + spec.system.tau * max(reach.candidates[:-1])
    for perturbed in (-farthest, farthest):
        yield Bin(
            "symbol", f"s + τt = {perturbed:+}", InputFault(reach, levels, perturbed=_nudged(perturbed))
        )


def _scaled(levels: int, column: int, factor: int) -> Change:
    factors = np.where(np.arange(levels) == column, factor, 1)
    return lambda words: words * factors


def _without(bits: int) -> Change:
    return lambda words: words & ~bits


def _nudged(extreme: int) -> Change:
    """An extreme word comes out one nearer to zero."""
    return lambda words: words - np.sign(extreme) * (words == extreme)
