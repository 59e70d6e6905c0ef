"""Measures designs against the requirements, on the search's channels or on those of a confirmation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from golden import System
from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.meter import REACH_DB, Meter
from hwmodel.explore.measure.sampling import Split
from hwmodel.explore.measure.session import Session, Settings
from hwmodel.explore.measure.tasks import Cell
from hwmodel.explore.optimizer.goal import Goal, Limits, Required, verdict
from hwmodel.explore.points import Point
from hwmodel.explore.targets import Target

_FOLLOWED_BUDGETS = 2.5
"""A curve is not followed further past the golden's, since how badly a design fails does not matter."""
_NEPERS_AT_ONE_PER_DB = 9.2
"""A curve is steeper the lower it gets. At a BER of 1e-4 it falls by about a factor e for each dB."""


@dataclass(frozen=True)
class Judge:
    """An *excess* says by how much a design misses its hardest requirement. At most 0 meets them all.

    Its unit is the budget for a loss, and otherwise about a dB.
    """

    meter: Meter
    target: Target
    goal: Goal
    required: tuple[Required, ...]
    limits: Limits
    margin: float = 0.0
    """Added to every excess."""

    @property
    def stages(self) -> int:
        return self.meter.stages

    def points(self, designs: Sequence[Design], stages: int | None = None) -> list[Point]:
        reach_db = _FOLLOWED_BUDGETS * self.goal.limit_db if self.goal.figure == "loss_db" else REACH_DB
        points = self.meter.measure(designs, reach_db, stages)
        return [replace(point, copies=self.limits.copies(point.design)) for point in points]

    def errors(
        self, designs: Sequence[Design], stages: int, required: Required | None = None
    ) -> list[Estimate]:
        """The BER at a further point, or else the target's figure at the goal's SNR."""
        meter = self._ber_meter if required else self.meter
        cells = [Cell(one, required.snr_db if required else self.goal.limit_db, None) for one in designs]
        return [both.fixed.ber for both in meter.compare(cells, range(stages))]

    def excess(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        if self.goal.figure == "loss_db":
            budget, losses = self.goal.limit_db, map(self.goal.of, self.points(designs, stages))
            each = [[Estimate(*((end - budget) / max(budget, 0.001) for end in loss)) for loss in losses]]
        else:
            each = [[_in_db(rate, self.target.level) for rate in self.errors(designs, stages)]]
        each += [[_in_db(ber, one.ber) for ber in self.errors(designs, stages, one)] for one in self.required]
        return [
            Estimate(*(max(ends) + self.margin for ends in zip(*excesses, strict=True)))
            for excesses in zip(*each, strict=True)
        ]

    def verdicts(self, point: Point) -> dict[Goal | Required, str]:
        """On each requirement, for a point that this judge measured."""
        further = {
            one: verdict(self.errors([point.design], self.stages, one)[0], one.ber) for one in self.required
        }
        return {self.goal: self.goal.verdict(point), **further}

    def passes(self, point: Point) -> bool:
        return set(self.verdicts(point).values()) == {"within"}

    def on(
        self, stages: Sequence[Sequence[Chunk]], origin_db: float | None = None, margin: float = 0.0
    ) -> Self:
        """For other channels of the same link."""
        return replace(self, meter=self.meter.on(stages, origin_db), margin=margin)

    @cached_property
    def _ber_meter(self) -> Meter:
        return self.meter.aiming(Target(self.required[0].ber)) if self.target.is_rate else self.meter


def _in_db(rate: Estimate, level: float) -> Estimate:
    return Estimate(*((end / level - 1) * _NEPERS_AT_ONE_PER_DB / -math.log(level) for end in rate))
