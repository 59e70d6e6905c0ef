"""A search by mutation, for words that no construction reaches."""

from collections.abc import Iterator

import numpy as np

from hwmodel.coverage.bins.faults import Aim, Signal
from hwmodel.coverage.directed.dice import Dice
from hwmodel.coverage.evidence import Evidence
from hwmodel.datapath.coefficients import diagonal
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_PATIENCE = 3


def climb(start: Evidence, aim: Aim, dice: Dice) -> Iterator[Evidence]:
    """Generations of vectors, each bred from the nearest to the aim, until they stop coming nearer."""
    spec, target = start.spec, int(dice.rng.choice(aim.words))
    on_path = dice.rng.random() < 0.5
    coeff, symbols = start.coeff, start.symbols
    gap, stalls = _gap(start, aim, on_path, target), 0
    while stalls < _PATIENCE:
        best = np.argsort(gap, kind="stable")[: dice.count // 16 + 1]
        parents = dice.rng.choice(best, dice.count)
        young = Evidence.of(spec, *_mutated(spec, coeff[parents], symbols[parents], dice))
        yield young
        gaps = _gap(young, aim, on_path, target)
        stalls = 0 if gaps.min() < gap.min() else stalls + 1
        # The young come first, so that the search drifts along a plateau.
        coeff, symbols = np.vstack([young.coeff, coeff[best]]), np.vstack([young.symbols, symbols[best]])
        gap = np.concatenate([gaps, gap[best]])


def _gap(evidence: Evidence, aim: Aim, on_path: bool, target: int) -> Words:
    if aim.signal is Signal.SLOT:
        return np.asarray(np.abs(evidence.slot - target).min(axis=1))
    nodes = evidence.path if on_path else evidence.leaves
    if aim.signal is Signal.OFFSET:
        return np.abs(evidence.offset[:, aim.level] - target)
    words = nodes.total if aim.signal is Signal.TOTAL else nodes.magnitude
    return np.asarray(np.abs(words - target).min(axis=1))


def _mutated(spec: Spec, coeff: Words, symbols: Words, dice: Dice) -> tuple[Words, Words]:
    format, vectors = spec.formats.coeff, np.arange(dice.count)
    for chance in (1.0, 0.6, 0.3):
        word = dice.between(0, spec.coeff_words - 1)
        old = coeff[vectors, word]
        near, far = (old + dice.sized(step) * dice.sign() for step in (16, format.mask))
        new = dice.one_of(near, far, far, dice.one_of(0, 1, -old, format.min_word, format.max_word))
        coeff[vectors, word] = np.where(dice.coin(chance), format.fit(new), old)
    coeff[:, diagonal(spec.levels)] = coeff[:, diagonal(spec.levels)].clip(0)

    largest, level = spec.system.largest_symbol, dice.between(0, spec.levels - 1)
    old = symbols[vectors, level]
    new = dice.one_of(old + 2 * dice.sign(), largest * np.sign(old), 2 * dice.between(0, largest) - largest)
    symbols[vectors, level] = np.where(dice.coin(0.3), new.clip(-largest, largest), old)
    return coeff, symbols
