"""The search: widen until the budget is met, shed bits while it is, then work along the Pareto front."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hwmodel.design import Design
from hwmodel.explore.wordlength.cost import cost_of, pareto_front
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.measure.scope import CONFIRMATION_FACTOR
from hwmodel.explore.wordlength.optimize import moves
from hwmodel.explore.wordlength.tables import format_names

Measure = Callable[[Sequence[Design]], list[Point]]

_MOST_EXPANSIONS = 16
_HOPEFUL_MISSES = 2

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    max_loss_db: float
    cost: str

    @property
    def hopeless_db(self) -> float:
        """A design that loses more is not worth a look at its neighbours."""
        return 2.5 * self.max_loss_db

    def met_by(self, point: Point) -> bool:
        """By the upper end of the interval."""
        return point.loss_db is not None and point.loss_db.high <= self.max_loss_db

    def front(self, points: Iterable[Point]) -> list[Point]:
        """From the cheapest to the most exact."""
        reaching = (point for point in points if point.loss_db)
        return pareto_front(reaching, lambda point: (point.cost(self.cost), loss(point)))


class Trials:
    """Every design that has been measured on one set of channels, once each."""

    def __init__(self, measure: Measure) -> None:
        self._measure = measure
        self._points: dict[str, Point] = {}

    @property
    def points(self) -> list[Point]:
        return list(self._points.values())

    def run(self, designs: Sequence[Design]) -> list[Point]:
        if new := {_name(design): design for design in designs if _name(design) not in self._points}:
            self._points |= zip(new, self._measure(list(new.values())), strict=True)
        return [self._points[_name(design)] for design in designs]


def search(design: Design, goal: Goal, trials: Trials) -> None:
    """Fill `trials` with the designs around the cheapest that looks set to pass its confirmation."""
    if widen(moves.start(design), trials, lambda point: _promising(point, goal)):
        _narrow(goal, trials)
        _explore(goal, trials)


def loss(point: Point) -> float:
    return point.loss_db.value if point.loss_db else math.inf


def widen(design: Design, trials: Trials, good: Callable[[Point], bool]) -> Point | None:
    """The first good one of ever wider designs, or None once more bits no longer help."""
    last_high = math.nan
    while not good(point := trials.run([design])[0]):
        wider, high = moves.much_wider(design), point.loss_db.high if point.loss_db else math.nan
        if point.golden_snr_db is None or wider == design or math.isclose(high, last_high, rel_tol=0.01):
            return None
        design, last_high = wider, high
    return point


def _narrow(goal: Goal, trials: Trials) -> None:
    narrowed = None
    while (best := _best(trials, goal)) is not narrowed:
        trials.run(moves.narrower(best.design))
        narrowed = best


def _explore(goal: Goal, trials: Trials) -> None:
    """Try every move from the best design so far, and from the cheaper ones that only just fail."""
    announced = None
    expanded: set[str] = set()
    while len(expanded) < _MOST_EXPANSIONS:
        if (best := _best(trials, goal)) is not announced:
            logger.info("the best so far: %s", ", ".join(format_names(best.design)))
            announced = best
        leads = [
            p.design for p in (best, *_near_misses(trials, goal, best)) if _name(p.design) not in expanded
        ]
        if not leads:
            return
        expanded.add(_name(leads[0]))
        trials.run(
            [one for one in moves.neighbours(leads[0]) if cost_of(one, goal.cost) <= best.cost(goal.cost)]
        )


def _promising(point: Point, goal: Goal) -> bool:
    """With the narrower interval that its confirmation will have."""
    if point.loss_db is None:
        return False
    value, _, high = point.loss_db
    return value + (high - value) / math.sqrt(CONFIRMATION_FACTOR) <= goal.max_loss_db


def _best(trials: Trials, goal: Goal) -> Point:
    return goal.front(point for point in trials.points if _promising(point, goal))[0]


def _near_misses(trials: Trials, goal: Goal, best: Point) -> list[Point]:
    cheaper = [point for point in goal.front(trials.points) if point.cost(goal.cost) < best.cost(goal.cost)]
    return [point for point in cheaper[::-1][:_HOPEFUL_MISSES] if loss(point) <= goal.hopeless_db]


def _name(design: Design) -> str:
    return str(design.formats)
