"""Faults that hardware may have, stimulus that exposes them, and finding the one that it does have."""

from hwmodel.coverage.directed import directed_stimulus
from hwmodel.coverage.locate import Suspect, suspects
from hwmodel.coverage.measure import Coverage, measure_coverage
from hwmodel.coverage.raw import raw_stimulus

__all__ = ["Coverage", "Suspect", "directed_stimulus", "measure_coverage", "raw_stimulus", "suspects"]
