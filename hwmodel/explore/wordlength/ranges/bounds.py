"""The largest magnitude that any raw input can offer to each signal."""

import math

from hwmodel.fixed import Format
from hwmodel.spec import Spec
from hwmodel.spec.signals import largest_words


def worst_cases(spec: Spec) -> dict[str, float]:
    """Real values, before the signal's own rounding and overflow, in the order of `Signals`."""
    system, search, formats = spec.system, spec.search, spec.formats
    perturbed, error_word = largest_words(system, search, formats.coeff)
    error = float(spec.signals.error.to_real(error_word))
    distance = min(_rounded_up(error, formats.distance), largest_value(formats.distance))
    power = distance**search.power
    return {
        "coeff": 1.0,  # L is scaled into (-1, 1)
        "symbol": float(system.largest_symbol),
        "perturbation": float(search.reach),
        "perturbed": float(perturbed),
        "error": error,
        "distance": error,
        "power": power,
        "metric": spec.levels * _rounded_up(power, formats.metric),
    }


def largest_value(format: Format) -> float:
    return float(format.to_real(format.max_word))


def _rounded_up(value: float, format: Format) -> float:
    """No rounding mode gives more."""
    return math.ldexp(math.ceil(math.ldexp(value, format.frac)), -format.frac)
