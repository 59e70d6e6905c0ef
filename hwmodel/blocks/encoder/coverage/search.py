"""The search, compiled with room for one fault. It interprets the tables of `program`.

It skips the paths that cannot win, since a saturating metric never falls.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coverage import program
from hwmodel.blocks.encoder.coverage.program import ANY, PLACE_BITS, PLACES, Edit, Table
from hwmodel.blocks.encoder.coverage.sorting import DEAD, Record, Sorters, insert, merge, missorts, stuck
from hwmodel.fixed import Words
from hwmodel.jit.compiler import inline

# Numba would compile a function once more for each plain integer constant that it is called with.
GOOD, FAULTY, ZERO = (cast(int, np.int64(value)) for value in (0, 1, 0))
EVERY_NODE = DEAD + 1
"""In place of a bound on the metric: no node is skipped."""


class Machine(NamedTuple):
    """A design, and room for the words of the GOOD and the FAULTY search of one vector."""

    steps: Table
    levels: Table
    orders: Words
    """(level, T) the candidates."""
    sorters: Sorters
    first_sum: int
    first_child: int
    """The steps at which the work for a parent, and for a child, begins."""
    tau: int
    metric_grows: bool
    tie_mask: int
    """Turns a node's number into its place in a sort key, and back."""
    words: Words
    """(search, level, node, step) what each child's step was given."""
    candidates: Words
    """(search, level, node)."""
    keys: Words
    """(search, level, slot) what goes on from a level, and for a sorter the best node that does not."""
    paths: NDArray[np.int8]
    """(search, level, slot, N) the t of each parent of a level."""
    winner: Words
    """(level, 2) the SLOT of the winning path's parent, and its NODE."""
    ranks: Words
    """(T + 1,) room to sort one parent's children."""


@inline
def _cut(word: int, width: int) -> int:
    return word << (64 - width) >> (64 - width)


@inline
def _round(step: Record, x: int, edit: int, fault: Record) -> int:
    dropped = step.dropped
    if dropped <= 0:
        # A word far out of range is replaced by one that overflows in the same way, and fits in 64 bits.
        period = max((step.high - step.low + 1) >> -dropped, 1) << 8
        if abs(x) > period:
            x = (x & (period - 1)) + (period if x > 0 else -2 * period)
        return int(x << -dropped)
    floor = x >> dropped
    bias = (step.negative_bias if x < 0 else step.bias) + (floor & step.to_even)
    if Edit.BIAS_TOO_HIGH <= edit <= Edit.BIAS_TOO_LOW and (floor & 1, x < 0) == (
        fault.argument,
        fault.detail,
    ):
        bias += 1 if edit == Edit.BIAS_TOO_HIGH else -1
    rounded = (x + bias) >> dropped
    if edit == Edit.CARRY_LOST and (rounded ^ floor) >> fault.argument & 1:
        rounded -= 1 << fault.argument
    return int(rounded)


@inline
def _fit(step: Record, x: int, edit: int, fault: Record) -> int:
    if edit == Edit.OVERFLOW_UNSEEN:
        x = x | 1 << fault.argument if x < 0 else x & ~(1 << fault.argument)
    if step.low <= x <= step.high:
        return x
    on_this_side = edit != Edit.NONE and fault.argument == (x < 0)
    if step.saturates == (on_this_side and edit == Edit.OTHER_OVERFLOW):
        return int(((x - step.low) & (step.high - step.low)) + step.low)
    short = on_this_side and edit == Edit.SATURATES_SHORT
    return int(step.low + short if x < 0 else step.high - short)


@inline
def _apply(step: Record, x: int, addend: int, edit: int, fault: Record) -> int:
    """One step. The products and their sum arrive already computed."""
    operation = step.operation
    if operation >= program.QUANTIZE:
        x = _fit(step, _round(step, x, edit, fault) + addend, edit, fault)
    elif operation == program.ADD_CANDIDATE:
        x = (x << -step.dropped) + addend
    elif operation == program.SQUARE:
        x *= x
    elif operation >= program.MAGNITUDE and x < 0:
        x = -x - ((operation == program.ONES_COMPLEMENT) != (edit == Edit.OTHER_MAGNITUDE))
    if edit == Edit.TOO_NARROW:
        return _cut(x, fault.argument)
    return stuck(x, edit == Edit.STUCK_AT_1, fault) if Edit.STUCK_AT_0 <= edit <= Edit.STUCK_AT_1 else x


@inline
def parent_offset(
    m: Machine, inputs: Words, source: int, n: int, parent: int, edit: int, fault: Record
) -> int:
    """The steps for each term, and then those for their sum."""
    row, symbols, total = n * (n + 1) // 2, len(inputs) - len(m.levels), 0
    part = 0
    for j in range(n + 2):
        first, last, x, here = m.first_sum, m.first_child, total, edit
        if edit == Edit.PARTIAL_SUM:
            x += _cut(part, fault.detail) - part
        if j <= n:
            first, last, here = 0, m.first_sum, edit if fault.column in (j, ANY) else 0
            t = int(m.paths[source, n, parent, j]) if j < n else 0
            if here == Edit.WRONG_MULTIPLE and fault.step == 0 and t == fault.argument:
                t = fault.detail
            x = inputs[row + j] * (inputs[symbols + j] + m.tau * t)
        for k in range(first, last):
            x = _apply(m.steps[k], x, ZERO, here if k == fault.step else 0, fault)
        total += x
        part += x if fault.column <= j < fault.column + fault.argument else 0
    return x


@inline
def misread(m: Machine, offset: int, diagonal: int, edit: int, fault: Record) -> tuple[int, int, int, int]:
    """The offset and the diagonal as a slicer sees them, a mask that reverses its ties, and a wrong child."""
    offset <<= -m.steps[m.first_child].dropped
    reverse, wrong_child = 0, ANY
    if edit == Edit.ZERO_DIAGONAL:
        if diagonal == 0 and np.sign(offset) == fault.argument:
            diagonal, reverse = abs(fault.argument), 15
    elif edit == Edit.FALSE_ZERO:
        diagonal *= diagonal != 1 << fault.argument
    elif Edit.THRESHOLD_TIE <= edit <= Edit.THRESHOLD_BIT_1 and diagonal:
        unit = fault.argument * m.tau // 2
        past = offset - unit * diagonal
        if edit <= Edit.THRESHOLD_MOVED:
            if past == fault.detail:
                offset, reverse = offset - 2 * past, 0 if past else 15
        else:
            bit = 1 << fault.detail
            true, false = (
                unit * diagonal,
                unit * (diagonal | bit if edit == Edit.THRESHOLD_BIT_1 else diagonal & ~bit),
            )
            if min(true, false) < abs(offset) < max(true, false) and abs(offset) != true:
                offset = np.sign(offset) * (true + np.sign(true - abs(offset)))
    elif edit == Edit.WRONG_CHILD and diagonal:
        zones = m.orders.shape[1] - 2
        if min(max(2 * offset // (m.tau * diagonal), -zones - 1), zones) == fault.argument:
            wrong_child = fault.detail
    return offset, diagonal, reverse, wrong_child


@inline
def slice_offset(m: Machine, n: int, offset: int, diagonal: int, edit: int, fault: Record) -> None:
    """Puts the ranks of the children, nearest first, into the low four bits of `m.ranks`."""
    offset, diagonal, reverse, wrong_child = misread(m, offset, diagonal, edit, fault)
    count = m.levels[n].children
    for rank in range(m.orders.shape[1]):
        key = abs(offset + m.tau * diagonal * m.orders[n, rank]) << 4 | rank ^ reverse
        insert(m.ranks, min(rank, count), key)
    for child in range(count):
        m.ranks[child] ^= reverse
    if wrong_child != ANY:
        m.ranks[wrong_child] = ((m.ranks[wrong_child] & 15) + 1) % m.orders.shape[1]


@inline
def child_metric(
    m: Machine,
    search: int,
    n: int,
    node: int,
    first: int,
    x: int,
    diagonal: int,
    t: int,
    metric: int,
    edit: int,
    fault: Record,
) -> int:
    """A child's steps from `first` on, which is given the word x."""
    last = len(m.steps) - 1
    move = diagonal * t
    if edit == Edit.WRONG_MULTIPLE and fault.step > 0 and t == fault.argument:
        move = diagonal * fault.detail
    elif Edit.MOVE_AT_0 <= edit <= Edit.MOVE_AT_1:
        move = stuck(abs(move), edit == Edit.MOVE_AT_1, fault) * (-1 if t < 0 else 1)
    for k in range(first, last + 1):
        m.words[search, n, node, k] = x
        addend = m.tau * move if k == m.first_child else metric if k == last else 0
        x = _apply(m.steps[k], x, addend, edit if k == fault.step else 0, fault)
        if edit and k == fault.step < last and fault.unit == node and x == m.words[GOOD, n, node, k + 1]:
            return int(m.words[GOOD, n, node, 0])
    m.words[search, n, node, 0] = x
    return x


@inline
def carried_word(m: Machine, search: int, fault: Record) -> int:
    """A word of the path that leaves a fault's slot: each t so far, and then the metric."""
    if fault.column <= fault.level:
        return int(np.int64(m.paths[search, fault.level + 1, fault.unit, fault.column]))
    return int(m.keys[search, fault.level + 1, fault.unit] >> PLACE_BITS)


@inline
def _level(
    m: Machine, inputs: Words, source: int, search: int, n: int, bound: int, edit: int, fault: Record
) -> int:
    """Visits the children of the paths in the search `source`, and passes on the paths of `search`."""
    level, keys, diagonal = m.levels[n], m.keys[search, n + 1], inputs[n * (n + 3) // 2]
    # A fault at one site leaves the other parents' children as they were in the GOOD search.
    at_one_site = edit != Edit.NONE and (fault.unit != ANY or Edit.SWAPPED <= edit < Edit.INPUT_AT_0)
    faulty_parent = (
        ANY if edit >= Edit.SWAPPED else fault.unit // (level.children if fault.step >= m.first_child else 1)
    )
    prunes, work = bound != EVERY_NODE and not at_one_site, level.parents + level.kept
    for slot in range(level.kept + 1):
        keys[slot] = DEAD << PLACE_BITS | m.tie_mask
    for parent in range(level.parents):
        metric, first = m.keys[source, n, parent] >> PLACE_BITS, parent * level.children
        least = metric << PLACE_BITS | (0 if m.tie_mask else first)
        if metric == DEAD or (prunes and (metric > bound or least > keys[level.kept])):
            continue
        unchanged, offset = at_one_site and parent != faulty_parent, 0
        if not unchanged:
            offset = parent_offset(m, inputs, source, n, parent, edit, fault)
            work += n + m.orders.shape[1]
            if level.sliced:
                slice_offset(m, n, offset, diagonal, edit, fault)
        for node in range(first, first + level.children):
            t, total = m.candidates[GOOD, n, node], m.words[GOOD, n, node, 0]
            if not unchanged:
                t = m.orders[n, m.ranks[node - first] & 15 if level.sliced else node - first]
                here = edit if fault.unit in (node, ANY) else 0
                total = child_metric(
                    m, search, n, node, m.first_child, offset, diagonal, t, metric, here, fault
                )
                work += len(m.steps)
            m.candidates[search, n, node] = t
            m.sorters.wires[node] = key = total << PLACE_BITS | node ^ m.tie_mask
            if not level.sorts:
                keys[node] = key
            elif prunes and level.in_order and not edit and (key > keys[level.kept] or total > bound):
                break
            elif key < keys[level.kept]:
                insert(keys, level.kept, key)

    # Hardware merges children that it takes to be in order. After a fault they may not be.
    if level.sorts and (at_one_site or (search == GOOD and bound == EVERY_NODE)):
        merge(m.sorters, level, n, keys, search == GOOD, fault)
        work += (level.parents * level.children + level.comparators * level.beats) // 2
    if Edit.SWAPPED <= edit <= Edit.LOST and missorts(keys, m.tie_mask, fault):
        for slot in range(fault.unit, fault.unit + 1 if edit == Edit.SWAPPED else level.kept):
            keys[slot], keys[slot + 1] = keys[slot + 1], keys[slot]
    for slot in range(level.kept):
        if keys[slot] >> PLACE_BITS != DEAD:
            node = (keys[slot] & PLACES) ^ m.tie_mask
            for j in range(n):
                m.paths[search, n + 1, slot, j] = m.paths[source, n, node // level.children, j]
            m.paths[search, n + 1, slot, n] = m.candidates[search, n, node]
    if Edit.PATH_AT_0 <= edit <= Edit.PATH_AT_1:
        word = stuck(carried_word(m, search, fault), edit == Edit.PATH_AT_1, fault)
        if fault.column <= n:
            m.paths[search, n + 1, fault.unit, fault.column] = word
        else:
            keys[fault.unit] = word << PLACE_BITS
    return int(work)


@inline
def search_levels(
    m: Machine, inputs: Words, search: int, first: int, last: int, bound: int, fault: Record
) -> int:
    """Levels `first` to `last - 1`, from the GOOD paths before them."""
    column = fault.column if fault.edit >= Edit.INPUT_AT_0 else 0
    word, source, work = inputs[column], GOOD, 0
    if fault.edit >= Edit.INPUT_AT_0:
        inputs[column] = stuck(word, fault.edit == Edit.INPUT_AT_1, fault)
    if not m.metric_grows or (fault.unit == ANY and fault.step == len(m.steps) - 1):
        bound = EVERY_NODE
    for n in range(first, last):
        work += _level(
            m, inputs, source, search, n, bound, fault.edit if fault.level in (n, ANY) else 0, fault
        )
        source = search
    inputs[column] = word
    return work
