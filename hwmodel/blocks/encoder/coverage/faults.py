"""The faults of a design: edits of the node's steps and of the tree, each at one site."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product

import numpy as np

from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.coverage.program import (
    ANY,
    FAULT,
    PLACE_BITS,
    Edit,
    Table,
    comparator_sites,
)
from hwmodel.fixed import Words
from hwmodel.spec import Operation, Scope, Spec, Step

Change = tuple[int, int, int]
"""An edit, its argument and its detail."""

_MOST_NODES = 400
"""A larger tree has faults at an even sample of about this many nodes."""
_MOST_COMPARATORS = 128
"""A larger sorter has faults at an even sample of its comparators."""
_MOST_FAULTS_BY_NODES = 100_000_000
"""Each fault costs a search, so a very large tree keeps a random sample of its faults."""
_MOST_TERMS = 8
"""A longer row has faults at an even sample of its words."""


def faults_of(spec: Spec, sees_metric: bool = True) -> Table:
    """Every fault of the encoder, site by site."""
    faults = np.concatenate([level_faults(spec, n, False) for n in range(spec.levels)])
    if not sees_metric:
        edit, column, level = faults["edit"], faults["column"], faults["level"]
        unread = (edit >= Edit.PATH_AT_0) & (edit <= Edit.PATH_AT_1) & (column > level)
        if spec.nodes > spec.levels:
            unread &= level == spec.levels - 1
        else:  # with one path, nothing after the slicer counts
            per_child = [step.scope for step in spec.steps[-1]].index(Scope.CHILD)
            unread |= (faults["step"] >= per_child) | ((edit >= Edit.SWAPPED) & (edit < Edit.PATH_AT_0))
        faults = faults[~unread]
    if len(faults) > (most := _MOST_FAULTS_BY_NODES // spec.nodes):
        faults = faults[np.sort(np.random.default_rng(0).permutation(len(faults))[:most])]
    return faults[np.lexsort((faults["unit"], faults["level"]))]


def level_faults(spec: Spec, n: int, alone: bool) -> Table:
    """A level that stands `alone` takes any parents, and has room for more faults than in the encoder."""
    return np.concatenate(
        [*_node_faults(spec, n, alone), sorter_faults(spec, n, spec.steps[n][-1].bits, alone)]
    )


def is_sampled(spec: Spec, n: int | None = None) -> bool:
    """Whether some sites have no faults, because there are too many: in the encoder, or in level n alone."""
    if n is not None:
        large_sorter = len(comparator_sites(spec, n)) > 4 * _MOST_COMPARATORS
        return large_sorter or spec.tree.levels[n].nodes > _MOST_NODES or n >= _MOST_TERMS
    large_sorter = any(len(comparator_sites(spec, n)) > _MOST_COMPARATORS for n in range(spec.levels))
    large_tree = spec.nodes > _MOST_NODES or spec.levels > _MOST_TERMS
    return large_tree or large_sorter or len(faults_of(spec)) == _MOST_FAULTS_BY_NODES // spec.nodes


def sampled_parents(spec: Spec, n: int, alone: bool = False) -> list[int]:
    """The parents of a level that have faults. Without a sorter they lead to those of the last level."""
    levels = spec.tree.levels
    if alone:
        return _spread(levels[n].parents, _MOST_NODES // levels[n].useful_children)
    if spec.nodes <= _MOST_NODES:
        return list(range(levels[n].parents))
    if levels[n].sorts:
        return _spread(levels[n].parents, _MOST_NODES // spec.levels // levels[n].useful_children)
    branches = levels[-1].nodes
    return sorted(
        {branch * levels[n].parents // branches for branch in _spread(branches, _MOST_NODES // spec.levels)}
    )


def _spread(count: int, most: int) -> list[int]:
    """The first, the last, and others evenly between them."""
    return sorted(set(np.linspace(0, count - 1, max(min(most, count), 2)).round().astype(int).tolist()))


def _sampled_nodes(spec: Spec, n: int, alone: bool) -> list[int]:
    level = spec.tree.levels[n]
    if not level.chooses:
        return sampled_parents(spec, n + 1, alone)
    parents, children = sampled_parents(spec, n, alone), range(level.useful_children)
    return [parent * level.children + child for parent in parents for child in children]


def _sampled_slots(spec: Spec, n: int, alone: bool) -> list[int]:
    return [0] if n == spec.levels - 1 else sampled_parents(spec, n + 1, alone)


def _at(n: int, units: Iterable[int], step: int, columns: Iterable[int], changes: Iterable[Change]) -> Table:
    sites = np.array([(n, unit, step, column) for unit, column in product(units, columns)], np.int64)
    sites, edits = sites.reshape(-1, 4), np.array(list(changes), np.int64).reshape(-1, 3)
    rows = np.hstack([sites.repeat(len(edits), axis=0), np.tile(edits, (len(sites), 1))])
    return rows.view(FAULT).ravel()


def _node_faults(spec: Spec, n: int, alone: bool) -> Iterator[Table]:
    at, level, signals = partial(_at, n), spec.tree.levels[n], spec.signals
    parents, nodes = sampled_parents(spec, n, alone), _sampled_nodes(spec, n, alone)
    columns = _spread(n + 1, _MOST_TERMS)
    earlier = columns[:-1]

    # The diagonal is never negative, and an odd symbol has no fault in its lowest bit.
    yield at(
        [ANY], ANY, range(row_start(n), row_start(n) + n), _stuck(Edit.INPUT_AT_0, signals.coeff.width, True)
    )
    yield at([ANY], ANY, [row_start(n) + n], _stuck(Edit.INPUT_AT_0, signals.coeff.width - 1, False))
    yield at(
        [ANY],
        ANY,
        [spec.coeff_words + j for j in columns],
        _stuck(
            Edit.INPUT_AT_0, signals.symbol.width, True, range(spec.symbols.step - 1, signals.symbol.width)
        ),
    )

    steps = spec.steps[n]
    for k, step in enumerate(steps):
        changes = _step_changes(step, steps[k + 1] if step is not steps[-1] else None)
        if step.scope is Scope.TERM:
            yield at(parents, k, earlier, changes)
            yield at(parents[:1], k, [n], _step_changes(spec.steps[0][k], None))
        else:
            yield at(parents if step.scope is Scope.PARENT else nodes, k, [ANY], changes)
    total = [step.scope for step in steps].index(Scope.PARENT)
    for terms in (2, 3, 4):
        width = (terms * max(steps[total - 1].high, ~steps[total - 1].low)).bit_length()
        yield at(
            parents, total, [j for j in earlier if j + terms <= n], [(Edit.PARTIAL_SUM, terms, max(width, 1))]
        )
    for parent, j in product(parents, earlier):
        values = level.order if alone else _candidates(spec, n, parent, j)
        yield at([parent], 0, [j], [(Edit.WRONG_MULTIPLE, t, t + 1) for t in values])
    error = [step.operation for step in steps].index(Operation.ADD_CANDIDATE)
    move_bits = (spec.search.reach * spec.formats.coeff.max_word).bit_length()
    yield at(nodes, error, [ANY], _stuck(Edit.MOVE_AT_0, move_bits, False))
    if level.sliced:
        for t in level.order:
            # At most this many candidates can be nearer than t.
            reached = [node for node in nodes if node % level.children <= spec.search.reach + abs(t)]
            yield at(
                reached, error, [ANY], [(Edit.WRONG_MULTIPLE, t, wrong) for wrong in sorted({t + 1, 0} - {t})]
            )
        yield at(parents, ANY, [ANY], _slicer_changes(spec, level.useful_children))

    for slot, j in product(_sampled_slots(spec, n, alone), columns):
        values = (
            level.order if n == spec.levels - 1 or (alone and j < n) else _candidates(spec, n + 1, slot, j)
        )
        changes = _stuck(Edit.PATH_AT_0, signals.perturbation.width, True)
        yield at(
            [slot],
            ANY,
            [j],
            [c for c in changes if any(t >> c[1] & 1 == (c[0] == Edit.PATH_AT_0) for t in values)],
        )


def sorter_faults(spec: Spec, n: int, width: int, alone: bool) -> Table:
    """For metrics of `width` bits. Those of the slots hold for any sorter, and the others for the circuit."""
    at, level = partial(_at, n), spec.tree.levels[n]
    if not level.chooses:
        return at([], ANY, [], [])
    slots, nodes = _sampled_slots(spec, n, alone), _sampled_nodes(spec, n, alone)
    faults = [
        at(slots, ANY, [n + 1], _stuck(Edit.PATH_AT_0, width, False)),
        at([slot for slot in slots if slot + 1 < level.nodes], ANY, [0], [(Edit.SWAPPED, ANY, 0)]),
    ]
    if level.nodes > level.keep:
        cut, never_ahead = [level.keep - 1], 0 if spec.tree.last_wins else level.nodes - 1
        faults.append(at(cut, ANY, range(1, width + 1), [(Edit.SWAPPED, ANY, 0)]))
        faults.append(at(cut, ANY, [0], [(Edit.SWAPPED, node, 0) for node in nodes if node != never_ahead]))
    for slot in slots:
        arrive = [node for node in nodes if not level.best_first or node % level.children <= slot]
        faults.append(at([slot], ANY, [ANY], [(Edit.LOST, node, 0) for node in arrive]))

    # In the encoder most need a vector each, so only a few bits of a large sorter have them.
    sites, bits = comparator_sites(spec, n), range(PLACE_BITS, PLACE_BITS + width)
    few = alone or len(sites) * (1 if n == spec.levels - 1 else spec.levels) <= _MOST_COMPARATORS
    blind = product(bits, (0, 1)) if few else product({bits[0], bits[-1]}, [ANY])
    changes: list[Change] = [(Edit.COMPARATOR_BLIND, *case) for case in blind]
    values = range(2 * bits.start, 2 * bits.stop)[: None if alone else 4]
    for k in _spread(len(sites), _MOST_COMPARATORS * (4 if alone else 1)) if sites else ():
        comparator, passes_worse, in_order = sites[k]
        ties = product([Edit.COMPARATOR_TIE], [ANY, 0, 1] if alone and not in_order else [ANY], [ANY])
        routes = product([Edit.COMPARATOR_LOSES], values, range(4 if passes_worse else 2))
        faults.append(at([ANY], ANY, [comparator], [*ties, *changes, *routes]))
    return np.concatenate(faults)


def _candidates(spec: Spec, n: int, parent: int, j: int) -> tuple[int, ...]:
    """The values that t[j] can have in a parent of level n."""
    levels = spec.tree.levels
    if levels[j].sliced:
        return levels[j].order
    digit = parent // math.prod(level.children for level in levels[j + 1 : n]) % levels[j].children
    return levels[j].order[digit : digit + 1]


def _stuck(at_0: Edit, width: int, signed: bool, bits: range | None = None) -> list[Change]:
    bits = range(width) if bits is None else bits
    return [(edit, bit, signed and bit == width - 1) for bit in bits for edit in (at_0, at_0 + 1)]


def _step_changes(step: Step, following: Step | None) -> list[Change]:
    signed = step.low < 0
    if step.operation in (Operation.MAGNITUDE, Operation.ONES_COMPLEMENT):
        return [(Edit.OTHER_MAGNITUDE, 0, 0)]  # its bits are those of the words before and after it
    bits = range(step.bits)
    if step.operation is Operation.SQUARE and following:
        dropped = following.dropped_bits
        bits = bits[max(dropped - 1, 0) : max(dropped + following.format.width, 0)]
    changes = _stuck(Edit.STUCK_AT_0, step.bits, signed, bits)
    if signed:
        changes += [(Edit.TOO_NARROW, width, 0) for width in range(2, step.bits)]
    if step.quantizes and step.source:
        changes += _rounding_changes(step, step.source) + _overflow_changes(step)
    return changes


def _rounding_changes(step: Step, source: Step) -> list[Change]:
    dropped, format = step.dropped_bits, step.format
    if dropped <= 0:
        return []
    carries = range(1, min(format.width + format.saturates, source.bits - dropped + 1))
    if source.operation is Operation.SQUARE and source.high < 1 << 32:
        # Few words are squares, so most of these faults could never act.
        words: Words = np.arange(math.isqrt(source.high) + 1) ** 2
        floor = words >> dropped
        rounded, biased = (
            format.align(words, source.format.frac),
            [format.align(words + by, source.format.frac) for by in (1, -1)],
        )
        changes: list[Change] = [
            (edit, odd, 0)
            for edit, wrong in zip((Edit.BIAS_TOO_HIGH, Edit.BIAS_TOO_LOW), biased, strict=True)
            for odd in np.unique(floor[wrong != rounded] & 1).tolist()
        ]
        return changes + [
            (Edit.CARRY_LOST, bit, 0) for bit in carries if ((rounded ^ floor) >> bit & 1).any()
        ]
    kinds = product((Edit.BIAS_TOO_HIGH, Edit.BIAS_TOO_LOW), (0, 1), range(1 + (source.low < 0)))
    adds = format.rounding.bias(dropped) or (source.low < 0 and format.rounding.bias(dropped, negative=True))
    return [*kinds, *((Edit.CARRY_LOST, bit, 0) for bit in carries if adds)]


def _overflow_changes(step: Step) -> list[Change]:
    format, (low, high) = step.format, step.unclipped
    sides = [
        negative
        for negative, overflows in enumerate((high > format.max_word, low < format.min_word))
        if overflows
    ]
    changes: list[Change] = [(Edit.OTHER_OVERFLOW, negative, 0) for negative in sides]
    if format.saturates:
        changes += [(Edit.SATURATES_SHORT, negative, 0) for negative in sides]
        dropped = range(format.width - format.signed, min(max(high, ~low).bit_length(), format.width + 8))
        changes += [(Edit.OVERFLOW_UNSEEN, bit, 0) for bit in dropped]
    return changes


def _slicer_changes(spec: Spec, children: int) -> list[Change]:
    """Candidates t and t' swap places where the offset is -(t + t')·τ·c/2."""
    candidates = range(-spec.search.reach, spec.search.reach + 1)
    thresholds = {-(t + u) for t in candidates for u in candidates if 0 < u - t <= children}
    decisive = {-(2 * t + children) for t in candidates if t + children in candidates}
    changes: list[Change] = [(Edit.ZERO_DIAGONAL, sign, 0) for sign in (-1, 0, 1) if thresholds]
    changes += [(Edit.FALSE_ZERO, bit, 0) for bit in range(spec.formats.coeff.width - 1) if thresholds]
    zones = range(-2 * spec.search.reach, 2 * spec.search.reach)
    changes += [(Edit.WRONG_CHILD, zone, child) for zone in zones for child in range(children)]
    for h in sorted(thresholds):
        changes += [(Edit.THRESHOLD_TIE, h, 0), (Edit.THRESHOLD_MOVED, h, -1), (Edit.THRESHOLD_MOVED, h, 1)]
        # Only a threshold that decides which children are visited shows such a fault without a tie.
        bits = range(spec.formats.coeff.width - 1 if h > 0 and h in decisive else 0)
        changes += [(edit, h, bit) for bit in bits for edit in (Edit.THRESHOLD_BIT_0, Edit.THRESHOLD_BIT_1)]
    return changes
