"""What a design costs, and which designs are worth their cost."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from hwmodel.spec import Spec
from hwmodel.timing.area import area

Item = TypeVar("Item")


def cost_of(spec: Spec, name: str) -> float:
    """`bits`, the sum of the three widths, or `area`."""
    formats = spec.formats
    if name == "bits":
        return formats.coeff.width + formats.distance.width + formats.metric.width
    return area(spec)


def pareto_front(items: Iterable[Item], figures: Callable[[Item], tuple[float, float]]) -> list[Item]:
    """Those that no other matches in both figures and beats in one, by the first. Of equals, the earliest."""
    front: list[Item] = []
    for item in sorted(items, key=figures):
        if not front or figures(item)[1] < figures(front[-1])[1]:
            front.append(item)
    return front
