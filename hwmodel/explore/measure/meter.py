"""From designs to their losses: pass after pass over the same samples, each at the SNRs still missing."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property, partial

import golden.errors
from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.intervals import Comparison, Crossings, Estimate
from hwmodel.explore.measure.sampling import Sampler, Scope
from hwmodel.explore.measure.session import Session
from hwmodel.explore.measure.tasks import Cell, Cells, Kept, Task, behaviour, sharing
from hwmodel.explore.points import Point

GOLDEN_REACH_DB, REACH_DB = 60, 20
_CELLS_IN_A_TASK = 256
_PILOT = -1
_BELOW_CROSSING_DB = 0.4


class Curves:
    """A design's comparisons so far, by their distance in dB from `origin_db`."""

    def __init__(self, design: Design, origin_db: float, baseline: str = "golden") -> None:
        self.design, self._origin_db, self.baseline = design, origin_db, baseline
        self.steps: dict[float, Comparison] = {}

    def snr_db(self, step: float) -> float:
        return round(self._origin_db + step, 2)

    def by_snr(self) -> dict[float, Comparison]:
        return {self.snr_db(step): both for step, both in self.steps.items()}

    def golden_snr_db(self, level: float) -> float | None:
        found = Crossings.of(self.by_snr(), level).golden
        return found.value if found else None

    def missing(self, level: float, reach_db: float | None) -> list[float]:
        """Whole steps, and the golden's crossing first. Without a reach, fixed point is not followed."""
        if not self.steps:
            return [0, 1]
        golden = {int(step): both.golden.mean for step, both in self.steps.items()}
        step = next_step(golden, level, -GOLDEN_REACH_DB, GOLDEN_REACH_DB)
        if step is None and reach_db is not None and (snr_db := self.golden_snr_db(level)) is not None:
            fixed = {int(step): both.fixed.mean for step, both in self.steps.items()}
            step = next_step(fixed, level, -GOLDEN_REACH_DB, math.ceil(snr_db + reach_db - self._origin_db))
        return [] if step is None else [step]

    def at_crossings(self, level: float) -> list[float]:
        """The tenth of a dB nearest to each crossing. Coarse words make a curve wave within one step."""
        found = Crossings.of(self.by_snr(), level)
        nearest = {round(snr.value - self._origin_db, 1) for snr in (found.golden, found.fixed) if snr}
        return sorted(nearest - self.steps.keys())


class Meter:
    """Measures the designs of one link. A design's figures do not depend on the other designs.

    The channels come in `stages`. A design can be measured on the first few, and later on more, and no
    stage is computed twice for it.
    """

    def __init__(self, session: Session, scope: Scope, stages: Sequence[Sequence[Chunk]]) -> None:
        self.scope, self.stages = scope, len(stages)
        self._session, self._stages, self._level = session, stages, scope.sampler.target.level
        self._kept: dict[int, Kept] = defaultdict(dict)
        """For each source of channels."""
        self._pilot = cache(partial(scope.pilot, [chunk for stage in stages for chunk in stage]))
        self._sums: dict[tuple[int, str], Comparison] = {}
        self._origins_db: dict[str, float] = {}
        """The first SNR to measure, for each floating-point encoder."""
        self._common_origin_db: float | None = None

    def on(self, stages: Sequence[Sequence[Chunk]], origin_db: float | None = None) -> "Meter":
        """For other channels of the same link. With an origin, all designs start at that SNR."""
        meter = Meter(self._session, self.scope, stages)
        meter._origins_db = self._origins_db if origin_db is None else {}
        meter._common_origin_db = origin_db
        return meter

    def measure(
        self, designs: Sequence[Design], reach_db: float = REACH_DB, stages: int | None = None
    ) -> list[Point]:
        """A fixed-point curve is given up once its loss is seen to be more than `reach_db`.

        With `stages`, the figures serve a search, and are read between steps of 1 dB. Without, they are
        final: on all channels, and measured at the crossings.
        """
        self._locate({_golden(design): design for design in designs})
        curves = {behaviour(one): Curves(one, self._origins_db[_golden(one)]) for one in designs}
        every, block = range(stages or self.stages), self.scope.sampler.block
        self._follow(curves.values(), every, lambda one: one.missing(self._level, reach_db))
        if stages is None:
            self._follow(curves.values(), every, lambda one: one.at_crossings(self._level))
        straight = self.scope.straight and stages is not None
        return [
            Point.of(one, block, curves[behaviour(one)].by_snr(), self._level, straight) for one in designs
        ]

    def sphere_snr_db(self, design: Design, stages: int) -> Estimate | None:
        """What the sphere encoder needs behind the design's front end, or None if it gives up."""
        try:
            return self._baseline_snr_db(design, "sphere", range(stages))
        except golden.errors.InputError as error:
            if "sphere encoder" not in str(error):
                raise
            return None

    def linear_snr_db(self, design: Design, stages: int | None = None) -> Estimate | None:
        """What linear precoding needs on these channels, or None if it never reaches the target."""
        meter = self._linear_meter
        if "linear" not in meter._origins_db:
            meter._baseline_snr_db(design, "linear", [_PILOT])
        return meter._baseline_snr_db(design, "linear", range(stages or self.stages))

    @cached_property
    def _linear_meter(self) -> "Meter":
        """Linear precoding serves all users at once, and fails on the channels that reduction would save."""
        ours = self.scope.sampler
        system = dataclasses.replace(ours.system, reduction=False)
        sampler = Sampler.calibrated(system, ours.source, ours.seed, ours.target, "transmitter")

        def bursts(chunk: Chunk) -> list[Chunk]:
            rounds = math.ceil(chunk.rounds * ours.vectors_per_channel / sampler.vectors_per_channel)
            return sampler.cut(chunk.first, chunk.count, rounds)

        stages = [[part for chunk in stage for part in bursts(chunk)] for stage in self._stages]
        return Meter(self._session, dataclasses.replace(self.scope, sampler=sampler), stages)

    def _baseline_snr_db(self, design: Design, baseline: str, stages: Sequence[int]) -> Estimate | None:
        curves = Curves(design, self._origins_db.get(baseline, round(self.scope.sampler.snr_db)), baseline)
        self._follow([curves], stages, lambda one: one.missing(self._level, None))
        found = Crossings.of(curves.by_snr(), self._level, straight=self.scope.straight).golden
        if found:
            self._origins_db[baseline] = math.floor(found.value)
        return found

    def compare(self, cells: Sequence[Cell], stages: Sequence[int]) -> list[Comparison]:
        """Each cell's sums over these stages."""
        names = [cell.name for cell in cells]
        for stage in stages:
            new = {
                name: cell for name, cell in zip(names, cells, strict=True) if (stage, name) not in self._sums
            }
            order = sorted(new, key=lambda name: sharing(new[name]))
            sums = self._pass([new[name] for name in order], stage) if new else []
            self._sums |= {(stage, name): total for name, total in zip(order, sums, strict=True)}
        return [sum((self._sums[stage, name] for stage in stages), Comparison()) for name in names]

    def _locate(self, designs: Mapping[str, Design]) -> None:
        """Centre each golden's first step on its crossing, by a pilot on a few of the channels.

        Then one pass is enough for most designs, and the line between two steps has the curve's slope.
        """
        if self._common_origin_db is not None:
            self._origins_db |= dict.fromkeys(designs, self._common_origin_db)
        start_db = round(self.scope.sampler.snr_db)
        pilots = {
            name: Curves(one, start_db) for name, one in designs.items() if name not in self._origins_db
        }
        self._follow(pilots.values(), [_PILOT], lambda one: one.missing(self._level, None))
        for name, pilot in pilots.items():
            found = pilot.golden_snr_db(self._level)
            self._origins_db[name] = start_db if found is None else round(found - _BELOW_CROSSING_DB, 1)

    def _follow(
        self, curves: Iterable[Curves], stages: Sequence[int], missing: Callable[[Curves], list[float]]
    ) -> None:
        while wanted := [(one, step) for one in curves for step in missing(one)]:
            sums = self.compare(
                [Cell(one.design, one.snr_db(step), one.baseline) for one, step in wanted], stages
            )
            for (one, step), total in zip(wanted, sums, strict=True):
                one.steps[step] = total

    def _pass(self, cells: list[Cell], stage: int) -> list[Comparison]:
        starts = range(0, len(cells), _CELLS_IN_A_TASK)
        groups = [Cells(tuple(cells[start : start + _CELLS_IN_A_TASK])) for start in starts]
        sampler, chunks = self.scope.sampler, self._stages[stage]
        if stage == _PILOT:  # a run that an earlier release began goes on with its own pilot
            sampler, chunks = self._pilot(False)
            sampler, chunks = self._pilot(not self._session.has_done(Task(sampler, chunks[0], groups[0])))
        tasks = [Task(sampler, chunk, group) for group in groups for chunk in chunks]
        sums = [Comparison()] * len(cells)
        for number, comparisons in enumerate(self._session.results(tasks, self._kept[id(sampler.source)])):
            for index, comparison in enumerate(comparisons, starts[number // len(chunks)]):
                sums[index] += comparison
        return sums


def _golden(design: Design) -> str:
    """Within one link, the keys that the floating-point curve depends on."""
    system = design.system
    return f"{system.ordering} {system.reduction} {system.power} {design.search}"


def next_step(rates: Mapping[int, float], level: float, lowest: int, highest: int) -> int | None:
    """Stride outwards, then halve the gap. None once the target is enclosed, or is out of reach.

    `rates` has the steps measured so far, 0 and 1 among them.
    """
    reached = min((step for step, rate in rates.items() if rate <= level), default=None)
    if reached is None:
        top = max(rates)
        return min(top + max(1, top // 2), highest) if top < highest else None
    before = max((step for step in rates if step < reached), default=None)
    if before is None:
        return max(reached - max(1, -reached // 2), lowest) if reached > lowest else None
    return (before + reached) // 2 if reached - before > 1 else None
