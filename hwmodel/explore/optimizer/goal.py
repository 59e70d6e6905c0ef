"""What an answer must meet."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from golden.interface import check_count
from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.points import Point, costs_of, pareto_front
from hwmodel.explore.style import scientific
from hwmodel.support.errors import InputError

_PRICE_OF_BROKEN_LIMIT = 10.0


def verdict(figure: Estimate, limit: float) -> str:
    """Whether the interval is "within" the limit or "over" it; "unproven" if it holds the limit."""
    return "within" if figure.high <= limit else "over" if figure.low > limit else "unproven"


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
        return verdict(self.of(point), self.limit_db)

    def front(self, points: Iterable[Point]) -> list[Point]:
        """From the cheapest to the best."""
        reaching = (point for point in points if point.loss_db)
        return pareto_front(reaching, lambda point: (point.cost(self.cost), self.of(point).value))

    def safest(self, points: Iterable[Point]) -> Point:
        """By the upper end of the interval; among curves that never reach the target, by how low they get."""
        return min(points, key=lambda point: (self.of(point).high, self.of(point).value, point.lowest_ber))

    def __str__(self) -> str:
        return f"--max-{self.figure.replace('_', '-')} {self.limit_db:g}"


class Required(NamedTuple):
    """A further point: at most this BER at this SNR."""

    snr_db: float
    ber: float

    @classmethod
    def of(cls, given: str | tuple[float, float]) -> Self:
        try:
            snr_db, ber = map(float, given.split(":") if isinstance(given, str) else given)
        except (ValueError, TypeError):
            raise InputError(f"require takes SNR:BER, as in 30:1e-6, got {given!r}") from None
        if not (-100 <= snr_db <= 300 and 0 < ber < 0.5):
            raise InputError(
                f"require needs an SNR from -100 to 300 dB and a BER between 0 and 0.5, got {given!r}"
            )
        return cls(snr_db, ber)

    def __str__(self) -> str:
        return f"--require {self.snr_db:g}:{scientific(self.ber)}"


class Broken(NamedTuple):
    text: str
    by: float
    """As a share of the limit."""


@dataclass(frozen=True)
class Limits:
    """On the hardware of a block. None is no limit."""

    min_throughput: float | None = None
    max_latency: int | None = None
    max_dsps: int | None = None
    block: str = "encoder"

    def __post_init__(self) -> None:
        if self.min_throughput is not None and not 1 <= self.min_throughput < math.inf:
            raise InputError(f"min_throughput must be at least 1 vector a second, got {self.min_throughput}")
        for name, least in ("max_latency", 1), ("max_dsps", 0):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)

    @property
    def any(self) -> bool:
        return self != Limits(block=self.block)

    def copies(self, design: Design) -> int:
        """A throughput above the clock rate needs several blocks side by side."""
        return math.ceil((self.min_throughput or 1) / (design.pipeline.clock_mhz * 1e6) * (1 - 1e-12))

    def longest_interval(self, design: Design) -> int | None:
        """The most clocks between one copy's vectors that the throughput allows."""
        if self.min_throughput is None:
            return None
        clocks = self.copies(design) * design.pipeline.clock_mhz * 1e6
        return max(1, math.floor(clocks / self.min_throughput * (1 + 1e-12)))

    def penalty(self, design: Design) -> float:
        """Added to the logarithm of the cost, so that a search leaves the designs that break a limit."""
        return _PRICE_OF_BROKEN_LIMIT * sum(1 + math.log1p(broken.by) for broken in self.broken(design))

    def broken(self, design: Design) -> list[Broken]:
        if not self.any:
            return []
        costs, copies, broken = costs_of(design, self.block), self.copies(design), []
        interval = round(design.pipeline.clock_mhz * 1e6 / costs.vectors_per_second)
        if (longest := self.longest_interval(design)) is not None and interval > longest:
            has = f"{copies * costs.vectors_per_second:g} vectors a second"
            text = (
                f"--min-throughput {self.min_throughput:g} is too high, since the nearest design takes {has}"
            )
            broken.append(Broken(text, interval / longest))
        cycles = f"cycles with pipeline.cycles_per_level = {design.pipeline.cycles_per_level}"
        for option, limit, value, unit in (
            ("--max-latency", self.max_latency, costs.latency_cycles, cycles),
            ("--max-dsps", self.max_dsps, copies * costs.dsps, "DSPs"),
        ):
            if limit is not None and value > limit:
                text = f"{option} {limit} is too low, since the nearest design needs {value} {unit}"
                broken.append(Broken(text, (value - limit) / max(limit, 1)))
        return broken
