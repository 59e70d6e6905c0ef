"""The search of `--max-loss-db`: the widths, binary points and rounding modes of the three formats."""

import math
from collections.abc import Callable, Sequence

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer.descent import Descent
from hwmodel.explore.optimizer.goal import Goal, Limits
from hwmodel.explore.optimizer.moves import (
    Move,
    Space,
    coarser_moves,
    nearest_rounding_moves,
    range_moves,
    wider_moves,
    word_length_moves,
)
from hwmodel.explore.points import FORMAT_KEYS, Point, cost_of
from hwmodel.spec.node import Formats

Measure = Callable[[Sequence[Design], int], list[Point]]
"""Measures designs on so many stages of the channels."""

_HOPELESS = 1.0
"""An excess is a share of the budget."""
_SAFER_SHARES = 0.5, 0.75, 1.0
_NO_LIMITS = Limits()


def _moves(design: Design) -> list[Move]:
    return [*word_length_moves(design), *range_moves()]


class FormatSearch:
    def __init__(
        self, space: Space, goal: Goal, measure: Measure, stages: int, limits: Limits = _NO_LIMITS
    ) -> None:
        others = (key for name in Formats.model_fields if (key := f"formats.{name}") not in FORMAT_KEYS)
        space = Space(space.design, [*space.kept, *others])
        self._space, self._goal, self._measure, self._stages = space, goal, measure, stages
        self._limits = limits
        self.descent = Descent(
            space, _moves, self._price, self._excess, stages, _HOPELESS, nearest_rounding_moves
        )

    @property
    def points(self) -> list[Point]:
        """The designs that were measured on all of the search's channels."""
        return self._measure(list(self.descent.finalists), self._stages)

    def run(self) -> Design:
        """The cheapest design found within the budget, or else the nearest miss."""
        design, last_high = self._space.with_default_formats(self._space.design), math.nan
        while not self.descent.meets(design):
            (point,), wider = self._measure([design], self._stages), self._much_wider(design)
            high = point.loss_db.high if point.loss_db else math.nan
            if point.golden_snr_db is None or wider == design or math.isclose(high, last_high, rel_tol=0.01):
                return self._goal.safest(self.points).design
            design, last_high = wider, high
        return self.descent.run(design, thorough=True)

    def backups(self, design: Design) -> list[Design]:
        """Safer designs: those with more bits, and the cheapest that lose only a share of the budget."""
        goal, points = self._goal, self.points
        designs = [*self._space.each(design, wider_moves(design)), self._much_wider(design), points[0].design]
        # Saturation fails on rare channels, which the search may have missed. So trade fraction for range.
        for roomy in self._space.each(design, (move for move in range_moves() if move.spends)):
            designs += [roomy, *self._space.each(roomy, coarser_moves(roomy))]
        for share in _SAFER_SHARES:
            safer = goal.front(point for point in points if goal.of(point).high <= share * goal.limit_db)
            designs += [point.design for point in safer[:2]]
        return [one for one in dict.fromkeys(designs) if not self._limits.broken(one)]

    def cheaper_neighbours(self, design: Design) -> list[Point]:
        """With one bit less, or with a cheaper rounding mode."""
        near = self._space.each(design, (move for move in word_length_moves(design) if not move.spends))
        return self._measure([one for one in near if self._price(one) < self._price(design)], self._stages)

    def _much_wider(self, design: Design) -> Design:
        return self._space.with_all(design, wider_moves(design))

    def _price(self, design: Design) -> float:
        return math.log(cost_of(design, self._goal.cost)) + self._limits.penalty(design)

    def _excess(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        losses = map(self._goal.of, self._measure(designs, stages))
        budget, unit = self._goal.limit_db, max(self._goal.limit_db, 0.001)
        return [Estimate(*((end - budget) / unit for end in loss)) for loss in losses]
