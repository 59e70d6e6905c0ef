"""Running a testbench on a vector set, with the generated RTL or the user's own module."""

from hwmodel.tools.simulation.outcome import Simulation
from hwmodel.tools.simulation.testbench import simulate

__all__ = ["Simulation", "simulate"]
