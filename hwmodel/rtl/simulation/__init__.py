"""Running a testbench on a vector set, with the reference RTL or the user's own module."""

from hwmodel.rtl.simulation.outcome import Simulation
from hwmodel.rtl.simulation.testbench import simulate

__all__ = ["Simulation", "simulate"]
