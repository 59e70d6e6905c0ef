"""Measures designs against the requirements, on the search's channels or on those of a confirmation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from golden import System
from hwmodel.channels import Rayleigh
from hwmodel.design import Design
from hwmodel.explore.defaults import TARGET_BER, default_count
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
_OTHER_CHANNELS = 1 << 32


class Links:
    """A run's channels. Each front end and each BER fails on other channels, so each has its own draws."""

    def __init__(self, session: Session, settings: Settings) -> None:
        self.session, self.settings = session, settings
        self._links: dict[tuple[System, float | None], tuple[Split, Meter]] = {}

    def split(self, system: System) -> Split:
        return self._link(system, None)[0]

    def meter(
        self, system: System, ber: float | None, searched: bool, attempts: range, origin_db: float | None
    ) -> Meter:
        """For a further BER or the target: on the search's stages if `searched`, then on those attempts."""
        (_, stages, sets), meter = self._link(system, ber)
        chosen = [*(stages if searched else []), *(sets[number] for number in attempts)]
        return meter.on(chosen, origin_db) if attempts else meter

    def _link(self, system: System, ber: float | None) -> tuple[Split, Meter]:
        if (system, ber) not in self._links:
            split = (self._further(ber) if ber else self.settings).scope(system).split()
            self._links[system, ber] = split, Meter(self.session, split.scope, split.stages)
        return self._links[system, ber]

    def _further(self, ber: float) -> Settings:
        """A lower BER needs more vectors, so its search must not run into the target's confirmation."""
        settings, channels = self.settings, self.settings.channels
        if isinstance(channels, Rayleigh):
            channels = replace(channels, seed=channels.seed + _OTHER_CHANNELS)
        count = min(math.ceil(settings.count * settings.target.level / ber), default_count(TARGET_BER))
        return replace(settings, channels=channels, target=Target(ber), count=max(count, settings.count))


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
    _meters: dict[tuple[System, float | None], Meter] = field(default_factory=dict, init=False)

    @property
    def split(self) -> Split:
        return self.links.split(self.links.settings.design.system.golden)

    @property
    def stages(self) -> int:
        return (len(self.split.stages) if self.searched else 0) + len(self.attempts)

    @property
    def requirements(self) -> list[Goal | Required]:
        return [self.goal, *self.required]

    def confirming(self, attempt: int) -> Self:
        """On the new channels of one attempt."""
        return replace(self, searched=False, attempts=range(attempt, attempt + 1), margin=0.0)

    def after(self, attempt: int, margin: float) -> Self:
        """For a search that goes on, with the channels of all attempts so far too."""
        return replace(self, searched=True, attempts=range(attempt + 1), margin=margin)

    def meter(self, design: Design, ber: float | None = None) -> Meter:
        key = design.system.golden, ber
        if key not in self._meters:
            origin_db = self.goal.limit_db - _BELOW_LIMIT_DB if self.goal.figure == "snr_db" else None
            self._meters[key] = self.links.meter(*key, self.searched, self.attempts, origin_db)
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
            meter = self.meter(some[0], required.ber if required else None)
            return [both.fixed.ber for both in meter.compare(cells, range(min(stages, meter.stages)))]

        return self._by_link(designs, measure)

    def excess(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        each = [self.excess_over(one, designs, stages) for one in self.requirements]
        return [
            Estimate(*(max(ends) + self.margin for ends in zip(*excesses, strict=True)))
            for excesses in zip(*each, strict=True)
        ]

    def excess_over(
        self, requirement: Goal | Required, designs: Sequence[Design], stages: int
    ) -> list[Estimate]:
        if isinstance(requirement, Required):
            return [_in_db(ber, requirement.ber) for ber in self.errors(designs, stages, requirement)]
        if requirement.figure == "snr_db":
            return [_in_db(rate, self.links.settings.target.level) for rate in self.errors(designs, stages)]
        budget, losses = requirement.limit_db, map(requirement.of, self.points(designs, stages))
        return [Estimate(*((end - budget) / max(budget, 0.001) for end in loss)) for loss in losses]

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
