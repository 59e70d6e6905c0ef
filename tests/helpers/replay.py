"""Replays a waveform's inputs on the generated RTL and records every other probe, cycle by cycle."""

import random
import subprocess

from hwmodel.codegen.generate import block_sources

VERILATOR_MAIN = """
#include "Vreplays.h"
int main() {
    Vreplays top;
    for (top.aclk = 0, top.eval(); !top.done; top.aclk = !top.aclk, top.eval()) {}
    top.final();
}
"""
ICARUS_MAIN = """
module main;
  logic aclk = 0, done;
  replays replays (.aclk, .done);
  initial while (done !== 1'b1) #1 aclk = !aclk;
endmodule
"""


def replay(simulator, folder, runs):
    """For each (block, waveform), the RTL's value of every output in every cycle; None if unknown.

    All share one build, since that is what Verilator costs.
    """
    sources = [_write_run(folder, number, *run) for number, run in enumerate(runs)]
    instances = "".join(f"replay_{n} u_{n} (.aclk, .done(finished[{n}]));\n" for n in range(len(runs)))
    (folder / "replays.sv").write_text(
        f"{''.join(sources)}module replays (input logic aclk, output logic done);\n"
        f"logic [{len(runs) - 1}:0] finished;\n{instances}assign done = &finished;\nendmodule\n"
    )
    {"icarus": _icarus, "verilator": _verilator}[simulator](folder)
    return [_read_outputs(folder / f"{n}.out", waveform) for n, (_, waveform) in enumerate(runs)]


def differences(waveform, outputs):
    """(cycle, probe, model, RTL) wherever the model gives a value and the RTL another."""
    return sorted(
        (cycle, name, expected, actual)
        for name in _observed(waveform)
        for cycle, (expected, actual) in enumerate(zip(waveform[name], outputs[name], strict=True))
        if expected not in (None, actual)
    )


def _inputs(waveform):
    def is_input(name):
        return name.endswith("_tready") if name.startswith("m_axis") else not name.endswith("_tready")

    return ["aresetn", *(name for name in waveform.probes if "_axis" in name and is_input(name))]


def _observed(waveform):
    return [name for name in waveform.probes if name not in _inputs(waveform)]


def _write_run(folder, number, block, waveform):
    """The first line resets the RTL, as power-on does the model. Idle buses carry noise."""
    inputs = _inputs(waveform)
    noise, lines = random.Random(number), ["0"]
    for cycle in range(waveform.cycles):
        bits = 0
        for width, values in (waveform.probes[name] for name in inputs):
            bits = bits << width | (noise.getrandbits(width) if values[cycle] is None else values[cycle])
        lines.append(f"{bits:x}")
    (folder / f"{number}.in").write_text("\n".join(lines) + "\n")

    ports = [name for name in waveform.probes if "axis" in name or name == "aresetn"]
    wires = "".join(f"logic [{waveform.probes[name].width - 1}:0] {name};\n" for name in ports)
    writes = "".join(f'$fwrite(out, "%h ", dut.{name});\n' for name in _observed(waveform))
    bench = f"""
module replay_{number} (input logic aclk, output logic done);
{wires}logic [{sum(waveform.probes[name].width for name in inputs) - 1}:0] inputs[{len(lines)}];
int cycle = 0, out;
initial begin $readmemh("{number}.in", inputs); out = $fopen("{number}.out", "w"); end
assign done = cycle == {len(lines)};
assign {{{", ".join(inputs)}}} = inputs[done ? 0 : cycle];
{block.top} dut (.aclk, {", ".join(f".{name}" for name in ports)});
always @(posedge aclk) if (!done) begin
if (cycle > 0) begin
{writes}$fwrite(out, "\\n"); $fflush(out);
end
cycle <= cycle + 1;
end
endmodule
"""
    return ("".join(block_sources(block).values()) + bench).replace("vp_", f"vp{number}_")


def _read_outputs(path, waveform):
    rows = [
        [None if set(word) & set("xXzZ") else int(word, 16) for word in line.split()]
        for line in path.read_text().splitlines()
    ]
    return dict(zip(_observed(waveform), zip(*rows, strict=True), strict=True))


def _icarus(folder):
    (folder / "main.sv").write_text(ICARUS_MAIN)
    _run(folder, "iverilog -g2012 -s main -o main.vvp replays.sv main.sv")
    _run(folder, "vvp -n main.vvp")


def _verilator(folder):
    (folder / "main.cpp").write_text(VERILATOR_MAIN)
    # Short functions in one file, unoptimised, compile four times as fast as the defaults.
    quick = "--output-split 0 --output-split-cfuncs 300 -fno-expand"
    _run(folder, f"verilator --cc --exe {quick} --top-module replays replays.sv main.cpp")
    _run(folder, "make -s -C obj_dir -f Vreplays.mk OPT_FAST=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0")
    _run(folder, "obj_dir/Vreplays")


def _run(folder, command):
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[:4000]
