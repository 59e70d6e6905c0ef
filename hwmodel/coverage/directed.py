"""A short run of vectors that hits every bin."""

import numpy as np

from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.builder import Builder
from hwmodel.coverage.faults import Bin, NodeFault
from hwmodel.coverage.measure import MOST_VECTORS, batch_size, work
from hwmodel.coverage.reach import Reach
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_MOST_TRIES = 60_000
_MOST_NODES = 1_000_000_000


def directed_stimulus(design: Spec, seed: int = 0) -> tuple[Words, Words]:
    """At most 2,000 vectors that fill the coverage bins, with those that do it first."""
    reach, rng, count = Reach(design), np.random.default_rng(seed), batch_size(design)
    bins = [bin for bin in bins_of(design) if bin.excuse is None]
    missed = bins
    witnesses, others = [], []
    for tried in range(0, min(_MOST_TRIES, _MOST_NODES // work(design)), count):
        if not missed and tried >= MOST_VECTORS:
            break
        coeff, evidence = Builder(reach, rng, count, _aims(reach, rng, missed or bins)).build()
        vectors = np.column_stack([coeff, evidence.symbols])
        hits = np.array([bin.hits(evidence) for bin in missed], bool).reshape(len(missed), count)
        missed = [bin for bin, hit in zip(missed, hits, strict=True) if not hit.any()]
        chosen = []
        while hits.any():
            chosen.append(int(hits.sum(axis=0).argmax()))
            hits = hits[~hits[:, chosen[-1]]]
        witnesses.append(vectors[chosen])
        if tried < MOST_VECTORS:
            others.append(np.delete(vectors, chosen, axis=0))
    vectors = np.concatenate(witnesses + others)[:MOST_VECTORS]
    return vectors[:, : design.coeff_words], vectors[:, design.coeff_words :]


def _aims(reach: Reach, rng: np.random.Generator, bins: list[Bin]) -> Words:
    shown = [bin.hits.shown_by(reach.probes) for bin in bins if isinstance(bin.hits, NodeFault)]
    aims = [rng.choice(errors, 16) for errors in [*shown, reach.probes.magnitude] if errors.size]
    return np.concatenate(aims)
