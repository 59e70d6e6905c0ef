"""Real area and clock rate of the generated RTL, from Yosys and nextpnr."""

from hwmodel.rtl.synthesis.result import Synthesis as Synthesis
from hwmodel.rtl.synthesis.targets import synthesize as synthesize
