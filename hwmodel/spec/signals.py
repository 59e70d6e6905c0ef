"""Every signal's format. Only three are chosen; the others follow from them and lose nothing."""

from dataclasses import dataclass
from typing import Self

from hwmodel.fixed import Format
from hwmodel.spec.tables import Formats, Search, System


@dataclass(frozen=True)
class Signals:
    """The signals of one node, in the order in which they are computed."""

    coeff: Format
    symbol: Format
    perturbation: Format
    """t."""
    perturbed: Format
    """u = s + τt."""
    error: Format
    """e, and the offset: e at t = 0."""
    distance: Format
    power: Format
    """d², or d for the l1 norm. Rounded to the metric's binary point it is the increment."""
    metric: Format

    @classmethod
    def derive(cls, system: System, search: Search, formats: Formats) -> Self:
        coeff, distance = formats.coeff, formats.distance
        largest_perturbed, largest_error = largest_words(system, search, coeff)
        return cls(
            coeff=coeff,
            symbol=Format.holding(system.largest_symbol, signed=True),
            perturbation=Format.holding(search.reach, signed=True),
            perturbed=Format.holding(largest_perturbed, signed=True),
            error=Format.holding(largest_error, signed=True, frac=coeff.frac),
            distance=distance,
            power=Format(False, search.power * distance.width, search.power * distance.frac),
            metric=formats.metric,
        )


def largest_words(system: System, search: Search, coeff: Format) -> tuple[int, int]:
    """The largest |s + τt| and the largest |e| that any input can give."""
    perturbed = system.largest_symbol + system.tau * search.reach
    # N products, each at most the largest coefficient times the largest perturbed symbol.
    return perturbed, system.levels * coeff.largest_magnitude * perturbed
