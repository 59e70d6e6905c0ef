"""Measures designs against the requirements, on the search's channels or on those of a confirmation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from golden import System
from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.meter import REACH_DB, Meter
from hwmodel.explore.measure.sampling import Split
from hwmodel.explore.measure.session import Session, Settings
from hwmodel.explore.measure.tasks import Cell
from hwmodel.explore.optimizer.goal import Goal, Limits, Required, verdict
from hwmodel.explore.points import Point
from hwmodel.explore.targets import Target

Figure = TypeVar("Figure")

_FOLLOWED_BUDGETS = 2.5
"""A curve is not followed further past the golden's, since how badly a design fails does not matter."""
_NEPERS_AT_ONE_PER_DB = 9.2
"""A curve is steeper the lower it gets. At a BER of 1e-4 it falls by about a factor e for each dB."""
_BELOW_LIMIT_DB = 0.6
"""A confirmation's first SNR. The next is 1 dB higher, and most golden curves cross between them too."""


class Links:
    """A run's channels. A joint or reduced search fails on other channels, so each has its own draws."""

    def __init__(self, session: Session, settings: Settings) -> None:
        self.session, self.settings = session, settings
        self._splits: dict[System, Split] = {}
        self._searches: dict[System, Meter] = {}

    def split(self, system: System) -> Split:
        if system not in self._splits:
            self._splits[system] = split = self.settings.scope(system).split()
            self._searches[system] = Meter(self.session, split.scope, split.stages)
        return self._splits[system]

    def meter(
        self, system: System, searched: bool, attempts: range, origin_db: float | None, ber: bool
    ) -> Meter:
        """On the search's stages if `searched`, and then on those attempts. It measures a BER if `ber`."""
        scope, stages, sets = self.split(system)
        chosen = [*(stages if searched else []), *(sets[number] for number in attempts)]
        if ber and scope.sampler.target.is_rate:
            sampler = replace(scope.sampler, target=Target(scope.sampler.target.level))
            return Meter(self.session, replace(scope, sampler=sampler), chosen)
        return self._searches[system].on(chosen, origin_db) if attempts else self._searches[system]


@dataclass(frozen=True)
class Judge:
    """An *excess* says by how much a design misses its hardest requirement. At most 0 meets them all.

    Its unit is the budget for a loss, and otherwise about a dB.
    """

    links: Links
    goal: Goal
    required: tuple[Required, ...]
    limits: Limits
    searched: bool = True
    attempts: range = range(0)
    margin: float = 0.0
    """Added to every excess."""
    _meters: dict[tuple[System, bool], Meter] = field(default_factory=dict, init=False)

    @property
    def split(self) -> Split:
        return self.links.split(self.links.settings.design.system.golden)

    @property
    def stages(self) -> int:
        return (len(self.split.stages) if self.searched else 0) + len(self.attempts)

    def confirming(self, attempt: int) -> Self:
        """On the new channels of one attempt."""
        return replace(self, searched=False, attempts=range(attempt, attempt + 1), margin=0.0)

    def after(self, attempt: int, margin: float) -> Self:
        """For a search that goes on, with the channels of all attempts so far too."""
        return replace(self, searched=True, attempts=range(attempt + 1), margin=margin)

    def meter(self, design: Design, ber: bool = False) -> Meter:
        key = design.system.golden, ber and self.links.settings.target.is_rate
        if key not in self._meters:
            origin_db = self.goal.limit_db - _BELOW_LIMIT_DB if self.goal.figure == "snr_db" else None
            self._meters[key] = self.links.meter(key[0], self.searched, self.attempts, origin_db, key[1])
        return self._meters[key]

    def points(self, designs: Sequence[Design], stages: int | None = None) -> list[Point]:
        """Without `stages` the figures are final, and take longer."""
        reach_db = _FOLLOWED_BUDGETS * self.goal.limit_db if self.goal.figure == "loss_db" else REACH_DB
        points = self._by_link(designs, lambda some: self.meter(some[0]).measure(some, reach_db, stages))
        return [replace(point, copies=self.limits.copies(point.design)) for point in points]

    def errors(
        self, designs: Sequence[Design], stages: int, required: Required | None = None
    ) -> list[Estimate]:
        """The BER at a further point, or else the target's figure at the goal's SNR."""

        def measure(some: list[Design]) -> list[Estimate]:
            cells = [Cell(one, required.snr_db if required else self.goal.limit_db, None) for one in some]
            return [
                both.fixed.ber for both in self.meter(some[0], bool(required)).compare(cells, range(stages))
            ]

        return self._by_link(designs, measure)

    def excess(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        if self.goal.figure == "loss_db":
            budget, losses = self.goal.limit_db, map(self.goal.of, self.points(designs, stages))
            each = [[Estimate(*((end - budget) / max(budget, 0.001) for end in loss)) for loss in losses]]
        else:
            each = [[_in_db(rate, self.links.settings.target.level) for rate in self.errors(designs, stages)]]
        each += [[_in_db(ber, one.ber) for ber in self.errors(designs, stages, one)] for one in self.required]
        return [
            Estimate(*(max(ends) + self.margin for ends in zip(*excesses, strict=True)))
            for excesses in zip(*each, strict=True)
        ]

    def bers(self, design: Design) -> dict[Required, Estimate]:
        return {one: self.errors([design], self.stages, one)[0] for one in self.required}

    def verdicts(self, point: Point) -> dict[Goal | Required, str]:
        """On each requirement, for a point that this judge measured."""
        verdicts: dict[Goal | Required, str] = {self.goal: self.goal.verdict(point)}
        return verdicts | {one: verdict(ber, one.ber) for one, ber in self.bers(point.design).items()}

    def passes(self, point: Point) -> bool:
        return self.goal.verdict(point) == "within" and set(self.verdicts(point).values()) == {"within"}

    def _by_link(
        self, designs: Sequence[Design], measure: Callable[[list[Design]], list[Figure]]
    ) -> list[Figure]:
        links: dict[System, list[Design]] = {}
        for one in designs:
            links.setdefault(one.system.golden, []).append(one)
        found = {
            one: figure for some in links.values() for one, figure in zip(some, measure(some), strict=True)
        }
        return [found[one] for one in designs]


def _in_db(rate: Estimate, level: float) -> Estimate:
    return Estimate(*((end / level - 1) * _NEPERS_AT_ONE_PER_DB / -math.log(level) for end in rate))
