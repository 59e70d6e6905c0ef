"""The directed set and the fault locator, judged on faults that Yosys's `mutate` puts into the real RTL.

    python -m tests.evidence.netlist_mutants FOLDER [--seed N] [KEY=VALUE ...]

All faults go into one Verilator build, which stays in FOLDER for the next run. A fault counts if the
directed set or 100,000 raw vectors expose it. docs/coverage.md has the results.
"""

import argparse
import ctypes
import re
import subprocess
from pathlib import Path

import numpy as np

from hwmodel.cli.options import load_design
from hwmodel.coverage import directed_stimulus, raw_stimulus
from hwmodel.rtl.generate import TOP, encoder_sources

FAULTS = 1000
RAW_VECTORS = 100_000
RAW_SEED = 987_654
"""Not the seed of any directed set here, whose search also tries raw vectors."""
GROUP = 24
"""Faults that the directed set misses are nearly silent, so this many can share a run of raw vectors."""


class Netlist:
    """The encoder with `FAULTS` switchable faults."""

    def __init__(self, design, folder, seed):
        self.design, self.model, signals = design, design.model(), design.signals
        self.inputs = (design.coeff_words, signals.coeff), (design.levels, signals.symbol)
        self.outputs = (design.levels, signals.perturbation), (1, signals.metric)
        if not (folder / "build/mutants.so").exists():
            self._build(folder, seed)
        self.faults = (folder / "faults.ys").read_text().splitlines()
        self._run = ctypes.CDLL(str(folder.resolve() / "build/mutants.so")).run
        self._run.restype = ctypes.c_long

    def _build(self, folder, seed):
        folder.mkdir(parents=True, exist_ok=True)
        sources = encoder_sources(self.design)
        for name, text in sources.items():
            (folder / name).write_text(text)

        def yosys(commands):
            subprocess.run(["yosys", "-q", "-p", commands], cwd=folder, check=True)

        yosys(
            f"read_verilog -sv {' '.join(sources)}; hierarchy -top {TOP}; proc -norom; flatten; memory; "
            "opt_expr; opt_dff -nosdff; opt_clean; wreduce; opt_expr; opt_clean -purge; write_rtlil flat.il; "
            f"mutate -list {2 * FAULTS} -seed {seed} -o listed.ys"
        )
        # A fault on a clock pin is not a fault of the logic, and a cycle simulator cannot judge it.
        listed = [line for line in (folder / "listed.ys").read_text().splitlines() if "-port CLK" not in line]
        chosen = np.random.default_rng(seed).permutation(listed)[:FAULTS]
        lines = [re.sub(r" -(src|wire|wirebit) \S+", "", line) for line in chosen]
        script = "".join(f"{line} -ctrl fault_{n} 1 1\n" for n, line in enumerate(lines))
        (folder / "faults.ys").write_text(script)
        yosys(
            "read_rtlil flat.il; script faults.ys; splitnets -driver; opt_expr; opt_clean -purge; "
            "rename -hide w:*; write_verilog -noattr netlist.v"
        )
        (folder / "mutants.v").write_text(self._wrapper(len(lines)))
        command = "verilator --cc --exe --build --top-module mutants -Wno-fatal -Wno-lint --x-assign 0"
        command += " -CFLAGS -fPIC -LDFLAGS -shared -MAKEFLAGS OPT_FAST=-O1 --output-split-cfuncs 500"
        command += " --Mdir build -o mutants.so mutants.v netlist.v"
        driver = Path(__file__).resolve().with_suffix(".cpp")
        subprocess.run([*command.split(), driver], cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def _wrapper(self, faults):
        coeff, symbol, t, metric = (words * format.width for words, format in self.inputs + self.outputs)
        return f"""
module mutants (input aclk, aresetn, s_valid, output s_ready, m_valid, input [{_padded(FAULTS) - 1}:0] faults,
    input [{_padded(coeff + symbol) - 1}:0] request, output [{_padded(t + metric) - 1}:0] response);
  assign response[{_padded(t + metric) - 1}:{t + metric}] = 0;
  {TOP} encoder (.aclk(aclk), .aresetn(aresetn), .s_axis_tvalid(s_valid), .s_axis_tready(s_ready),
      .s_axis_coeff(request[0 +: {coeff}]), .s_axis_symbol(request[{coeff} +: {symbol}]),
      .m_axis_tvalid(m_valid), .m_axis_tready(1'b1),
      .m_axis_perturbation(response[0 +: {t}]), .m_axis_metric(response[{t} +: {metric}]),
      {", ".join(f".fault_{n}(faults[{n}])" for n in range(faults))});
endmodule
"""

    def pack(self, coeff, symbols):
        """The requests, and the responses that the model expects."""
        result = self.model.encode_raw(coeff, symbols)
        response = result.perturbation, result.metric[:, None]
        return _packed((coeff, symbols), self.inputs), _packed(response, self.outputs)

    def run(self, faults, requests, expected=None):
        """The responses, up to the first that is missing or not as expected."""
        switches = np.packbits(np.isin(np.arange(_padded(FAULTS)), faults), bitorder="little")
        bits = _padded(sum(words * format.width for words, format in self.outputs))
        responses = np.zeros((len(requests), bits // 8), np.uint8)
        count, patience = ctypes.c_long(len(requests)), ctypes.c_long(4 * self.design.latency_cycles + 100)
        check = None if expected is None else expected.ctypes
        return responses[
            : self._run(switches.ctypes, requests.ctypes, count, responses.ctypes, check, patience)
        ]

    def exposed(self, faults, requests, expected):
        """Those of the faults that fail. They run together until a response is wrong, then in halves."""
        passed = len(self.run(faults, requests, expected))
        if passed == len(requests):
            return []
        if len(faults) == 1:
            return list(faults)
        rest = requests[max(passed - 1, 0) :], expected[max(passed - 1, 0) :]
        return self.exposed(faults[::2], *rest) + self.exposed(faults[1::2], *rest)

    def unpack(self, responses):
        """t and the metric."""
        bits, arrays = np.unpackbits(responses, axis=1, bitorder="little").astype(np.int64), []
        for words, format in self.outputs:
            field, bits = np.split(bits, [words * format.width], axis=1)
            value = field.reshape(len(field), words, format.width) @ (1 << np.arange(format.width))
            arrays.append(((value - format.min_word) & format.mask) + format.min_word)
        return arrays[0], arrays[1][:, 0]


def _padded(bits):
    """Verilator holds a port of more than 64 bits as an array of 32-bit words."""
    return max(bits // 32 + 1, 3) * 32


def _packed(arrays, ports):
    bits = np.hstack(
        [
            (array[..., None] >> np.arange(format.width) & 1).astype(np.uint8).reshape(len(array), -1)
            for array, (_, format) in zip(arrays, ports, strict=True)
        ]
    )
    padding = _padded(bits.shape[1]) - bits.shape[1]
    return np.packbits(np.pad(bits, ((0, 0), (0, padding))), axis=1, bitorder="little")


def judge_the_set(netlist, stimulus):
    """Prints the share of faults that the set exposes, and returns those faults."""
    directed = netlist.pack(*stimulus)
    raw = netlist.pack(*raw_stimulus(netlist.design, RAW_SEED, 0, RAW_VECTORS))
    assert len(netlist.run([], *directed)) == len(stimulus[0]), "the netlist is wrong without a fault"
    caught = [n for n in range(len(netlist.faults)) if netlist.exposed([n], *directed)]
    silent = sorted(set(range(len(netlist.faults))) - set(caught))
    groups = [silent[start : start + GROUP] for start in range(0, len(silent), GROUP)]
    missed = [n for group in groups for n in netlist.exposed(group, *raw)]
    for n in missed:
        print("missed:", netlist.faults[n])
    total = len(caught) + len(missed)
    print(f"{len(stimulus[0])} vectors expose {len(caught)} of {total} faults ({len(caught) / total:.2%})")
    return caught


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    design = load_design(None, arguments.keys)
    netlist = Netlist(design, arguments.folder, arguments.seed)
    judge_the_set(netlist, directed_stimulus(design))


if __name__ == "__main__":
    main()
