"""The search for word lengths, and the confirmation of its answer."""

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hwmodel.design import Design
from hwmodel.explore.measure.sampling import CONFIRMATION_FACTOR
from hwmodel.explore.optimizer import moves
from hwmodel.explore.points import Point, cost_of, format_names, pareto_front

Measure = Callable[[Sequence[Design]], list[Point]]

_MOST_EXPANSIONS = 16
_HOPEFUL_MISSES = 2

_CLOSE_RUNGS, _SAFE_RUNGS = 5, 3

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


def confirm(searched: Sequence[Point], goal: Goal, trials: Trials) -> Point | None:
    """The cheapest design whose interval ends within the budget, with its cheaper neighbours tried too.

    The best of many designs owes something to luck, and would again if all were tried afresh. So a few are
    tried in an order fixed beforehand, from the safest to the cheapest, and the first failure ends the trial.
    If none passes, wider designs get their turn.
    """
    rungs = trials.run(_ladder(searched, goal))
    passed = list(itertools.takewhile(goal.met_by, itertools.dropwhile(lambda p: not goal.met_by(p), rungs)))
    answer = passed[-1] if passed else widen(rungs[0].design, trials, goal.met_by)
    if answer is None:
        return None
    while better := goal.front(filter(goal.met_by, trials.run(cheaper_neighbours(answer.design, goal)))):
        answer = better[0]
    return answer


def cheaper_neighbours(design: Design, goal: Goal) -> list[Design]:
    """One bit less, or a cheaper rounding mode."""
    near = *moves.narrower(design), *moves.rerounded(design)
    return [one for one in near if cost_of(one, goal.cost) < cost_of(design, goal.cost)]


def nearest_miss(points: Sequence[Point]) -> Point:
    """By the upper end of the interval; among curves that never reach the target, by how low they get."""
    return min(points, key=lambda p: (p.loss_db.high if p.loss_db else math.inf, loss(p), p.lowest_ber))


def _ladder(searched: Sequence[Point], goal: Goal) -> list[Design]:
    """The cheapest of the front that may be within the budget, and a few safer ones, the safest first."""
    front = [p for p in goal.front(searched) if p.loss_db and p.loss_db.low <= goal.max_loss_db]
    close, safe = front[:_CLOSE_RUNGS], front[_CLOSE_RUNGS:][::-1]
    rungs = [*safe[:: math.ceil(len(safe) / _SAFE_RUNGS) or 1], *close[::-1]]
    if not any(map(goal.met_by, rungs)):
        rungs.insert(0, nearest_miss(searched))
    return [point.design for point in rungs]
