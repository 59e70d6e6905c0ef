"""Bins for a node's two roundings and two overflows."""

from collections.abc import Callable, Iterator

import numpy as np

from hwmodel.coverage.faults import Bin, NodeFault, first_excuse
from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Format, Words

_UNSEEN = "no error that the design can produce carries it into the metric"


def arithmetic_bins(reach: Reach) -> Iterator[Bin]:
    yield from _distance_rounding(reach)
    yield from _distance_overflow(reach)
    yield from _increment_rounding(reach)
    yield from _metric_overflow(reach)
    yield from _bits(reach)


def _probed(reach: Reach, group: str, name: str, fault: NodeFault, excuse: str | None = None) -> Bin:
    """A bin whose fault lies before the sum, so that a parent's metric can only hide it."""
    if excuse is None and not fault.shown_by(reach.probes).size:
        excuse = _UNSEEN if fault.when(reach.probes).any() else "no error that the design can produce has it"
    return Bin(group, name, fault, excuse)


def _rounding(
    reach: Reach,
    group: str,
    dropped: int,
    exact: Callable[[Nodes], Words],
    other_way: Callable[[Nodes, Words], Words],
) -> Iterator[Bin]:
    """`exact` is the word that loses bits. `other_way` gives the metric if its floor went the other way."""
    excuse = first_excuse((dropped <= 0, "no bits are dropped"))
    bits = max(dropped, 1)
    half = 1 << (bits - 1)

    def fault(rest: int, parity: int | None = None) -> NodeFault:
        mask, value = (2 * half - 1, rest) if parity is None else (4 * half - 1, rest + parity * 2 * half)
        return NodeFault(
            lambda nodes: exact(nodes) & mask == value, lambda nodes: other_way(nodes, exact(nodes) >> bits)
        )

    # Squares take few of the remainders, so the near-ties are the nearest that a probe shows.
    probes = reach.probes
    shown = exact(probes)[other_way(probes, exact(probes) >> bits) != probes.metric] & (2 * half - 1)
    below, above = shown[(shown > 0) & (shown < half)], shown[shown > half]
    yield _probed(reach, group, "exact", fault(0), excuse)
    yield _probed(reach, group, "tie, even floor", fault(half, 0), excuse)
    yield _probed(reach, group, "tie, odd floor", fault(half, 1), excuse)
    for name, rests, pick in (
        ("just above exact", below, np.min),
        ("just below a tie", below, np.max),
        ("just above a tie", above, np.min),
        ("just below exact", above, np.max),
    ):
        unseen = None if rests.size else _UNSEEN
        yield Bin(group, name, fault(int(pick(rests)) if rests.size else -1), excuse or unseen)


def _distance_rounding(reach: Reach) -> Iterator[Bin]:
    def other_way(nodes: Nodes, floor: Words) -> Words:
        return nodes.metric_with_distance(reach.spec.formats.distance.fit(2 * floor + 1 - nodes.rounded))

    return _rounding(reach, "distance rounding", reach.distance_dropped, lambda n: n.magnitude, other_way)


def _increment_rounding(reach: Reach) -> Iterator[Bin]:
    def other_way(nodes: Nodes, floor: Words) -> Words:
        return nodes.metric_with_increment(2 * floor + 1 - nodes.increment)

    return _rounding(reach, "increment rounding", reach.increment_dropped, lambda n: n.power, other_way)


def _other_overflow(format: Format, words: Words) -> Words:
    """Wrap where the format saturates, and saturate where it wraps."""
    return words & format.mask if format.saturates else np.minimum(words, format.max_word)


def _distance_overflow(reach: Reach) -> Iterator[Bin]:
    distance, dropped = reach.spec.formats.distance, reach.distance_dropped
    group, grain, limit = "distance overflow", 1 << max(-dropped, 0), distance.max_word + 1
    first_bit = distance.width + dropped

    def other_mode(nodes: Nodes) -> Words:
        return nodes.metric_with_distance(_other_overflow(distance, nodes.rounded))

    def carried(nodes: Nodes) -> Mask:
        return np.logical_and(nodes.rounded == limit, nodes.magnitude >> first_bit == 0)

    def lost(bit: int) -> NodeFault:
        return NodeFault(
            lambda nodes: nodes.magnitude >> first_bit == 1 << (bit - first_bit),
            lambda nodes: nodes.metric_with_magnitude(nodes.magnitude - (1 << bit)),
        )

    largest = NodeFault(
        lambda n: n.rounded == limit - grain, lambda n: n.metric_with_distance(n.distance >> 1)
    )
    yield _probed(reach, group, "largest that fits", largest)
    yield _probed(
        reach, group, "smallest that overflows", NodeFault(lambda n: n.rounded == limit, other_mode)
    )
    yield _probed(reach, group, "by rounding up", NodeFault(carried, other_mode))
    yield _probed(reach, group, "past the smallest", NodeFault(lambda n: n.rounded > limit, other_mode))
    wraps = first_excuse((not distance.saturates, "a wrapping distance ignores these bits"))
    for bit in range(first_bit, reach.spec.signals.error.width - 1):
        yield _probed(reach, group, f"by bit {bit} of |e| alone", lost(bit), wraps)


def _metric_overflow(reach: Reach) -> Iterator[Bin]:
    metric, group = reach.spec.formats.metric, "metric overflow"
    top, margin = metric.max_word, _margin(reach)
    never = first_excuse((reach.largest_total <= top, "the metric cannot overflow"))

    def other_mode(nodes: Nodes) -> Words:
        return _other_overflow(metric, nodes.total)

    def fitted_early(nodes: Nodes) -> Words:
        return nodes.metric_with_increment(_other_overflow(metric, nodes.increment))

    below = NodeFault(lambda n: (n.total >= top - margin) & (n.total <= top), lambda n: n.metric >> 1)
    above = NodeFault(lambda n: (n.total > top) & (n.total <= top + 1 + margin), other_mode)
    by_sum = NodeFault(lambda n: (n.total > top) & (n.increment <= top), other_mode)
    sums = reach.probes.increment
    leaps = first_excuse(
        (not ((sums > 0) & (sums <= top)).any(), "every increment but 0 overflows by itself")
    )
    within = f" (within {margin})" if margin else ""
    short = first_excuse((reach.largest_total < top - margin, "the metric cannot overflow"))
    yield Bin(group, f"largest that fits{within}", below, short or leaps)
    yield Bin(group, f"smallest that overflows{within}", above, never or leaps)
    yield Bin(group, "by the sum", by_sum, never or leaps)
    yield _probed(
        reach, group, "by the increment", NodeFault(lambda n: n.increment > top, fitted_early), never
    )
    twice = NodeFault(
        lambda n: n.increment > 2 * top + 1, lambda n: n.metric_with_increment(n.increment & top)
    )
    wraps = first_excuse((not metric.saturates, "a wrapping metric ignores these bits"))
    yield _probed(reach, group, "by twice the range", twice, never or wraps)


def _margin(reach: Reach) -> int:
    """How near to the largest word a sum can be brought: a few squares do not add up to every number."""
    rest = np.array([reach.spec.formats.metric.max_word])
    increments = np.unique(reach.probes.increment)
    rest %= max(int(increments[-1]), 1)
    for _ in range(max(1, reach.spec.levels // 2 - 1)):
        rest -= Nodes.at_root(reach.spec, reach.magnitude_for(rest)).increment
    return int(rest[0])


def _bits(reach: Reach) -> Iterator[Bin]:
    """Each bit of the distance and of the metric, stuck at 0."""
    formats = reach.spec.formats

    def of_distance(weight: int) -> NodeFault:
        return NodeFault(
            lambda n: n.distance & weight != 0, lambda n: n.metric_with_distance(n.distance - weight)
        )

    def of_metric(weight: int) -> NodeFault:
        return NodeFault(lambda n: n.metric & weight != 0, lambda n: n.metric - weight)

    for bit in range(formats.distance.width):
        yield _probed(reach, "distance bits", f"bit {bit}", of_distance(1 << bit))
    all_ones = formats.metric.saturates and reach.largest_total > formats.metric.max_word
    for bit in range(formats.metric.width):
        excuse = first_excuse(
            (reach.largest_total < 1 << bit, "the metric never grows that large"),
            (reach.grain > 1 << bit and not all_ones, "no increment has bits that low"),
        )
        yield Bin("metric bits", f"bit {bit}", of_metric(1 << bit), excuse)
