"""A model of hardware faults, stimulus that exposes them, and the location of a fault from its responses."""

from hwmodel.coverage.directed import directed_stimulus
from hwmodel.coverage.locate import Suspect, suspects
from hwmodel.coverage.measure import Coverage, measure_coverage
from hwmodel.coverage.raw import raw_stimulus

__all__ = ["Coverage", "Suspect", "directed_stimulus", "measure_coverage", "raw_stimulus", "suspects"]
