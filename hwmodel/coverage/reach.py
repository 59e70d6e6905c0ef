"""Bounds on what a design can reach, whatever its inputs. They say which bins do not apply to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwmodel.coverage.nodes import Nodes, increment_of
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_NEIGHBOURS = np.array([[-1], [0], [1]])
_SMALL = np.arange(64)
_SCATTER = np.arange(1, 9)[:, None] * (5**0.5 - 1) / 2 % 1


def takes_one_child(spec: Spec, level: int) -> bool:
    """Whether, of a parent's children at a level, only one can go on to win."""
    if spec.search.encoder == "qrdm":
        return level == spec.levels - 1 or spec.search.survivors == 1
    return level >= spec.search.expanded_levels


@dataclass(frozen=True)
class Reach:
    spec: Spec

    @property
    def distance_dropped(self) -> int:
        """The low bits that |e| loses on its way to a distance. Negative when it gains zeros."""
        return self.spec.formats.coeff.frac - self.spec.formats.distance.frac

    @property
    def increment_dropped(self) -> int:
        return self.spec.signals.power.frac - self.spec.formats.metric.frac

    @property
    def no_contest(self) -> str | None:
        """Why the first path always wins, if it does."""
        if self.spec.search.reach == 0:
            return "T = 1 leaves no choice"
        return None if self.grain else "the metric is always 0"

    def monotone(self, level: int = -1) -> bool:
        """Whether a larger error never gives a smaller metric, up to a level or the last."""
        return self._unwrapped_levels > level % self.spec.levels

    @property
    def metric_wraps(self) -> bool:
        metric = self.spec.formats.metric
        return not metric.saturates and self.largest_total > metric.max_word

    @cached_property
    def _unwrapped_levels(self) -> int:
        spec, distance, metric = self.spec, self.spec.formats.distance, self.spec.formats.metric
        # With every candidate at every level, because the tighter bounds depend on this answer.
        worst = Nodes.at_root(spec, self._carried([spec.search.reach]) * np.arange(1, spec.levels + 1))
        wraps = (not distance.saturates) & distance.overflows(worst.rounded)
        wraps &= -self.distance_dropped < distance.width  # or else it wraps to 0 every time
        wraps |= (not metric.saturates) & metric.overflows(worst.increment.cumsum())
        return int(wraps.argmax()) if wraps.any() else spec.levels

    def sliced(self, level: int) -> bool:
        """Whether the winning path always takes its parent's best child at a level."""
        by_metric = self.spec.search.encoder == "qrdm"
        return takes_one_child(self.spec, level) and (not by_metric or self.monotone(level))

    @cached_property
    def candidates(self) -> list[int]:
        """For each level, a bound on the winning path's |t|."""
        search, tau = self.spec.search, self.spec.system.tau
        bounds: list[int] = []
        for level in range(self.spec.levels):
            # The best child is farthest out when the diagonal is 1. A tie goes inwards.
            carried = self._carried(bounds) + self.spec.system.largest_symbol
            nearest = (carried + tau // 2 - 1) // tau if self.spec.formats.coeff.max_word else 0
            if search.encoder == "qrdm" and self.monotone(level) and not self.sliced(level):
                nearest += search.survivors // 2  # the children alternate about the best
            elif not self.sliced(level):
                nearest = search.reach
            bounds.append(min(nearest, search.reach))
        return bounds

    def outward(self, level: int) -> int:
        """The farthest |t| that survives with either sign of s and t alike, which makes s + τt largest."""
        search = self.spec.search
        if level == 0 and search.encoder == "qrdm":
            # The root's children alternate in sign, and begin against that of the symbol.
            return min(self.candidates[0], (search.survivors - 1) // 2)
        return self.candidates[level]

    def slope(self, level: int) -> int:
        """A bound on |e| at t = 0 over the diagonal, which is largest when that is 1."""
        return self._carried(self.candidates[:level]) + self.spec.system.largest_symbol

    def error(self, level: int) -> int:
        """A bound on |e| over the nodes that a level visits."""
        search = self.spec.search
        if search.encoder == "qrdm" or level < search.expanded_levels:
            return self._offset(self.candidates[:level]) + self._step * search.reach
        return self._best_error(self.candidates[:level])

    @cached_property
    def largest_error(self) -> int:
        return max(map(self.error, range(self.spec.levels)))

    @cached_property
    def largest_total(self) -> int:
        """A bound on the sum of a path's increments."""
        return self._total([self.error(level) for level in range(self.spec.levels)])

    @cached_property
    def winning_total(self) -> int:
        """A path whose sum is above this has lost, and stands in no other's way."""
        if self.metric_wraps:
            return self.largest_total
        if self.spec.search.encoder == "qrdm" and self.spec.levels > 2:
            return self._greedy_total(0)  # the best path so far need not descend from the best at the root
        return min(self._greedy_total(1), self._greedy_total(max(self.spec.search.expanded_levels, 1)))

    def _greedy_total(self, zeros: int) -> int:
        """A bound for the path that has t = 0 at the first levels and takes each best child after them."""
        path = [0] * zeros + self.candidates[zeros:]
        bounds = [self._offset if level < zeros else self._best_error for level in range(self.spec.levels)]
        return self._total([bound(path[:level]) for level, bound in enumerate(bounds)])

    @cached_property
    def probes(self) -> Nodes:
        """Nodes at the root, in order of |e|, on both sides of every edge of the arithmetic.

        The edges are the first steps of both roundings, the powers of two and the ends of both formats.
        Whatever fault of a node's arithmetic can show at all shows on one of them.
        """
        spec, dropped = self.spec, self.distance_dropped
        metric = spec.formats.metric
        increments = np.concatenate([_SMALL, 1 << np.arange(metric.width + 2), metric.max_word - _SMALL[:4]])
        steps = self.distance_for(np.maximum(np.concatenate([increments, increments + 0.5]), 0))
        powers = np.outer([1, 3], 1 << np.arange(spec.formats.distance.width + 2)).ravel()
        distances = (np.concatenate([_SMALL, steps, powers]) + _NEIGHBOURS).ravel()
        distances = np.unique(distances.clip(0, 4 << spec.formats.distance.width))
        if dropped > 0:
            edges = np.concatenate([distances << dropped, (2 * distances + 1) << (dropped - 1)])
        else:
            edges = distances >> -dropped
        high = 1 << np.arange(self.largest_error.bit_length())
        edges = np.concatenate([edges, high, [self.largest_error]]) + _NEIGHBOURS
        # The first distance with each bit set that lies past a step.
        weights = 1 << np.arange(spec.formats.distance.width)
        rises = (np.unique(steps + _NEIGHBOURS).clip(0)[:48, None] | weights) & -weights
        rises = rises << dropped if dropped > 0 else -(-rises >> -dropped)
        # A format that wraps can hide a fault at every round number.
        spans = np.concatenate([high, np.minimum(high, 1 << (spec.formats.distance.width + dropped))])
        scattered = np.tile(high, 2) + (_SCATTER * spans).astype(np.int64)
        magnitudes = np.unique(np.concatenate([edges.ravel(), rises.ravel(), scattered.ravel()]))
        return Nodes.at_root(spec, magnitudes[(magnitudes >= 0) & (magnitudes <= self.largest_error)])

    @cached_property
    def grain(self) -> int:
        """The largest power of two that divides every increment, or 0 if every increment is 0."""
        bits = int(np.bitwise_or.reduce(self.probes.increment))
        return bits & -bits

    def distance_for(self, increment: Words) -> Words:
        """The largest distance whose power, before rounding, is at most this increment."""
        power = np.ldexp(increment.astype(np.float64), self.increment_dropped)
        return np.minimum(power ** (1 / self.spec.search.power), 2.0**30).astype(np.int64)

    def magnitude_for(self, increment: Words) -> Words:
        """An |e| that adds this increment, or as little less as it can."""
        distance = self.distance_for(increment)[..., None] + _NEIGHBOURS.T
        distance = distance.clip(0, self.spec.formats.distance.max_word)
        dropped = self.distance_dropped
        magnitude = distance << dropped if dropped > 0 else distance >> -dropped
        fits = Nodes.at_root(self.spec, magnitude).increment <= increment[..., None]
        return np.asarray(np.where(fits, magnitude, 0).max(axis=-1))

    @property
    def _step(self) -> int:
        return self.spec.system.tau * self.spec.formats.coeff.max_word

    def _offset(self, candidates: list[int]) -> int:
        """A bound on |e| at t = 0, after levels with these |t|."""
        return self._carried(candidates) + self.spec.formats.coeff.max_word * self.spec.system.largest_symbol

    def _best_error(self, candidates: list[int]) -> int:
        if self.spec.search.reach == 0:
            return self._offset(candidates)
        # One step of the slicer takes back more than the diagonal's own term adds.
        return min(self._offset(candidates), max(self._carried(candidates), self._step // 2))

    def _total(self, errors: list[int]) -> int:
        rounded = Nodes.at_root(self.spec, np.array(errors)).rounded
        increments = increment_of(self.spec, np.minimum(rounded, self.spec.formats.distance.max_word))
        return int(increments.sum()) if self.grain else 0

    def _carried(self, candidates: list[int]) -> int:
        """A bound on what earlier levels with these |t| add to an error."""
        system = self.spec.system
        perturbed = sum(system.largest_symbol + system.tau * candidate for candidate in candidates)
        return self.spec.formats.coeff.largest_magnitude * perturbed
