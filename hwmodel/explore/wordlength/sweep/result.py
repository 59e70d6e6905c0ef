"""A measured grid."""

from dataclasses import dataclass
from functools import cached_property

from golden import System
from hwmodel.explore.wordlength.cost import pareto_front
from hwmodel.explore.wordlength.measure.point import Point


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns.

    Attributes
    ----------
    keys : tuple of str
        Those that were varied.
    points : tuple of Point
        In the order of the grid.
    cost : str
        "area" or "bits".
    these_channels_only : bool
        The file has too few channels to speak for others, so the intervals cover only the symbols.
    """

    keys: tuple[str, ...]
    points: tuple[Point, ...]
    cost: str
    target_ber: float
    these_channels_only: bool

    @cached_property
    def pareto(self) -> tuple[Point, ...]:
        """The points that need less SNR than every cheaper one with the same antennas and QAM order."""
        rivals: dict[System, list[tuple[float, float, Point]]] = {}
        for point in self.points:
            if point.snr_db:
                rivals.setdefault(service(point), []).append(
                    (point.cost(self.cost), point.snr_db.value, point)
                )
        return tuple(entry[2] for group in rivals.values() for entry in pareto_front(group, lambda e: e[:2]))


def service(point: Point) -> System:
    """What a design must deliver. The precoder, like the encoder, is a means."""
    system = point.design.system
    return System(system.tx_antennas, system.users, system.rx_antennas, system.qam)
