"""An answer with its evidence."""

from dataclasses import dataclass

from hwmodel.design import Design
from hwmodel.explore.wordlength.measure.point import Point


@dataclass(frozen=True)
class Optimum:
    """What `optimize` returns.

    Attributes
    ----------
    met : bool
        Whether some design is within the budget.
    point : Point
        The cheapest such design, or else the nearest miss, as the confirmation measured it.
    neighbours : tuple of Point
        The cheaper designs one step from it, which all fail.
    searched, confirmed : tuple of Point
        Every design that each stage measured, in order.
    search_channels, confirmation_channels : int
        How many different channels each saw.
    these_channels_only : bool
        The file has too few channels to hold some back. Both stages saw all of them, with other symbols.
    on_rayleigh : Point or None
        For such a file, the answer on Rayleigh channels: a large loss shows it to be fitted to the file.
    """

    met: bool
    point: Point
    neighbours: tuple[Point, ...]
    searched: tuple[Point, ...]
    confirmed: tuple[Point, ...]
    max_loss_db: float
    cost: str
    target_ber: float
    search_channels: int
    confirmation_channels: int
    these_channels_only: bool
    on_rayleigh: Point | None

    @property
    def design(self) -> Design | None:
        """The answer, or None if nothing meets the budget."""
        return self.point.design if self.met else None

    def role(self, point: Point) -> str:
        """Why a confirmed design was tried: "answer", "nearest_miss", "neighbour" or "candidate"."""
        if point is self.point:
            return "answer" if self.met else "nearest_miss"
        return "neighbour" if any(point is one for one in self.neighbours) else "candidate"

    def verdict(self, point: Point) -> str:
        """Whether the interval is "within" the budget or "over" it; "unproven" if it holds the budget."""
        if point.loss_db is None or point.loss_db.low > self.max_loss_db:
            return "over"
        return "within" if point.loss_db.high <= self.max_loss_db else "unproven"
