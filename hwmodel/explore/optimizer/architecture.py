"""The search of `--max-snr-db`: the tree, the pipeline and all formats together.

Every design is measured at that one SNR, where its BER must not exceed the target. Trees of all sizes are
ranked with wide formats. The descent starts from the best of them, and then from the trees that look best
with the formats that it found. The two norms need different formats, so each gets a search of its own.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import product

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate, Tally
from hwmodel.explore.optimizer import moves
from hwmodel.explore.optimizer.descent import Descent
from hwmodel.explore.optimizer.goal import Limits
from hwmodel.explore.points import cost_of, pareto_front
from hwmodel.spec.node import Formats

Rates = Callable[[Sequence[Design], int], list[Tally]]
"""The error rates of designs at the SNR, on so many stages of the channels."""

# An excess is the BER over the target, less 1. An excess of 0.1 is about 0.1 dB.
_HOPELESS, _NEAR = 0.4, 0.15
_PRICE_OF_EXCESS = 1.5
"""Narrower formats turn 0.1 dB into about 15% of the cost. This only decides where descents start."""
_PRICE_OF_ORDERING = 0.01
"""No cost includes it, but an answer should not ask for it when it saves nothing."""
_STARTS_OF_A_KIND, _RESTARTS = 3, 2
_TRIED_CANDIDATES = 3, 5, 7
_FRONT_POINTS, _LEAST_GAIN, _LARGE_GAIN = 12, 0.02, 0.15
_SPARE_BITS = 2
"""Of the default formats' fractional bits, this many can go for a few hundredths of a dB."""
_SAFER_EXCESSES = -0.015, -0.03, -0.06, -0.12

logger = logging.getLogger(__name__)


class ArchitectureSearch:
    def __init__(
        self, space: moves.Space, cost: str, limits: Limits, target_ber: float, rates: Rates, stages: int
    ) -> None:
        self._space, self._cost, self._limits = space, cost, limits
        self._target_ber, self._rates, self._rough = target_ber, rates, max(stages - 1, 1)
        self._longest_interval = limits.longest_interval(space.design)
        self._trees: list[Design] = []
        self._lowest_price = math.inf
        self._prices: dict[Design, float] = {}
        self.descent = Descent(space, self._moves, self._price, self._excess, stages, _HOPELESS)

    def run(self) -> Design:
        """The cheapest design found that meets the requirements, or else the nearest miss."""
        ends: list[Design] = []
        for plain in dict.fromkeys(map(self._plain, ("l2", "l1"))):
            trees = self._good_trees(plain)
            self._trees += trees
            starts = self._starts(trees)
            like = self._descend(self._best_start(starts, self._tuned(starts[0])))
            tried = [like]
            for _ in range(_RESTARTS):
                known = [moves.tree_keys(one) for one in tried]
                if others := [one for one in starts if moves.tree_keys(one) not in known]:
                    tried += [start := self._best_start(others, like), self._descend(start)]
            ends += tried
        return self.descent.run(min(ends, key=self.descent.score), thorough=True)

    def backups(self, design: Design) -> list[Design]:
        """Safer designs: the cheapest that the search saw with each of several margins."""
        self.descent.in_full(list(self._space.each(design, (m for m in self._moves(design) if m.spends))))
        finalists, designs = self.descent.finalists, [self._space.with_all(design, moves.wider_moves(design))]
        for margin in _SAFER_EXCESSES:
            safer = [one for one, excess in finalists.items() if excess.high <= margin]
            designs += sorted(safer, key=self._price)[:1]
        return [one for one in dict.fromkeys(designs) if not self._limits.broken(one)]

    def front(self, answer: Design) -> list[Design]:
        """A few designs along the trade-off of errors against cost, from the cheapest tree to the best."""
        plain = self._plain("l2")
        styles = [answer, self._space.with_all(answer, moves.wider_moves(answer))]
        for _ in range(_SPARE_BITS):  # in case the answer's formats suit only its own tree
            plain = self._space.with_all(plain, moves.coarser_moves(plain))
        styles.append(self._space.changed(plain, {f"pipeline.{k}": v for k, v in answer.pipeline}) or plain)
        T = max(answer.search.candidates, min(_TRIED_CANDIDATES))
        for candidates in T, T + 2:
            for tree, style in product(self._best_trees(candidates, plain.search.norm), styles):
                self._price(self._with_tree(style, tree))
        excess = self._roughly(one for one in self._prices if not self._limits.broken(one))
        front = pareto_front(excess, lambda one: (self._price(one), excess[one]))
        spacing = (self._price(front[-1]) - self._price(front[0])) / _FRONT_POINTS if front else 0
        chosen = front[:1]
        for one in front[1:]:
            gain = excess[chosen[-1]] - excess[one]
            far = self._price(one) - self._price(chosen[-1]) >= spacing
            if gain >= (_LEAST_GAIN if far else _LARGE_GAIN * (1 + max(excess[one], 0))):
                chosen.append(one)
        return chosen

    def priced(self) -> list[tuple[Design, Tally]]:
        """The designs whose cost was worked out, with their error rates on all but the last stage."""
        return list(zip(self._prices, self._rates(list(self._prices), self._rough), strict=True))

    def _plain(self, norm: str) -> Design:
        """The user's design with formats that lose nothing, and folded as far as it may be."""
        design = self._space.design
        defaults = Formats.defaults(design.system)
        changes: dict[str, object] = {"search.norm": norm, "search.magnitude": "exact"}
        changes |= {f"formats.{name}": defaults.get(name) for name in reversed(Formats.model_fields)}
        if self._longest_interval:
            changes["pipeline.initiation_interval"] = self._longest_interval
        for key, value in changes.items():
            design = self._space.changed(design, {key: value}) or design
        return self._space.with_default_formats(design)

    def _good_trees(self, plain: Design) -> list[Design]:
        """For each encoder and T, those with fewer errors than all that have fewer nodes."""
        seeds = [plain]
        for T, ordering in product({*_TRIED_CANDIDATES, plain.search.candidates}, (False, True)):
            for tree in moves.seed_trees(plain.levels, T):
                one = self._space.changed(plain, {**tree, "system.ordering": ordering})
                if one and (one.search.encoder, one.search.candidates) == (tree["search.encoder"], T):
                    seeds.append(one)
        for stages in range(1, self._rough + 1):
            excesses = self.descent.measure(seeds, stages)
            figures = {one: (one.nodes, excess.value) for one, excess in zip(seeds, excesses, strict=True)}
            seeds = [one for kind in _kinds(seeds) for one in pareto_front(kind, figures.__getitem__)]
        return seeds

    def _best_trees(self, candidates: int, norm: str) -> list[Design]:
        """Of all encoders together, up to the size where more nodes gain next to nothing."""
        like = (one for one in self._trees if (one.search.candidates, one.search.norm) == (candidates, norm))
        excess = self._roughly(like)
        enough = min(excess.values(), default=0) + _LEAST_GAIN
        return pareto_front(excess, lambda one: (one.nodes, max(excess[one], enough)))

    def _starts(self, trees: list[Design]) -> list[Design]:
        """The smallest trees of each kind that come near the target, the smallest first."""
        excess = self._roughly(trees)
        near = [one for one in trees if excess[one] <= _NEAR] or [min(trees, key=excess.__getitem__)]
        starts = [one for kind in _kinds(near) for one in kind[:_STARTS_OF_A_KIND]]
        return sorted(starts, key=lambda one: one.nodes)

    def _best_start(self, trees: list[Design], like: Design) -> Design:
        excess = self._roughly(self._with_tree(like, tree) for tree in trees)
        start = min(excess, key=lambda one: self._price(one) + _PRICE_OF_EXCESS * excess[one])
        return self._tuned(start) if self._limits.broken(start) else start

    def _descend(self, start: Design) -> Design:
        end = self.descent.run(start)
        if self.descent.meets(end) and not self._limits.broken(end) and self._price(end) < self._lowest_price:
            self._lowest_price = self._price(end)
            logger.info(
                "the best so far: %s; %s %s", end.title, self._cost, f"{cost_of(end, self._cost):,.0f}"
            )
        return end

    def _tuned(self, design: Design) -> Design:
        """With the cheapest pipeline."""
        while True:
            others = self._space.each(design, moves.pipeline_moves(design, self._longest_interval))
            if (best := min([design, *others], key=self._price)) is design:
                return design
            design = best

    def _with_tree(self, design: Design, tree: Design) -> Design:
        return self._space.changed(design, moves.tree_keys(tree)) or tree

    def _moves(self, design: Design) -> list[moves.Move]:
        return moves.architecture_moves(design, self._longest_interval)

    def _price(self, design: Design) -> float:
        if design not in self._prices:
            cost = cost_of(design, self._cost)
            if self._cost == "bits":  # bits do not depend on the tree, so the area breaks ties
                cost += math.log(cost_of(design, "area")) / 25
            extras = self._limits.penalty(design) + _PRICE_OF_ORDERING * design.system.ordering
            self._prices[design] = math.log(max(cost, 1)) + extras
        return self._prices[design]

    def _excess(self, designs: Sequence[Design], stages: int) -> list[Estimate]:
        rates = (tally.ber for tally in self._rates(designs, stages))
        return [Estimate(*(end / self._target_ber - 1 for end in rate)) for rate in rates]

    def _roughly(self, designs: Iterable[Design]) -> dict[Design, float]:
        listed = list(designs)
        excesses = self.descent.measure(listed, self._rough)
        return {one: excess.value for one, excess in zip(listed, excesses, strict=True)}


def _kinds(designs: Iterable[Design]) -> Iterable[list[Design]]:
    """Designs with the same encoder and T, whose nodes cost about the same."""
    kinds = defaultdict(list)
    for design in designs:
        kinds[design.search.encoder, design.search.candidates].append(design)
    return kinds.values()
