"""A design and its faults as tables of integers, which the fault simulator interprets."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Rounding
from hwmodel.spec import Operation, Spec, Step

Table = NDArray[np.void]

ANY = -1
"""In a fault's level, unit or condition: every one."""
UNCHANGED, CHANGED, AS_OBSERVED = 0, 1, 2
"""What a fault does to a response."""
PLACE_BITS = 12
"""A sort key is a metric, and below it the node's place in its level."""
PLACES = (1 << PLACE_BITS) - 1


class Edit(IntEnum):
    """What a fault does. The comments say what its `argument` and `detail` hold."""

    NONE = 0
    # To the word of one step.
    STUCK_AT_0 = 1  # the bit; 1 if it is the sign
    STUCK_AT_1 = 2  # the same
    TOO_NARROW = 3  # the width that is left
    OTHER_MAGNITUDE = 4
    BIAS_TOO_HIGH = 5  # 1 for an odd floor; 1 for a negative word
    BIAS_TOO_LOW = 6  # the same
    CARRY_LOST = 7  # the bit that the rounding carry does not reach
    OVERFLOW_UNSEEN = 8  # the bit that the overflow test leaves out
    OTHER_OVERFLOW = 9  # 1 for a negative word
    SATURATES_SHORT = 10  # the same
    WRONG_MULTIPLE = 11  # the t for which the product is wrong
    # To the slicer of one parent. Threshold h lies where the offset is h·τ·c/2.
    THRESHOLD_TIE = 12  # h
    THRESHOLD_MOVED = 13  # h; the distance from it, -1 or 1, of the offset that falls on the wrong side
    THRESHOLD_BIT_0 = 14  # |h|; the bit of the diagonal that it takes as 0
    THRESHOLD_BIT_1 = 15  # the same, as 1
    ZERO_DIAGONAL = 16  # the sign of the offset
    WRONG_CHILD = 17  # the threshold that the offset has reached; the child's position
    # To one slot of a sorter, or to the choice of the winner.
    SWAPPED = 18  # the node that is ahead; the one behind. `column` is the bits in which the metrics differ
    LOST = 19  # the node
    # To a word that is passed on, with a bit and a sign as for STUCK_AT_0.
    PATH_AT_0 = 20
    PATH_AT_1 = 21
    INPUT_AT_0 = 22
    INPUT_AT_1 = 23


def _record(fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in fields.split()], align=True)


FAULT = _record("level unit step column edit argument detail")
"""`unit` is a parent, a node or a slot, as the edit needs. `column` is a word of the row, path or input."""
STEP = _record("operation dropped bias negative_bias to_even low high saturates")
LEVEL = _record("parents children sliced sorts kept")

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
    rows = [(at.parents, at.children, at.sliced, at.sorts, at.kept) for at in spec.tree.levels]
    return np.array([*rows[:-1], (*rows[-1][:3], True, 1)], LEVEL)
