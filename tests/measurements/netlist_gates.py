"""Simulates Yosys's JSON netlist bit by bit and clock by clock, as 512 machines at once.

Verilator gives the same answers, but takes far longer over thousands of faults.
"""

import ctypes
import itertools
import subprocess
import sys
from functools import reduce

import numpy as np

WORDS = 8
"""A signal is this many words, with one machine in each bit."""

_CLOCK = """
typedef unsigned long long Signal __attribute__((vector_size(64), aligned(8)));
#define IN(k) (s[gate[k] >> 1] ^ -(gate[k] & 1ull))
void clock_once(Signal *s, const int *gate, int count) {
  for (; count--; gate += 4) s[gate[0]] = (IN(1) & IN(2)) | (~IN(1) & IN(3));
}
"""


class Logic:
    """Cells as multiplexers. A bit is twice its signal's number, plus 1 if inverted. Signal 0 is always 0."""

    def __init__(self):
        self.fresh, self.gates = itertools.count(2, 2).__next__, {}

    def mux(self, select, one, zero):
        if select < 2 or one == zero:
            return one if select else zero
        if one < 2 and zero < 2:
            return select ^ zero
        return self.gates.get((select, one, zero)) or self.gates.setdefault((select, one, zero), self.fresh())

    def xor(self, a, b):
        return self.mux(a, b ^ 1, b)

    def any(self, bits):
        return reduce(lambda a, b: self.mux(a, 1, b), bits, 0)

    def add(self, a, b, carry=0):
        """The sum, and then the carry."""
        total = []
        for x, y in zip(a, b, strict=True):
            total.append(self.xor(differ := self.xor(x, y), carry))
            carry = self.mux(differ, carry, x)
        return [*total, carry]

    def cell(self, kind, parameters, ports, width):
        """The output, or for a register its next value. A register is given its present value as Q."""
        if kind in ("$dff", "$dffe"):
            enable = ports["EN"][0] ^ 1 ^ int(parameters["EN_POLARITY"], 2) if "EN" in ports else 1
            return [self.mux(enable, d, q) for d, q in zip(ports["D"], ports["Q"], strict=True)]
        if kind == "$mux":
            return [self.mux(*ports["S"], b, a) for a, b in zip(ports["A"], ports["B"], strict=True)]
        signed, size = int(parameters["A_SIGNED"], 2), max(width, *map(len, ports.values()))
        a, b = ((bits + [bits[-1] * signed] * size)[:size] for bits in (ports["A"], ports.get("B", [0])))
        return (self._operation(kind[1:], a, b, signed, ports["A"]) + [0] * width)[:width]

    def _operation(self, kind, a, b, signed, own_bits):
        match kind:
            case "not":
                return _not(a)
            case "and" | "or" | "xor" | "xnor":
                table = {"and": (0, 1, 0, 0), "or": (1, 1, 0, 1), "xor": (1, 0, 0, 1), "xnor": (0, 1, 1, 0)}[
                    kind
                ]
                rows = [(self.mux(y, table[1], table[0]), self.mux(y, table[3], table[2])) for y in b]
                return [self.mux(x, *row) for x, row in zip(a, rows, strict=True)]
            case "add":
                return self.add(a, b)
            case "sub":
                return self.add(a, _not(b), 1)
            case "mul":
                rows = [[0] * k + [self.mux(y, x, 0) for x in a[: len(a) - k]] for k, y in enumerate(b)]
                return reduce(lambda total, row: self.add(total, row)[:-1], rows)
            case "eq" | "ne":
                return [self.any(map(self.xor, a, b)) ^ (kind == "eq")]
            case "lt" | "le" | "gt" | "ge":
                a[-1], b[-1] = a[-1] ^ signed, b[-1] ^ signed
                return [self.add(a, _not(b), int(kind in ("lt", "ge")))[-1] ^ (kind[0] == "l")]
            case "logic_and":
                return [self.mux(self.any(a), self.any(b), 0)]
            case "logic_or" | "reduce_or" | "reduce_bool" | "logic_not":
                return [self.any(a + b) ^ (kind == "logic_not")]
            case "reduce_and":
                return [self.any(_not(own_bits)) ^ 1]
        raise NotImplementedError(kind)

    def mutated(self, bits, switch, mutation):
        """What `mutate -ctrl` does to one port."""
        bit, other = bits[at := int(mutation["portbit"])], bits[int(mutation.get("ctrlbit", 0))]
        either = self.xor(bit, other)
        wrong = {"inv": bit ^ 1, "const0": 0, "const1": 1, "cnot0": either ^ 1, "cnot1": either}[
            mutation["mode"]
        ]
        return [*bits[:at], self.mux(switch, wrong, bit), *bits[at + 1 :]]


def _not(bits):
    return [bit ^ 1 for bit in bits]


def compile_netlist(module, faults):
    """The gates of one clock, and the signals of each port. The input "faults" holds the switches."""
    logic, cells, nets, states = Logic(), module["cells"], {"0": 0, "1": 1, "x": 0}, {}
    ports = {name: [logic.fresh() for _ in port["bits"]] for name, port in module["ports"].items()}
    ports["faults"], at_cell, drivers = [logic.fresh() for _ in faults], {name: [] for name in cells}, {}
    for switch, fault in zip(ports["faults"], faults, strict=True):
        at_cell[fault["cell"]].append((switch, fault))

    def mutated(name, port, bits):
        for switch, fault in at_cell[name]:
            bits = logic.mutated(bits, switch, fault) if fault.get("port") == port else bits
        return bits

    def net(bit):
        if bit not in nets:
            name = drivers[bit]
            nets.update(zip(cells[name]["connections"]["Y"], mutated(name, "Y", result(name)), strict=True))
        return nets[bit]

    def result(name):
        cell = cells[name]

        def given(kind, wires):
            inputs = {p: mutated(name, p, [net(b) for b in wires[p]]) for p in wires if p not in ("Y", "Q")}
            inputs |= {"Q": states[name]} if name in states else {}
            return logic.cell(kind, cell["parameters"], inputs, len(wires.get("Y", ())))

        bits = given(cell["type"], cell["connections"])
        for switch, slip in at_cell[name]:
            if "slip" in slip:
                wrong = given(slip["type"], cell["connections"] | slip["inputs"])
                bits = [logic.mux(switch, *pair) for pair in zip(wrong, bits, strict=True)]
        return bits

    for name, cell in cells.items():
        drivers |= dict.fromkeys(cell["connections"].get("Y", ()), name)
        if "Q" in cell["connections"]:
            states[name] = [logic.fresh() for _ in cell["connections"]["Q"]]
    fixed = logic.fresh() // 2
    for name, state in states.items():
        nets.update(zip(cells[name]["connections"]["Q"], mutated(name, "Q", state), strict=True))
    outputs = {name: port["bits"] for name, port in module["ports"].items() if port["direction"] == "output"}
    for name in module["ports"].keys() - outputs:
        nets.update(zip(module["ports"][name]["bits"], ports[name], strict=True))

    sys.setrecursionlimit(10_000)
    updates = [pair for name in outputs for pair in zip(ports[name], map(net, outputs[name]), strict=True)]
    updates += [pair for name in states for pair in zip(states[name], result(name), strict=True)]
    # Each new value is copied aside first, so that no register changes while it is still read.
    copies = [(logic.fresh(), 1, value, 0) for _, value in updates]
    stores = [(target, 1, copy[0], 0) for (target, _), copy in zip(updates, copies, strict=True)]
    gates = [(bit, *inputs) for inputs, bit in logic.gates.items()] + copies + stores
    return {"gates": _placed(gates, fixed)} | {name: np.array(bits) // 2 for name, bits in ports.items()}


def _placed(gates, fixed):
    """The gates that matter, on as few signals as will do, which keeps them in the processor's cache."""
    place, free, unused, placed = {k: k for k in range(fixed)}, [], itertools.count(fixed), []
    for result, *inputs in reversed(gates):
        if (target := place.get(result >> 1)) is not None:
            free += [target] * (target >= fixed)
            for signal in (bit >> 1 for bit in inputs):
                if signal not in place:
                    place[signal] = free.pop() if free else next(unused)
            placed.append((target, *(2 * place[bit >> 1] + bit % 2 for bit in inputs)))
    return np.array(placed[::-1], np.int32)


class Machines:
    def __init__(self, gates, folder):
        self._gates, count, library = gates, int(gates[:, 0].max()) + 1, folder.resolve() / "clock.so"
        room = np.zeros((count + 1) * WORDS, np.uint64)
        self.signals = room[-room.ctypes.data % 64 // 8 :][: count * WORDS].reshape(count, WORDS)
        command = ["cc", "-O2", "-march=native", "-shared", "-xc", "-", "-o", library]
        subprocess.run(command, input=_CLOCK, text=True, check=True)
        self._clock_once = ctypes.CDLL(library).clock_once

    def clock(self):
        """Afterwards the outputs hold their values from just before the edge."""
        self._clock_once(self.signals.ctypes, self._gates.ctypes, len(self._gates))
