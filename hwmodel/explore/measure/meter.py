"""From designs to their losses: pass after pass over the same samples, each at the SNRs still missing."""

import math
from collections.abc import Iterable, Mapping, Sequence

from hwmodel.design import Design
from hwmodel.explore import intervals
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.intervals import Comparison
from hwmodel.explore.measure.sampling import Sampler
from hwmodel.explore.measure.session import Session
from hwmodel.explore.measure.tasks import Cell, Cells, Kept, Task, behaviour, sharing
from hwmodel.explore.points import Point

GOLDEN_REACH_DB, REACH_DB = 60, 20
_CELLS_IN_A_TASK = 256
_PILOT_SHARE = 16
_BELOW_CROSSING_DB = 0.4


class Curves:
    """A design's comparisons so far, at steps of 1 dB from `origin_db`."""

    def __init__(self, design: Design, origin_db: float) -> None:
        self.design, self._origin_db = design, origin_db
        self.steps: dict[int, Comparison] = {}

    def snr_db(self, step: int) -> float:
        return round(self._origin_db + step, 2)

    def by_snr(self) -> dict[float, Comparison]:
        return {self.snr_db(step): both for step, both in self.steps.items()}

    def golden_snr_db(self, target_ber: float) -> float | None:
        found = intervals.snr_at({snr: both.golden for snr, both in self.by_snr().items()}, target_ber)
        return found.value if found else None

    def missing(self, target_ber: float, reach_db: float | None) -> list[int]:
        """The golden's crossing comes first. Without a reach, the fixed-point curve is not followed."""
        if not self.steps:
            return [0, 1]
        golden = {step: both.golden.mean for step, both in self.steps.items()}
        step = next_step(golden, target_ber, -GOLDEN_REACH_DB, GOLDEN_REACH_DB)
        if step is None and reach_db is not None and (snr_db := self.golden_snr_db(target_ber)) is not None:
            fixed = {step: both.fixed.mean for step, both in self.steps.items()}
            step = next_step(
                fixed, target_ber, -GOLDEN_REACH_DB, math.ceil(snr_db + reach_db - self._origin_db)
            )
        return [] if step is None else [step]


class Meter:
    """Measures designs of one link on `chunks`. A design's figures do not depend on the other designs."""

    def __init__(self, run: Session, sampler: Sampler, chunks: Sequence[Chunk], target_ber: float) -> None:
        self._run, self._sampler, self._chunks, self._target_ber = run, sampler, chunks, target_ber
        self._kept: Kept = {}
        self._origins_db: dict[str, float] = {}

    def measure(self, designs: Sequence[Design], reach_db: float = REACH_DB) -> list[Point]:
        """A fixed-point curve is given up once its loss is seen to be more than `reach_db`."""
        self._locate({_golden(design): design for design in designs})
        curves = {behaviour(design): Curves(design, self._origins_db[_golden(design)]) for design in designs}
        self._follow(curves.values(), self._chunks, reach_db)
        return [Point.of(design, curves[behaviour(design)].by_snr(), self._target_ber) for design in designs]

    def _locate(self, designs: Mapping[str, Design]) -> None:
        """Centre each golden's first step on its crossing, by a pilot on a few of the channels.

        Then one pass is enough for most designs, and the line between two steps has the curve's slope.
        """
        start_db = round(self._sampler.snr_db)
        pilots = {
            name: Curves(one, start_db) for name, one in designs.items() if name not in self._origins_db
        }
        self._follow(pilots.values(), self._chunks[::_PILOT_SHARE], reach_db=None)
        for name, pilot in pilots.items():
            found = pilot.golden_snr_db(self._target_ber)
            self._origins_db[name] = start_db if found is None else round(found - _BELOW_CROSSING_DB, 1)

    def _follow(self, curves: Iterable[Curves], chunks: Sequence[Chunk], reach_db: float | None) -> None:
        while wanted := [(one, step) for one in curves for step in one.missing(self._target_ber, reach_db)]:
            cells = [Cell(one.design, one.snr_db(step)) for one, step in wanted]
            order = sorted(range(len(cells)), key=lambda index: sharing(cells[index]))
            sums = self._pass([cells[index] for index in order], chunks)
            for index, total in zip(order, sums, strict=True):
                one, step = wanted[index]
                one.steps[step] = total

    def _pass(self, cells: list[Cell], chunks: Sequence[Chunk]) -> list[Comparison]:
        starts = range(0, len(cells), _CELLS_IN_A_TASK)
        groups = [Cells(tuple(cells[start : start + _CELLS_IN_A_TASK])) for start in starts]
        tasks = [Task(self._sampler, chunk, group) for group in groups for chunk in chunks]
        sums = [Comparison()] * len(cells)
        for number, comparisons in enumerate(self._run.results(tasks, self._kept)):
            for index, comparison in enumerate(comparisons, starts[number // len(chunks)]):
                sums[index] += comparison
        return sums


def _golden(design: Design) -> str:
    """Within one link, the keys that the floating-point curve depends on."""
    return f"{design.system.ordering} {design.search}"


def next_step(rates: Mapping[int, float], target_ber: float, lowest: int, highest: int) -> int | None:
    """Stride outwards, then halve the gap. None once the target is enclosed, or is out of reach.

    `rates` has the steps measured so far, 0 and 1 among them.
    """
    reached = min((step for step, rate in rates.items() if rate <= target_ber), default=None)
    if reached is None:
        top = max(rates)
        return min(top + max(1, top // 2), highest) if top < highest else None
    before = max((step for step in rates if step < reached), default=None)
    if before is None:
        return max(reached - max(1, -reached // 2), lowest) if reached > lowest else None
    return (before + reached) // 2 if reached - before > 1 else None
