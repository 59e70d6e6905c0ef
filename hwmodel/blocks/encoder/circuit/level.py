"""One level of the tree as hardware: its branches, and how paths reach and leave them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hwmodel.blocks.encoder.circuit import branch as parts
from hwmodel.blocks.encoder.circuit.branch import Inputs, Row
from hwmodel.blocks.encoder.circuit.layout import Layout
from hwmodel.blocks.encoder.circuit.survivors import build_survivors
from hwmodel.circuit.arithmetic import Number, choose
from hwmodel.circuit.folding import by_beat, spread
from hwmodel.circuit.wires import TIMELESS, Module, Signal, width_of
from hwmodel.spec import Spec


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
    """The range and the binary point of a word of `early_sums`."""


class TooSlow(Exception):
    """The level's recurrence does not fit its cycles at this clock period."""


@dataclass(frozen=True)
class TopContext:
    """What the top module gives to every level."""

    spec: Spec
    top: Module
    inputs: Inputs
    first_beat: Signal
    """Bit c is 1 while a vector's first beat is in cycle c."""
    whole_tree: bool = True
    """The parents come from the levels before, so that some of their t are known. Otherwise from a port."""
    measured: int | None = None
    """If nothing reads the winner's metric: how many levels have metrics. Those after them only slice."""

    def measures(self, index: int) -> bool:
        return self.measured is None or index < self.measured


def build_level(context: TopContext, index: int, before: Level | None, period: int) -> Level:
    """Build a level and place it in the top module, or raise TooSlow and leave the top as it was."""
    spec, layout = context.spec, Layout.of(context.spec, index)
    level = Module(f"vp_level_{index}", layout.describe(index), period)
    row = Row(level, spec, context.inputs, index)
    shared_sum = row.shared_sum()

    start, parents = context.inputs.symbols[0].cycle, dict[str, Signal]()
    for name, stream in before.streams.items() if before else ():
        stream = stream._replace(bus=level.input(f"parent_{name}", stream.bus))
        stream = _distribute(level, f"dealt_{name}", stream, layout, context.first_beat)
        parents[name], start = stream.bus, stream.cycle if name == "paths" else start
    cycles = spec.pipeline.cycles_per_level
    if spec.pipeline.overlap:
        if before or layout.slices:
            start = max(start, shared_sum.word.cycle + bool(before))
        else:
            cycles = 1  # Every candidate is a child, so the next level has nothing to wait for.

    builder = _Branch(context, level, layout, row, start, start + cycles)
    outputs, cycle, metric_cycle = builder.build(shared_sum, parents, before)
    lanes = layout.branches * layout.branch_nodes
    count, survivors, sorting_cycles = layout.tree.parents * layout.children, None, 0
    if layout.selects:
        survivors, outputs, sorting_cycles = build_survivors(
            spec, level, layout, index, outputs, cycle, context.first_beat
        )
        cycle = metric_cycle = cycle + sorting_cycles
        count = lanes = layout.keep

    if not context.measures(index + 1):
        outputs.pop("metrics", None)
    for name, bus in outputs.items():
        level.output(f"{name}_{index}", bus)
    buses = context.top.place(level, f"level_{index}")
    streams = {
        name: Stream(buses[f"{name}_{index}"], count, lanes, metric_cycle if name == "metrics" else cycle)
        for name in outputs
    }
    return Level(layout, level, survivors, sorting_cycles, streams, builder.early_sum)


def cuts_recurrence(spec: Spec) -> bool:
    """Whether a register stands before the recurrence's last part: the slicer, or a sorted level's nodes.

    With more than two cycles, a sorted level is faster if its registers only share the delay evenly.
    """
    cycles = spec.pipeline.cycles_per_level
    return spec.pipeline.overlap and (cycles == 2 if spec.tree.levels[-1].sorts else cycles > 1)


def sums_early(spec: Spec) -> bool:
    """Whether each level adds up, for the next, the terms whose t it was given.

    With fewer cycles the whole sum has one of them, and the registers for this would gain little.
    """
    return spec.pipeline.overlap and spec.pipeline.cycles_per_level > 2


class _Branch:
    """Builds the module that takes a parent to its children. The next level's paths are due in `end`."""

    def __init__(
        self, context: TopContext, level: Module, layout: Layout, row: Row, start: int, end: int
    ) -> None:
        self._context, self._spec, self._level, self._layout = context, context.spec, level, layout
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
        slices, waits_for_metric = layout.slices, layout.selects and layout.tree.sorts
        cut = slices and cuts_recurrence(spec)
        if cut and not waits_for_metric:
            offset = offset._replace(word=offset.word.at(offset.word.cycle + 1))
        candidates = self._candidates(offset)
        if slices and candidates.cycle >= end:
            raise TooSlow
        if cut and waits_for_metric:
            candidates = candidates.at(candidates.cycle + 1)

        metrics, metric_cycle = None, end
        if self._context.measures(row.index):
            beside = spec.pipeline.overlap and not waits_for_metric
            metrics, metric_cycle = self._metrics(offset, candidates, own.get("metrics"), beside)
        if layout.selects or row.index == spec.levels - 1:
            end = metric_cycle
        self._outputs(path, candidates.at(end), metrics, end)
        return self._level.place(module, "branch", layout.branches), end, metric_cycle

    def _metrics(
        self, offset: Number, candidates: Signal, inherited: Signal | None, beside: bool
    ) -> tuple[Signal, int]:
        """The children's metrics and their cycle, which is later than the paths' only if they go `beside`."""
        module, row, parent = self._module, self._row, None
        if inherited:
            last_step = self._spec.steps[row.index - 1][-1]
            parent = Number.of(inherited.within(0, last_step.high), last_step.format.frac)
        # The delays are rough, so a metric that nothing waits for keeps a margin and never sets the clock.
        period = module.period - (module.period // 8 if beside else 0)
        metrics, cycle = parts.nodes(module, row, offset, candidates, parent, self._end, period)
        if cycle > self._end and not beside:
            raise TooSlow
        return metrics, cycle

    def _path(self, word: Signal) -> list[Signal]:
        """Each t of a path. They are constants up to the first level that slices, unless folded."""
        spec, path, fixed = self._spec, [], self._context.whole_tree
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
        if not layout.slices:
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
        """Give each branch, in each beat, the constant of the child that it computes then."""
        layout, beats = self._layout, []
        for first in range(0, layout.turns, layout.branches):
            words = [values[turn % len(values)] for turn in range(first, first + layout.branches)]
            beats.append((parts.literals(words, width), list[Signal]()))
        bus = by_beat(
            self._level, f"{name}s", beats, layout.branches * width, self._start - 1, self._context.first_beat
        )
        return self._module.input(name, bus, layout.branches)

    def _outputs(self, path: list[Signal], candidates: Signal, metrics: Signal | None, end: int) -> None:
        """Output each child's whole path. Before a sorter, output only the parent's path and the new t."""
        spec, module, index, children = self._spec, self._module, self._row.index, self._layout.branch_nodes
        sorter = self._layout.sorter(spec)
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
        if sums_early(spec) and self._row.path_terms and index + 1 < len(self._context.inputs.rows):
            next_row = Row(self._level, spec, self._context.inputs, index + 1)
            word, self.early_sum = parts.early_sum(module, next_row, path, self._start, due - self._start)
            if word.cycle >= due:
                raise TooSlow
            module.output(
                "early_sums", module.join("early_sums", [word.at(due)] * (1 if sorter else children))
            )
        if metrics:
            module.output("metrics", metrics)


def _joined(path: list[Signal]) -> list[Signal]:
    """The same bits in as few slices as possible: one for the constant t, and one for the others."""
    slices: list[Signal] = []
    for t in path:
        if slices and slices[-1].cycle == t.cycle:
            first = slices.pop()
            width = first.width + t.width
            t = first._replace(bits=width, width=width, high=(1 << width) - 1)
        slices.append(t)
    return slices


def _distribute(level: Module, name: str, stream: Stream, layout: Layout, first_beat: Signal) -> Stream:
    """Route each parent's word to its branch in its beat. Words that arrive early wait in registers."""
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

    words = [[word(parent, beat) for parent in parents] for beat, parents in enumerate(beats)]
    bus = spread(level, name, words, stream.cycle + wait, first_beat)
    return Stream(bus, layout.turns, layout.branches, bus.cycle)
