"""The encoder's structure. The report, the cycle-accurate model, the area and the RTL all read it here."""

from dataclasses import dataclass
from functools import cached_property

from hwmodel.fixed import Format
from hwmodel.spec import Spec
from hwmodel.timing.network import Network, best_of
from hwmodel.timing.slicer import Zone, zones
from hwmodel.timing.steps import Steps, place_registers

INITIATION_INTERVAL = 1
"""Every level has hardware of its own, so a vector can enter on each clock."""


def index_width(count: int) -> int:
    """The bits that number `count` things: none for one."""
    return (count - 1).bit_length()


@dataclass(frozen=True)
class Sorter:
    """Keeps the best of a level's nodes. A key is the metric, the parent's slot and the child's position."""

    parents: int
    children: int
    keep: int
    ordered: bool
    """Whether each parent's children arrive with their metrics in order, so that merging is enough."""
    layers_per_cycle: int

    @cached_property
    def network(self) -> Network:
        run = self.children if self.ordered else 1
        return best_of(self.parents * self.children // run, run, self.keep)

    @property
    def tag_width(self) -> int:
        """The bits of a key below its metric."""
        return index_width(self.parents) + index_width(self.children)

    @property
    def cuts(self) -> range:
        """The layers, counted from 1, that end in a register. The survivors have one more of their own."""
        # Fetching each survivor's path from its parent takes about as long as a layer.
        layers = self.network.depth + (self.parents > 1)
        return range(self.layers_per_cycle, layers, self.layers_per_cycle)

    @property
    def cycles(self) -> int:
        return len(self.cuts) + 1


@dataclass(frozen=True)
class Level:
    """The hardware of one tree level, counted from 0."""

    index: int
    start: int
    """The clock edges between a vector's entry and its arrival here."""
    node_cycles: int
    parents: int
    children: int
    """For each parent. Children that could never survive are not built."""
    sliced: bool
    """Whether a slicer finds the children, nearest first. Otherwise they are every candidate, by rank."""
    path_terms: int
    """The products of a coefficient and a t for each parent: none where t can only be 0."""
    sorter: Sorter | None

    @property
    def nodes(self) -> int:
        return self.parents * self.children

    @property
    def paths(self) -> int:
        return self.sorter.keep if self.sorter else self.nodes

    @property
    def cycles(self) -> int:
        return self.node_cycles + (self.sorter.cycles if self.sorter else 0)

    @property
    def end(self) -> int:
        return self.start + self.cycles


class Pipeline:
    """The levels of a design in a row. The last one keeps a single path, the winner."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        delays = Steps.delays(spec.levels, squares=spec.search.power == 2)
        self.registers = place_registers(delays, spec.pipeline.cycles_per_level)
        self.levels: list[Level] = []
        for index in range(spec.levels):
            self.levels.append(self._level(index, start=self.levels[-1].end if index else 0))

    @property
    def latency(self) -> int:
        """The clocks from the edge that takes a vector to the first edge that can take its response."""
        return self.levels[-1].end

    @property
    def diagonal_width(self) -> int:
        """The diagonal is never negative, and so needs no sign."""
        return max(self.spec.signals.coeff.width - 1, 1)

    @property
    def multiple_width(self) -> int:
        """The diagonal times the highest threshold of a slicer, T - 2."""
        return self.diagonal_width + index_width(self.spec.search.candidates - 2)

    def zones(self, level: Level) -> tuple[Zone, ...]:
        """The table of the level's slicer, which compares the offset with each threshold but the first."""
        return zones(tuple(self.spec.search.ranked_candidates), level.children)

    def product_width(self, factor: Format) -> int:
        """A coefficient times a symbol or a t, neither of which takes its most negative word."""
        return self.spec.signals.coeff.width + factor.width - 1

    def symbol_sum_width(self, level: Level) -> int:
        return self._sum_width(level.index + 1, self.spec.system.largest_symbol)

    def path_sum_width(self, level: Level) -> int:
        return self._sum_width(level.path_terms, self.spec.search.reach)

    def _sum_width(self, terms: int, largest_factor: int) -> int:
        largest = terms * self.spec.signals.coeff.largest_magnitude * largest_factor
        return Format.holding(largest, signed=True).width

    def _level(self, index: int, start: int) -> Level:
        spec, search = self.spec, self.spec.search
        parents = spec.paths[index]
        keep = spec.paths[index + 1] if index < spec.levels - 1 else 1
        choice = search.candidates > 1
        sliced = choice and index >= search.expanded_levels
        # The metric grows with |e| unless something on the way wraps.
        monotonic = spec.formats.distance.saturates and spec.formats.metric.saturates

        if search.encoder == "qrdm":
            children = min(search.candidates, keep) if monotonic else search.candidates
            ordered = monotonic or not choice
            sorts = parents > 1 or not ordered
        else:
            children = 1 if sliced else search.candidates
            ordered = children == 1
            sorts = parents * children > keep
        sorter = Sorter(parents, children, keep, ordered, spec.pipeline.sorter_layers_per_cycle)
        return Level(
            index=index,
            start=start,
            node_cycles=spec.pipeline.cycles_per_level,
            parents=parents,
            children=children,
            sliced=sliced,
            path_terms=index if choice else 0,
            sorter=sorter if sorts else None,
        )
