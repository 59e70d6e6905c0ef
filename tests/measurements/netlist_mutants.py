"""The directed set and the fault locator, judged on the real RTL: with Yosys's `mutate`, and with slips.

    python -m tests.measurements.netlist_mutants FOLDER [--seed N] [KEY=VALUE ...]

All faults go into one netlist, which stays in FOLDER for the next run. A fault counts if the directed set
or 100,000 raw vectors expose it. docs/coverage.md has the results.
"""

import argparse
import json
import re
import subprocess
from pathlib import Path

import numpy as np

from hwmodel.blocks.encoder.circuit.pipeline import TOP
from hwmodel.blocks.encoder.coverage import directed_stimulus, raw_stimulus, suspects
from hwmodel.cli.options import load_design
from hwmodel.codegen.generate import block_sources
from tests.measurements.netlist_gates import WORDS, Machines, compile_netlist
from tests.measurements.netlist_slips import choose_slips

FAULTS = 1000
"""Of each sort."""
RAW_VECTORS, RAW_BLOCK = 100_000, 12_500
RAW_SEED = 987_654
"""Not the seed of any directed set here, whose search also tries raw vectors."""
MACHINES = 64
LOCATED = 40


def build(design, folder, seed):
    """Writes the netlist, with a switch for each fault: first those of `mutate`, and then the slips."""
    folder.mkdir(parents=True, exist_ok=True)
    sources = block_sources(design.block())
    for name, text in sources.items():
        (folder / name).write_text(text)
    commands = (
        f"read_verilog -sv {' '.join(sources)}; hierarchy -top {TOP}; proc -norom; flatten; memory; "
        "opt_expr; opt_dff -nosdff; opt_clean; wreduce; opt_expr; opt_clean -purge; write_json flat.json; "
        f"mutate -list {2 * FAULTS} -seed {seed} -o listed.ys"
    )
    subprocess.run(["yosys", "-q", "-p", commands], cwd=folder, check=True)
    rng, module = np.random.default_rng(seed), json.loads((folder / "flat.json").read_text())["modules"][TOP]
    # A fault on a clock pin is not a fault of the logic, and a cycle simulator cannot judge it.
    listed = [line for line in (folder / "listed.ys").read_text().splitlines() if "-port CLK" not in line]
    faults = [
        dict(re.findall(r" -(mode|cell|port|portbit|ctrlbit) (\S+)", line))
        for line in rng.permutation(listed)[:FAULTS]
    ]
    faults += choose_slips(module["cells"], FAULTS, rng)
    (folder / "faults.json").write_text(json.dumps(faults))
    np.savez(folder / "netlist.npz", **compile_netlist(module, faults))


class Netlist:
    """The encoder with its faults. `vectors` is always (vector, bit): the request, and then the response."""

    def __init__(self, design, folder):
        self.ports = ports = dict(np.load(folder / "netlist.npz"))
        self.design, self.machines = design, Machines(ports.pop("gates"), folder)
        self.faults = json.loads((folder / "faults.json").read_text())
        self.inputs = np.r_[ports["s_axis_coeff"], ports["s_axis_symbol"]]
        self.outputs = np.r_[ports["m_axis_perturbation"], ports["m_axis_metric"], ports["m_axis_tvalid"]]

    def vectors(self, coeff, symbols):
        result, signals = self.design.model().encode_raw(coeff, symbols), self.design.signals
        fields = [
            (coeff, signals.coeff.width),
            (symbols, signals.symbol.width),
            (result.perturbation, signals.perturbation.width),
            (result.metric, signals.metric.width),
            (np.ones(len(coeff), int), 1),
        ]
        bits = [(words[..., None] >> np.arange(width) & 1).astype(np.uint8) for words, width in fields]
        return np.hstack([field.reshape(len(coeff), -1) for field in bits])

    def responses(self, groups, vectors):
        """(vector, bit, word): bit k of the words is from a machine with the faults of `groups[k]`.

        Words that the groups do not need take other stretches of the vectors.
        """
        signals, ports, latency = self.machines.signals, self.ports, self.design.latency_cycles
        words = -(-len(groups) // MACHINES)
        stretches = WORDS // words
        length, used = -(-len(vectors) // stretches), stretches * words
        signals[:] = 0
        for k, group in enumerate(groups):
            for fault in group:
                signals[ports["faults"][fault], k // MACHINES :: words] |= np.uint64(1 << k % MACHINES)
        for port in ("m_axis_tready", "aresetn", "s_axis_tvalid"):
            self.machines.clock()
            signals[ports[port]] = ~np.uint64(0)
        starts, seen = length * (np.arange(WORDS) // words), []
        for cycle in range(length + latency):
            requests = vectors[(starts + cycle) % len(vectors), : len(self.inputs)]
            signals[self.inputs] = -requests.T.astype(np.uint64)
            self.machines.clock()
            seen.append(signals[self.outputs, :used])
        # A response that comes early spoils the first valid bit.
        seen[latency][-1] &= ~np.bitwise_or.reduce([outputs[-1] for outputs in seen[:latency]])
        by_stretch = np.reshape(seen[latency:], (length, -1, stretches, words)).transpose(2, 0, 1, 3)
        return by_stretch.reshape(stretches * length, -1, words)[: len(vectors)]

    def fails(self, groups, vectors):
        """(vector, group)."""
        expected = -vectors[:, len(self.inputs) :, None].astype(np.uint64)
        wrong = [
            np.bitwise_or.reduce(self.responses(part, vectors) ^ expected, axis=1)
            for part in _parts(groups, 4 * MACHINES)
        ]
        return _bits(np.hstack(wrong))[:, : len(groups)]

    def exposed(self, faults, vectors):
        """Those of the faults that fail. Each is dropped when it has."""
        quiet, first = list(faults), 0
        while quiet and first < len(vectors):
            fails = self.fails([[n] for n in quiet], vectors[first : 3 * first + 64]).any(axis=0)
            quiet, first = np.compress(~fails, quiet).tolist(), 3 * first + 64
        return sorted(set(faults) - set(quiet))

    def exposed_by_raw_vectors(self, faults):
        """For faults that are nearly silent. They share machines, to find the vectors worth trying alone."""
        quiet = list(faults)
        for first in range(0, RAW_VECTORS, RAW_BLOCK):
            vectors = self.vectors(*raw_stimulus(self.design, RAW_SEED, first, RAW_BLOCK))
            telling = self.fails([quiet[k::MACHINES] for k in range(MACHINES)], vectors).any(axis=1)
            quiet = sorted(set(quiet) - set(self.exposed(quiet, vectors[telling])))
        return sorted(set(faults) - set(quiet))

    def dumps(self, faults, vectors):
        """The t and the metric that each of up to 64 faults gives."""
        bits, signals = _bits(self.responses([[n] for n in faults], vectors)), self.design.signals
        for k in range(len(faults)):
            t, metric = np.split(bits[:, :-1, k], [-signals.metric.width], axis=1)
            yield _words(t, signals.perturbation), _words(metric, signals.metric)[:, 0]


def _parts(items, size):
    return [items[first : first + size] for first in range(0, len(items), size)]


def _bits(words):
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, bitorder="little").view(bool)


def _words(bits, format):
    value = bits.reshape(len(bits), -1, format.width) @ (1 << np.arange(format.width))
    return ((value - format.min_word) & format.mask) + format.min_word


def judge_the_set(netlist, stimulus):
    """Prints the share of each sort of fault that the set exposes, and returns the slips among them."""
    directed, faults = netlist.vectors(*stimulus), range(len(netlist.faults))
    assert not netlist.fails([[]], directed).any(), "the netlist is wrong without a fault"
    caught = netlist.exposed(faults, directed)
    missed = netlist.exposed_by_raw_vectors(sorted(set(faults) - set(caught)))
    for n in missed:
        print("missed:", *netlist.faults[n].values())
    for name, sort in (("faults from mutate", faults[:FAULTS]), ("slips", faults[FAULTS:])):
        hit, lost = (len(set(sort) & set(some)) for some in (caught, missed))
        print(f"{len(directed)} vectors expose {hit} of {hit + lost} {name} ({hit / (hit + lost):.2%})")
    return [n for n in caught if n >= FAULTS]


def judge_the_locator(netlist, slips, stimulus):
    right = 0
    for n, dump in zip(slips, netlist.dumps(slips, netlist.vectors(*stimulus)), strict=True):
        found = suspects(netlist.design, *stimulus, *dump)
        right += bool(found) and found[0].level == netlist.faults[n]["level"]
    print(f"the right level is named first for {right} of {len(slips)} slips")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    design = load_design(None, arguments.keys)
    if not (arguments.folder / "netlist.npz").exists():
        build(design, arguments.folder, arguments.seed)
    netlist, stimulus = Netlist(design, arguments.folder), directed_stimulus(design)
    slips = judge_the_set(netlist, stimulus)
    judge_the_locator(netlist, np.random.default_rng(arguments.seed).permutation(slips)[:LOCATED], stimulus)


if __name__ == "__main__":
    main()
