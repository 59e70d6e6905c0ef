"""Mixed raw words: stimulus that no channel gives, but that the ports can carry."""

import numpy as np

from hwmodel.fixed import Format, Words
from hwmodel.spec import Spec

_BLOCK = 1024
"""Each block of vectors has its own random stream, so any stretch can be drawn alone."""
_STREAM = int.from_bytes(b"raw")


def raw_stimulus(design: Spec, seed: int, first: int, count: int) -> tuple[Words, Words]:
    """Vectors `first` to `first + count - 1` of the endless sequence that a seed gives.

    They mix uniform words, words at the rails, tiny words, and rows of unequal size.

    Returns
    -------
    coeff : (count, N(N+1)/2) raw words
    symbols : (count, N)
    """
    block, skipped = divmod(first, _BLOCK)
    blocks = [_block(design, seed, block + n) for n in range(max(-(-(skipped + count) // _BLOCK), 1))]
    coeff, symbols = (np.concatenate(words)[skipped : skipped + count] for words in zip(*blocks, strict=True))
    return coeff, symbols


def _block(spec: Spec, seed: int, block: int) -> tuple[Words, Words]:
    rng, format = np.random.default_rng([_STREAM, block, seed]), spec.formats.coeff
    row, column = np.tril_indices(spec.levels)
    shape = _BLOCK, len(row)
    uniform = rng.integers(format.min_word, format.max_word, shape, endpoint=True)
    kinds = [
        uniform,
        uniform >> rng.integers(format.width, size=(_BLOCK, 1)),
        uniform >> rng.integers(format.width, size=(_BLOCK, spec.levels))[:, row],
        uniform >> rng.integers(format.width, size=shape),
        rng.choice([format.min_word, format.max_word, format.min_word, format.max_word, 0, -1], shape),
        _small_multiples(rng, format, shape),
    ]
    # Two thirds of the vectors are of one kind, and the others change it from row to row.
    kind = rng.integers(len(kinds), size=(_BLOCK, spec.levels))
    kind = np.where(rng.random((_BLOCK, 1)) < 2 / 3, kind[:, :1], kind)
    coeff = np.choose(kind[:, row], kinds)

    # A weak diagonal drives t to the outer candidates.
    weak = rng.random((_BLOCK, spec.levels)) < rng.choice([0, 0, 0.3, 1], (_BLOCK, 1))
    weakness = weak * rng.integers(format.width, size=weak.shape)
    coeff[:, row == column] = np.abs(coeff[:, row == column]) >> weakness

    symbols = random_symbols(spec, rng, weak.shape)
    symbols = np.where(rng.random((_BLOCK, 1)) < 0.25, outermost(spec, symbols), symbols)
    return coeff.clip(format.min_word, format.max_word), symbols


def random_symbols(spec: Spec, rng: np.random.Generator, shape: tuple[int, ...]) -> Words:
    return spec.symbols.start + spec.symbols.step * rng.integers(len(spec.symbols), size=shape)


def outermost(spec: Spec, symbols: Words) -> Words:
    """The lowest or the highest symbol, by the sign of each."""
    return np.where(symbols < 0, spec.symbols[0], spec.symbols[-1])


def _small_multiples(rng: np.random.Generator, format: Format, shape: tuple[int, int]) -> Words:
    """-3 to 3 times a unit, which is 1 for half of the vectors. Such words give many ties."""
    unit = rng.integers(format.max_word // 3 + 1, size=(_BLOCK, 1)) >> rng.integers(4, size=(_BLOCK, 1))
    return rng.integers(-3, 4, shape) * np.where(rng.random((_BLOCK, 1)) < 0.5, 1, unit)
