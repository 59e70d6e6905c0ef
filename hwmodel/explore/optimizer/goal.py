"""What an answer must meet, and how it is confirmed."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from golden.interface import check_count
from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.points import Point, costs_of, pareto_front
from hwmodel.support.errors import InputError

Judge = Callable[[Sequence[Design]], list[Point]]
"""Measures designs on one set of channels."""

_PRICE_OF_BROKEN_LIMIT = 10.0
_NEXT_INTERVAL = 1.5
"""A later attempt has fewer channels, and so an interval about this many times as wide."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    """The cheapest design by `cost` whose `figure`, "loss_db" or "snr_db", is at most `limit_db`."""

    figure: str
    limit_db: float
    cost: str

    def of(self, point: Point) -> Estimate:
        """The point's figure. It is infinite if the curve does not reach the target."""
        return getattr(point, self.figure) or Estimate(math.inf, math.inf, math.inf)

    def verdict(self, point: Point) -> str:
        """Whether the interval is "within" the limit or "over" it; "unproven" if it holds the limit."""
        _, low, high = self.of(point)
        return "within" if high <= self.limit_db else "over" if low > self.limit_db else "unproven"

    def front(self, points: Iterable[Point]) -> list[Point]:
        """From the cheapest to the best."""
        reaching = (point for point in points if point.loss_db)
        return pareto_front(reaching, lambda point: (point.cost(self.cost), self.of(point).value))

    def safest(self, points: Iterable[Point]) -> Point:
        """By the upper end of the interval; among curves that never reach the target, by how low they get."""
        return min(points, key=lambda point: (self.of(point).high, self.of(point).value, point.lowest_ber))


class Broken(NamedTuple):
    text: str
    by: float
    """As a share of the limit."""


@dataclass(frozen=True)
class Limits:
    """On the hardware. None is no limit."""

    min_throughput: float | None = None
    max_latency: int | None = None
    max_dsps: int | None = None

    def __post_init__(self) -> None:
        if self.min_throughput is not None and not 1 <= self.min_throughput < math.inf:
            raise InputError(f"min_throughput must be at least 1 vector a second, got {self.min_throughput}")
        for name, least in ("max_latency", 1), ("max_dsps", 0):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)

    def longest_interval(self, design: Design) -> int | None:
        """The most clocks between vectors that the throughput allows."""
        if self.min_throughput is None:
            return None
        return math.floor(design.pipeline.clock_mhz * 1e6 / self.min_throughput * (1 + 1e-12))

    def penalty(self, design: Design) -> float:
        """Added to the logarithm of the cost, so that a search leaves the designs that break a limit."""
        return _PRICE_OF_BROKEN_LIMIT * sum(1 + math.log1p(broken.by) for broken in self.broken(design))

    def broken(self, design: Design) -> list[Broken]:
        if self == Limits():
            return []
        costs, broken = costs_of(design), []
        if (longest := self.longest_interval(design)) is not None and design.initiation_interval > longest:
            has = f"{costs.vectors_per_second:g} vectors a second"
            text = (
                f"--min-throughput {self.min_throughput:g} is too high, since the nearest design takes {has}"
            )
            broken.append(Broken(text, design.initiation_interval / max(longest, 1)))
        cycles = f"cycles with pipeline.cycles_per_level = {design.pipeline.cycles_per_level}"
        for option, limit, value, unit in (
            ("--max-latency", self.max_latency, costs.latency_cycles, cycles),
            ("--max-dsps", self.max_dsps, costs.dsps, "DSPs"),
        ):
            if limit is not None and value > limit:
                text = f"{option} {limit} is too low, since the nearest design needs {value} {unit}"
                broken.append(Broken(text, (value - limit) / max(limit, 1)))
        return broken


def confirm(
    design: Design, goal: Goal, judges: Sequence[Judge], backups: Callable[[Design], list[Design]]
) -> list[Point]:
    """Check a design on new channels, and return the attempts. The last is the answer if within the limit.

    The best of many designs owes something to luck, so it may fail. The channels of that attempt then choose
    one of its `backups`, and the next judge checks it. So no choice has ever seen the channels of a verdict.
    """
    attempts: list[Point] = []
    for judge in judges:
        attempts += judge([design])
        if goal.verdict(attempts[-1]) == "within" or judge is judges[-1]:
            break
        failed = [point.design for point in attempts]
        if not (others := judge([one for one in backups(design) if one not in failed])):
            break
        likely = [point for point in others if _is_likely(goal.of(point), goal.limit_db)]
        chosen = goal.front(likely)[0] if likely else goal.safest(others)
        if goal.verdict(chosen) != "within":
            break
        logger.info("that design is not confirmed; checking a safer one on other channels")
        design = chosen.design
    return attempts


def _is_likely(figure: Estimate, limit_db: float) -> bool:
    return figure.value + _NEXT_INTERVAL * (figure.high - figure.value) <= limit_db
