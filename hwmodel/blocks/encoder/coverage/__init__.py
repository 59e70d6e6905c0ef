"""A model of hardware faults, stimulus that exposes them, and the location of a fault from its responses."""

from hwmodel.blocks.encoder.coverage.directed import directed_stimulus
from hwmodel.blocks.encoder.coverage.locate import Suspect, suspects
from hwmodel.blocks.encoder.coverage.measure import measure_coverage
from hwmodel.blocks.encoder.coverage.raw import raw_stimulus

__all__ = ["Suspect", "directed_stimulus", "measure_coverage", "raw_stimulus", "suspects"]
