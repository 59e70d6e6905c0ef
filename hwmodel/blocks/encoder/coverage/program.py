"""A design and its faults as tables of integers, which the fault simulator interprets."""

from enum import IntEnum, auto
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.circuit.layout import Layout
from hwmodel.circuit.network import Network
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
    ON_RUNNER_UP = auto()  # the same for the second best path
    LAST_ROWS = auto()  # those in the level of the last row that is not empty, and in the level before
    ALL = auto()
    OWN_LEVEL = auto()  # all, but it looks only for a changed path that later rows could let win
    ALONE = auto()  # all, in a level whose paths are the response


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
    # To the comparator `column` of a sorter, merger or choice of the winner.
    # `detail` is odd if it should swap, and for a loss 2 more if that is of the worse node.
    COMPARATOR_TIE = auto()  # if only between neighbours, the parity of the better one's place
    COMPARATOR_BLIND = auto()  # the bit of the keys that it leaves out
    COMPARATOR_LOSES = auto()  # the keys that it loses: twice a bit's number, plus that bit's value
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
LEVEL = _record("parents children sliced sorts kept in_order comparators beats beat_nodes arriving")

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
    rows = []
    for n, at in enumerate(spec.tree.levels):
        (network, beats), sorts = sorter_of(spec, n), at.chooses
        beat_nodes = Layout.of(spec, n).branches * at.children if beats > 1 else at.nodes
        sorter = network.size, beats, beat_nodes, len(network.outputs)
        rows.append((at.parents, at.children, at.sliced, sorts, at.keep, at.best_first, *sorter))
    return np.array(rows, LEVEL)


def sorter_of(spec: Spec, n: int) -> tuple[Network, int]:
    """The circuit's network for the nodes of one beat, and the beats that its merger joins."""
    layout = Layout.of(spec, n)
    if sorter := layout.sorter(spec):
        return sorter.network, layout.beats
    return Network((), tuple(range(min(layout.children, layout.keep)))), layout.beats if layout.selects else 1


def comparator_sites(spec: Spec, n: int) -> list[tuple[int, bool, bool]]:
    """Each comparator's number, whether its worse key goes on, and whether its ties come in a known order."""
    (network, beats), keep = sorter_of(spec, n), spec.tree.levels[n].keep
    passes = (high in network.live[k + 1] for k, layer in enumerate(network.layers) for _, high in layer)
    sites = list(zip(range(network.size), passes, chain(*network.in_order), strict=True))
    merger = [(new, slot) for new in range(len(network.outputs) * (beats > 1)) for slot in range(new, keep)]
    return sites + [(network.size + new * keep + slot, slot + 1 < keep, True) for new, slot in merger]


def sorter_tables(spec: Spec) -> tuple[Words, Words]:
    """(level, comparator, 2) the wires of each comparator, and (level, slot) those of a beat's best nodes.

    Here a wire has its node's number. The circuit has no wires for children that cannot go on.
    """
    networks = [sorter_of(spec, n)[0] for n in range(spec.levels)]
    pairs = np.zeros((spec.levels, max(each.size for each in networks), 2), np.int64)
    outputs = np.zeros((spec.levels, max(len(each.outputs) for each in networks)), np.int64)
    for n, (each, level) in enumerate(zip(networks, spec.tree.levels, strict=True)):
        nodes = np.arange(level.nodes).reshape(level.parents, -1)[:, : level.useful_children].ravel()
        pairs[n, : each.size] = nodes.take([pair for layer in each.layers for pair in layer]).reshape(-1, 2)
        outputs[n, : len(each.outputs)] = nodes.take(each.outputs)
    return pairs, outputs
