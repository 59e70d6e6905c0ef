"""From wrong responses to the sites whose fault would give them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwmodel.blocks.encoder.coverage.faults import faults_of
from hwmodel.blocks.encoder.coverage.names import edit_text, site_text
from hwmodel.blocks.encoder.coverage.program import ANY, AS_OBSERVED, CHANGED, Edit, Table
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_FIRST_WRONG, _MOST_WRONG, _MOST_RIGHT = 8, 48, 400
"""Every fault is tried on the first few wrong vectors, and those that explain one on the others."""
_MOST_FAULTS = 1500
_MOST_SUSPECTS = 5
_MATCH_LOG_ODDS = 7.0
"""The log of the odds against reproducing a wrong response by chance."""
_EDIT_LOG_ODDS = 3.0
"""The log of the odds against each further edit that a site needs to explain its responses."""


@dataclass(frozen=True)
class Suspect:
    """A site at which faults reproduce `explained` of the `examined` wrong responses, word for word."""

    level: int | None
    """None for a fault in every level."""
    site: str
    fault: str
    """The edit at that site that fits best."""
    explained: int
    examined: int
    exact: bool
    """That one edit gives every response that was examined, the right ones too."""

    def __str__(self) -> str:
        if self.exact:
            return f"{self.site}: {self.fault} (gives every response examined, {self.examined} of them wrong)"
        share = f"{self.explained} of the {self.examined} wrong responses examined"
        return f"{self.site}: a fault like '{self.fault}' (gives {share})"


def suspects(
    design: Spec,
    coeff: ArrayLike,
    symbols: ArrayLike,
    perturbation: ArrayLike | None,
    metric: ArrayLike | None = None,
) -> list[Suspect]:
    """The likeliest sites of one fault, best first. Empty if no fault gives half of the wrong responses.

    Parameters
    ----------
    coeff, symbols
        Vectors that the hardware got wrong, and also ones that it got right, which rule out most faults.
    perturbation, metric
        Its responses. Either may be None.
    """
    simulator, inputs = Simulator(design), np.hstack([coeff, symbols])
    expected = simulator.responses(inputs)
    observed, compared = expected.copy(), np.zeros(design.levels + 1, bool)
    for words, columns in ((perturbation, slice(-1)), (metric, slice(-1, None))):
        if words is not None:
            observed[:, columns], compared[columns] = np.reshape(words, observed[:, columns].shape), True
    fails = (observed != expected).any(axis=1)
    if not fails.any():
        return []
    wrong, right = _spread(np.flatnonzero(fails), _MOST_WRONG), _spread(np.flatnonzero(~fails), _MOST_RIGHT)

    def outcomes(vectors: Words, faults: Table) -> NDArray[np.int8]:
        return simulator.outcomes(inputs[vectors], faults, observed[vectors], compared)

    faults = _with_shared_faults(faults_of(design))
    matches = (outcomes(_spread(wrong, _FIRST_WRONG), faults) == AS_OBSERVED).sum(axis=0)
    faults = faults[np.argsort(-matches, kind="stable")[: min(np.count_nonzero(matches), _MOST_FAULTS)]]
    on_wrong, false_alarms = outcomes(wrong, faults), (outcomes(right, faults) == CHANGED).sum(axis=0)
    # How often each fault would have acted and did not, in a sample as dense as that of the wrong vectors.
    density = (len(wrong) / fails.sum()) * ((~fails).sum() / max(len(right), 1))
    refuted = (on_wrong == CHANGED).sum(axis=0) + false_alarms * density

    sites, ranked = _sites(design, faults), []
    for site in np.unique(sites):
        at = np.flatnonzero(sites == site)
        score, best, explained = _explain(on_wrong[:, at] == AS_OBSERVED, refuted[at])
        if score > 0 and 2 * explained >= len(wrong):
            fault = faults[at[best]]
            exact = refuted[at[best]] == 0 and (on_wrong[:, at[best]] == AS_OBSERVED).all()
            level = None if fault["level"] == ANY else int(fault["level"])
            texts = site_text(design, fault), edit_text(design, fault)
            ranked.append((score, Suspect(level, *texts, explained, len(wrong), bool(exact))))
    return [suspect for _, suspect in sorted(ranked, key=lambda entry: -entry[0])[:_MOST_SUSPECTS]]


def _spread(vectors: Words, most: int) -> Words:
    return vectors.take(np.linspace(0, len(vectors) - 1, min(most, len(vectors))).astype(int))


def _with_shared_faults(faults: Table) -> Table:
    """A slip in a module is in every copy of it: in all paths of a level, or in all levels."""
    in_level = faults[faults["edit"] < Edit.SWAPPED]
    in_level["unit"] = in_level["column"] = ANY
    everywhere = in_level.copy()
    everywhere["level"] = ANY
    shared = np.concatenate([in_level, everywhere]).view(np.int64).reshape(2 * len(in_level), -1)
    return np.concatenate([faults, np.unique(shared, axis=0).view(faults.dtype).ravel()])


def _sites(spec: Spec, faults: Table) -> Words:
    """A number for each path's hardware in a level, for each level's sorter, and for its inputs."""
    children = np.array([level.children for level in spec.tree.levels])[faults["level"]]
    scopes = np.array([step.scope == "child" for step in spec.steps[-1]] + [False])
    parent = np.where(scopes[faults["step"]], faults["unit"] // children, faults["unit"])
    site = np.select([faults["edit"] >= Edit.INPUT_AT_0, faults["edit"] >= Edit.SWAPPED], [-3, -2], parent)
    return np.asarray(faults["level"] * (spec.nodes + 4) + site)


def _explain(matches: NDArray[np.bool_], refuted: NDArray[np.float64]) -> tuple[float, int, int]:
    """A site's log likelihood, its best fault, and how many responses it explains.

    The real fault is seldom in our list. So a listed fault may act only at times, and several may combine.
    """
    total = matches.sum(axis=0)
    share = total / (total + refuted)
    score, chosen, left = 0.0, [], np.ones(len(matches), bool)
    while left.any():
        count = matches[left].sum(axis=0)
        missed = refuted * np.log(np.maximum(1 - share, 1e-9)) * count / total
        gains = count * (_MATCH_LOG_ODDS + np.log(share)) + missed - _EDIT_LOG_ODDS
        if gains.max() <= 0:
            break
        chosen.append(int(gains.argmax()))
        score, left = score + gains.max(), left & ~matches[:, chosen[-1]]
    return score, chosen[0] if chosen else 0, int((~left).sum())
