"""Faults that need two vectors in a row: hardware that keeps an old input because it missed a change."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.coverage.raw import random_symbols
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_MOST_NODES = 50_000_000
"""Over all tries, which leaves a large design fewer for each run."""
_HELD_FOR = (2, 3, 5, 18)
"""The longest run outlasts a short pipeline, and a counter of four bits."""


def sequence_names(spec: Spec) -> list[str]:
    words = [f"coeff word {word}" for word in range(spec.coeff_words)]
    words += [f"symbol {level}" for level in range(spec.levels)]
    return [*(f"only {word} changes" for word in words), "held channel", "held symbols"]


def exposed_sequences(spec: Spec, inputs: Words, responses: Words) -> NDArray[np.bool_]:
    """(vector - 1, sequence): how each vector differs from the one before, if its response differs too."""
    changed = inputs[1:] != inputs[:-1]
    coeff, symbols = (part.sum(axis=1) for part in np.split(changed, [spec.coeff_words], axis=1))
    held = [(coeff == 0) & (symbols > 1), (coeff > 1) & (symbols == 0)]
    kinds = np.column_stack([changed & (coeff + symbols == 1)[:, None], *held])
    return np.asarray(kinds & (responses[1:] != responses[:-1]).any(axis=1, keepdims=True))


def build_sequences(
    simulator: Simulator, pool: Words, rng: np.random.Generator, wanted: Callable[[Words], NDArray[np.bool_]]
) -> Words:
    """Runs of vectors that start from the pool. Each is the try whose response changes most often."""
    runs = []
    for tries in _tries(simulator.spec, pool, rng):
        flat = tries.reshape(-1, tries.shape[2])
        responses = simulator.responses(flat).reshape(*tries.shape[:2], -1)
        responses[..., -1] *= simulator.sees_metric
        changes = (responses[:, 1:] != responses[:, :-1]).any(axis=2).sum(axis=1)
        changes *= wanted(flat).reshape(tries.shape[:2]).all(axis=1)
        runs.append(tries[changes.argmax()] if changes.any() else flat[:0])
    return np.concatenate(runs)


def _tries(spec: Spec, pool: Words, rng: np.random.Generator) -> Iterator[Words]:
    """(try, vector, word) for each run: held channels, held symbols, and two neighbours for each word."""
    words, coeff = spec.coeff_words, spec.formats.coeff
    count = min(max(_MOST_NODES // (spec.nodes * words), 4), 64)

    def held(length: int) -> Words:
        return pool[rng.integers(len(pool), size=(count, 1)).repeat(length, axis=1)]

    for length in _HELD_FOR:
        tries = held(length)
        tries[:, 1:, words:] = random_symbols(spec, rng, (count, length - 1, spec.levels))
        yield tries
    tries = held(3)
    tries[:, 1:, :words] = pool[rng.integers(len(pool), size=(count, 2)), :words]
    yield tries

    rows, columns = np.tril_indices(spec.levels)
    for word in range(words + spec.levels):
        if word < words:
            # One bit changes, and it is another from word to word. The later tries take any bit.
            masks = 1 << np.arange(coeff.width)
            masks[-1] = coeff.min_word if rows[word] != columns[word] else 0
            mask = np.where(
                np.arange(count) < count // 2, masks[word % coeff.width], rng.choice(masks, count)
            )
        else:
            mask = np.full(count, -2)  # every bit but the lowest, which an odd symbol must keep
        tries = held(2)
        tries[:, 1, word] ^= mask
        yield tries
