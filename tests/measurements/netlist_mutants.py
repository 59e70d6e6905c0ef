"""A block's directed set and the fault locator, judged on the real RTL: with Yosys's `mutate`, and slips.

    python -m tests.measurements.netlist_mutants FOLDER [--block B --level N] [--seed N] [KEY=VALUE ...]

All faults go into one netlist, which stays in FOLDER for the next run. A fault counts if the directed set
or many raw vectors expose it. docs/coverage.md has the results.
"""

import argparse
import json
import re
import subprocess
import time
from pathlib import Path

import numpy as np

from hwmodel.blocks.encoder.coverage import suspects
from hwmodel.cli.options import load_design
from hwmodel.codegen.generate import block_sources
from hwmodel.support.progress import silent
from tests.measurements.netlist_gates import WORDS, Machines, compile_netlist
from tests.measurements.netlist_slips import choose_slips

FAULTS = 1000
"""Of each sort."""
RAW_VECTORS = {"encoder": 100_000, "transmitter": 100_000, "level": 1_000_000, "sorter": 1_000_000}
RAW_BLOCK = 12_500
RAW_SEED = 987_654
"""Not the seed of any directed set here, whose search also tries raw vectors."""
MACHINES = 64
LOCATED = 40


def build(block, folder, seed):
    """Writes the netlist, with a switch for each fault: first those of `mutate`, and then the slips."""
    folder.mkdir(parents=True, exist_ok=True)
    sources = block_sources(block)
    for name, text in sources.items():
        (folder / name).write_text(text)
    commands = (
        f"read_verilog -sv {' '.join(sources)}; hierarchy -top {block.top}; proc -norom; flatten; memory; "
        "opt_expr; opt_dff -nosdff; opt_clean; wreduce; opt_expr; opt_clean -purge; write_json flat.json; "
        f"mutate -list {2 * FAULTS} -seed {seed} -o listed.ys"
    )
    subprocess.run(["yosys", "-q", "-p", commands], cwd=folder, check=True)
    rng, module = (
        np.random.default_rng(seed),
        json.loads((folder / "flat.json").read_text())["modules"][block.top],
    )
    # A fault on a clock pin is not a fault of the logic, and a cycle simulator cannot judge it.
    listed = [line for line in (folder / "listed.ys").read_text().splitlines() if "-port CLK" not in line]
    faults = [
        dict(re.findall(r" -(mode|cell|port|portbit|ctrlbit) (\S+)", line))
        for line in rng.permutation(listed)[:FAULTS]
    ]
    faults += choose_slips(module["cells"], FAULTS, rng, block.name == "encoder")
    (folder / "faults.json").write_text(json.dumps(faults))
    np.savez(folder / "netlist.npz", **compile_netlist(module, faults))


class Netlist:
    """A block with its faults. `bursts` is always a (burst, transfer, bit) array for each stream."""

    def __init__(self, block, folder):
        self.ports = ports = dict(np.load(folder / "netlist.npz"))
        self.block, self.machines = block, Machines(ports.pop("gates"), folder)
        self.faults = json.loads((folder / "faults.json").read_text())
        self.data = [np.hstack([ports[port.hdl_name] for port in each.ports]) for each in block.streams]
        readies = [ports[f"{stream.name}_tready"] for stream in block.inputs]
        self.handshake, self.schedule = np.hstack([*readies, ports["m_axis_tvalid"]]), np.zeros((0, 1), bool)

    def bursts(self, inputs):
        words = {**inputs, **self.block.respond(inputs)}

        def bits(port):
            by_transfer = words[port.name].reshape(inputs.size, -1, port.words, 1)
            bits = (by_transfer >> np.arange(port.format.width) & 1).astype(np.uint8)
            return bits.reshape(inputs.size, -1, port.bits)

        return [np.concatenate([bits(port) for port in each.ports], axis=2) for each in self.block.streams]

    def _start(self, groups):
        signals, ports, words = self.machines.signals, self.ports, -(-len(groups) // MACHINES)
        signals[:] = 0
        for k, group in enumerate(groups):
            for fault in group:
                signals[ports["faults"][fault], k // MACHINES :: words] |= np.uint64(1 << k % MACHINES)
        for port in ("m_axis_tready", "aresetn"):
            signals[ports[port]] = ~np.uint64(0)
            self.machines.clock()
        for stream in self.block.inputs:
            signals[ports[f"{stream.name}_tvalid"]] = ~np.uint64(0)

    def _transfers(self, vectors):
        """(cycle, stream): when the block without a fault, and never stalled, takes and gives a transfer."""
        if self.schedule[:, -1].sum() < vectors:
            self._start([[]])
            seen, given = [], 0
            while given < vectors:
                self.machines.clock()
                seen.append(self.machines.signals[self.handshake, 0] != 0)
                given += seen[-1][-1]
            self.schedule = np.array(seen)
        return self.schedule[: np.flatnonzero(self.schedule[:, -1])[vectors - 1] + 1]

    def responses(self, groups, bursts):
        """(vector, bit, word): bit k of the words is from a machine with the faults of `groups[k]`.

        The last bit is a wrong handshake. Words that the groups do not need take other bursts.
        """
        signals, hold, count = self.machines.signals, self.block.hold, len(bursts[0])
        words = -(-len(groups) // MACHINES)
        stretches = WORDS // words
        length, used = -(-count // stretches), stretches * words
        transfers, starts = self._transfers(length * hold), length * (np.arange(WORDS) // words)
        self._start(groups)
        seen, wrong = [], np.zeros(WORDS, np.uint64)
        expected = -transfers[..., None].astype(np.uint64)
        for cycle, done in enumerate(transfers.cumsum(axis=0) - transfers):
            for k, stream in enumerate(bursts[:-1]):
                if not cycle or transfers[cycle - 1, k]:
                    burst, transfer = divmod(done[k], stream.shape[1])
                    signals[self.data[k]] = -stream[(starts + burst) % count, transfer].T.astype(np.uint64)
            self.machines.clock()
            wrong |= np.bitwise_or.reduce(signals[self.handshake] ^ expected[cycle])
            if transfers[cycle, -1]:
                seen.append(np.vstack([signals[self.data[-1]], wrong])[:, :used])
        by_stretch = np.reshape(seen, (length * hold, -1, stretches, words)).transpose(2, 0, 1, 3)
        return by_stretch.reshape(stretches * length * hold, -1, words)[: count * hold]

    def fails(self, groups, bursts):
        """(burst, group)."""
        expected = -np.pad(np.vstack(bursts[-1]), [(0, 0), (0, 1)])[..., None].astype(np.uint64)
        wrong = [
            np.bitwise_or.reduce(self.responses(part, bursts) ^ expected, axis=1)
            for part in _parts(groups, 4 * MACHINES)
        ]
        return _bits(np.hstack(wrong))[:, : len(groups)].reshape(len(bursts[0]), -1, len(groups)).any(axis=1)

    def exposed(self, faults, bursts):
        """Those of the faults that fail. Each is dropped when it has."""
        quiet, first = list(faults), 0
        while quiet and first < len(bursts[0]):
            fails = self.fails([[n] for n in quiet], [stream[first : 3 * first + 64] for stream in bursts])
            quiet, first = np.compress(~fails.any(axis=0), quiet).tolist(), 3 * first + 64
        return sorted(set(faults) - set(quiet))

    def exposed_by_raw_vectors(self, faults):
        """For faults that are nearly silent. They share machines, to find the bursts worth trying alone."""
        quiet, raw, step = list(faults), self.block.raw(RAW_SEED), -(-RAW_BLOCK // self.block.hold)
        for turn in range(RAW_VECTORS[self.block.name] // RAW_BLOCK):
            bursts = self.bursts(raw.take(turn * step, step))
            telling = self.fails([quiet[k::MACHINES] for k in range(MACHINES)], bursts).any(axis=1)
            quiet = sorted(set(quiet) - set(self.exposed(quiet, [stream[telling] for stream in bursts])))
        return sorted(set(faults) - set(quiet))

    def dumps(self, faults, bursts):
        """The t and the metric that each of up to 64 faults gives in the encoder."""
        bits, signals = _bits(self.responses([[n] for n in faults], bursts)), self.block.spec.signals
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
    directed, faults = netlist.bursts(stimulus), range(len(netlist.faults))
    assert not netlist.fails([[]], directed).any(), "the netlist is wrong without a fault"
    caught, vectors = netlist.exposed(faults, directed), stimulus.size * netlist.block.hold
    missed = netlist.exposed_by_raw_vectors(sorted(set(faults) - set(caught)))
    for n in missed:
        print("missed:", *netlist.faults[n].values())
    for name, sort in (("faults from mutate", faults[:FAULTS]), ("slips", faults[FAULTS:])):
        hit, lost = (len(set(sort) & set(some)) for some in (caught, missed))
        print(f"{vectors} vectors expose {hit} of {hit + lost} {name} ({hit / (hit + lost):.2%})")
    return [n for n in caught if n >= FAULTS]


def judge_the_locator(netlist, slips, stimulus):
    right = 0
    for n, dump in zip(slips, netlist.dumps(slips, netlist.bursts(stimulus)), strict=True):
        found = suspects(netlist.block.spec, stimulus["coeff"], stimulus["symbol"], *dump)
        right += bool(found) and found[0].level == netlist.faults[n]["level"]
    print(f"the right level is named first for {right} of {len(slips)} slips")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--block", default="encoder")
    parser.add_argument("--level", type=int)
    arguments = parser.parse_intermixed_args()
    block = load_design(None, arguments.keys).block(arguments.block, arguments.level)
    if not (arguments.folder / "netlist.npz").exists():
        build(block, arguments.folder, arguments.seed)
    netlist, start = Netlist(block, arguments.folder), time.process_time()
    stimulus = block.directed(0, None, silent)
    print(f"the set took {time.process_time() - start:.1f} s of CPU time")
    slips = np.random.default_rng(arguments.seed).permutation(judge_the_set(netlist, stimulus))
    if block.name == "encoder":
        judge_the_locator(netlist, slips[:LOCATED], stimulus)


if __name__ == "__main__":
    main()
