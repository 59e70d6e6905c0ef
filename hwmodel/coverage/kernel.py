"""The compiled fault simulator: it interprets the tables of `program`, with one fault at a time.

Each vector is searched once without a fault. A fault is then tried at its own site alone, and the search is
repeated from that level only if the site's result changed. The repeat skips paths that are already worse
than the winner, since a saturating metric never falls.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hwmodel.coverage import program
from hwmodel.coverage.program import ANY, AS_OBSERVED, CHANGED, PLACE_BITS, PLACES, Edit, Table
from hwmodel.fixed import Words
from hwmodel.jit.compiler import inline, kernel

Record = Any

# Numba would compile a function once more for each plain integer constant that it is called with.
GOOD, FAULTY, ZERO = (cast(int, np.int64(value)) for value in (0, 1, 0))
SLOT, NODE = 0, 1
DEAD = cast(int, np.int64(1 << 49))
"""The metric of a path that cannot win. It is above every word of a metric."""


class Machine(NamedTuple):
    """A design, and room for the words of the GOOD and the FAULTY search of one vector."""

    steps: Table
    levels: Table
    orders: Words
    """(level, T) the candidates."""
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
def _stuck(word: int, at_1: bool, fault: Record) -> int:
    mask = -1 << fault.argument if fault.detail else 1 << fault.argument
    return int(word | mask if at_1 else word & ~mask)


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
        return int(x << (64 - fault.argument) >> (64 - fault.argument))
    return _stuck(x, edit == Edit.STUCK_AT_1, fault) if Edit.STUCK_AT_0 <= edit <= Edit.STUCK_AT_1 else x


@inline
def _offset(m: Machine, inputs: Words, source: int, n: int, parent: int, edit: int, fault: Record) -> int:
    """The steps for each term, and then those for their sum."""
    row, symbols, total = n * (n + 1) // 2, len(inputs) - len(m.levels), 0
    for j in range(n + 2):
        first, last, x, here = m.first_sum, m.first_child, total, edit
        if j <= n:
            first, last, here = 0, m.first_sum, edit if fault.column in (j, ANY) else 0
            t = int(m.paths[source, n, parent, j]) if j < n else 0
            t += here == Edit.WRONG_MULTIPLE and t == fault.argument
            x = inputs[row + j] * (inputs[symbols + j] + m.tau * t)
        for k in range(first, last):
            x = _apply(m.steps[k], x, ZERO, here if k == fault.step else 0, fault)
        total += x
    return x


@inline
def _slice(m: Machine, n: int, offset: int, diagonal: int, edit: int, fault: Record) -> None:
    """Puts the ranks of the children, nearest first, into the low four bits of `m.ranks`."""
    offset <<= -m.steps[m.first_child].dropped
    reverse = 0
    if edit == Edit.ZERO_DIAGONAL:
        if diagonal == 0 and np.sign(offset) == fault.argument:
            diagonal, reverse = abs(fault.argument), 15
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
    count = m.levels[n].children
    for rank in range(m.orders.shape[1]):
        key = abs(offset + m.tau * diagonal * m.orders[n, rank]) << 4 | rank ^ reverse
        _insert(m.ranks, min(rank, count), key)
    for child in range(count):
        m.ranks[child] ^= reverse
    if edit == Edit.WRONG_CHILD and diagonal:
        zones = m.orders.shape[1] - 2
        if min(max(2 * offset // (m.tau * diagonal), -zones - 1), zones) == fault.argument:
            m.ranks[fault.detail] = ((m.ranks[fault.detail] & 15) + 1) % m.orders.shape[1]


@inline
def _insert(keys: Words, length: int, key: int) -> None:
    for place in range(length):
        keys[place], key = min(keys[place], key), max(keys[place], key)
    keys[length] = key


@inline
def _metric(
    m: Machine,
    search: int,
    n: int,
    node: int,
    first: int,
    x: int,
    move: int,
    metric: int,
    edit: int,
    fault: Record,
) -> int:
    """A child's steps from `first` on, which is given the word x."""
    last = len(m.steps) - 1
    for k in range(first, last + 1):
        m.words[search, n, node, k] = x
        addend = move if k == m.first_child else metric if k == last else 0
        x = _apply(m.steps[k], x, addend, edit if k == fault.step else 0, fault)
    m.words[search, n, node, 0] = x
    return x


@inline
def _missorts(m: Machine, keys: Words, fault: Record) -> bool:
    """Whether the nodes in a fault's slot and in the next one meet its conditions."""
    ahead, behind = keys[fault.unit], keys[fault.unit + 1]
    differing = (ahead ^ behind) >> PLACE_BITS
    return bool(
        fault.argument in ((ahead & PLACES) ^ m.tie_mask, ANY)
        and fault.detail in ((behind & PLACES) ^ m.tie_mask, ANY)
        and (
            fault.column == ANY or (differing >> (fault.column - 1) == 1 if fault.column else differing == 0)
        )
    )


@inline
def _carried(m: Machine, search: int, fault: Record) -> int:
    """A word of the path that leaves a fault's slot: each t so far, and then the metric."""
    if fault.column <= fault.level:
        return int(np.int64(m.paths[search, fault.level + 1, fault.unit, fault.column]))
    return int(m.keys[search, fault.level + 1, fault.unit] >> PLACE_BITS)


@inline
def _level(
    m: Machine, inputs: Words, source: int, search: int, n: int, bound: int, edit: int, fault: Record
) -> int:
    """Visits the children of the paths in the search `source`, and passes on the paths of `search`."""
    work = 0
    level, keys, diagonal = m.levels[n], m.keys[search, n + 1], inputs[n * (n + 3) // 2]
    for slot in range(level.kept + 1):
        keys[slot] = DEAD << PLACE_BITS | m.tie_mask
    for parent in range(level.parents):
        metric, first = m.keys[source, n, parent] >> PLACE_BITS, parent * level.children
        # A faulty metric may fall, and a faulty sorter may take any node.
        at_fault = edit >= Edit.SWAPPED or (edit and first <= fault.unit < first + level.children)
        if metric == DEAD or (metric > bound and not at_fault):
            continue
        here = edit if fault.unit in (parent, ANY) else 0
        offset = _offset(m, inputs, source, n, parent, here, fault)
        work += n + m.orders.shape[1] + level.children * len(m.steps)
        if level.sliced:
            _slice(m, n, offset, diagonal, here, fault)
        for node in range(first, first + level.children):
            t = m.orders[n, m.ranks[node - first] & 15 if level.sliced else node - first]
            m.candidates[search, n, node] = t
            here = edit if fault.unit in (node, ANY) else 0
            total = _metric(
                m, search, n, node, m.first_child, offset, m.tau * diagonal * t, metric, here, fault
            )
            key = total << PLACE_BITS | node ^ m.tie_mask
            if not level.sorts:
                keys[node] = key
            elif key < keys[level.kept]:
                _insert(keys, level.kept, key)

    if Edit.SWAPPED <= edit <= Edit.LOST and _missorts(m, keys, fault):
        for slot in range(fault.unit, fault.unit + 1 if edit == Edit.SWAPPED else level.kept):
            keys[slot], keys[slot + 1] = keys[slot + 1], keys[slot]
    for slot in range(level.kept):
        if keys[slot] >> PLACE_BITS != DEAD:
            node = (keys[slot] & PLACES) ^ m.tie_mask
            for j in range(n):
                m.paths[search, n + 1, slot, j] = m.paths[source, n, node // level.children, j]
            m.paths[search, n + 1, slot, n] = m.candidates[search, n, node]
    if Edit.PATH_AT_0 <= edit <= Edit.PATH_AT_1:
        word = _stuck(_carried(m, search, fault), edit == Edit.PATH_AT_1, fault)
        if fault.column <= n:
            m.paths[search, n + 1, fault.unit, fault.column] = word
        else:
            keys[fault.unit] = word << PLACE_BITS
    return int(work + level.parents + level.kept)


@inline
def _follow_winner(m: Machine, inputs: Words) -> int:
    """Fills `m.winner`, and returns the first level after which every row is zero."""
    slot = 0
    for n in range(len(m.levels) - 1, -1, -1):
        node = (m.keys[GOOD, n + 1, slot] & PLACES) ^ m.tie_mask
        m.winner[n + 1, SLOT], m.winner[n, NODE], slot = slot, node, node // m.levels[n].children
    n = len(m.levels) - 1
    for word in range(len(inputs) - len(m.levels) - 1, 0, -1):
        if inputs[word]:
            break
        n -= word == n * (n + 1) // 2
    return n


@inline
def _is_near_winner(m: Machine, fault: Record) -> bool:
    n, unit = fault.level, fault.unit
    return bool(unit in (ANY, m.winner[n, SLOT], m.winner[n, NODE]) or 0 <= m.winner[n + 1, SLOT] - unit <= 1)


@inline
def _is_felt(m: Machine, inputs: Words, bound: int, quick: bool, decisive: int, fault: Record) -> bool:
    """Whether a fault changes anything at its own site that a path within the bound could show.

    To be `quick`, a fault off the winning path counts only if it lowers a metric at a `decisive` level.
    """
    n, unit, edit = fault.level, fault.unit, fault.edit
    if edit >= Edit.INPUT_AT_0:
        return bool(_stuck(inputs[fault.column], edit == Edit.INPUT_AT_1, fault) != inputs[fault.column])
    if unit == ANY:
        return True
    if edit >= Edit.SWAPPED:
        if quick and not unit <= m.winner[n + 1, SLOT] <= unit + (edit == Edit.SWAPPED):
            return False
        may_win = m.keys[GOOD, n + 1, unit] >> PLACE_BITS <= bound
        if edit <= Edit.LOST:
            return bool(may_win and _missorts(m, m.keys[GOOD, n + 1], fault))
        word = _carried(m, GOOD, fault)
        return bool((may_win or fault.column > n) and _stuck(word, edit == Edit.PATH_AT_1, fault) != word)

    aside = quick and unit != m.winner[n, NODE if fault.step >= m.first_child else SLOT]
    if aside and (
        n != decisive
        or (edit in (Edit.STUCK_AT_0, Edit.STUCK_AT_1) and fault.step < len(m.steps) - 2)
        or edit >= Edit.WRONG_MULTIPLE
    ):
        return False
    children, diagonal = m.levels[n].children, inputs[n * (n + 3) // 2]
    if fault.step >= m.first_child:
        metric = m.keys[GOOD, n, np.uint32(unit) // np.uint32(children)] >> PLACE_BITS
        if metric > bound and fault.step < len(m.steps) - 1:
            return False
        x, move = m.words[GOOD, n, unit, fault.step], m.tau * diagonal * m.candidates[GOOD, n, unit]
        good, faulty = (
            m.words[GOOD, n, unit, 0],
            _metric(m, FAULTY, n, unit, fault.step, x, move, metric, edit, fault),
        )
        return bool(
            faulty < m.keys[GOOD, n + 1, m.winner[n + 1, SLOT]] >> PLACE_BITS
            if aside
            else faulty != good and min(faulty, good) <= bound
        )

    if m.keys[GOOD, n, unit] >> PLACE_BITS > bound:
        return False
    offset = m.words[GOOD, n, unit * children, m.first_child]
    if edit < Edit.THRESHOLD_TIE:
        return bool(_offset(m, inputs, GOOD, n, unit, edit, fault) != offset)
    _slice(m, n, offset, diagonal, edit, fault)
    differs = False
    for child in range(children):
        differs |= m.orders[n, m.ranks[child] & 15] != m.candidates[GOOD, n, unit * children + child]
    return differs


@inline
def _response_is(m: Machine, perturbation: NDArray[np.int8], metric: int, compared: Words) -> bool:
    """Whether the FAULTY search gave these words, of those that are compared."""
    n = len(m.levels)
    found = m.keys[FAULTY, n, 0] >> PLACE_BITS
    same = found != DEAD and (not compared[n] or found == metric)
    for j in range(n):
        same &= not compared[j] or m.paths[FAULTY, n, 0, j] == perturbation[j]
    return bool(same)


class Job(NamedTuple):
    """A batch of vectors, and the faults to try on each."""

    inputs: Words
    """(vector, word) the coefficients and then the symbols."""
    first: int
    last: int
    """Levels `first` to `last - 1` are searched. Faults need all of them."""
    keys: Words
    paths: NDArray[np.int8]
    """(vector, slot) and (vector, slot, N): the parents of level `first`, replaced by those of `last`."""
    faults: Table
    """The first row is no fault. Each is dropped when it is exposed, unless there is room for `outcomes`."""
    quick: bool
    site_ends: Words
    """(fault,) the last fault in a row that has the same level and unit."""
    exposed_by: NDArray[np.int32]
    site_t: Words
    site_error: Words
    """(fault,) take the vector that exposed it, and the t and the error of its node or the winner's."""
    outcomes: NDArray[np.int8]
    """(vector, fault), or empty."""
    observed_t: NDArray[np.int8]
    observed_metric: Words
    compared: Words
    """(N + 1,) whether each t, and the metric, is part of the response."""


@inline
def _search(m: Machine, inputs: Words, search: int, first: int, last: int, bound: int, fault: Record) -> int:
    """Levels `first` to `last - 1`, from the GOOD paths before them."""
    column = fault.column if fault.edit >= Edit.INPUT_AT_0 else 0
    word, source, work = inputs[column], GOOD, 0
    if fault.edit >= Edit.INPUT_AT_0:
        inputs[column] = _stuck(word, fault.edit == Edit.INPUT_AT_1, fault)
    if fault.unit == ANY and fault.step == len(m.steps) - 1:
        bound = DEAD
    for n in range(first, last):
        work += _level(
            m, inputs, source, search, n, bound, fault.edit if fault.level in (n, ANY) else 0, fault
        )
        source = search
    inputs[column] = word
    return work


@kernel
def simulate(m: Machine, job: Job) -> int:
    """Runs a job, and returns a measure of the work: roughly the steps that it evaluated."""
    work, depth = 0, len(m.levels)
    for vector in range(len(job.inputs)):
        inputs, bound, best, decisive = job.inputs[vector], DEAD, DEAD, ZERO
        for slot in range(m.levels[job.first].parents):
            m.keys[GOOD, job.first, slot] = job.keys[vector, slot]
            for j in range(job.first):
                m.paths[GOOD, job.first, slot, j] = job.paths[vector, slot, j]

        number = -1
        while number + 1 < len(job.faults):
            number += 1
            fault, search = job.faults[number], FAULTY if number else GOOD
            if number:
                if job.quick and fault.level != decisive and not _is_near_winner(m, fault):
                    number = job.site_ends[number]
                    continue
                if job.exposed_by[number] >= 0:
                    continue
                work += 2
                if not _is_felt(m, inputs, bound, job.quick, decisive, fault):
                    continue
            work += _search(m, inputs, search, max(job.first, fault.level), job.last, bound, fault)

            if not number and len(job.faults) > 1:
                best, decisive = m.keys[GOOD, depth, 0] >> PLACE_BITS, _follow_winner(m, inputs)
                if m.metric_grows and job.compared[depth]:
                    bound = max(best, job.observed_metric[vector])
            elif number and not _response_is(m, m.paths[GOOD, depth, 0], best, job.compared):
                if len(job.outcomes):
                    observed = _response_is(
                        m, job.observed_t[vector], job.observed_metric[vector], job.compared
                    )
                    job.outcomes[vector, number] = AS_OBSERVED if observed else CHANGED
                else:
                    job.exposed_by[number] = vector
                    n = fault.level
                    node = fault.unit if fault.step >= m.first_child else m.winner[n, NODE]
                    job.site_t[number] = m.candidates[GOOD, n, node]
                    job.site_error[number] = m.words[GOOD, n, node, m.first_child + 1]

        for slot in range(m.levels[job.last - 1].kept):
            job.keys[vector, slot] = m.keys[GOOD, job.last, slot]
            for j in range(job.last):
                job.paths[vector, slot, j] = m.paths[GOOD, job.last, slot, j]
    return work
