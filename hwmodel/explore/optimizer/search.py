"""What both searches share: prices, the descent, and how an answer is confirmed."""

import copy
import logging
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

from hwmodel.design import Design
from hwmodel.explore.optimizer.descent import Descent, Stages
from hwmodel.explore.optimizer.judge import Judge
from hwmodel.explore.optimizer.moves import Move, Space
from hwmodel.explore.points import Point, cost_of

_MARGINS = 1.0, 2.0
"""After each failure, the further room that a design must leave, in half widths of the attempt's interval."""
_NEXT_CHEAPEST = 8
_WORTH_AN_ATTEMPT = 0.02
_PRICE_OF_FRONT_END = 0.01
"""No cost includes ordering or reduction, but an answer should not ask for them when they save nothing."""

logger = logging.getLogger(__name__)


class Search(ABC):
    hopeless: ClassVar[float]
    """No move can make up for a larger excess."""
    worthwhile_room: ClassVar[float]
    """An answer with this much excess to spare can be made notably cheaper."""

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
        """Check a design on new channels, and return each attempt, the answer or the nearest miss last.

        The search's channels may have been kind or harsh. If an attempt fails or leaves much room, its
        channels join the search, which goes on. So no choice has seen the channels of a verdict.
        """
        search, made, passed = self, [], []
        for attempt, margin in enumerate([*_MARGINS, None]):
            judge = self.judge.confirming(attempt)
            made.append((point := judge.points([design])[0], judge))
            value, _, high = judge.excess([design], 1)[0]
            half_width = high - value if math.isfinite(high) else 0.0
            if judge.passes(point):
                passed.append(made[-1])
                if attempt or high + half_width > -self.worthwhile_room:
                    break
            elif "over" in judge.verdicts(point).values() and not search.is_hopeful(design):
                break
            if margin is None or self.judge.limits.broken(design):
                break
            logger.info("searching on, with the channels of that attempt too")
            before, search = search, search._judged_by(self.judge.after(attempt, margin * half_width))
            design = search._go_on(design, before)
            dearer = passed and self.price(design) > self.price(passed[-1][0].design) - _WORTH_AN_ATTEMPT
            if dearer or not search.is_hopeful(design):
                break
        return sorted(made, key=lambda one: one in passed[-1:])

    def _judged_by(self, judge: Judge) -> Self:
        other = copy.copy(self)
        other.judge = judge
        other.descent = other._descent()
        other.descent.tried, other.descent.savings = self.descent.tried, self.descent.savings
        return other

    def _go_on(self, checked: Design, before: "Search") -> Design:
        """Tune the design that was checked, and the cheapest of the others that may now be good enough."""
        before.descent.in_full([checked])
        known = before.descent.finalists
        shift = self.descent.in_full([checked])[0].high - known[checked].high
        others = sorted((one for one in known if known[one].high + shift <= 0), key=self.price)
        self.descent.in_full(starts := [checked, *others[:_NEXT_CHEAPEST]])
        ends = map(self.descent.run, dict.fromkeys([checked, min(starts, key=self.descent.score)]))
        best = min(ends, key=self.descent.score)
        return best if self.is_hopeful(best) else self.descent.run(best, thorough=True)

    def _descent(self) -> Descent:
        judge = self.judge
        stages = Stages(max(len(judge.split.stages) - 1, 1), judge.stages)
        return Descent(
            self.space, self.moves_of, self.price, judge.excess, stages, self.hopeless, self.last_moves
        )
