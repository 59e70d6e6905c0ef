"""Sorters: comparator networks that keep the best keys of many, as data for the report and the RTL."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple


class Comparator(NamedTuple):
    """Leaves the smaller of two keys on the wire `low` and the larger on `high`."""

    low: int
    high: int


@dataclass(frozen=True)
class Network:
    """Key k enters on wire k. The comparators of one layer share no wire."""

    layers: tuple[tuple[Comparator, ...], ...]
    outputs: tuple[int, ...]
    """The wires that hold the best keys in the end, the smallest first."""

    @cached_property
    def size(self) -> int:
        return sum(map(len, self.layers))

    @property
    def depth(self) -> int:
        return len(self.layers)

    @cached_property
    def in_order(self) -> tuple[tuple[bool, ...], ...]:
        """For each comparator, whether its key on `low` always entered on a lower wire than its other key.

        Such a comparator breaks a tie without being told where its keys came from.
        """
        sources = {wire: (wire, wire) for wire in self.live[0]}
        found = []
        for layer in self.layers:
            found.append(tuple(sources[low][1] < sources[high][0] for low, high in layer))
            for low, high in layer:
                both = *sources[low], *sources[high]
                sources[low] = sources[high] = min(both), max(both)
        return tuple(found)

    @cached_property
    def live(self) -> tuple[frozenset[int], ...]:
        """The wires whose keys are still needed after 0, 1, ... `depth` layers."""
        live = [frozenset(self.outputs)]
        for layer in reversed(self.layers):
            live.append(live[-1].union(*layer))
        return tuple(reversed(live))


@dataclass(frozen=True)
class Sorter:
    """Keeps the best of the nodes that arrive in one cycle, parent by parent."""

    parents: int
    children: int
    keep: int
    ordered: bool
    """Whether each parent's children arrive best first, so that merging is enough."""
    layers_per_cycle: int

    @property
    def network(self) -> Network:
        run = self.children if self.ordered else 1
        return best_of(self.parents * self.children // run, run, self.keep)

    @property
    def parent_width(self) -> int:
        return (self.parents - 1).bit_length()

    @property
    def position_width(self) -> int:
        """A child's position only breaks ties, which a tree that keeps one key can do without."""
        return (self.children - 1).bit_length() if self.keep > 1 else 0

    @property
    def cuts(self) -> range:
        """The layers, counted from 1, that end in a register. The survivors have one more of their own."""
        # Fetching each survivor's path from its parent takes about as long as a layer.
        layers = self.network.depth + (self.parents > 1)
        return range(self.layers_per_cycle, layers, self.layers_per_cycle)


@lru_cache(maxsize=256)
def best_of(runs: int, length: int, keep: int) -> Network:
    """A network that sorts the `keep` smallest keys out of `runs` runs, each of `length` keys in order.

    With `length` = 1, the input may be in any order.

    Examples
    --------
    >>> best_of(runs=7, length=1, keep=1).size
    6
    """
    comparators: list[Comparator] = []

    def merged(first: int, last: int) -> list[int]:
        if last - first == 1:
            return list(range(first * length, last * length))[:keep]
        middle = (first + last + 1) // 2
        return _merge(merged(first, middle), merged(middle, last), comparators)[:keep]

    outputs = merged(0, runs)
    return Network(_layered(_pruned(comparators, outputs)), tuple(outputs))


def _merge(left: list[int], right: list[int], comparators: list[Comparator]) -> list[int]:
    """Batcher's odd-even merge for any two lengths: add its comparators, and return the wires in order."""
    if not left or not right:
        return left + right
    if len(left) == len(right) == 1:
        comparators.append(Comparator(left[0], right[0]))
        return left + right
    even = _merge(left[::2], right[::2], comparators)
    odd = _merge(left[1::2], right[1::2], comparators)
    # Once the two halves are interleaved, only neighbours can be out of order.
    pairs = [Comparator(*wires) for wires in zip(odd, even[1:], strict=False)]
    comparators += pairs
    return [even[0], *(wire for pair in pairs for wire in pair), *odd[len(pairs) :], *even[len(pairs) + 1 :]]


def _pruned(comparators: list[Comparator], outputs: list[int]) -> list[Comparator]:
    """Only the comparators on which an output depends."""
    needed, kept = set(outputs), []
    for comparator in reversed(comparators):
        if not needed.isdisjoint(comparator):
            needed.update(comparator)
            kept.append(comparator)
    return kept[::-1]


def _layered(comparators: list[Comparator]) -> tuple[tuple[Comparator, ...], ...]:
    """Each comparator as early as it can be, so that losing keys leave before they cost registers."""
    layers: dict[int, list[Comparator]] = defaultdict(list)
    ready: dict[int, int] = defaultdict(int)
    for comparator in comparators:
        layer = max(ready[comparator.low], ready[comparator.high])
        layers[layer].append(comparator)
        ready[comparator.low] = ready[comparator.high] = layer + 1
    return tuple(tuple(layers[layer]) for layer in range(len(layers)))
