"""The compiled fault simulator.

Each vector is searched once without a fault. A fault is then tried at its own site alone, and the search is
repeated from that level only if the site's result changed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coverage.program import (
    ANY,
    AS_OBSERVED,
    CHANGED,
    PLACE_BITS,
    PLACES,
    Edit,
    Mode,
    Table,
)
from hwmodel.blocks.encoder.coverage.search import (
    EVERY_NODE,
    FAULTY,
    GOOD,
    ZERO,
    Machine,
    carried_word,
    child_metric,
    misread,
    parent_offset,
    search_levels,
    slice_offset,
)
from hwmodel.blocks.encoder.coverage.sorting import DEAD, Record, is_misjudged, missorts, stuck
from hwmodel.fixed import Words
from hwmodel.jit.compiler import inline, kernel

SLOT, NODE = 0, 1
LOST, SAME = -1, -2
"""In place of a gap between two metrics."""


@inline
def _follow_winner(m: Machine, inputs: Words, slot: int) -> int:
    """Fills `m.winner` from a last slot, and returns the first level after which every row is zero."""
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
def _last_useful_key(m: Machine, n: int, must_win: bool) -> int:
    """With a worse one a node does not go on from level n, or is saturated and cannot be made to win."""
    key = m.keys[GOOD, n + 1, m.levels[n].kept - 1] if m.levels[n].sorts else DEAD << PLACE_BITS
    key = min(key, (m.steps[-1].high << PLACE_BITS) - 1) if must_win else key
    return int(key if m.metric_grows else DEAD << PLACE_BITS)


@inline
def _is_near_winner(m: Machine, fault: Record) -> bool:
    n, unit = fault.level, fault.unit
    return bool(unit in (ANY, m.winner[n, SLOT], m.winner[n, NODE]) or 0 <= m.winner[n + 1, SLOT] - unit <= 1)


@inline
def _is_felt(m: Machine, inputs: Words, last_key: int, quick: bool, fault: Record) -> bool:
    """Whether a fault changes anything at its own site that a path up to `last_key` could show.

    To be `quick`, a fault off the winning path does not count.
    """
    n, unit, edit, bound = fault.level, fault.unit, fault.edit, last_key >> PLACE_BITS
    if edit >= Edit.INPUT_AT_0:
        return bool(stuck(inputs[fault.column], edit == Edit.INPUT_AT_1, fault) != inputs[fault.column])
    if Edit.COMPARATOR_TIE <= edit <= Edit.COMPARATOR_LOSES:
        winner = m.keys[GOOD, n + 1, m.winner[n + 1, SLOT]]
        return is_misjudged(m.sorters, m.levels[n], n, winner * quick, winner if quick else last_key, fault)
    if unit == ANY:
        return True
    if edit >= Edit.SWAPPED:
        if quick and not unit <= m.winner[n + 1, SLOT] <= unit + (edit == Edit.SWAPPED):
            return False
        may_win = m.keys[GOOD, n + 1, unit] >> PLACE_BITS <= bound
        if edit <= Edit.LOST:
            return bool(may_win and missorts(m.keys[GOOD, n + 1], m.tie_mask, fault))
        word = carried_word(m, GOOD, fault)
        return bool((may_win or fault.column > n) and stuck(word, edit == Edit.PATH_AT_1, fault) != word)

    if quick and unit != m.winner[n, NODE if fault.step >= m.first_child else SLOT]:
        return False
    children, diagonal = m.levels[n].children, inputs[n * (n + 3) // 2]
    if fault.step >= m.first_child:
        metric = m.keys[GOOD, n, np.uint32(unit) // np.uint32(children)] >> PLACE_BITS
        if metric > bound and fault.step < len(m.steps) - 1:
            return False
        x, t, good = (
            m.words[GOOD, n, unit, fault.step],
            m.candidates[GOOD, n, unit],
            m.words[GOOD, n, unit, 0],
        )
        faulty = child_metric(m, FAULTY, n, unit, fault.step, x, diagonal, t, metric, edit, fault)
        return bool(faulty != good and min(faulty, good) << PLACE_BITS | unit ^ m.tie_mask <= last_key)

    if m.keys[GOOD, n, unit] >> PLACE_BITS > bound:
        return False
    offset = m.words[GOOD, n, unit * children, m.first_child]
    if edit < Edit.THRESHOLD_TIE:
        return bool(parent_offset(m, inputs, GOOD, n, unit, edit, fault) != offset)
    if misread(m, offset, diagonal, edit, fault) == (
        offset << -m.steps[m.first_child].dropped,
        diagonal,
        0,
        ANY,
    ):
        return False
    slice_offset(m, n, offset, diagonal, edit, fault)
    differs = False
    for child in range(children):
        differs |= m.orders[n, m.ranks[child] & 15] != m.candidates[GOOD, n, unit * children + child]
    return differs


@inline
def _path_is(m: Machine, n: int, slot: int, t: NDArray[np.int8], metric: int, compared: Words) -> bool:
    """Whether the FAULTY search gave a parent of level n these words, of those that are compared."""
    found = m.keys[FAULTY, n, slot] >> PLACE_BITS
    same = found != DEAD and (not compared[-1] or found == metric)
    for j in range(n):
        same &= not compared[j] or m.paths[FAULTY, n, slot, j] == t[j]
    return bool(same)


@inline
def _find_changed_path(m: Machine, n: int, found: NDArray[np.int8]) -> int:
    """Puts into `found`, twice, the best path that only one of the two searches passes on from level n.

    That returns LOST. Failing that, it takes two paths that have changed places, the worse one first, and
    returns the gap between their metrics.
    """
    slots, gap = m.levels[n].kept, SAME
    for slot in range(slots):
        keys = m.keys[GOOD, n + 1, slot], m.keys[FAULTY, n + 1, slot]
        search, same = FAULTY if keys[FAULTY] < keys[GOOD] else GOOD, keys[GOOD] == keys[FAULTY]
        for j in range(n + 1):
            same &= m.paths[GOOD, n + 1, slot, j] == m.paths[FAULTY, n + 1, slot, j]
        if same or (m.metric_grows and keys[search] >> PLACE_BITS >= m.steps[-1].high):
            continue
        moved = False
        for other in range(slots):
            moved |= other != slot and m.keys[1 - search, n + 1, other] == keys[search]
        if not moved or gap == SAME:
            for j in range(n + 1):
                found[0, j] = m.paths[1 - search if moved else search, n + 1, slot, j]
                found[1, j] = m.paths[search, n + 1, slot, j]
            if not moved:
                return LOST
            gap = (keys[1 - search] >> PLACE_BITS) - (keys[search] >> PLACE_BITS)
    return gap


class Job(NamedTuple):
    """A batch of vectors, and the faults to try on each."""

    inputs: Words
    """(vector, word) the coefficients and then the symbols."""
    first: int
    last: int
    """Levels `first` to `last - 1` are searched. Faults need all of them, or Mode.ALONE."""
    keys: Words
    paths: NDArray[np.int8]
    """(vector, slot) and (vector, slot, N): the parents of level `first`, replaced by those of `last`."""
    faults: Table
    """The first row is no fault. Each is dropped when it is exposed, unless there is room for `outcomes`."""
    mode: int
    site_ends: Words
    """(fault,) the last fault in a row that has the same level and unit."""
    exposed_by: NDArray[np.int32]
    site_t: Words
    site_error: Words
    """(fault,) take the vector that exposed it, and the t and the error of its node or the winner's."""
    changed_paths: NDArray[np.int8]
    gap: Words
    """(fault, 2, N) and (fault,): what `_find_changed_path` gives, in Mode.OWN_LEVEL."""
    outcomes: NDArray[np.int8]
    """(vector, fault), or empty."""
    observed_t: NDArray[np.int8]
    observed_metric: Words
    compared: Words
    """(N + 1,) whether each t, and the metric, is part of the response."""


@kernel
def simulate(m: Machine, job: Job) -> int:
    """Runs a job, and returns a measure of the work: roughly the steps that it evaluated."""
    work, depth, has_faults = 0, len(m.levels), len(job.faults) > 1
    quick, own_level, alone = (
        job.mode <= Mode.ON_RUNNER_UP,
        job.mode == Mode.OWN_LEVEL,
        job.mode == Mode.ALONE,
    )
    # Without the metric, a search up to the runner-up's shows most changes. A worse result proves nothing.
    unsure = not job.compared[depth] and job.mode < Mode.ALL
    for vector in range(len(job.inputs)):
        inputs, last_row = job.inputs[vector], ZERO
        bound = EVERY_NODE if has_faults else DEAD
        for slot in range(m.levels[job.first].parents):
            m.keys[GOOD, job.first, slot] = job.keys[vector, slot]
            for j in range(job.first):
                m.paths[GOOD, job.first, slot, j] = job.paths[vector, slot, j]

        # Fault 0 is the GOOD search. It shares this loop, so that the search is compiled only once.
        number = -1
        while number + 1 < len(job.faults):
            number += 1
            fault, search = job.faults[number], FAULTY if number else GOOD
            n, last = fault.level, fault.level + 1 if number and own_level else job.last
            if number:
                far_from_last_row = job.mode == Mode.LAST_ROWS and not 0 <= last_row - n <= 1
                if far_from_last_row or (quick and not _is_near_winner(m, fault)):
                    number = job.site_ends[number]
                    continue
                if job.exposed_by[number] >= 0:
                    continue
                work += 2
                last_key = bound << PLACE_BITS | PLACES
                if own_level or alone:
                    last_key = _last_useful_key(m, n, own_level)
                if not _is_felt(m, inputs, last_key, quick, fault):
                    continue
            work += search_levels(m, inputs, search, max(job.first, n), last, bound, fault)

            if not number:
                bound = DEAD
                if has_faults and not alone:
                    best, second = m.keys[GOOD, depth, 0] >> PLACE_BITS, m.keys[GOOD, depth, 1] >> PLACE_BITS
                    last_row = _follow_winner(
                        m, inputs, int(job.mode == Mode.ON_RUNNER_UP and second != DEAD)
                    )
                    if m.metric_grows and (unsure or (job.compared[depth] and not own_level)):
                        bound = second if unsure else max(best, job.observed_metric[vector])
            elif own_level:
                gap = _find_changed_path(m, n, job.changed_paths[number])
                # A mere swap is common and hard to show, so it is taken only if nothing better has come.
                if gap == LOST or (gap >= 0 and 4 * vector >= 3 * len(job.inputs)):
                    job.exposed_by[number], job.gap[number] = vector, max(gap, 0)
            elif not (unsure and m.keys[FAULTY, depth, 0] >> PLACE_BITS > min(bound, DEAD - 1)):
                same = True
                for slot in range(m.levels[last - 1].kept):
                    metric = m.keys[GOOD, last, slot] >> PLACE_BITS
                    same &= _path_is(m, last, slot, m.paths[GOOD, last, slot], metric, job.compared)
                if same:
                    continue
                if len(job.outcomes):
                    t, metric = job.observed_t[vector], job.observed_metric[vector]
                    observed = _path_is(m, depth, ZERO, t, metric, job.compared)
                    job.outcomes[vector, number] = AS_OBSERVED if observed else CHANGED
                else:
                    job.exposed_by[number] = vector
                    node = fault.unit if fault.step >= m.first_child else m.winner[n, NODE]
                    job.site_t[number] = m.candidates[GOOD, n, node]
                    job.site_error[number] = m.words[GOOD, n, node, m.first_child + 1]

        for slot in range(m.levels[job.last - 1].kept):
            job.keys[vector, slot] = m.keys[GOOD, job.last, slot]
            for j in range(job.last):
                job.paths[vector, slot, j] = m.paths[GOOD, job.last, slot, j]
    return work
