"""A local search for the cheapest design that meets a requirement.

Each step measures what every single move saves and what it adds to the errors. Both roughly add up, so
the best sets of moves are a knapsack problem. Those sets are measured in turn, and the best one is made.

Measuring a design on few channels takes far less time than working out its cost. So hopeless moves are
dropped first, and what a move saved is remembered until the search stalls.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer.moves import Move, Space
from hwmodel.explore.points import pareto_front

Excess = Callable[[Sequence[Design], int], list[Estimate]]
"""By how much designs miss the requirement, on so many stages of the channels. At most 0 meets it."""

_MOST_STEPS = 40
_SET_SIZES = 1, 2, 3, 5, math.inf
"""Moves do not add up exactly, so small sets are tried beside large ones."""
_SLACK_SHARES = 1.25, 1.0, 0.75, 0.5, 0.25, 0.0
_FINALISTS = 4
_LEAST_SAVING = 0.001
_WORTH_OF_SLACK = 0.02
"""Of two designs that cost the same, the one with fewer errors is the better place to go on from."""


class Stages(NamedTuple):
    """How many stages of the channels a move is ranked on, and how many there are."""

    rough: int
    all: int


class Offer(NamedTuple):
    """What some moves are expected to add to the excess, and to take off the logarithm of the cost."""

    excess: float
    saving: float
    moves: tuple[Move, ...]


class Descent:
    """`price` is the logarithm of a design's cost. No move can make up for an excess above `hopeless`.

    `last_moves` are tried only when a thorough search stalls.
    """

    def __init__(
        self,
        space: Space,
        moves: Callable[[Design], list[Move]],
        price: Callable[[Design], float],
        excess: Excess,
        stages: Stages,
        hopeless: float,
        last_moves: Callable[[Design], list[Move]] = lambda _: [],
    ) -> None:
        self._space, self._moves, self._price, self._excess = space, moves, price, excess
        self.stages, self._hopeless, self._last_moves = stages, hopeless, last_moves
        self.savings: dict[tuple[str, ...], float] = {}
        self.tried: set[Design] = set()
        self.finalists: dict[Design, Estimate] = {}
        """The designs that were measured on all channels, with their excess."""

    def run(self, design: Design, thorough: bool = False) -> Design:
        """Go downhill until no step helps. A `thorough` search ends with fresh costs and all the channels."""
        careful = False
        for _ in range(_MOST_STEPS):
            if better := self._step(design, careful):
                design, careful = better, False
            elif careful or not thorough:
                break
            else:
                careful = True
        return design

    def in_full(self, designs: Sequence[Design]) -> list[Estimate]:
        self.finalists |= zip(designs, self.measure(designs, self.stages.all), strict=True)
        return [self.finalists[design] for design in designs]

    def measure(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        self.tried.update(designs)
        return self._excess(designs, stages)

    def meets(self, design: Design) -> bool:
        return self.in_full([design])[0].high <= 0

    def score(self, design: Design) -> tuple[float, float]:
        """Lower is better. First comes how far the design is from meeting the requirement."""
        excess = self.in_full([design])[0]
        return max(excess.high, 0.0), self._price(design) + _WORTH_OF_SLACK * max(
            excess.value, -self._hopeless
        )

    def _step(self, design: Design, careful: bool) -> Design | None:
        value, _, high = self.in_full([design])[0]
        if not math.isfinite(high):
            return None
        stages = self.stages.all if careful else self.stages.rough
        sets = _best_sets(self._offers(design, stages, careful, noise=(high - value) / 10), slack=-high)
        offers = {one: offer for offer in sets if (one := self._space.moved(design, offer.moves))}
        added = self._added(design, list(offers), stages)
        gains = {one: offers[one].saving - _WORTH_OF_SLACK * added[one] for one in added}
        close = [one for one in added if high + added[one] <= (high - value) / 4]
        ranked = sorted(
            (one for one in close if high > 0 or gains[one] > _LEAST_SAVING), key=lambda one: -gains[one]
        )
        ranked = ranked or sorted(added, key=added.__getitem__)[: 1 * (high > 0)]

        missed, score = self.score(design)
        for first in range(0, len(ranked), _FINALISTS):
            group = ranked[first : first + _FINALISTS]
            for one, excess in zip(group, self.in_full(group), strict=True):
                if excess.high <= 0 and self.score(one) < (missed, score - _LEAST_SAVING):
                    return one
        nearest = min(ranked, key=lambda one: self.finalists[one].high, default=design)
        return nearest if 0 < self.finalists[nearest].high < missed - (high - value) / 10 else None

    def _offers(self, design: Design, stages: int, fresh: bool, noise: float) -> list[Offer]:
        """`noise` is added to each move's excess, since the best of many measurements is too optimistic."""
        listed = self._moves(design) + (self._last_moves(design) if fresh else [])
        moves, offers = self._space.each(design, listed), []
        for one, added in self._added(design, list(moves), stages).items():
            move = moves[one]
            if move.spends and added > -noise:
                continue
            key = design.search.encoder, design.search.norm, str(design.levels), move.part, move.name
            if fresh or key not in self.savings:
                self.savings[key] = self._price(design) - self._price(one)
            offers.append(Offer(added + noise * (added != 0), self.savings[key], (move,)))
        return offers

    def _added(self, design: Design, others: list[Design], stages: int) -> dict[Design, float]:
        """What each of the others adds to the design's excess. On the same vectors, most noise cancels."""
        room, added = self._hopeless - min(self.finalists[design].value, 0), {}
        for stage in range(1, stages + 1):
            base, *excesses = self.measure([design, *others], stage)
            if not math.isfinite(base.value):  # too few channels to tell
                continue
            added = {
                one: excess.value - base.value
                for one, excess in zip(others, excesses, strict=True)
                if math.isfinite(excess.value) and excess.low - base.value <= room
            }
            others = list(added)
        return added


def _best_sets(offers: Iterable[Offer], slack: float) -> list[Offer]:
    """The sets that save most for several sizes and several shares of the slack, with one move for a part."""
    by_part = defaultdict(list)
    for offer in offers:
        by_part[offer.moves[0].part].append(offer)
    best: list[Offer] = []
    for size in _SET_SIZES:
        front = _knapsack(by_part.values(), size)
        for share in _SLACK_SHARES:
            fitting = [offer for offer in front if offer.excess <= slack - (1 - share) * abs(slack)]
            best += fitting[-2:] or front[:1]
    return [offer for offer in best if offer.moves and (slack < 0 or offer.saving > 0 or offer.excess < 0)]


def _knapsack(parts: Iterable[list[Offer]], size: float) -> list[Offer]:
    """The Pareto front of the sets of at most `size` moves, from the least excess to the largest saving."""

    def front(offers: Iterable[Offer]) -> list[Offer]:
        return pareto_front(offers, lambda offer: (round(offer.excess, 3), -offer.saving))

    sets = [Offer(0.0, 0.0, ())]
    for offers in parts:
        by_size = defaultdict(list)
        longer = [
            Offer(old.excess + new.excess, old.saving + new.saving, old.moves + new.moves)
            for old in sets
            for new in offers
            if len(old.moves) < size
        ]
        for offer in sets + longer:
            by_size[len(offer.moves) if math.isfinite(size) else 0].append(offer)
        sets = [offer for same in by_size.values() for offer in front(same)]
    return front(sets)
