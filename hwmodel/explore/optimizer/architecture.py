"""The search of `--max-snr-db`: the tree, the pipeline and all formats together.

Every design is measured at that one SNR, where it must reach the target. Trees of all sizes are ranked with
wide formats. The descent starts from the best of them, and then from the trees that look best with the
formats that it found. The two norms need different formats, so each gets a search of its own.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer import moves
from hwmodel.explore.optimizer.goal import Goal, Required
from hwmodel.explore.optimizer.judge import Judge
from hwmodel.explore.optimizer.search import Search
from hwmodel.explore.optimizer.summary import search_text
from hwmodel.explore.points import cost_of, pareto_front
from hwmodel.spec.node import Formats

_NEAR, _FAR = 0.15, 1.0
_LARGER_TREES = 5
"""Trees are tried up to this many times the nodes of the smallest that is good enough."""
_PRICE_OF_EXCESS = 1.5
"""Narrower formats turn 0.1 dB into about 15% of the cost. This only decides where descents start."""
_STARTS_OF_A_KIND, _RESTARTS = 3, 2
_TRIED_CANDIDATES = 3, 5, 7
_FRONT_POINTS, _LEAST_GAIN, _LARGE_GAIN = 12, 0.02, 0.15
_SPARE_BITS = 2
"""Of the default formats' fractional bits, this many can go for a few hundredths of a dB."""

logger = logging.getLogger(__name__)


class ArchitectureSearch(Search):
    hopeless, worthwhile_room = 0.4, 0.03

    def __init__(self, space: moves.Space, judge: Judge) -> None:
        super().__init__(space, judge)
        self._rough = self.descent.stages.rough
        self._longest_interval = judge.limits.longest_interval(space.design)
        self._trees: list[Design] = []
        self._best: Design | None = None
        self.front: list[Design] = []
        """A few designs along the trade-off of errors against cost, from the cheapest tree to the best."""

    def run(self) -> Design:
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
        best = min(ends, key=self.descent.score)
        # The trade-off gives other trees the best formats, and one of those may be the better start.
        self.front = self._front(best)
        excess = self._roughly(one for one in self.front if self.price(one) < self.price(best))
        ends = [best, *(self._descend(one) for one in excess if excess[one] <= _LEAST_GAIN)]
        return self.descent.run(min(ends, key=self.descent.score), thorough=True)

    def moves_of(self, design: Design) -> list[moves.Move]:
        return moves.architecture_moves(design, self._longest_interval)

    def smallest(self) -> Design:
        seeds = sorted(self._seeds(self._plain("l1")), key=lambda one: one.nodes)
        least = {(one.system.joint, one.search.encoder): one for one in reversed(seeds)}
        return min((self._tuned(self.space.narrowest(one)) for one in least.values()), key=self.price)

    def out_of_reach(self) -> Goal | Required | None:
        """A requirement that even the largest tree of every sort misses by far."""
        seeds = sorted(self._seeds(self._plain("l2")), key=lambda one: (one.search.candidates, one.nodes))
        sorts = {(one.system.golden, one.system.ordering, one.search.encoder): one for one in seeds}
        largest = [*sorts.values(), seeds[0]]
        for requirement in self.judge.requirements:
            if all(excess.low > _FAR for excess in self.judge.excess_over(requirement, largest, 1)):
                return requirement
        return None

    def priced(self) -> list[tuple[Design, Estimate]]:
        """The designs whose cost was worked out, with their errors on all but the last stage."""
        return list(zip(self.prices, self.judge.errors(list(self.prices), self._rough), strict=True))

    def _front(self, answer: Design) -> list[Design]:
        plain = self._plain("l2")
        styles = [answer, self.space.with_all(answer, moves.wider_moves(answer))]
        for _ in range(_SPARE_BITS):  # in case the answer's formats suit only its own tree
            plain = self.space.with_all(plain, moves.coarser_moves(plain))
        styles.append(self.space.changed(plain, {f"pipeline.{k}": v for k, v in answer.pipeline}) or plain)
        T = max(answer.search.candidates, min(_TRIED_CANDIDATES))
        for candidates in 1, T, T + 2:
            for tree, style in product(self._best_trees(candidates, plain.search.norm), styles):
                self.price(self._with_tree(style, tree))
        excess = self._roughly(one for one in self.prices if not self.judge.limits.broken(one))
        front = pareto_front(excess, lambda one: (self.price(one), excess[one]))
        spacing = (self.price(front[-1]) - self.price(front[0])) / _FRONT_POINTS if front else 0
        chosen = front[:1]
        for one in front[1:]:
            gain = excess[chosen[-1]] - excess[one]
            far = self.price(one) - self.price(chosen[-1]) >= spacing
            if gain >= (_LEAST_GAIN if far else _LARGE_GAIN * (1 + max(excess[one], 0))):
                chosen.append(one)
        return chosen

    def _plain(self, norm: str) -> Design:
        """The user's design with formats that lose nothing, and folded as far as it may be."""
        design = self.space.design
        defaults = Formats.defaults(design.system)
        changes: dict[str, object] = {"search.norm": norm, "search.magnitude": "exact"}
        changes |= {f"formats.{name}": defaults.get(name) for name in reversed(Formats.model_fields)}
        if self._longest_interval:
            changes["pipeline.initiation_interval"] = self._longest_interval
        design = self.space.changed(design, changes) or self.space.with_each(design, changes)
        return self.space.with_default_formats(design)

    def _seeds(self, plain: Design) -> list[Design]:
        """Trees of every size behind each front end. With T = 1 the symbols are not perturbed."""
        seeds = [plain]
        for front in map(self.space.with_default_formats, self.space.front_ends(plain)):
            for T in {*_TRIED_CANDIDATES, plain.search.candidates, *([] if front.basis_change else [1])}:
                for tree in moves.seed_trees(front.levels, T):
                    one = self.space.changed(front, tree)
                    if one and (one.search.encoder, one.search.candidates) == (tree["search.encoder"], T):
                        seeds.append(one)
        return list(dict.fromkeys(seeds))

    def _good_trees(self, plain: Design) -> list[Design]:
        """For each kind, those with fewer errors than all that have fewer nodes."""
        waiting, most_nodes = sorted(self._seeds(plain), key=self._nodes), math.inf
        excess: dict[Design, Estimate] = {}
        while waiting and (nodes := self._nodes(waiting[0])) <= most_nodes:
            some = [one for one in waiting if self._nodes(one) <= min(2 * nodes, most_nodes)]
            excess |= zip(some, self.descent.measure(some, 1), strict=True)
            enough = (_LARGER_TREES * self._nodes(one) for one in some if excess[one].value <= -_NEAR)
            waiting, most_nodes = waiting[len(some) :], min(most_nodes, *enough, math.inf)

        def best_of(designs: Iterable[Design]) -> list[Design]:
            return pareto_front(designs, lambda one: (self._nodes(one), excess[one].value))

        trees = list(excess)
        for stages in range(1, self._rough + 1):
            excess = dict(zip(trees, self.descent.measure(trees, stages), strict=True))
            shown = best_of(trees)  # the trade-off has cheap trees too, however far they are from the target
            trees = [one for kind in _kinds(trees) for one in best_of(kind)]
            trees = [one for one in trees if one in shown or not excess[one].low > _FAR]
        return trees

    def _best_trees(self, candidates: int, norm: str) -> list[Design]:
        """Of all encoders together, up to the size where more nodes gain next to nothing."""
        like = (one for one in self._trees if (one.search.candidates, one.search.norm) == (candidates, norm))
        excess = self._roughly(like)
        enough = min(excess.values(), default=0) + _LEAST_GAIN
        return pareto_front(excess, lambda one: (self._nodes(one), max(excess[one], enough)))

    def _starts(self, trees: list[Design]) -> list[Design]:
        """The smallest trees of each kind that come near the target, the smallest first."""
        excess = self._roughly(trees)
        near = [one for one in trees if excess[one] <= _NEAR] or [min(trees, key=excess.__getitem__)]
        starts = [one for kind in _kinds(near) for one in kind[:_STARTS_OF_A_KIND]]
        return sorted(starts, key=self._nodes)

    def _best_start(self, trees: list[Design], like: Design) -> Design:
        excess = self._roughly(self._with_tree(like, tree) for tree in trees)
        start = min(
            excess, key=lambda one: self.price(one) + _PRICE_OF_EXCESS * max(excess[one], -self.hopeless)
        )
        return self._tuned(start) if self.judge.limits.broken(start) else start

    def _descend(self, start: Design) -> Design:
        end = self.descent.run(start)
        if self.is_hopeful(end) and (self._best is None or self.price(end) < self.price(self._best)):
            self._best, name = end, self.judge.goal.cost
            cost = cost_of(end, name, self.judge.limits.block)
            logger.info("the best so far: %s; %s %s", search_text(end), name, f"{cost:,.0f}")
        return end

    def _tuned(self, design: Design) -> Design:
        """With the cheapest pipeline."""
        while True:
            others = self.space.each(design, moves.pipeline_moves(design, self._longest_interval))
            if (best := min([design, *others], key=self.price)) is design:
                return design
            design = best

    def _with_tree(self, design: Design, tree: Design) -> Design:
        return self.space.changed(design, moves.tree_keys(tree)) or tree

    def _nodes(self, design: Design) -> int:
        return design.block(self.judge.limits.block).nodes

    def _roughly(self, designs: Iterable[Design]) -> dict[Design, float]:
        listed = list(designs)
        excesses = self.descent.measure(listed, self._rough)
        return {one: excess.value for one, excess in zip(listed, excesses, strict=True)}


def _kinds(designs: Iterable[Design]) -> Iterable[list[Design]]:
    """Designs whose nodes cost about the same."""
    kinds = defaultdict(list)
    for one in designs:
        kinds[one.search.encoder, one.search.candidates, one.system.joint, one.system.reduction].append(one)
    return kinds.values()
