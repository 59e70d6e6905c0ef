"""The search for the design that gives some responses.

The metric along the hardware's own t depends on the node's arithmetic alone. So where both were dumped, the
arithmetic is fitted first, and then the tree and its ties. Each search is best first: it tries every move of
one key from the most promising design so far.
"""

import heapq
import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwmodel.blocks.encoder.reference import Node
from hwmodel.design import Design
from hwmodel.fixed import Words
from hwmodel.support.progress import Progress, silent
from hwmodel.verify.designs.changes import NODE_KEYS, TREE_KEYS, Changes, Family
from hwmodel.verify.designs.responses import Outcome, Responses, Sample


class Misfit(NamedTuple):
    size: float
    """Zero if every word matches. It shrinks as the words come nearer."""
    wrong: float
    """The share of the vectors."""
    pattern: int
    """The same for two designs that give the same words."""


Measure = Callable[[Design], Misfit]
Moves = tuple[Sequence[str], bool]
"""The keys to change, and whether to try the larger moves too."""

_SAMPLED_NODES = 1 << 21
_SCREENED_NODES = 1 << 10
_USUAL_KEYS = 4
_FAULT_SHARE = 0.01
"""Up to this share of wrong vectors, a fault is more likely than a key, so the search gives up sooner."""
_GAIN_PER_KEY = 1.25
"""Where no design fits, a further key must shrink the misfit by this factor, or it only fits noise."""
_NO_FIT = Misfit(float("inf"), 1.0, 0)


@dataclass(frozen=True)
class Effort:
    """How far a search goes.

    Attributes
    ----------
    most_keys
        The most keys in which a design may differ from the set's.
    patience
        How many designs it expands without progress before it gives up.
    seconds
        The limit on CPU time.
    """

    most_keys: int
    patience: int
    seconds: float


class Fitter:
    """Fits designs to one piece of hardware. It searches on a sample, and confirms on every vector."""

    def __init__(self, responses: Responses, effort: Effort, progress: Progress = silent) -> None:
        self.responses, self.family = responses, Family(responses.vectors.design)
        self._effort, self._progress, self._seconds = effort, progress, 0.0
        sampled = int(np.clip(_SAMPLED_NODES // self.family.base.nodes, 256, 5000))
        self.sample = next(responses.blocks())[:sampled]
        self._most_keys = effort.most_keys

    @property
    def out_of_time(self) -> bool:
        return self._seconds_left <= 0

    @property
    def _seconds_left(self) -> float:
        return self._effort.seconds - self._seconds

    def fit(self, search: bool = True) -> tuple[Changes, Outcome]:
        """The simplest design found that gives the responses, or else the nearest."""
        changes: Changes = frozenset()
        unchanged = outcome = self.responses.compare(self.family.base)
        while search and outcome.compared:
            self.sample += outcome.examples[~np.isin(outcome.examples.numbers, self.sample.numbers)]
            changes = self._fit_sample(changes)
            outcome = self.responses.compare(self.family.design(changes))
            # It goes on only if the design fits the sample, and fails on other vectors.
            search = bool(outcome.wrong) and not np.isin(outcome.examples.numbers, self.sample.numbers).any()
            search &= not self.out_of_time
        return (frozenset(), unchanged) if outcome.wrong > unchanged.wrong else (changes, outcome)

    def equals(self, changes: Changes, key: str) -> Iterator[Changes]:
        """The designs that fit the sample too with another value of `key`, the simplest first."""
        measure, self._most_keys = self._measure(changes), self._effort.most_keys
        for other in self._neighbours(changes, ([key], False)):
            if not self.out_of_time and not self._timed(measure, other).size:
                yield other

    def _fit_sample(self, start: Changes) -> Changes:
        """Search with few changed keys first, since a search over many often misses the answer."""
        found = []
        for most in sorted({min(_USUAL_KEYS, self._effort.most_keys), self._effort.most_keys}):
            self._most_keys, share = most, 1.0 if most == self._effort.most_keys else 0.6
            found.append(self._fit_within(start, self._seconds + share * self._seconds_left))
            if found[-1][0] <= _FAULT_SHARE:
                break
        return min(found, key=lambda each: each[0] * _GAIN_PER_KEY ** len(each[1]))[1]

    def _fit_within(self, start: Changes, deadline: float) -> tuple[float, Changes]:
        """The share of the sample that the best design gets wrong, and that design."""
        tiers: list[Moves] = [(TREE_KEYS, False), (NODE_KEYS, False), (TREE_KEYS, True), (NODE_KEYS, True)]
        if len(self.sample.answers) > 1:
            along_path = self._along_path(start)
            start, misfit = self._search(start, along_path, tiers[1::2], (self._seconds + 3 * deadline) / 4)
            if misfit.size and self._most_keys == 1:
                return 1.0, start
            start = self._simplest(start, along_path)
        else:
            tiers[:2] = [((*TREE_KEYS, *NODE_KEYS), False)]
        measure = self._measure(start)
        best = self._simplest(self._search(start, measure, tiers, deadline)[0], measure)
        return measure(self.family.design(best)).wrong, best

    def _measure(self, start: Changes) -> Measure:
        """How far a design's whole responses are from the sample's."""
        near = self.family.design(start)
        along_path = self._along_path(start) if len(self.sample.answers) > 1 else None
        best = along_path(near) if along_path else _NO_FIT

        def measure(design: Design) -> Misfit:
            if along_path and _node_of(design) != _node_of(near) and along_path(design).size > best.size:
                return _NO_FIT
            misfit = _misfit(self.sample.errors(design))
            if best.wrong <= _FAULT_SHARE:  # the arithmetic fits, so the metric of another t is only noise
                misfit = misfit._replace(size=misfit.wrong)
            if not self.responses.fits_width_of(design):
                return Misfit(misfit.size + 1, 1.0, misfit.pattern + 1)
            return misfit

        return measure

    def _along_path(self, start: Changes) -> Measure:
        """How far a design's metric along the sample's t is from the sample's.

        This runs in NumPy, so a few vectors go first, with some that `start` gets wrong among them.
        """
        whole, count = _PathMetric(self.sample), _SCREENED_NODES // self.family.base.levels
        failing = np.flatnonzero(whole.errors(self.family.design(start)))
        spread = np.linspace(0, len(self.sample) - 1, count).astype(np.int64)
        few = _PathMetric(self.sample[np.union1d(spread, failing[:: 1 + 4 * len(failing) // count])])

        large = np.quantile(self.sample.answers["metric"], 1 - _FAULT_SHARE, method="lower")

        def measure(design: Design) -> Misfit:
            # Refuse a metric too narrow for the dumped words. It could score well and explain nothing.
            if design.formats.metric.max_word < min(large, self.family.base.formats.metric.max_word):
                return _NO_FIT
            if (misfit := _misfit({"metric": few.errors(design)})).size:
                return misfit
            misfit = _misfit({"metric": whole.errors(design)})
            return misfit._replace(size=misfit.size / 64)  # less than any misfit of the few

        return measure

    def _search(
        self, start: Changes, measure: Measure, tiers: list[Moves], deadline: float
    ) -> tuple[Changes, Misfit]:
        """The best design found. Each design is expanded with one tier of moves after another."""
        best, lowest = start, self._timed(measure, start)
        order, visits = itertools.count(), Counter[frozenset[str]]()
        queue = [(0.0, next(order), start, lowest.size, 0, 0)]
        seen, patterns, idle = {start}, {lowest.pattern: len(start)}, 0

        def push(changes: Changes, size: float, tier: int) -> None:
            # Designs with few keys go first, and so do sets of keys that have not been followed often.
            visited = visits[_keys(changes)]
            priority = size * (1 + 0.08 * len(changes)) * (1 + 0.1 * visited) * (1 + 0.05 * tier)
            heapq.heappush(queue, (priority, next(order), changes, size, tier, visited))

        while queue and lowest.size and idle < self._patience(lowest):
            _, _, changes, size, tier, visited = heapq.heappop(queue)
            if visited != visits[_keys(changes)]:
                push(changes, size, tier)
                continue
            visits[_keys(changes)] += 1
            idle += 1
            if tier + 1 < len(tiers):
                push(changes, size, tier + 1)
            for other in self._neighbours(changes, tiers[tier]):
                if other in seen:
                    continue
                if self._seconds >= deadline or not lowest.size:
                    return best, lowest
                seen.add(other)
                misfit = self._timed(measure, other)
                if misfit is not _NO_FIT and len(other) < patterns.get(misfit.pattern, 99):
                    patterns[misfit.pattern] = len(other)
                    push(other, misfit.size, 0)
                if misfit.size < lowest.size:
                    idle = 0 if misfit.size < 0.97 * lowest.size else idle
                    best, lowest = other, misfit
        return best, lowest

    def _patience(self, lowest: Misfit) -> int:
        return self._effort.patience if lowest.wrong > _FAULT_SHARE else min(self._effort.patience, 12)

    def _simplest(self, changes: Changes, measure: Measure) -> Changes:
        """Drop the keys that hardly help, and bring each value as near to the set's as it can be."""
        now, complexity = measure(self.family.design(changes)), self.family.complexity
        while True:
            others = self._neighbours(changes, (sorted(_keys(changes)), False))
            for other in (other for other in others if complexity(other) < complexity(changes)):
                misfit, fewer = self._timed(measure, other), len(changes) - len(other)
                if (
                    misfit.size <= now.size * _GAIN_PER_KEY**fewer
                    or misfit.wrong <= now.wrong <= _FAULT_SHARE
                ):
                    changes, now = other, misfit
                    break
            else:
                return changes

    def _neighbours(self, changes: Changes, moves: Moves) -> list[Changes]:
        start, (keys, far), family = time.process_time(), moves, self.family
        if family.count(changes) >= self._most_keys:
            keys = [key for key in keys if key in _keys(changes)]
        # Lists by level give many large trees, which are slow to try. Smaller steps lead to them too.
        most_nodes = 8 * family.design(changes).nodes + 400
        others = [
            other
            for other in family.neighbours(changes, keys, far)
            if family.count(other) <= self._most_keys
            and (family.design(other).nodes <= most_nodes or family.value("search.children", other) is None)
        ]
        self._seconds += time.process_time() - start
        return others

    def _timed(self, measure: Measure, changes: Changes) -> Misfit:
        start = time.process_time()
        misfit = measure(self.family.design(changes))
        self._seconds += min(time.process_time() - start, 0.5)  # compiling a kernel must not end a search
        self._progress(min(int(self._seconds), int(self._effort.seconds)), int(self._effort.seconds))
        return misfit


class _PathMetric:
    """A design's metric along the hardware's t. All levels run at once, as rows with zeros in front."""

    def __init__(self, sample: Sample) -> None:
        t, (count, N) = sample.answers["perturbation"], sample.symbols.shape
        level, word = np.tril_indices(N)
        padded = np.zeros((3, count, N, N), np.int64)
        padded[:, :, level, word + N - 1 - level] = sample.coeff, sample.symbols[:, word], t[:, word]
        self._rows, self._symbols, self._paths = padded.reshape(3, -1, N)
        self._metric = sample.answers["metric"]

    def errors(self, design: Design) -> Words:
        node = Node(design, self._rows)
        offset = node.offset(self._symbols, self._paths[:, None, :-1])
        steps = node.metric(np.zeros_like(offset), node.error(offset, self._paths[:, -1:]))
        # No step is negative, so the sum may overflow once, at its end.
        return (
            design.formats.metric.fit(steps.reshape(-1, design.levels).sum(axis=1, keepdims=True))
            - self._metric
        )


def _misfit(errors: dict[str, Words]) -> Misfit:
    """Each vector counts 1 for each port that differs, plus the bit length of its metric's error."""
    total = np.sum([words.any(axis=1) for words in errors.values()], axis=0, dtype=float)
    if "metric" in errors:
        total += np.log2(1 + np.abs(errors["metric"][:, 0]))
    pattern = hash(tuple(words.tobytes() for words in errors.values()))
    return Misfit(float(total.mean()), float((total > 0).mean()), pattern)


def _node_of(design: Design) -> list[object]:
    return [getattr(getattr(design, key.split(".")[0]), key.split(".")[1]) for key in NODE_KEYS]


def _keys(changes: Changes) -> frozenset[str]:
    return frozenset(key for key, _ in changes)
