"""From designs to their losses: pass after pass over the same samples, each at the SNRs still missing."""

import math
from collections.abc import Iterable, Mapping, Sequence

from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.intervals import Comparison, Crossings, Estimate
from hwmodel.explore.measure.sampling import Scope
from hwmodel.explore.measure.session import Session
from hwmodel.explore.measure.tasks import Cell, Cells, Kept, Task, behaviour, sharing
from hwmodel.explore.points import Point

GOLDEN_REACH_DB, REACH_DB = 60, 20
_CELLS_IN_A_TASK = 256
_PILOT, _PILOT_SHARE = -1, 16
_BELOW_CROSSING_DB = 0.4


class Curves:
    """A design's comparisons so far, at steps of 1 dB from `origin_db`."""

    def __init__(self, design: Design, origin_db: float, baseline: str = "golden") -> None:
        self.design, self._origin_db, self.baseline = design, origin_db, baseline
        self.steps: dict[int, Comparison] = {}

    def snr_db(self, step: int) -> float:
        return round(self._origin_db + step, 2)

    def by_snr(self) -> dict[float, Comparison]:
        return {self.snr_db(step): both for step, both in self.steps.items()}

    def golden_snr_db(self, target_ber: float) -> float | None:
        found = Crossings.of(self.by_snr(), target_ber).golden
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
    """Measures the designs of one link. A design's figures do not depend on the other designs.

    The channels come in `stages`. A design can be measured on the first few, and later on more, and no
    stage is computed twice for it.
    """

    def __init__(self, session: Session, scope: Scope, stages: Sequence[Sequence[Chunk]]) -> None:
        self.scope, self.stages = scope, len(stages)
        self._session = session
        pilot = [chunk for stage in stages for chunk in stage][::_PILOT_SHARE]
        self._chunks = {_PILOT: pilot, **dict(enumerate(stages))}
        self._kept: Kept = {}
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
        """A fixed-point curve is given up once its loss is seen to be more than `reach_db`."""
        self._locate({_golden(design): design for design in designs})
        curves = {behaviour(one): Curves(one, self._origins_db[_golden(one)]) for one in designs}
        self._follow(curves.values(), range(stages or self.stages), reach_db)
        target_ber, straight = self.scope.target_ber, self.scope.straight
        return [Point.of(one, curves[behaviour(one)].by_snr(), target_ber, straight) for one in designs]

    def sphere_snr_db(self, design: Design, stages: int) -> Estimate | None:
        """What the sphere encoder needs behind the design's front end, or None if it gives up."""
        curves = Curves(design, self._origins_db.get("sphere", round(self.scope.sampler.snr_db)), "sphere")
        try:
            self._follow([curves], range(stages), reach_db=None)
        except ValueError as error:
            if "sphere encoder" not in str(error):
                raise
            return None
        found = Crossings.of(curves.by_snr(), self.scope.target_ber, straight=self.scope.straight).golden
        if found:
            self._origins_db["sphere"] = math.floor(found.value)
        return found

    def compare(self, cells: Sequence[Cell], stages: Sequence[int]) -> list[Comparison]:
        """Each cell's sums over these stages."""
        names = [cell.name for cell in cells]
        for stage in stages:
            new = {
                name: cell for name, cell in zip(names, cells, strict=True) if (stage, name) not in self._sums
            }
            order = sorted(new, key=lambda name: sharing(new[name]))
            sums = self._pass([new[name] for name in order], self._chunks[stage]) if new else []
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
        self._follow(pilots.values(), [_PILOT], reach_db=None)
        for name, pilot in pilots.items():
            found = pilot.golden_snr_db(self.scope.target_ber)
            self._origins_db[name] = start_db if found is None else round(found - _BELOW_CROSSING_DB, 1)

    def _follow(self, curves: Iterable[Curves], stages: Sequence[int], reach_db: float | None) -> None:
        target_ber = self.scope.target_ber
        while wanted := [(one, step) for one in curves for step in one.missing(target_ber, reach_db)]:
            sums = self.compare(
                [Cell(one.design, one.snr_db(step), one.baseline) for one, step in wanted], stages
            )
            for (one, step), total in zip(wanted, sums, strict=True):
                one.steps[step] = total

    def _pass(self, cells: list[Cell], chunks: Sequence[Chunk]) -> list[Comparison]:
        starts = range(0, len(cells), _CELLS_IN_A_TASK)
        groups = [Cells(tuple(cells[start : start + _CELLS_IN_A_TASK])) for start in starts]
        tasks = [Task(self.scope.sampler, chunk, group) for group in groups for chunk in chunks]
        sums = [Comparison()] * len(cells)
        for number, comparisons in enumerate(self._session.results(tasks, self._kept)):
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
