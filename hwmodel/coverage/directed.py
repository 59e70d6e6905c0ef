"""A short run of vectors that hits every bin."""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.climb import climb
from hwmodel.coverage.dice import Dice
from hwmodel.coverage.evidence import Evidence
from hwmodel.coverage.faults import Aim, Bin
from hwmodel.coverage.measure import MOST_VECTORS, batch_size, work
from hwmodel.coverage.reach import Reach
from hwmodel.coverage.styles import STYLES
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_MOST_TRIES = 60_000
_MOST_WORK = 2_000_000_000


def directed_stimulus(design: Spec, seed: int = 0) -> tuple[Words, Words]:
    """Vectors that fill a design's coverage bins. The same design and seed give the same vectors.

    A few dozen that hit every bin between them come first. The rest are more of the same kinds.

    Returns
    -------
    coeff : (count, N(N+1)/2) raw words, with a count of at most 2,000
    symbols : (count, N)
    """
    dice = Dice(np.random.default_rng(seed), batch_size(design))
    budget = min(_MOST_TRIES, _MOST_WORK // work(design))
    missed = [bin for bin in bins_of(design) if bin.excuse is None]
    witnesses, others, tried = [], [], 0
    for evidence in _batches(Reach(design), dice, missed):
        vectors, chosen = np.hstack([evidence.coeff, evidence.symbols]), _strike_off(missed, evidence)
        witnesses.append(vectors[chosen])
        if tried < MOST_VECTORS:
            others.append(np.delete(vectors, chosen, axis=0))
        tried += dice.count
        if tried >= budget or (tried >= MOST_VECTORS and not missed):
            break
    vectors = np.vstack([*witnesses, dice.rng.permutation(np.vstack(others))])[:MOST_VECTORS]
    return vectors[:, : design.coeff_words], vectors[:, design.coeff_words :]


def _batches(reach: Reach, dice: Dice, missed: list[Bin]) -> Iterator[Evidence]:
    """A set's worth of every style in turn, and then whatever helps the bins that the caller leaves missed."""
    every_aim = _aims(missed)
    for style in islice(cycle(STYLES), -(-MOST_VECTORS // dice.count)):
        yield style(reach, dice, every_aim + 4 * _aims(missed)).build()
    for turn, style in enumerate(cycle(STYLES)):
        before = None
        while before != len(missed):
            before, evidence = len(missed), style(reach, dice, _aims(missed)).build()
            yield evidence
        if turn % 3 == 0 and (aims := _aims(missed)):
            aim = aims[dice.rng.integers(len(aims))]
            for generation in climb(evidence, aim, dice):
                yield generation
                if aim not in _aims(missed):
                    break


def _aims(bins: list[Bin]) -> list[Aim]:
    return [bin.aim for bin in bins if bin.aim]


def _strike_off(missed: list[Bin], evidence: Evidence) -> list[int]:
    """Remove the bins that a batch hits, and return a few vectors that hit them all."""
    hits = np.array([bin.hits(evidence) for bin in missed], bool).reshape(len(missed), len(evidence.coeff))
    missed[:] = [bin for bin, hit in zip(missed, hits, strict=True) if not hit.any()]
    chosen: list[int] = []
    while hits.any():
        chosen.append(int(hits.sum(axis=0).argmax()))
        hits = hits[~hits[:, chosen[-1]]]
    return chosen
