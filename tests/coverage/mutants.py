"""For each bin, searches that really have its fault. They are written from the bin's name alone.

The product infers a fault's effect from one good trace. These run the whole search again.
"""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level

LOST = 1 << 60


class Mutant(Reference):
    """A search in which one function rewrites one step's result at one level."""

    def __init__(self, design, level, **fault):
        super().__init__(design)
        self.level, self.fault = level % design.levels, fault

    def changes(self, coeff, symbols, perturbation, metric):
        bad = self._trace(coeff, symbols)
        return (bad.perturbation != perturbation).any(axis=1) | (bad.metric != metric)

    def _spoilt(self, step, n, right):
        return self.fault[step](self, right) if n == self.level and step in self.fault else right

    def _level(self, n, row, s, paths, metric):
        row, s = self._spoilt("row", n, row), self._spoilt("symbols", n, s)
        offset, step = self._offset(n, row, s, paths), self.spec.system.tau * row[:, n, None]
        children = self._children(n, offset, step)
        batch, parents, siblings = children.shape
        candidate = children.reshape(batch, parents * siblings)
        parent = np.broadcast_to(np.arange(parents).repeat(siblings), candidate.shape)
        distance, _ = self._distance(n, offset.repeat(siblings, axis=1) + step * candidate)
        total, _ = self._metric(n, metric.repeat(siblings, axis=1), distance)
        return Level(offset, parent, candidate, self._kept(n, total), {"metric": total}, {})

    def _offset(self, n, row, s, paths):
        tau = self.spec.system.tau
        perturbed = self._spoilt("perturbed", n, s[:, None, :n] + tau * paths)
        offset = (row[:, None, :n] * perturbed).sum(axis=2) + row[:, [n]] * s[:, [n]]
        self.offset = self._spoilt("offset", n, offset)
        return self.offset

    def _children(self, n, offset, step):
        self.step = step
        return self._spoilt("children", n, super()._children(n, offset, step))

    def _distance(self, n, error):
        self.magnitude = self._spoilt("magnitude", n, np.abs(error))
        self.rounded = self.spec.formats.distance.align(self.magnitude, self.spec.formats.coeff.frac)
        return self._spoilt("distance", n, self.spec.formats.distance.fit(self.rounded)), None

    def _metric(self, n, parent_metric, distance):
        metric, self.power = self.spec.formats.metric, distance**self.spec.search.power
        self.increment = self._spoilt("increment", n, metric.align(self.power, self.spec.signals.power.frac))
        self.total = parent_metric + self.increment
        self.metric = self._spoilt("metric", n, metric.fit(self.total))
        return self.metric, None

    def _kept(self, n, metric):
        return self._spoilt("kept", n, super()._kept(n, self._spoilt("key", n, metric)))

    def _winner(self, metric):
        if self.spec.search.encoder == "qrdm":
            return np.zeros(len(metric), int)
        last = self.spec.levels - 1
        return self._spoilt("winner", last, self._spoilt("key", last, metric).argmin(axis=1))


def mutants(design, group, name):
    """The bin's fault at each level where it could lie. One of them must change the response."""
    numbers = [int(number) for number in re.findall(r"[-+]?\d+", name)]
    levels, faults = GROUPS[group](design, name, *numbers)
    return [Mutant(design, level, **fault) for level, fault in product(levels, faults)]


def anywhere(design, *faults, **fault):
    return range(design.levels), faults or [fault]


def at(level, **fault):
    return [level], [fault]


def nudged(extreme):
    return lambda _, words: np.where(words == extreme, extreme - np.sign(extreme), words)


def coeff_word(design, name, row, column):
    return at(row, row=lambda _, words: words * (np.arange(row + 1) != column))


def coeff_bits(design, name, bit=None):
    kept = design.formats.coeff.mask if name == "sign" else ~(1 << bit)
    return anywhere(design, row=lambda _, words: words & kept)


def coeff_extremes(design, name):
    coeff = design.formats.coeff
    return anywhere(design, row=nudged(coeff.min_word if "negative" in name else coeff.max_word))


def symbol(design, name, number):
    if name.startswith("level"):
        return anywhere(design, symbols=lambda _, s: np.where(np.arange(design.levels) == number, -s, s))
    return anywhere(design, **{"perturbed" if "τ" in name else "symbols": nudged(number)})


def top_bit(design, name, level, bits):
    sign, half = -1 if "negative" in name else 1, 1 << (bits - 1)
    return at(level, offset=lambda _, o: np.where(sign * o > 0, (o + half) % (2 * half) - half, o))


def rounded_the_other_way(name, exact, right, dropped, remainder):
    floor, rest = np.divmod(exact, 1 << dropped)
    if name.startswith("tie"):
        struck = (2 * rest == 1 << dropped) & (floor % 2 == ("odd" in name))
    else:
        struck = rest == remainder
    return np.where(struck, np.where(right == floor, floor + 1, floor), right)


def distance_rounding(design, name, remainder=0):
    distance = design.formats.distance
    dropped = design.formats.coeff.frac - distance.frac
    return anywhere(
        design,
        distance=lambda m, _: distance.fit(
            rounded_the_other_way(name, m.magnitude, m.rounded, dropped, remainder)
        ),
    )


def increment_rounding(design, name, remainder=0):
    dropped = design.signals.power.frac - design.formats.metric.frac
    return anywhere(
        design, increment=lambda m, i: rounded_the_other_way(name, m.power, i, dropped, remainder)
    )


def in_the_other_mode(format, words):
    return replace(format, overflow="wrap" if format.saturates else "saturate").fit(words)


def distance_overflow(design, name, bit=None):
    distance, coeff = design.formats.distance, design.formats.coeff
    top, dropped = distance.max_word, coeff.frac - distance.frac
    first_bit = distance.width + dropped
    if bit is not None:
        return anywhere(
            design,
            magnitude=lambda _, e: np.where(e >> first_bit << first_bit == 1 << bit, e - (1 << bit), e),
        )

    def wrong(m, right):
        other = in_the_other_mode(distance, m.rounded)
        struck, word = {
            "largest that fits": (m.rounded == top >> max(-dropped, 0) << max(-dropped, 0), 0),
            "smallest that overflows": (m.rounded == top + 1, other),
            "by rounding up": ((m.rounded > top) & (m.magnitude < 1 << first_bit), other),
            "past the smallest": (m.rounded > top + 1, other),
            "the saturated word": (m.rounded > top, top - 1),
        }[name]
        return np.where(struck, word, right)

    return anywhere(design, distance=wrong)


def metric_overflow(design, name, margin=0):
    metric, top = design.formats.metric, design.formats.metric.max_word
    if name in ("by the increment", "by twice the range"):
        most = top if name == "by the increment" else 2 * top + 1
        return anywhere(design, increment=lambda _, i: np.where(i > most, in_the_other_mode(metric, i), i))

    def wrong(m, right):
        other, summed = in_the_other_mode(metric, m.total), m.increment <= top
        struck, word = {
            "largest that fits": ((top - margin <= m.total) & (m.total <= top), 0),
            "smallest that overflows": (summed & (top < m.total) & (m.total <= top + 1 + margin), other),
            "by the sum": (summed & (top < m.total) & (m.total <= 2 * top), other),
            "the saturated word": (m.total > top, top - 1),
        }[name.partition(" (")[0]]
        return np.where(struck, word, right)

    return anywhere(design, metric=wrong)


def stuck(step):
    return lambda design, name, bit: anywhere(design, **{step: lambda _, words: words & ~(1 << bit)})


def crossed(design, when, equals_only=False):
    """Where the offset meets a condition, two neighbours among a parent's children change places."""
    ranked = np.array(design.search.ranked_candidates)

    def fault(position):
        def children(m, right):
            errors = np.abs(m.offset[..., None] + m.step[..., None] * ranked)
            order, equal = ranked[np.argsort(errors, kind="stable")], np.diff(np.sort(errors)) == 0
            struck = when(m) & (equal[..., position] | (not equals_only))
            order[..., [position, position + 1]] = order[..., [position + 1, position]]
            return np.where(struck[..., None], order[..., : right.shape[2]], right)

        return {"children": children}

    positions = range(len(ranked) - 1 if design.search.encoder == "qrdm" else 1)
    return range(design.search.expanded_levels, design.levels), list(map(fault, positions))


def threshold(design, name, multiple):
    margin = np.sign(multiple) * (("outside" in name) - ("inside" in name))
    return crossed(
        design, lambda m: (m.step > 0) & (m.offset == multiple * m.step // 2 + margin), margin == 0
    )


def zero_diagonal(design, name):
    sign = ("positive" in name) - ("negative" in name)
    return crossed(design, lambda m: (m.step == 0) & (np.sign(m.offset) == sign))


def slicer_limit(design, name):
    sign = 1 if "positive" in name else -1

    def children(m, right):
        beyond = (m.step > 0) & (2 * sign * m.offset > design.search.candidates * m.step)
        return right - sign * beyond[..., None] * (np.arange(right.shape[2]) == 0)

    return range(design.search.expanded_levels, design.levels), [{"children": children}]


def candidate_wins(design, name, candidate, level):
    return at(level, children=lambda _, t: np.where(t == candidate, design.search.reach + 1, t))


def branch_wins(design, name, branch):
    return at(-1, key=lambda _, metric: np.where(np.arange(metric.shape[1]) == branch, LOST, metric))


def branch_ties(design, name, *numbers):
    search = design.search
    ranked = list(search.ranked_candidates)
    branches = list(product(ranked, repeat=search.full_levels))
    if "layer" in name:
        places = [branch ^ 1 << numbers[0] for branch in range(len(branches))]
    elif "before" in name:
        first, second = map(ranked.index, numbers)
        ranked[first], ranked[second] = ranked[second], ranked[first]
        places = [tuple(map(ranked.index, branch)) for branch in branches]
    else:
        places = [tuple(map(ranked.index, branch[::-1])) for branch in branches]
    order = np.array(sorted(range(len(branches)), key=places.__getitem__))
    return at(-1, winner=lambda m, _: order[m.metric[:, order].argmin(axis=1)])


def comparison(design, name, *bits):
    ignored = sum(1 << bit for bit in range(bits[0], bits[-1] + 1))
    return at(-1, key=lambda _, metric: metric & ~ignored)


def survivor_wins(design, name, number):
    """What is lost is read as a path that does not exist, whose candidate is beyond the last."""
    candidates, beyond = design.search.candidates, design.search.reach + 1

    def children(_, t):
        slot, position = np.indices(t.shape[1:])
        return np.where((slot if name.startswith("slot") else position) == number, beyond + candidates, t)

    return anywhere(design, children=children)


def sorter_ties(design, name):
    candidates, ranked = design.search.candidates, np.array(design.search.ranked_candidates)
    if "rank" in name:
        return at(-1, children=lambda _, t: np.broadcast_to(ranked, t.shape))
    slot = 0 if "win" in name else -1

    def kept(m, right):
        node, places = right[:, [slot]], np.arange(m.metric.shape[1])
        siblings = places // candidates == node // candidates
        rivals = (m.metric == np.take_along_axis(m.metric, node, 1)) & (places > node)
        rivals &= siblings == ("position" in name)
        wrong = right.copy()
        wrong[:, slot] = np.where(rivals.any(axis=1), rivals.argmax(axis=1), node[:, 0])
        return wrong

    return [-1] if slot == 0 else range(design.levels - 1), [{"kept": kept}]


def last_survivor(design, name, position, passed):
    sign, candidates = -1 if "-" in name else 1, design.search.candidates

    def kept(m, right):
        parent, place = np.divmod(right[:, -1:], candidates)
        twice = 2 * sign * np.take_along_axis(m.offset, parent, 1)
        there = (m.step > 0) & (twice > abs(passed) * m.step)
        there &= (twice <= (abs(passed) + 1) * m.step) | (abs(passed) == candidates - 2)
        return np.hstack([right[:, :-1], right[:, -1:] + (there & (place == position))])

    return range(1, design.levels - 1), [{"kept": kept}]


GROUPS = {
    "coeff word": coeff_word,
    "coeff bits": coeff_bits,
    "coeff extremes": coeff_extremes,
    "symbol": symbol,
    "top bit of the error": top_bit,
    "distance rounding": distance_rounding,
    "distance overflow": distance_overflow,
    "increment rounding": increment_rounding,
    "metric overflow": metric_overflow,
    "distance bits": stuck("distance"),
    "metric bits": stuck("metric"),
    "slicer ties": threshold,
    "slicer near-ties": threshold,
    "zero diagonal": zero_diagonal,
    "slicer limit": slicer_limit,
    "candidate wins": candidate_wins,
    "branch wins": branch_wins,
    "branch ties": branch_ties,
    "survivor wins": survivor_wins,
    "sorter ties": sorter_ties,
    "last survivor": last_survivor,
    "comparison": comparison,
}
