"""A coverage bin, and the kinds of fault whose effect a trace can prove."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.nodes import Mask, Nodes
from hwmodel.coverage.reach import takes_one_child
from hwmodel.fixed import Words

Change = Callable[[Words], Words]
Condition = Callable[[Evidence], Mask]


class Signal(Enum):
    OFFSET = auto()
    MAGNITUDE = auto()
    TOTAL = auto()
    SLOT = auto()


@dataclass(frozen=True, eq=False)
class Aim:
    """A hint for the stimulus: a bin is hit at or near these words of a signal."""

    signal: Signal
    words: Words
    level: int | None = None


@dataclass(frozen=True, eq=False)
class Bin:
    """Something that hardware can get wrong."""

    group: str
    name: str
    hits: Condition
    """Which vectors would have another response if the hardware got it wrong."""
    excuse: str | None = None
    """Why no input can hit it in this design."""
    aim: Aim | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.group, self.name


def never(evidence: Evidence) -> Mask:
    """For a bin whose hardware the design does not have."""
    return np.zeros(len(evidence.coeff), bool)


def anywhere(condition: Condition) -> Condition:
    """From a condition on each level, or on each rival, to one on the vector."""
    return lambda evidence: np.asarray(condition(evidence).any(axis=1))


def first_excuse(*excuses: tuple[bool, str]) -> str | None:
    return next((reason for holds, reason in excuses if holds), None)


@dataclass(frozen=True)
class NodeFault:
    """The nodes of one level that meet a condition get a wrong metric."""

    when: Callable[[Nodes], Mask]
    metric: Callable[[Nodes], Words]

    def __call__(self, evidence: Evidence) -> Mask:
        hit = never(evidence)
        struck = self.when(evidence.path)
        vector, level = np.nonzero(struck)
        hit[vector[evidence.spoils_metric(vector, level, self.metric(evidence.path[struck]))]] = True
        struck = self.when(evidence.leaves)
        vector, node = np.nonzero(struck)
        hit[vector[evidence.overtakes(vector, node, self.metric(evidence.leaves[struck]))]] = True
        return hit

    def shown_by(self, nodes: Nodes, up_to: int) -> Words:
        """The |e| of the nodes whose metric it changes, from or to one of at most `up_to`."""
        struck = nodes[self.when(nodes)]
        wrong = self.metric(struck)
        return struck[(wrong != struck.metric) & (np.minimum(wrong, struck.metric) <= up_to)].magnitude


def _unchanged(words: Words) -> Words:
    return words


@dataclass(frozen=True)
class InputFault:
    """One of these levels misreads the words that make up its error."""

    levels: range
    row: Change = _unchanged
    symbols: Change = _unchanged
    perturbed: Change = _unchanged
    offset: Change = _unchanged

    def __call__(self, evidence: Evidence) -> Mask:
        spec, tau, levels = evidence.spec, evidence.spec.system.tau, np.array(self.levels)
        rows, symbols = self.row(evidence.matrix[:, levels]), self.symbols(evidence.symbols)
        perturbed = self.perturbed(symbols + tau * evidence.perturbation)
        earlier = np.arange(spec.levels) < levels[:, None]
        diagonal, t = rows[:, np.arange(len(levels)), levels], evidence.perturbation[:, levels]
        offset = np.einsum("blj,bj->bl", rows * earlier, perturbed) + diagonal * symbols[:, levels]
        error = self.offset(offset) + tau * diagonal * t

        node = Nodes(spec, np.abs(error), evidence.path.parent_metric[:, levels])
        hit = evidence.spoils_metric(np.arange(len(error))[:, None], levels, node.metric)
        one_child = np.array([takes_one_child(spec, level) for level in self.levels])
        for way in (-1, 1):
            sibling = np.abs(error + way * tau * diagonal)
            # Of two equal errors, the one nearer to t = 0 comes first.
            ahead = (sibling < node.magnitude + (way * t < 0)) & (way * t < spec.search.reach)
            if spec.search.encoder == "qrdm":
                ahead &= node.metric_with_magnitude(sibling) <= node.metric
            hit |= one_child & ahead
        return np.asarray(hit.any(axis=1))
