"""What a logic analyser on the encoder would record."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from vcd import VCDWriter

from hwmodel.support.folders import replace_file


class Probe(NamedTuple):
    width: int
    values: list[int | None]
    """The bits just before each rising edge of the clock; None where they mean nothing."""


@dataclass(frozen=True)
class Waveform:
    """One run of the cycle-accurate model. `waveform["m_axis_tvalid"]` has one value for each cycle."""

    clock_mhz: float
    probes: dict[str, Probe]
    """The RTL's ports, and `paths_n` and `metrics_n` after each level, packed as the RTL packs them."""
    accepted: dict[int, int]
    """The cycle in which the encoder took each vector."""
    delivered: dict[int, int]
    """The cycle in which the receiver took each vector's response. One lost to a reset is missing."""

    @property
    def cycles(self) -> int:
        return len(self["aresetn"])

    def __getitem__(self, name: str) -> list[int | None]:
        return self.probes[name].values

    def write_vcd(self, path: str | os.PathLike[str]) -> None:
        """Write a value change dump. Cycle k starts at a rising edge of `aclk`, k periods from time 0."""
        half_period = round(500_000 / self.clock_mhz)
        with (
            replace_file(Path(path)) as scratch,
            scratch.open("w", encoding="ascii", newline="\n") as file,
            VCDWriter(file, timescale="1 ps", date="") as writer,
        ):
            clock = writer.register_var("vp_encoder", "aclk", "wire", 1)
            wires = [
                (writer.register_var("vp_encoder", name, "wire", width), values)
                for name, (width, values) in self.probes.items()
            ]
            for cycle in range(self.cycles):
                edge = 2 * cycle * half_period
                writer.change(clock, edge, 1)
                for wire, values in wires:
                    writer.change(wire, edge, "x" if values[cycle] is None else values[cycle])
                writer.change(clock, edge + half_period, 0)
            writer.flush(2 * self.cycles * half_period)
