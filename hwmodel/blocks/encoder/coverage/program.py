"""A design and its faults as tables of integers, which the fault simulator interprets."""

from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from hwmodel.circuit.network import Network, best_of
from hwmodel.fixed import Rounding, Words
from hwmodel.spec import Operation, Spec, Step

Table = NDArray[np.void]

ANY = -1
"""In a fault's level, unit or condition: every one."""
UNCHANGED, CHANGED, AS_OBSERVED = 0, 1, 2
"""What a fault does to a response."""
PLACE_BITS = 12
"""A sort key is a metric, and below it the node's place in its level."""
PLACES = (1 << PLACE_BITS) - 1


class Mode(IntEnum):
    """Which faults the simulator tries on a vector. Whatever it finds is true."""

    ON_WINNER = 0  # those on the winning path, which is quick
    LAST_ROWS = 1  # those in the level of the last row that is not empty, and in the level before
    ALL = 2
    OWN_LEVEL = 3  # all, but it looks only at what each fault's own level passes on


class Edit(IntEnum):
    """What a fault does. The comments say what its `argument` and `detail` hold."""

    NONE = 0
    # To the word of one step.
    STUCK_AT_0 = auto()  # the bit; 1 if it is the sign
    STUCK_AT_1 = auto()  # the same
    TOO_NARROW = auto()  # the width that is left
    OTHER_MAGNITUDE = auto()
    BIAS_TOO_HIGH = auto()  # 1 for an odd floor; 1 for a negative word
    BIAS_TOO_LOW = auto()  # the same
    CARRY_LOST = auto()  # the bit that the rounding carry does not reach
    OVERFLOW_UNSEEN = auto()  # the bit that the overflow test leaves out
    OTHER_OVERFLOW = auto()  # 1 for a negative word
    SATURATES_SHORT = auto()  # the same
    PARTIAL_SUM = auto()  # how many terms it adds, from `column` on; the width that is left of it
    WRONG_MULTIPLE = auto()  # the t for which the term, or the error, is wrong; the t that it takes instead
    MOVE_AT_0 = auto()  # the bit of |t|·c, by which a candidate moves the error
    MOVE_AT_1 = auto()  # the same
    # To the slicer of one parent. Threshold h lies where the offset is h·τ·c/2.
    THRESHOLD_TIE = auto()  # h
    THRESHOLD_MOVED = auto()  # h; the distance from it, -1 or 1, of the offset that falls on the wrong side
    THRESHOLD_BIT_0 = auto()  # |h|; the bit of the diagonal that it takes as 0
    THRESHOLD_BIT_1 = auto()  # the same, as 1
    ZERO_DIAGONAL = auto()  # the sign of the offset
    FALSE_ZERO = auto()  # the bit of the diagonal that the test for zero leaves out
    WRONG_CHILD = auto()  # the threshold that the offset has reached; the child's position
    # To one slot of a sorter.
    SWAPPED = auto()  # the node that is ahead. `column` is how many low bits of the metrics differ
    LOST = auto()  # the node
    # To the comparator `column` of a sorter, or of the choice of the winner. `detail` is 1 if it should swap.
    COMPARATOR_TIE = auto()
    COMPARATOR_BLIND = auto()  # the bit of the metrics that it leaves out
    COMPARATOR_LOSES = auto()  # 0 if it loses the better node, 1 if the worse
    # To a word that is passed on, with a bit and a sign as for STUCK_AT_0.
    PATH_AT_0 = auto()
    PATH_AT_1 = auto()
    INPUT_AT_0 = auto()
    INPUT_AT_1 = auto()


def _record(fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in fields.split()], align=True)


FAULT = _record("level unit step column edit argument detail")
"""`unit` is a parent, a node or a slot, as the edit needs. `column` is a word of the row, path or input."""
STEP = _record("operation dropped bias negative_bias to_even low high saturates")
LEVEL = _record("parents children sliced sorts kept comparators in_order")

MULTIPLY, SUM, ADD_CANDIDATE, MAGNITUDE, ONES_COMPLEMENT, SQUARE, QUANTIZE, ACCUMULATE = range(8)
_CODES = {
    Operation.MULTIPLY: MULTIPLY,
    Operation.SUM: SUM,
    Operation.ADD_CANDIDATE: ADD_CANDIDATE,
    Operation.MAGNITUDE: MAGNITUDE,
    Operation.ONES_COMPLEMENT: ONES_COMPLEMENT,
    Operation.SQUARE: SQUARE,
    Operation.QUANTIZE: QUANTIZE,
    Operation.ACCUMULATE: ACCUMULATE,
}


def step_table(spec: Spec) -> Table:
    """Levels differ only in their ranges, so one chain serves all."""
    return np.array([_step_row(step) for step in spec.steps[-1]], STEP)


def _step_row(step: Step) -> tuple[int, ...]:
    format = step.format
    # The offset may have fewer fractional bits than the error that it is added into.
    aligns = step.source and (step.quantizes or step.operation is Operation.ADD_CANDIDATE)
    dropped = step.source.format.frac - format.frac if step.source and aligns else 0
    biases = [format.rounding.bias(dropped, negative) if dropped > 0 else 0 for negative in (False, True)]
    to_even = format.rounding is Rounding.HALF_EVEN
    return (
        _CODES[step.operation],
        dropped,
        *biases,
        to_even,
        format.min_word,
        format.max_word,
        format.saturates,
    )


def level_table(spec: Spec) -> Table:
    """The last level is given as a sorter that keeps the winner."""
    rows = [
        (
            at.parents,
            at.children,
            at.sliced,
            at.sorts or n == spec.levels - 1,
            at.keep,
            network(spec, n).size,
            at.best_first,
        )
        for n, at in enumerate(spec.tree.levels)
    ]
    return np.array(rows, LEVEL)


def network(spec: Spec, n: int) -> Network:
    """A level's sorter as odd-even merges, with a wire for each node. It is empty if the level has none."""
    level, last = spec.tree.levels[n], n == spec.levels - 1
    if not (level.sorts or last):
        return Network((), ())
    run = level.children if level.best_first else 1
    return best_of(level.nodes // run, run, level.keep)


def network_tables(spec: Spec) -> tuple[Words, Words]:
    """(level, comparator, 2) the wires of each comparator, and (level, slot) those of the survivors."""
    networks = [network(spec, n) for n in range(spec.levels)]
    pairs = np.zeros((spec.levels, max(each.size for each in networks), 2), np.int64)
    outputs = np.zeros((spec.levels, max(len(each.outputs) for each in networks)), np.int64)
    for n, each in enumerate(networks):
        pairs[n, : each.size] = np.reshape([pair for layer in each.layers for pair in layer], (-1, 2))
        outputs[n, : len(each.outputs)] = each.outputs
    return pairs, outputs
