"""One level of the tree as hardware: its branches, and what keeps and passes on their paths.

A folded level has fewer branches than paths. Its paths pass through them in beats, one beat in each cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

from hwmodel.spec import Spec, TreeLevel
from hwmodel.timing import branch as parts
from hwmodel.timing.arithmetic import Number, choose, logic
from hwmodel.timing.branch import Inputs, Row
from hwmodel.timing.circuit import TIMELESS, Module, Net, Signal, constant, width_of
from hwmodel.timing.network import Sorter


@dataclass(frozen=True)
class Layout:
    """How a level's nodes share its hardware."""

    tree: TreeLevel
    children: int
    """Of each parent. Children that could never survive are not built."""
    keep: int
    """How many paths go on. The last level keeps only the winner."""
    selects: bool
    """Whether the paths that go on must be found by their metrics."""
    ordered: bool
    one_by_one: bool
    """A branch takes one child in each beat, and not all children of a parent at once."""
    branches: int

    @classmethod
    def of(cls, spec: Spec, index: int) -> Self:
        tree, last, most = (
            spec.tree.levels[index],
            index == spec.levels - 1,
            spec.pipeline.initiation_interval,
        )
        keep, best_first = 1 if last else tree.kept, tree.sliced and spec.monotone and not spec.tree.last_wins
        children = min(tree.children, keep) if best_first else tree.children
        ordered = best_first or children == 1
        selects = (tree.sorts or last) and (tree.parents > 1 or not ordered)
        by_parent, by_child = -(-tree.parents // most), -(-tree.parents * children // most)
        one_by_one = not selects and by_child < by_parent * children
        return cls(tree, children, keep, selects, ordered, one_by_one, by_child if one_by_one else by_parent)

    @property
    def turns(self) -> int:
        """How many times a vector needs a branch."""
        return self.tree.parents * (self.children if self.one_by_one else 1)

    @property
    def beats(self) -> int:
        return -(-self.turns // self.branches)

    @property
    def branch_nodes(self) -> int:
        return 1 if self.one_by_one else self.children


class Stream(NamedTuple):
    """A word for each of the `paths`, on a bus that carries `lanes` of them in each cycle from `cycle` on.

    Lanes that are left over in the last beat carry words that mean nothing.
    """

    bus: Signal
    paths: int
    lanes: int
    cycle: int


class Level(NamedTuple):
    """A level that has been built."""

    layout: Layout
    module: Module
    survivors: Module | None
    sorting_cycles: int
    streams: dict[str, Stream]
    """What it passes on: `paths`, `metrics` and perhaps `early_sums`."""
    early_sum: Number | None
    """What a word of `early_sums` stands for."""


class TooSlow(Exception):
    """The level's recurrence does not fit its cycles at this clock period."""


@dataclass(frozen=True)
class Surroundings:
    """What every level is given by the top module."""

    spec: Spec
    top: Module
    inputs: Inputs
    first_beat: Signal
    """Bit c is 1 while a vector's first beat is in cycle c."""


def build_level(around: Surroundings, index: int, before: Level | None, period: int) -> Level:
    """Build a level and place it in the top module, or raise TooSlow and leave the top as it was."""
    spec, layout = around.spec, Layout.of(around.spec, index)
    level = Module(f"vp_level_{index}", _describe(layout, index), period)
    row = Row(level, spec, around.inputs, index)
    shared_sum = row.shared_sum()

    start, parents = around.inputs.symbols[0].cycle, dict[str, Signal]()
    for name, stream in before.streams.items() if before else ():
        stream = stream._replace(bus=level.input(f"parent_{name}", stream.bus))
        stream = _deal(level, f"dealt_{name}", stream, layout, around.first_beat)
        parents[name], start = stream.bus, stream.cycle if name == "paths" else start
    cycles = spec.pipeline.cycles_per_level
    if spec.pipeline.overlap:
        if before or _slices(spec, layout):
            start = max(start, shared_sum.word.cycle + bool(before))
        else:
            cycles = 1  # Every candidate is a child, so the next level has nothing to wait for.

    builder = _Branch(around, level, layout, row, start, start + cycles)
    outputs, cycle, metric_cycle = builder.build(shared_sum, parents, before)
    lanes = layout.branches * layout.branch_nodes
    count, survivors, sorting_cycles = layout.tree.parents * layout.children, None, 0
    if layout.selects:
        survivors, outputs, sorting_cycles = _survivors(around, level, layout, index, outputs, cycle)
        cycle = metric_cycle = cycle + sorting_cycles
        count = lanes = layout.keep

    for name, bus in outputs.items():
        level.output(f"{name}_{index}", bus)
    buses = around.top.place(level, f"level_{index}")
    streams = {
        name: Stream(buses[f"{name}_{index}"], count, lanes, metric_cycle if name == "metrics" else cycle)
        for name in outputs
    }
    return Level(layout, level, survivors, sorting_cycles, streams, builder.early_sum)


def sums_early(spec: Spec) -> bool:
    """Whether each level adds up, for the next, the terms whose t it was given.

    With fewer cycles the whole sum has one of them, and the registers for this would gain little.
    """
    return spec.pipeline.overlap and spec.pipeline.cycles_per_level > 2


def _slices(spec: Spec, layout: Layout) -> bool:
    return layout.tree.sliced and spec.search.candidates > 1


def _sorter(spec: Spec, layout: Layout) -> Sorter | None:
    """For the nodes of one beat, unless they are in order already."""
    if not layout.selects or (layout.branches == 1 and layout.ordered):
        return None
    keep = min(layout.keep, layout.branches * layout.children)
    return Sorter(
        layout.branches, layout.children, keep, layout.ordered, spec.pipeline.sorter_layers_per_cycle
    )


def _describe(layout: Layout, index: int) -> str:
    tree = layout.tree
    children = "its nearest child" if layout.children == 1 else f"its {layout.children} nearest children"
    sentences = [
        f"Level {index} of the tree, which fixes t[{index}].",
        ("The one parent" if tree.parents == 1 else f"Each of {tree.parents} parents")
        + f" has {children if tree.sliced else 'a child for every candidate'}.",
    ]
    if layout.beats > 1:
        what = "children" if layout.one_by_one else "parents"
        sentences.append(f"The {what} pass in {layout.beats} beats of {layout.branches}.")
    if layout.selects:
        sentences.append(
            "The best node goes on." if layout.keep == 1 else f"The best {layout.keep} nodes go on."
        )
    return " ".join([*sentences, "A path holds its t so far, with t[0] in the lowest bits."])


class _Branch:
    """Builds the module that takes a parent to its children. The next level's paths are due in `end`."""

    def __init__(
        self, around: Surroundings, level: Module, layout: Layout, row: Row, start: int, end: int
    ) -> None:
        self._around, self._spec, self._level, self._layout = around, around.spec, level, layout
        self._row, self._start, self._end = row, start, end
        self._t_width = self._spec.signals.perturbation.width
        what = "one child" if layout.branch_nodes == 1 else f"{layout.branch_nodes} children"
        self._module = Module(
            f"vp_branch_{row.index}", f"A parent and {what} on level {row.index}.", level.period
        )
        self.early_sum: Number | None = None

    def build(
        self, shared_sum: Number, parents: dict[str, Signal], before: Level | None
    ) -> tuple[dict[str, Signal], int, int]:
        """The buses of all branches together, the cycle of their paths, and that of their metrics."""
        spec, layout, module, row, end = self._spec, self._layout, self._module, self._row, self._end
        own = {
            name: module.input(f"parent_{name[:-1]}", bus, layout.branches) for name, bus in parents.items()
        }
        path = self._path(own["paths"]) if before else []

        offset = shared_sum._replace(word=shared_sum.word.at(self._start))
        if row.path_terms:
            known, first = [shared_sum], 0
            if before and before.early_sum:
                known, first = (
                    [shared_sum, parts.unpacked(own["early_sums"], before.early_sum)],
                    row.index - 1,
                )
            newest = {
                j: self._fixed_term(j) if t.cycle == TIMELESS else t for j, t in enumerate(path) if j >= first
            }
            offset = parts.offset(module, row, known, newest, self._start)
        # An overlapped recurrence has a register where its words are fewest: before its last part.
        slices, waits_for_metric = _slices(spec, layout), layout.selects and layout.tree.sorts
        cut = slices and spec.pipeline.overlap and spec.pipeline.cycles_per_level > 1
        if cut and not waits_for_metric:
            offset = offset._replace(word=offset.word.at(offset.word.cycle + 1))
        candidates = self._candidates(offset)
        if slices and candidates.cycle >= end:
            raise TooSlow
        if cut and waits_for_metric:
            candidates = candidates.at(candidates.cycle + 1)

        metric = None
        if before:
            last_step = spec.steps[row.index - 1][-1]
            metric = Number.of(own["metrics"].within(0, last_step.high), last_step.format.frac)
        metrics, metric_cycle = parts.nodes(module, row, offset, candidates, metric, end)
        if metric_cycle > end and (not spec.pipeline.overlap or waits_for_metric):
            raise TooSlow
        if layout.selects or row.index == spec.levels - 1:
            end = metric_cycle
        self._outputs(path, candidates.at(end), metrics, end)
        return self._level.place(module, "branch", layout.branches), end, metric_cycle

    def _path(self, word: Signal) -> list[Signal]:
        """Each t. Those of the first levels are constants while no level slices, sorts or takes turns."""
        spec, path, fixed = self._spec, [], True
        for j in range(self._row.index):
            tree = spec.tree.levels[j]
            fixed &= spec.search.candidates == 1 or not (tree.sliced or spec.pipeline.initiation_interval > 1)
            t = word.word(j, self._t_width)
            path.append(t.timeless if fixed else t)
        return path

    def _fixed_term(self, j: int) -> Number:
        """τ·c·t for a t that is a constant on each branch."""
        tree, branches = self._spec.tree.levels[j], self._layout.branches
        values = [tree.order[branch * tree.kept // branches % tree.children] for branch in range(branches)]
        return self._row.times_constants(self._module, j, values, self._start)

    def _candidates(self, offset: Number) -> Signal:
        layout, module, width = self._layout, self._module, self._t_width
        if not _slices(self._spec, layout):
            if layout.one_by_one:
                return self._in_turn("child_candidate", layout.tree.order, width)
            order = layout.tree.order
            return module.wire(
                "in_order", parts.literals(order, width), bits=len(order) * width, note="from the right"
            )
        nearest = parts.slicer(module, self._row, offset, layout.tree.order, layout.children)
        if not layout.one_by_one:
            return nearest
        position = self._in_turn("position", range(layout.children), width_of(0, layout.children - 1))
        return choose(module, "chosen", position, [nearest.word(k, width) for k in range(layout.children)])

    def _in_turn(self, name: str, values: Sequence[int], width: int) -> Signal:
        """A constant for each child, on the branch and in the beat that take that child."""
        layout, beats = self._layout, []
        for first in range(0, layout.turns, layout.branches):
            words = [values[turn % len(values)] for turn in range(first, first + layout.branches)]
            beats.append((parts.literals(words, width), list[Signal]()))
        bus = _by_beat(
            self._level, f"{name}s", beats, layout.branches * width, self._start - 1, self._around.first_beat
        )
        return self._module.input(name, bus, layout.branches)

    def _outputs(self, path: list[Signal], candidates: Signal, metrics: Signal, end: int) -> None:
        """Whole paths; or, for a sorter, each parent's path in the cycle in which the survivors fetch it."""
        spec, module, index, children = self._spec, self._module, self._row.index, self._layout.branch_nodes
        sorter = _sorter(spec, self._layout)
        due = end + (len(sorter.cuts) if sorter else 0)
        inherited = _joined([t.at(due) for t in path])
        if not sorter:
            words = [
                part for k in range(children) for part in (*inherited, candidates.word(k, self._t_width))
            ]
            module.output("paths", module.join("paths", words) if path else candidates)
        else:
            module.output("candidates", candidates)
            if path:
                module.output("paths", module.join("inherited", inherited))
        if sums_early(spec) and self._row.path_terms and index < spec.levels - 1:
            next_row = Row(self._level, spec, self._around.inputs, index + 1)
            word, self.early_sum = parts.early_sum(module, next_row, path, self._start, due - self._start)
            if word.cycle >= due:
                raise TooSlow
            module.output(
                "early_sums", module.join("early_sums", [word.at(due)] * (1 if sorter else children))
            )
        module.output("metrics", metrics)


def _joined(path: list[Signal]) -> list[Signal]:
    """The same bits in as few slices as possible: the constant t, and the others."""
    slices: list[Signal] = []
    for t in path:
        if slices and slices[-1].cycle == t.cycle:
            first = slices.pop()
            width = first.width + t.width
            t = first._replace(bits=width, width=width, high=(1 << width) - 1)
        slices.append(t)
    return slices


def _deal(level: Module, name: str, stream: Stream, layout: Layout, first_beat: Signal) -> Stream:
    """The parents' words in the beats and on the branches that take them. Early ones wait in registers."""
    repeats = layout.turns // stream.paths
    if stream.lanes == layout.branches and repeats == 1:
        return stream
    width = stream.bus.width // stream.lanes
    beats = [
        [min(turn, layout.turns - 1) // repeats for turn in range(first, first + layout.branches)]
        for first in range(0, layout.turns, layout.branches)
    ]
    wait = max(parents[-1] // stream.lanes - beat for beat, parents in enumerate(beats))
    held: dict[int, Signal] = {}

    def word(parent: int, beat: int) -> Signal:
        arrival, lane = divmod(parent, stream.lanes)
        arriving = stream.bus.word(lane, width).timeless
        if arrival == wait + beat:
            return arriving
        if parent not in held:
            load = first_beat.bit(stream.cycle + arrival)
            held[parent] = level.hold(f"{name}_waiting_{parent}", arriving, load).timeless
        return held[parent]

    text = "{" + ", ".join("@" * layout.branches) + "}" if layout.branches > 1 else "@"
    choices = [
        (text, [word(parent, beat) for parent in reversed(parents)]) for beat, parents in enumerate(beats)
    ]
    bus = _by_beat(level, name, choices, layout.branches * width, stream.cycle + wait, first_beat)
    return Stream(bus, layout.turns, layout.branches, bus.cycle)


def _by_beat(
    level: Module,
    name: str,
    beats: list[tuple[str, list[Signal]]],
    width: int,
    cycle: int,
    first_beat: Signal,
) -> Signal:
    """A register that takes an expression for each beat in turn, from `cycle` on."""
    text, operands = "", []
    for beat, (expression, words) in enumerate(beats[:-1]):
        text += f"@ ? {expression} :\n"
        operands += [first_beat.bit(cycle + beat), *words]
    cost = logic("multiplex", (len(beats) - 1) * (width if beats[0][1] else 1))
    operands += beats[-1][1]
    return level.wire(name, text + beats[-1][0], *operands, bits=width, cost=cost, cycle=cycle).at(cycle + 1)


def _survivors(
    around: Surroundings, level: Module, layout: Layout, index: int, nodes: dict[str, Signal], cycle: int
) -> tuple[Module, dict[str, Signal], int]:
    """The best nodes, best first, and how many cycles they take to find."""
    spec, start = around.spec, cycle
    module = Module(f"vp_survivors_{index}", f"Keeps the best {layout.keep} of the nodes of level {index}.")
    words = {name: module.input(f"node_{name}", bus) for name, bus in nodes.items()}
    count, width = layout.branches * layout.children, spec.signals.metric.width
    spare = (layout.beats * layout.branches - layout.turns) * layout.children
    if spare:
        # The last beat leaves branches over. A bit above the metric puts their nodes behind all others.
        last_beat = around.first_beat.bit(cycle + layout.beats - 1)
        flags = [constant(0)] * (count - spare) + [last_beat] * spare
        ranks = [part for k, flag in enumerate(flags) for part in (words["metrics"].word(k, width), flag)]
        words["metrics"] = module.join("ranks", ranks)

    if sorter := _sorter(spec, layout):
        cycle += len(sorter.cuts)
        words, count = _sort(spec, module, index, sorter, words, cycle), sorter.keep
        cycle += 1
        words = {name: bus.at(cycle) for name, bus in words.items()}
    if layout.beats > 1:
        words = _merge(around, module, index, words, count, layout, cycle)
        cycle += layout.beats
    if spare:
        metrics = [words["metrics"].part(k * (width + 1), width) for k in range(layout.keep)]
        words["metrics"] = module.join("best_metrics_alone", metrics)
    for name, bus in words.items():
        module.output(f"kept_{name}", bus)
    kept = level.place(module, "survivors")
    return module, {name: kept[f"kept_{name}"] for name in words}, cycle - start


def _sort(
    spec: Spec, module: Module, index: int, sorter: Sorter, words: dict[str, Signal], cycle: int
) -> dict[str, Signal]:
    """The best nodes of one beat. Only short keys are sorted; each then fetches the rest from its parent."""
    t_width = spec.signals.perturbation.width
    metric_width = words["metrics"].width // (sorter.parents * sorter.children)
    wider = "_wide" if metric_width > spec.signals.metric.width else ""
    network = Module(f"vp_sorter_{sorter.parents}x{sorter.children}_to_{sorter.keep}{wider}", "")
    network.template = "sorter", {"sorter": sorter, "metric_width": metric_width}
    network.counts.update(_sorter_counts(sorter, metric_width, t_width))
    network.input("metrics", words["metrics"])
    network.input("candidates", words["candidates"])
    for name, width in (("metrics", metric_width), ("parents", sorter.parent_width), ("candidates", t_width)):
        if width:
            network.output(f"sorted_{name}", Net(name, sorter.keep * width, cycle).signal())
    best = module.place(network, "sorter")

    fetch = Module(f"vp_fetch_{index}", "A survivor takes what it inherits from its parent.")
    parent = fetch.input("parent", best["sorted_parents"], sorter.keep) if sorter.parents > 1 else None

    def inherited(name: str) -> Signal:
        choices = [words[name].word(k, words[name].width // sorter.parents) for k in range(sorter.parents)]
        return choose(fetch, f"parent_{name[:-1]}", parent, choices) if parent else choices[0]

    path = [inherited("paths")] if "paths" in words else []
    fetch.output(
        "paths", fetch.join("path", [*path, fetch.input("candidate", best["sorted_candidates"], sorter.keep)])
    )
    if "early_sums" in words:
        fetch.output("early_sums", inherited("early_sums"))
    return {**module.place(fetch, "fetch", sorter.keep), "metrics": best["sorted_metrics"]}


@lru_cache(maxsize=1024)
def _sorter_counts(sorter: Sorter, metric_width: int, t_width: int) -> dict[str, int]:
    network, tag_width = sorter.network, sorter.parent_width + sorter.position_width
    key_width = metric_width + tag_width + t_width
    tagged = sum(layer.count(False) for layer in network.in_order)
    # A comparator has one multiplexer, and a second unless its worse key leaves the network there.
    multiplexers = 2 * network.size - (len(network.live[0]) - sorter.keep)
    return {
        "comparators": network.size,
        "compare": network.size * metric_width + tagged * tag_width,
        "multiplex": multiplexers * key_width,
        "register": sum(len(network.live[cut]) for cut in sorter.cuts) * key_width,
    }


def _merge(
    around: Surroundings,
    module: Module,
    index: int,
    words: dict[str, Signal],
    count: int,
    layout: Layout,
    cycle: int,
) -> dict[str, Signal]:
    """The best of all beats. Each beat's `count` nodes are in order, and join those kept so far."""
    widths, keep = {name: bus.width // count for name, bus in words.items()}, layout.keep
    merger = Module(f"vp_merger_{index}", "")
    merger.template = "merger", {"arriving": count, "keep": keep, "widths": widths}
    pairs = sum(keep - new for new in range(count))
    moves = pairs + sum(min(keep - kept, count + 1) for kept in range(keep))
    merger.counts.update(
        comparators=pairs,
        compare=pairs * widths["metrics"],
        select=moves * sum(widths.values()),
        register=keep * (sum(widths.values()) + 1),
    )
    merger.input("first_beat", around.first_beat.bit(cycle))
    for name, bus in words.items():
        merger.input(name, bus)
        merger.output(f"best_{name}", Net(name, keep * widths[name], cycle + layout.beats).signal())
    best = module.place(merger, "merger")
    return {name: best[f"best_{name}"] for name in words}
