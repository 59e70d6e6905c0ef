"""What `optimize` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer import summary
from hwmodel.explore.optimizer.goal import Goal, Required
from hwmodel.explore.points import Point
from hwmodel.explore.targets import Target
from hwmodel.support.tables import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Optimum:
    """The answer and its evidence. It prints as a summary.

    Attributes
    ----------
    met : bool
        Whether `point` meets every requirement.
    binding : str or None
        Which requirement could not be met, and why. None if all are, or if only the loss budget is not.
    point : Point or None
        The answer or the nearest miss, as its confirmation measured it. None if no search was needed.
    required : dict
        The BER of `point` at each further (SNR, BER) that was required.
    confirmed : tuple of Point
        Each attempt at a confirmation.
    front, paper : tuple of Point
        For an SNR: the Pareto front of SNR against cost, from the cheapest, within the hardware limits;
        and THP, FSE and QRDM-E as the paper has them.
    searched, neighbours : tuple of Point
        For a loss: the designs that the search measured on all its channels; and the cheaper ones a step from
        the answer, each over the budget or unproven.
    sphere_snr_db, linear_snr_db : Estimate or None
        What the exact search and linear precoding need. None if too slow to measure, or not reached.
    linear_is_enough : bool
        Linear precoding meets the required SNR, and every further point.
    floor : Point or None
        The answer at `floor_target`, two decades below the target. None if further points were required.
    gains_db : dict
        For the encoder alone: what `system.joint` and `system.reduction` would gain, where that is over 1 dB.
    tried, search_channels, confirmation_channels : int
        How many designs the search measured, and how many different channels each stage saw.
    these_channels_only : bool
        The file has too few channels to hold some back. Both stages saw all of them, with other symbols.
    on_rayleigh : Point or None
        For such a file, the answer on Rayleigh channels: if much worse, it suits only the file.
    """

    goal: Goal
    target: Target
    link: str
    met: bool = False
    binding: str | None = None
    point: Point | None = None
    required: dict[Required, Estimate] = field(default_factory=dict)
    confirmed: tuple[Point, ...] = ()
    front: tuple[Point, ...] = ()
    paper: tuple[Point, ...] = ()
    searched: tuple[Point, ...] = ()
    neighbours: tuple[Point, ...] = ()
    sphere_snr_db: Estimate | None = None
    linear_snr_db: Estimate | None = None
    linear_is_enough: bool = False
    floor: Point | None = None
    floor_target: Target | None = None
    gains_db: dict[str, float] = field(default_factory=dict)
    tried: int = 0
    search_channels: int = 0
    confirmation_channels: int = 0
    these_channels_only: bool = False
    on_rayleigh: Point | None = None

    @property
    def design(self) -> Design | None:
        """The answer, or None if nothing meets the requirements."""
        return self.point.design if self.point and self.met else None

    @property
    def cost(self) -> str:
        return self.goal.cost

    @property
    def max_snr_db(self) -> float | None:
        return self.goal.limit_db if self.goal.figure == "snr_db" else None

    @property
    def max_loss_db(self) -> float | None:
        return self.goal.limit_db if self.goal.figure == "loss_db" else None

    @property
    def target_ber(self) -> float | None:
        return None if self.target.is_rate else self.target.value

    @property
    def target_rate(self) -> float | None:
        return self.target.value if self.target.is_rate else None

    def role(self, point: Point) -> str:
        """Why a design is in `confirmation.csv`: "answer", "nearest_miss", "neighbour" or "candidate"."""
        if point is self.point:
            return "answer" if self.met else "nearest_miss"
        return "neighbour" if any(point is one for one in self.neighbours) else "candidate"

    def verdict(self, point: Point) -> str:
        """A design is "within" the budget by its confirmation, "over" it, or else "unproven"."""
        verdict = self.goal.verdict(point)
        return "unproven" if verdict == "within" and point not in self.confirmed else verdict

    def plot(self) -> "Figure":
        """The trade-off for an SNR, or the evidence for a loss budget."""
        from hwmodel.explore.optimizer.plots import plot

        return plot(self)

    def __str__(self) -> str:
        return summary.text(self)

    def __repr__(self) -> str:
        return f"<Optimum: {summary.one_line(self)}>"

    def _repr_html_(self) -> str:
        return html_table(*summary.table(self), caption=summary.one_line(self))
