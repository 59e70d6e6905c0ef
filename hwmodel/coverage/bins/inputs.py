"""Bins for the words that make up an error: each one, each of its bits, and its extremes."""

from collections.abc import Iterator

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Bin, Change, InputFault, Signal, first_excuse
from hwmodel.coverage.nodes import Nodes
from hwmodel.coverage.reach import Reach, takes_one_child


def input_bins(reach: Reach) -> Iterator[Bin]:
    yield from _coefficients(reach)
    yield from _symbols(reach)
    # A sorter can hide the fault, so before its last level only a slicer's choice proves it.
    for level in range(1, reach.spec.levels):
        if level == reach.spec.levels - 1 or takes_one_child(reach.spec, level):
            yield from _offset_range(reach, level)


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
            fault = InputFault(range(row, row + 1), row=_scaled(spec.levels, column, 0))
            yield Bin("coeff word", f"row {row}, column {column}", fault, excuse)
    for bit in range(coeff.width - 1):
        yield Bin("coeff bits", f"bit {bit}", InputFault(levels, row=_without(1 << bit)))
    yield Bin("coeff bits", "sign", InputFault(levels, row=_without(~coeff.mask)))
    yield Bin("coeff extremes", "most negative", InputFault(levels, row=_nudged(coeff.min_word)))
    if coeff.max_word:
        yield Bin("coeff extremes", "most positive", InputFault(levels, row=_nudged(coeff.max_word)))


def _first_level_is_mute(reach: Reach) -> bool:
    """Its slicer always gives t = 0, so it can only speak through the metric."""
    return not reach.probes.metric[reach.probes.magnitude <= reach.error(0)].any()


def _symbols(reach: Reach) -> Iterator[Bin]:
    spec = reach.spec
    levels, largest = range(spec.levels), spec.system.largest_symbol
    for level in levels:
        fault = InputFault(levels[level:], symbols=_scaled(spec.levels, level, -1))
        unused = level == levels[-1] and spec.formats.coeff.max_word == 0
        yield Bin("symbol", f"level {level}", fault, first_excuse((unused, "the diagonal is always 0")))
    for symbol in (-largest, largest):
        yield Bin("symbol", f"s = {symbol:+}", InputFault(levels, symbols=_nudged(symbol)))
    farthest = largest + spec.system.tau * max(map(reach.outward, levels[:-1]))
    for perturbed in (-farthest, farthest):
        yield Bin("symbol", f"s + τt = {perturbed:+}", InputFault(levels, perturbed=_nudged(perturbed)))


def _offset_range(reach: Reach, level: int) -> Iterator[Bin]:
    """A level's sum of products wraps for want of its top bit."""
    spec = reach.spec
    # Such offsets saturate every path alike. The path that then wins takes the first child wherever it may.
    steered = reach.candidates[max(spec.search.expanded_levels, 1) : level]
    perturbed = level * spec.system.largest_symbol + spec.system.tau * sum(steered)
    weight = 1 << (max(spec.formats.coeff.max_word * perturbed, 1).bit_length() - 1)

    largest = reach.error(level)
    ends = Nodes.at_root(spec, np.array([largest, max(2 * weight - largest, 0)]))
    alike = reach.monotone() and ends.metric[0] == ends.metric[1]
    alike |= spec.formats.distance.saturates and ends.distance[0] == ends.distance[1]
    hidden = spec.search.reach == 0 and alike
    excuse = first_excuse((hidden, "with T = 1 its sign is not used, and its size saturates either way"))

    def wrapped(sign: int) -> Change:
        return lambda offset: np.where(sign * offset > 0, (offset + weight) % (2 * weight) - weight, offset)

    for sign, side in ((-1, "negative"), (1, "positive")):
        fault = InputFault(range(level, level + 1), offset=wrapped(sign))
        aim = Aim(Signal.OFFSET, np.array([sign * 2 * weight]), level)
        name = f"{side} at level {level}, past {weight.bit_length()} bits"
        yield Bin("top bit of the error", name, fault, excuse, aim)


def _scaled(levels: int, column: int, factor: int) -> Change:
    factors = np.where(np.arange(levels) == column, factor, 1)
    return lambda words: words * factors


def _without(bits: int) -> Change:
    return lambda words: words & ~bits


def _nudged(extreme: int) -> Change:
    """An extreme word comes out one nearer to zero."""
    return lambda words: words - np.sign(extreme) * (words == extreme)
