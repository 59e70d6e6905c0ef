"""Slips at one site of the real RTL, as edits of one word-wide cell in Yosys's JSON netlist.

They know nothing of the fault model: they follow the RTL's own adders, comparators and multiplexers.
"""

import itertools
import re
from collections import defaultdict

_OTHER_EQUALITY = {"$lt": "$le", "$le": "$lt", "$gt": "$ge", "$ge": "$gt"}
_OTHER_GATE = {"$logic_and": "$logic_or", "$logic_or": "$logic_and", "$or": "$and", "$xor": "$or"}


def _slips(cell):
    """(kind, the cell's new type, its new inputs)."""
    kind, ports = cell["type"], cell["connections"]
    if kind in _OTHER_EQUALITY:
        yield "< for <=, or the reverse", _OTHER_EQUALITY[kind], {}
        if len(ports["A"]) == len(ports["B"]):
            yield "comparison without its top bit", kind, {p: [*ports[p][:-1], "0"] for p in "AB"}
            yield "comparison without its low bit", kind, {p: ["0", *ports[p][1:]] for p in "AB"}
    if kind in _OTHER_GATE:
        yield "wrong operator", _OTHER_GATE[kind], {}
    if kind == "$mux":
        yield from (("case left out", kind, {"S": [value]}) for value in "01")
    for port in sorted({"A", "B", "D"} & set(ports)):
        bits = ports[port]
        wires = list(dict.fromkeys(bit for bit in bits if isinstance(bit, int)))
        if kind in ("$add", "$sub") and len(wires) == 1:
            yield "carry left out", kind, {port: ["0"] * len(bits)}
        if kind in ("$add", "$sub") and len(wires) > 1 and bits[-1] == bits[-2] == wires[-1]:
            yield "sign not extended", kind, {port: [*bits[:-1], "0"]}
        if kind in ("$add", "$sub", "$mul", "$dffe") and len(wires) > 2:
            for top in ("0", wires[-2]):
                yield "one bit too narrow", kind, {port: [top if bit == wires[-1] else bit for bit in bits]}
        if kind in ("$reduce_or", "$reduce_and"):
            idle = "0" if kind == "$reduce_or" else "1"
            for wire in wires:
                yield "bit left out of a test", kind, {port: [idle if bit == wire else bit for bit in bits]}
        if kind in ("$mux", "$eq") and not wires and set(bits) <= {"0", "1"}:
            for by in (1, -1):
                value = int("".join(reversed(bits)), 2) + by
                yield "constant off by one", kind, {port: [str(value >> k & 1) for k in range(len(bits))]}


def choose_slips(cells, count, rng, in_levels):
    """Slips anywhere, or only `in_levels`. The kinds take turns while they have sites left."""
    by_kind = defaultdict(list)
    for name, cell in cells.items():
        level = re.search(r"vp_level_(\d+)", cell["attributes"].get("src", ""))
        for slip, kind, inputs in _slips(cell) if level or not in_levels else ():
            by_kind[slip].append(
                {"slip": slip, "level": level and int(level[1]), "cell": name, "type": kind, "inputs": inputs}
            )
    for slips in by_kind.values():
        rng.shuffle(slips)
    return [slip for turn in itertools.zip_longest(*by_kind.values()) for slip in turn if slip][:count]
