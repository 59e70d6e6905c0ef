"""Batches of constructed vectors are tried until every bin has a witness, or none has turned up for long."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.bins.faults import Aim, Bin
from hwmodel.coverage.directed.builder import Builder
from hwmodel.coverage.directed.climb import climb
from hwmodel.coverage.directed.dice import Dice
from hwmodel.coverage.directed.styles import STYLES
from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.measure import MOST_VECTORS, batch_size, work
from hwmodel.coverage.nodes import Mask
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words
from hwmodel.spec import Spec
from hwmodel.support.progress import Progress, silent

Filter = Callable[[Words, Words], Mask]

_PATIENCE = 240
"""The batches in a row that may hit nothing new."""
_CLIMBS = 0.15
"""The share of constructed batches that are then bred towards an aim."""
_MOST_WORK = 6_000_000_000
"""For all tries together: a minute or two."""


def directed_stimulus(
    design: Spec, seed: int = 0, *, unwanted: Filter | None = None, progress: Progress = silent
) -> tuple[Words, Words]:
    """Vectors that fill a design's coverage bins. The same arguments give the same vectors.

    A few that hit every bin between them come first. The rest are more of the same kinds.

    Parameters
    ----------
    unwanted
        Given `coeff` and `symbols`, the vectors that may not be in the result.
    progress
        Called with the bins hit and their total.

    Returns
    -------
    coeff : (count, N(N+1)/2) raw words, with a count of at most 2,000
    symbols : (count, N)
    """
    search = _Search(design, seed)
    total, idle = len(search.missed), 0
    # Bins that only unwanted vectors hit never fall, and take most of the turns from those that can.
    patience = _PATIENCE * (5 if unwanted else 1)
    witnesses: list[Words] = []
    others: list[Words] = []
    for evidence in islice(search.batches(), _MOST_WORK // (work(design) * search.dice.count)):
        vectors = np.hstack([evidence.coeff, evidence.symbols])
        wanted = ~unwanted(evidence.coeff, evidence.symbols) if unwanted else np.full(len(vectors), True)
        chosen = search.strike_off(evidence, wanted)
        witnesses.extend(vectors[chosen])
        wanted[chosen] = False
        others.extend(vectors[wanted][: MOST_VECTORS - len(others)])
        progress(total - len(search.missed), total)
        idle = 0 if chosen else idle + 1
        if idle >= patience or (len(others) == MOST_VECTORS and not search.missed):
            break
    search.dice.rng.shuffle(others)
    vectors = np.array([*witnesses, *others][:MOST_VECTORS], np.int64).reshape(-1, vectors.shape[1])
    return vectors[:, : design.coeff_words], vectors[:, design.coeff_words :]


class _Search:
    """Knows which bins are still missed, and which styles have served their groups."""

    def __init__(self, spec: Spec, seed: int) -> None:
        self.reach, self.dice = Reach(spec), Dice(np.random.default_rng(seed), batch_size(spec))
        self.missed = [bin for bin in bins_of(spec) if bin.excuse is None]
        self._style = STYLES[0]
        self._served: dict[str, list[type[Builder]]] = defaultdict(list)

    def batches(self) -> Iterator[Evidence]:
        """Every style in turn for every aim, and then whatever may help one group at a time."""
        every_aim = _aims(self.missed)
        for turn in count():
            if turn < len(STYLES) or not self.missed:
                yield self._built(STYLES[turn % len(STYLES)], every_aim)
            else:
                yield from self._pursue(self.dice.pick(list(dict.fromkeys(bin.group for bin in self.missed))))

    def strike_off(self, evidence: Evidence, wanted: Mask) -> list[int]:
        """Forget the bins that a batch hits, and return a few vectors that hit them all."""
        hits = np.array([bin.hits(evidence) for bin in self.missed], bool).reshape(-1, len(wanted)) & wanted
        for bin, hit in zip(list(self.missed), hits.any(axis=1), strict=True):
            if hit:
                self.missed.remove(bin)
                self._served[bin.group].append(self._style)
        chosen: list[int] = []
        while hits.any():
            chosen.append(int(hits.sum(axis=0).argmax()))
            hits = hits[~hits[:, chosen[-1]]]
        return chosen

    def _pursue(self, group: str) -> Iterator[Evidence]:
        # The latest bins of a group to fall were the most like those that are left.
        styles = self.dice.pick([STYLES, self._served[group][-4:] or STYLES])
        bins = [bin for bin in self.missed if bin.group == group]
        yield (evidence := self._built(self.dice.pick(styles), _aims(bins)))
        bin = self.dice.pick(bins)
        if bin.aim and self.dice.rng.random() < _CLIMBS:
            generations = climb(evidence, bin.aim, self.dice)
            while bin in self.missed and (generation := next(generations, None)):
                yield generation

    def _built(self, style: type[Builder], aims: list[Aim]) -> Evidence:
        self._style = style
        return style(self.reach, self.dice, aims).build()


def _aims(bins: list[Bin]) -> list[Aim]:
    return [bin.aim for bin in bins if bin.aim]
