"""The search of `--max-loss-db`: the widths, binary points and rounding modes of a block's formats."""

import math

from hwmodel.design import Design
from hwmodel.explore.optimizer import moves
from hwmodel.explore.optimizer.search import Search
from hwmodel.explore.points import Point


class FormatSearch(Search):
    hopeless, worthwhile_room = 1.0, 0.25

    @property
    def points(self) -> list[Point]:
        """The designs that were measured on all of the search's channels."""
        return self.judge.points(list(self.descent.finalists), self.judge.stages)

    def run(self) -> Design:
        design, last_high = self.space.with_default_formats(self.space.design), math.nan
        while not self.descent.meets(design):
            high, wider = (
                self.descent.finalists[design].high,
                self.space.with_all(design, moves.wider_moves(design)),
            )
            (point,) = self.judge.points([design], self.judge.stages)
            stuck = math.isfinite(high) and math.isclose(high + 1, last_high + 1, rel_tol=0.01)
            if point.golden_snr_db is None or wider == design or stuck:
                return self.judge.goal.safest(self.points).design
            design, last_high = wider, high
        return self.descent.run(design, thorough=True)

    def moves_of(self, design: Design) -> list[moves.Move]:
        return [*moves.word_length_moves(design), *moves.range_moves()]

    def last_moves(self, design: Design) -> list[moves.Move]:
        return moves.nearest_rounding_moves(design)

    def smallest(self) -> Design:
        return min(self.space.design, self.space.narrowest(self.space.design), key=self.judge.limits.penalty)

    def cheaper_neighbours(self, design: Design) -> list[Point]:
        """With one bit less, or with a cheaper rounding mode."""
        near = self.space.each(design, (move for move in moves.word_length_moves(design) if not move.spends))
        return self.judge.points(
            [one for one in near if self.price(one) < self.price(design)], self.judge.stages
        )
