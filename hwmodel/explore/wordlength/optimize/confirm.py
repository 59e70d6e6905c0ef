"""The verdict, on channels that the search never saw."""

import itertools
import math
from collections.abc import Sequence

from hwmodel.design import Design
from hwmodel.explore.wordlength.cost import cost_of
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.optimize import moves
from hwmodel.explore.wordlength.optimize.search import Goal, Trials, loss, widen

_CLOSE_RUNGS, _SAFE_RUNGS = 5, 3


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
