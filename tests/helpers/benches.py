"""A small set, and users' modules that can be made to fail on it."""

import hashlib
import json
from pathlib import Path

from hwmodel import write_vectors
from tests.helpers.designs import design
from tests.helpers.sets import manifest_of, words_of

MODULES = Path(__file__).parents[1] / "modules"
SYSTEMVERILOG = [MODULES / "wrapper.sv", MODULES / "serial_fse.sv"]
VHDL = MODULES / "serial_fse.vhd"
INCLUDE = MODULES / "include"

COUNT = 40
"""The modules' faults know it."""
WIDE = design(rx_antennas=2, candidates=3, ordering=True, coeff="s24/23", distance="u24/22", metric="u48/42")
TRANSMITTER = design(tx_antennas=2, users=2, rx_antennas=1, encoder="thp", candidates=3, qam=16).replace(
    {"system.reduction": True, "transmitter.hold": 4, "formats.weight": "s10/9", "formats.sample": "s10/4"}
)
"""A design for the modules `transmitter`."""


def wide_set(folder):
    """With ordering, traces and metrics above 32 bits."""
    write_vectors(WIDE, folder, count=COUNT, trace=True)
    assert words_of(folder, "metric")[-1, 0] > 2**32
    return folder


def to_crlf(folder):
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))


def flip_bit(folder, name, line=-1, bit=0, digest=False):
    """Edit one word of a set, and its sha256 if `digest`. Returns the word's values before and after."""
    file, before = folder / f"{name}.hex", words_of(folder, name).ravel()[line]
    lines = file.read_text().splitlines()
    lines[line] = f"{int(lines[line], 16) ^ 1 << bit:0{len(lines[line])}x}"
    file.write_text("\n".join(lines) + "\n")
    if digest:
        manifest = manifest_of(folder)
        manifest["signals"][name]["sha256"] = hashlib.sha256(file.read_bytes()).hexdigest()
        (folder / "manifest.json").write_text(json.dumps(manifest, sort_keys=True))
    return int(before), int(words_of(folder, name).ravel()[line])


def faulty_vhdl(folder, fault):
    file = folder / VHDL.name
    file.write_text(VHDL.read_text("utf-8").replace(':= "none"', f':= "{fault}"'), "utf-8")
    return file
