"""A level's sorter as its circuit has it, compiled with room for one fault."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coverage.program import ANY, PLACE_BITS, PLACES, Edit, Table
from hwmodel.fixed import Words
from hwmodel.jit.compiler import inline, kernel

Record = Any

DEAD = cast(int, np.int64(1 << 49))
"""The metric of a path that cannot win. It is above every word of a metric."""


class Sorters(NamedTuple):
    """The `sorter_tables` of a design, and room for their keys."""

    comparators: Words
    outputs: Words
    met: Words
    """(level, comparator, beat, 2) the keys that each comparator was last given without a fault."""
    wires: Words
    """(node,) the keys inside a sorter."""


@inline
def stuck(word: int, at_1: bool, fault: Record) -> int:
    mask = -1 << fault.argument if fault.detail else 1 << fault.argument
    return int(word | mask if at_1 else word & ~mask)


@inline
def insert(keys: Words, length: int, key: int) -> None:
    for place in range(length):
        keys[place], key = min(keys[place], key), max(keys[place], key)
    keys[length] = key


@inline
def missorts(keys: Words, tie_mask: int, fault: Record) -> bool:
    """Whether the nodes in a fault's slot and in the next one meet its conditions."""
    ahead, behind = keys[fault.unit], keys[fault.unit + 1]
    differing = (ahead ^ behind) >> PLACE_BITS
    in_column = differing >> (fault.column - 1) == 1 if fault.column > 0 else differing == 0
    return bool(fault.argument in ((ahead & PLACES) ^ tie_mask, ANY) and (fault.column == ANY or in_column))


@inline
def misjudged(low: int, high: int, fault: Record) -> tuple[int, int]:
    """What a faulty comparator passes on as the better and the worse of two keys."""
    better, worse = min(low, high), max(low, high)
    if fault.detail != ANY and fault.detail & 1 != (high < low):
        return better, worse
    if fault.edit == Edit.COMPARATOR_LOSES:
        key = worse if fault.detail & 2 else better
        if fault.argument != ANY and key >> (fault.argument >> 1) & 1 != fault.argument & 1:
            return better, worse
        return (better, DEAD << PLACE_BITS) if fault.detail & 2 else (DEAD << PLACE_BITS, worse)
    seen = ~(1 << max(fault.argument, 0))
    tied = better >> PLACE_BITS == worse >> PLACE_BITS
    tied &= fault.argument == ANY or (worse - better == 1 and better & 1 == fault.argument)
    wrong = tied if fault.edit == Edit.COMPARATOR_TIE else (high & seen < low & seen) != (high < low)
    return (worse, better) if wrong else (better, worse)


@inline
def merge(s: Sorters, level: Record, n: int, keys: Words, good: bool, fault: Record) -> None:
    """Sorts the keys on `s.wires` into `keys`, beat by beat: through the network, and then the merger."""
    faulty = fault.column if Edit.COMPARATOR_TIE <= fault.edit <= Edit.COMPARATOR_LOSES else ANY
    for node in range(level.parents * level.children, level.beats * level.beat_nodes):
        s.wires[node] = DEAD << PLACE_BITS
    for slot in range(level.kept):
        keys[slot] = DEAD << PLACE_BITS
    for beat in range(level.beats):
        first = beat * level.beat_nodes
        for k in range(level.comparators):
            one, other = first + s.comparators[n, k, 0], first + s.comparators[n, k, 1]
            low, high = s.wires[one], s.wires[other]
            if good:
                s.met[n, k, beat, 0], s.met[n, k, beat, 1] = low, high
            s.wires[one], s.wires[other] = (
                misjudged(low, high, fault) if k == faulty else (min(low, high), max(low, high))
            )
        # The merger compares each new node with all kept ones at once. Those that it passes decide.
        place = -1
        for new in range(level.arriving):
            high, behind = s.wires[first + s.outputs[n, new]], place
            place = level.kept if beat else new
            while place > behind + 1:
                low, k = keys[place - 1], level.comparators + new * level.kept + place - 1
                if good:
                    s.met[n, k, beat, 0], s.met[n, k, beat, 1] = low, high
                passes = high < low
                if k == faulty:
                    better, worse = misjudged(low, high, fault)
                    passes ^= (better, worse) == (max(low, high), min(low, high))
                    low, high = (worse, better) if passes else (better, worse)
                keys[place - 1] = low
                if not passes:
                    break
                if place < level.kept:
                    keys[place] = low
                place -= 1
            if place < level.kept:
                keys[place] = high


@kernel
def simulate_sorter(
    s: Sorters, levels: Table, n: int, tie_mask: int, metrics: Words, faults: Table, first: NDArray[np.int32]
) -> int:
    """Finds for each fault the `first` vector of metrics whose survivors it changes, and returns the work."""
    level, work = levels[n], 0
    nodes, good, faulty = np.empty((3, max(metrics.shape[1], level.kept + 1)), np.int64)
    for vector in range(len(metrics)):
        for slot in range(level.kept + 1):
            good[slot] = DEAD << PLACE_BITS
        for node in range(metrics.shape[1]):
            nodes[node] = metrics[vector, node] << PLACE_BITS | node ^ tie_mask
            insert(good, level.kept, nodes[node])
        # Fault 0 is none. It shares this loop, so that the sorter is compiled only once.
        for number in range(len(faults)):
            fault, exposed = faults[number], False
            if first[number] >= 0:
                continue
            if fault.edit >= Edit.PATH_AT_0:
                word = good[fault.unit] >> PLACE_BITS
                exposed = stuck(word, fault.edit == Edit.PATH_AT_1, fault) != word
            elif Edit.SWAPPED <= fault.edit <= Edit.LOST:
                exposed = missorts(good, tie_mask, fault)
            elif not number or is_misjudged(s, level, n, 0, good[level.kept - 1], fault):
                for node in range(metrics.shape[1]):
                    s.wires[node] = nodes[node]
                merge(s, level, n, faulty, not number, fault)
                work += (level.comparators + level.arriving) * level.beats
                for slot in range(level.kept):
                    exposed |= faulty[slot] != good[slot]
            work += 2
            if exposed:
                first[number] = vector
    return work


@inline
def is_misjudged(s: Sorters, level: Record, n: int, least: int, most: int, fault: Record) -> bool:
    """Whether a faulty comparator moves or loses a key from `least` to `most`, in any beat."""
    for beat in range(level.beats):
        low, high = s.met[n, fault.column, beat, 0], s.met[n, fault.column, beat, 1]
        if least <= low <= most or least <= high <= most:
            better, worse = misjudged(low, high, fault)
            low, high = min(low, high), max(low, high)
            if (better != low and least <= low <= most) or (worse != high and least <= high <= most):
                return True
    return False
