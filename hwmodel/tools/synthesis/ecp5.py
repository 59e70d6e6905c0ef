"""Place and route on a Lattice ECP5."""

import json
import re
from pathlib import Path
from typing import Any

from hwmodel.blocks.block import Block
from hwmodel.tools.synthesis.result import CriticalPath, Routing
from hwmodel.tools.synthesis.tools import Listener, Netlist, Tool, ToolError

PARTS = {"LFE5U-25F": "--25k", "LFE5U-45F": "--45k", "LFE5U-85F": "--85k"}
SPEED_GRADE = 8
HARNESS = "vp_harness"

_INSTANCE = "block"
_USAGE = re.compile(r"Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%")
_NO_ROOM = re.compile("legal placement|unable to place|failed to (place|route|expand)|no BELs", re.IGNORECASE)
_FOLD = "a larger pipeline.initiation_interval makes the design smaller"
_RESOURCES = {
    "TRELLIS_COMB": ("LUTs", _FOLD),
    "TRELLIS_FF": ("flip-flops", _FOLD),
    "DP16KD": ("block RAMs", _FOLD),
    "MULT18X18D": ("DSPs", "pipeline.use_dsp = false needs none"),
}


def harness(block: Block) -> str:
    """A top with four pins, because no package has enough for a block's ports.

    Every port meets a register. The block stays a module of its own, so that none of it is optimised away
    and its cells can be counted alone.
    """
    inputs, outputs = dict[str, int](), dict[str, int]()
    for stream in block.streams:
        along, against = (inputs, outputs) if stream.direction == "in" else (outputs, inputs)
        along[f"{stream.name}_tvalid"] = against[f"{stream.name}_tready"] = 1
    for data in block.ports.values():
        (inputs if data.direction == "in" else outputs)[data.hdl_name] = data.bits
    connections = [".aclk(clock)", ".aresetn(aresetn)"]
    for bus, ports in (("inputs", inputs), ("outputs", outputs)):
        low = 0
        for port, bits in ports.items():
            connections.append(f".{port}({bus}[{low} +: {bits}])")
            low += bits
    return f"""\
module {HARNESS} (input logic clock, reset_pin, input_pin, output logic output_pin);
  logic aresetn;
  logic [{sum(inputs.values()) - 1}:0] inputs;
  logic [{sum(outputs.values()) - 1}:0] outputs, captured, folded;

  always_ff @(posedge clock) begin
    aresetn <= reset_pin;
    inputs <= (inputs << 1) | input_pin;
    captured <= outputs;
    folded <= (folded >> 1) ^ captured;
  end
  assign output_pin = folded[0];

  (* keep_hierarchy *) {block.top} {_INSTANCE} ({", ".join(connections)});
endmodule
"""


def place_and_route(
    nextpnr: Tool, netlist: Netlist, block: Block, part: str, seed: int, folder: Path, listen: Listener
) -> Routing:
    """Route the `netlist.json` of `folder`."""
    shortages = list[str]()

    def read(line: str) -> None:
        listen(line)
        if (usage := _USAGE.match(line)) and int(usage[2]) > int(usage[3]):
            name, advice = _RESOURCES.get(usage[1], (usage[1], _FOLD))
            shortages.append(
                f"it needs {int(usage[2]):,} {name} and the {part} has {int(usage[3]):,} ({advice})"
            )
        elif shortages and not usage:  # with too few LUTs, nextpnr would try for a long time
            raise ToolError("the design does not fit")

    device = [PARTS[part], "--package", "CABGA381", "--speed", str(SPEED_GRADE)]
    goal = ["--freq", str(block.spec.pipeline.clock_mhz), "--timing-allow-fail", "--seed", str(seed)]
    try:
        nextpnr.run([*device, *goal, "--json", "netlist.json", "--report", "timing.json"], folder, read)
    except ToolError as error:
        if not shortages and not _NO_ROOM.search(str(error)):
            raise
        return Routing(seed, problem="; ".join(shortages) or f"{error} ({_FOLD})")
    report = json.loads((folder / "timing.json").read_bytes())
    fmax = min(clock["achieved"] for clock in report["fmax"].values())
    steps = next(path["path"] for path in report["critical_paths"] if path["from"] == path["to"] != "<async>")
    return Routing(seed, round(fmax, 2), _critical_path(steps, netlist, block.top))


def _critical_path(steps: list[dict[str, Any]], netlist: Netlist, top: str) -> CriticalPath:
    wires = [step for step in steps if step["type"] == "routing"]
    routing_ns = sum(wire["delay"] for wire in wires)
    # A name with a $ is one that a tool made up. Several bits of one signal count as one.
    named = (wire["net"].removeprefix(f"{_INSTANCE}.") for wire in wires[1:] if "$" not in wire["net"])
    return CriticalPath(
        start=_register_name(wires[0]["from"]["cell"], netlist, top),
        through=tuple(dict.fromkeys(re.sub(r"\[\d+\]$", "", net) for net in named)),
        end=_register_name(wires[-1]["to"]["cell"], netlist, top),
        logic_ns=round(sum(step["delay"] for step in steps) - routing_ns, 2),
        routing_ns=round(routing_ns, 2),
    )


def _register_name(cell: str, netlist: Netlist, top: str) -> str:
    """The signal that a flip-flop drives. Of its names in the RTL, the one in the outermost module."""
    module = netlist[top if cell.startswith(f"{_INSTANCE}.") else HARNESS]
    cell = cell.removeprefix(f"{_INSTANCE}.")
    bits = module["cells"].get(cell, {}).get("connections", {}).get("Q", [None])
    names = [name for name, net in module["netnames"].items() if bits[0] in net["bits"] and "$" not in name]
    return min(names, key=lambda name: (name.count("."), len(name)), default=cell)
