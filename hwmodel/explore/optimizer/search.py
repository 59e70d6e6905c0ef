"""What both searches share: prices, the descent, and how an answer is confirmed."""

import copy
import logging
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

from hwmodel.design import Design
from hwmodel.explore.optimizer.descent import Descent
from hwmodel.explore.optimizer.judge import Judge
from hwmodel.explore.optimizer.moves import Move, Space
from hwmodel.explore.points import Point, cost_of

_MARGINS = 1.0, 2.0
"""After each failure, the further room that a design must leave, in half widths of the attempt's interval."""
_NEXT_CHEAPEST = 8
_PRICE_OF_FRONT_END = 0.01
"""No cost includes ordering or reduction, but an answer should not ask for them when they save nothing."""

logger = logging.getLogger(__name__)


class Search(ABC):
    hopeless: ClassVar[float]
    """No move can make up for a larger excess."""

    def __init__(self, space: Space, judge: Judge) -> None:
        self.space, self.judge = space, judge
        self.prices: dict[Design, float] = {}
        self.descent = self._descent()

    @abstractmethod
    def run(self) -> Design:
        """The cheapest design found that meets the requirements, or else the nearest miss."""

    @abstractmethod
    def moves_of(self, design: Design) -> list[Move]: ...

    def last_moves(self, design: Design) -> list[Move]:
        """Those that are tried only when the search stalls."""
        return []

    @abstractmethod
    def smallest(self) -> Design:
        """The design that comes nearest to the limits on the hardware, whatever its errors."""

    def price(self, design: Design) -> float:
        """The logarithm of the cost, with what else speaks against a design."""
        if design not in self.prices:
            name, limits, system = self.judge.goal.cost, self.judge.limits, design.system
            cost = cost_of(design, name, limits.block)
            if name == "bits" and self.judge.goal.figure == "snr_db":  # bits do not depend on the tree
                cost += math.log(cost_of(design, "area", limits.block)) / 25
            extras = limits.penalty(design) + _PRICE_OF_FRONT_END * (system.ordering + 2 * system.reduction)
            self.prices[design] = math.log(max(cost, 1)) + extras
        return self.prices[design]

    def is_hopeful(self, design: Design) -> bool:
        return self.descent.meets(design) and not self.judge.limits.broken(design)

    def confirm(self, design: Design) -> list[tuple[Point, Judge]]:
        """Check a design on new channels, and return each attempt. The last is the answer if it passes.

        The best of many designs owes something to luck, so it may fail. That attempt's channels then join
        the search, which goes on. So no choice has seen the channels of a verdict.
        """
        search, made = self, []
        for attempt, margin in enumerate([*_MARGINS, None]):
            judge = self.judge.confirming(attempt)
            made.append((point := judge.points([design])[0], judge))
            if judge.passes(point) or margin is None or not search.is_hopeful(design):
                break
            logger.info("that design is not confirmed; searching on, with those channels too")
            value, _, high = judge.excess([design], 1)[0]
            before, room = search, margin * (high - value) if math.isfinite(high) else 0.0
            search = search._judged_by(self.judge.after(attempt, room))
            design = search._go_on(design, before)
            if not search.is_hopeful(design):
                break
        return made

    def _judged_by(self, judge: Judge) -> Self:
        other = copy.copy(self)
        other.judge = judge
        other.descent = other._descent()
        other.descent.tried, other.descent.savings = self.descent.tried, self.descent.savings
        return other

    def _go_on(self, failed: Design, before: "Search") -> Design:
        """Tune the design that failed, and the cheapest of the others that had more room."""
        known = before.descent.finalists
        roomier = (one for one in known if known[one].high < known[failed].high - self.judge.margin)
        others = sorted(roomier, key=self.price)[:_NEXT_CHEAPEST]
        self.descent.in_full([failed, *others])
        starts = dict.fromkeys([failed, min([failed, *others], key=self.descent.score)])
        best = min(map(self.descent.run, starts), key=self.descent.score)
        return best if self.is_hopeful(best) else self.descent.run(best, thorough=True)

    def _descent(self) -> Descent:
        judge = self.judge
        return Descent(
            self.space, self.moves_of, self.price, judge.excess, judge.stages, self.hopeless, self.last_moves
        )
