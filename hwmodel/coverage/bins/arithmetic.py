"""Bins for a node's two roundings and two overflows."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Bin, NodeFault, Signal, first_excuse, never
from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Format, Words

_UNREACHED = "no error of this design gives it"
_UNSEEN = "it cannot change the metric of a path that might win"


def arithmetic_bins(reach: Reach) -> Iterator[Bin]:
    distance = reach.spec.formats.distance

    def other_distance(nodes: Nodes, floor: Words) -> Words:
        return nodes.metric_with_distance(distance.fit(2 * floor + 1 - nodes.rounded))

    def other_increment(nodes: Nodes, floor: Words) -> Words:
        return nodes.metric_with_increment(2 * floor + 1 - nodes.increment)

    yield from _rounding(reach, "distance", reach.distance_dropped, lambda n: n.magnitude, other_distance)
    yield from _distance_overflow(reach)
    yield from _rounding(reach, "increment", reach.increment_dropped, lambda n: n.power, other_increment)
    yield from _metric_overflow(reach)
    yield from _bits(reach)


def _probed(reach: Reach, group: str, name: str, fault: NodeFault, excuse: str | None = None) -> Bin:
    """A bin whose fault lies before the sum, so that a parent's metric can only hide it."""
    shown = fault.shown_by(reach.probes, reach.winning_total)
    if excuse is None and not shown.size:
        excuse = _UNSEEN if fault.when(reach.probes).any() else _UNREACHED
    return Bin(group, name, fault, excuse, Aim(Signal.MAGNITUDE, shown))


def _rounding(
    reach: Reach,
    signal: str,
    dropped: int,
    exact: Callable[[Nodes], Words],
    other_way: Callable[[Nodes, Words], Words],
) -> Iterator[Bin]:
    """`exact` is the word that loses bits. `other_way` gives the metric if it were rounded the other way."""
    group = f"{signal} rounding"
    if dropped <= 0:
        yield Bin(group, "any", never, "no bits are dropped")
        return
    half, low = 1 << (dropped - 1), (1 << dropped) - 1

    def wrong(nodes: Nodes) -> Words:
        return other_way(nodes, exact(nodes) >> dropped)

    def ending_in(mask: int, bits: int) -> NodeFault:
        return NodeFault(lambda nodes: exact(nodes) & mask == bits, wrong)

    yield _probed(reach, group, "exact", ending_in(low, 0))
    yield _probed(reach, group, "tie, even floor", ending_in(2 * low + 1, half))
    yield _probed(reach, group, "tie, odd floor", ending_in(2 * low + 1, 3 * half))
    # Squares leave few of the remainders, so the near misses are the nearest that a probe shows.
    anywhere = ending_in(0, 0).shown_by(reach.probes, reach.winning_total)
    shown = exact(Nodes.at_root(reach.spec, anywhere)) & low
    for names, first, last in (
        (("just above exact", "just below a tie"), 1, half - 1),
        (("just above a tie", "just below exact"), half + 1, low),
    ):
        rests = np.sort(shown[(shown >= first) & (shown <= last)]).tolist() or [first, last]
        for name, rest in zip(names, (rests[0], rests[-1]), strict=True):
            if first <= last:
                yield _probed(reach, group, f"{name} (remainder {rest})", ending_in(low, rest))


def _other_overflow(format: Format, words: Words) -> Words:
    """Wrap where the format saturates, and saturate where it wraps."""
    return words & format.mask if format.saturates else np.minimum(words, format.max_word)


def _distance_overflow(reach: Reach) -> Iterator[Bin]:
    distance, dropped = reach.spec.formats.distance, reach.distance_dropped
    group, limit, first_bit = "distance overflow", distance.max_word + 1, distance.width + dropped
    largest = limit - (1 << max(-dropped, 0))

    def other_mode(nodes: Nodes) -> Words:
        return nodes.metric_with_distance(_other_overflow(distance, nodes.rounded))

    def carried(nodes: Nodes) -> Mask:
        return np.asarray((nodes.rounded == limit) & (nodes.magnitude >> first_bit == 0))

    def lost(bit: int) -> NodeFault:
        return NodeFault(
            lambda nodes: nodes.magnitude >> first_bit == 1 << (bit - first_bit),
            lambda nodes: nodes.metric_with_magnitude(nodes.magnitude - (1 << bit)),
        )

    for name, fault in {
        "largest that fits": NodeFault(lambda n: n.rounded == largest, lambda n: n.parent_metric),
        "smallest that overflows": NodeFault(lambda n: n.rounded == limit, other_mode),
        "by rounding up": NodeFault(carried, other_mode),
        "past the smallest": NodeFault(lambda n: n.rounded > limit, other_mode),
    }.items():
        yield _probed(reach, group, name, fault)
    if distance.saturates:
        short = NodeFault(lambda n: n.rounded >= limit, lambda n: n.metric_with_distance(n.distance - 1))
        yield _probed(reach, group, "the saturated word", short)
        for bit in range(first_bit, reach.spec.signals.error.width - 1):
            yield _probed(reach, group, f"by bit {bit} of |e| alone", lost(bit))


def _metric_overflow(reach: Reach) -> Iterator[Bin]:
    metric, group = reach.spec.formats.metric, "metric overflow"
    top, margin, increments = metric.max_word, _margin(reach), reach.probes.increment
    within = f" (within {margin})" if margin else ""

    def beyond(total: int) -> str | None:
        return first_excuse((reach.largest_total < total, "the metric never grows that large"))

    def summed(name: str, low: int, high: int, wrong: Callable[[Nodes], Words]) -> Bin:
        fault = NodeFault(lambda n: (n.total >= low) & (n.total <= high) & (n.increment <= top), wrong)
        leaps = low > top and not increments[increments <= top].any()
        excuse = beyond(low) or first_excuse((leaps, "any increment overflows by itself"))
        return Bin(group, name, fault, excuse, Aim(Signal.TOTAL, np.array([low, high])))

    def other_mode(nodes: Nodes) -> Words:
        return _other_overflow(metric, nodes.total)

    def fitted_early(nodes: Nodes) -> Words:
        return nodes.metric_with_increment(_other_overflow(metric, nodes.increment))

    yield summed(f"largest that fits{within}", max(top - margin, 1), top, lambda n: 0 * n.total)
    yield summed(f"smallest that overflows{within}", top + 1, top + 1 + margin, other_mode)
    yield summed("by the sum", top + 1, 2 * top, other_mode)
    alone = NodeFault(lambda n: n.increment > top, fitted_early)
    yield _probed(reach, group, "by the increment", alone, beyond(top + 1))
    if metric.saturates:
        twice = replace(alone, when=lambda n: n.increment > 2 * top + 1)
        yield _probed(reach, group, "by twice the range", twice, beyond(top + 1))
        short = NodeFault(lambda n: n.total > top, lambda n: n.metric - 1)
        loses = first_excuse((reach.winning_total < top - 1, "a path that saturates always loses"))
        # Either every path saturates, which is a tie, or the winner stops one short.
        aim = Aim(Signal.TOTAL, np.array([2 * top, top - 1]))
        yield Bin(group, "the saturated word", short, beyond(top + 1) or loses, aim)


def _margin(reach: Reach) -> int:
    """How near to the largest word half of the levels can bring a sum: squares leave gaps."""
    rest = np.array([reach.spec.formats.metric.max_word]) % max(int(reach.probes.increment.max()), 1)
    for _ in range(max(1, reach.spec.levels // 2 - 1)):
        rest -= Nodes.at_root(reach.spec, reach.magnitude_for(rest)).increment
    return max(int(rest[0]), reach.grain - 1)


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

    def all_ones(weight: int) -> bool:
        """Whether a saturated word can matter once it has lost a bit."""
        top = formats.metric.max_word
        return formats.metric.saturates and reach.largest_total > top and reach.winning_total >= top - weight

    for bit in range(formats.metric.width):
        excuse = first_excuse(
            (reach.largest_total < 1 << bit, "the metric never grows that large"),
            (reach.grain > 1 << bit and not all_ones(1 << bit), "no increment has bits that low"),
        )
        yield Bin(
            "metric bits", f"bit {bit}", of_metric(1 << bit), excuse, Aim(Signal.TOTAL, np.array([1 << bit]))
        )
