"""Real area and clock rate of the generated RTL, from Yosys and nextpnr."""

from hwmodel.tools.synthesis.result import Synthesis as Synthesis
from hwmodel.tools.synthesis.targets import synthesize as synthesize
