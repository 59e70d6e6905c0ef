"""The search for word lengths: widen until the budget is met, drop bits while it is, then try every move."""

import logging
import math
from collections.abc import Callable, Sequence

from hwmodel.design import Design
from hwmodel.explore.optimizer import moves
from hwmodel.explore.optimizer.goal import Goal
from hwmodel.explore.points import Point, cost_of, format_names

Measure = Callable[[Sequence[Design], int], list[Point]]
"""Measures designs on so many stages of the channels."""

HOPELESS_FACTOR = 2.5
"""A design that loses this many times the budget is not worth a look at its neighbours."""
_MOST_EXPANSIONS = 16
_HOPEFUL_MISSES = 2
_SAFER_SHARES = 0.5, 0.75, 1.0

logger = logging.getLogger(__name__)


class FormatSearch:
    """Measures each design once, and only on as many channels as it takes to compare it with the budget."""

    def __init__(self, goal: Goal, measure: Measure, stages: int) -> None:
        self._goal, self._measure, self._stages = goal, measure, stages
        self._points: dict[Design, Point] = {}

    @property
    def points(self) -> list[Point]:
        return list(self._points.values())

    def run(self, design: Design) -> Point:
        """The cheapest design that is within the budget on these channels, or else the nearest miss."""
        if not self._widen(moves.start(design)):
            return self._goal.safest(self.points)
        self._narrow()
        self._explore()
        while self._in_full([(best := self._best()).design]) != [best]:
            pass
        return best

    def backups(self, design: Design) -> list[Design]:
        """Safer designs: those with more bits, and the cheapest that lose only a share of the budget."""
        goal, designs = self._goal, [*moves.wider(design), moves.much_wider(design), moves.start(design)]
        for share in _SAFER_SHARES:
            safer = goal.front(point for point in self.points if goal.of(point).high <= share * goal.limit_db)
            designs += [point.design for point in safer[:2]]
        return designs

    def cheaper_neighbours(self, design: Design) -> list[Point]:
        """With one bit less, or with a cheaper rounding mode."""
        near = *moves.narrower(design), *moves.rerounded(design)
        return self._try([one for one in near if self._cost(one) < self._cost(design)])

    def _widen(self, design: Design) -> bool:
        """Add bits until the budget is met. False once more bits no longer help."""
        last_high = math.nan
        while not self._within(point := self._in_full([design])[0]):
            wider, high = moves.much_wider(design), point.loss_db.high if point.loss_db else math.nan
            if point.golden_snr_db is None or wider == design or math.isclose(high, last_high, rel_tol=0.01):
                return False
            design, last_high = wider, high
        return True

    def _narrow(self) -> None:
        narrowed = None
        while (best := self._best().design) != narrowed:
            self._try(moves.narrower(best))
            narrowed = best

    def _explore(self) -> None:
        """Try every move from the best design so far, and from the cheaper ones that only just fail."""
        announced, expanded = None, set[Design]()
        while len(expanded) < _MOST_EXPANSIONS:
            best = self._best()
            if self._in_full([best.design]) != [best]:  # it may have been lucky on few channels
                continue
            if best.design != announced:
                logger.info("the best so far: %s", ", ".join(format_names(announced := best.design)))
            hopeless_db = HOPELESS_FACTOR * self._goal.limit_db
            misses = [
                point
                for point in self._cheaper_than(best)[:_HOPEFUL_MISSES]
                if self._goal.of(point).value <= hopeless_db
            ]
            if not (leads := [point.design for point in (best, *misses) if point.design not in expanded]):
                return
            expanded.add(leads[0])
            self._try(
                [one for one in moves.neighbours(leads[0]) if self._cost(one) <= self._cost(best.design)]
            )

    def _try(self, designs: Sequence[Design]) -> list[Point]:
        undecided = [one for one in dict.fromkeys(designs) if one not in self._points]
        for stages in range(1, self._stages + 1):
            self._points |= zip(undecided, self._measure(undecided, stages), strict=True)
            undecided = [one for one in undecided if self._goal.verdict(self._points[one]) == "unproven"]
        return [self._points[one] for one in designs]

    def _in_full(self, designs: Sequence[Design]) -> list[Point]:
        self._points |= zip(designs, self._measure(designs, self._stages), strict=True)
        return [self._points[one] for one in designs]

    def _within(self, point: Point) -> bool:
        return self._goal.verdict(point) == "within"

    def _best(self) -> Point:
        return self._goal.front(filter(self._within, self.points))[0]

    def _cheaper_than(self, best: Point) -> list[Point]:
        """On the Pareto front, the nearest first."""
        return [
            p for p in self._goal.front(self.points)[::-1] if self._cost(p.design) < self._cost(best.design)
        ]

    def _cost(self, design: Design) -> float:
        return cost_of(design, self._goal.cost)
