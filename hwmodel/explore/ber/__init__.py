"""Error-rate curves of the golden and the fixed-point encoder, on the same channels."""

from hwmodel.explore.ber.curve import BerCurve
from hwmodel.explore.ber.run import measure_ber

__all__ = ["BerCurve", "measure_ber"]
