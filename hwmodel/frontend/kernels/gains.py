"""Measuring a search's power, with one probe vector in each lane, and applying its gain."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.frontend.kernels.search_matrices import Array
from hwmodel.jit import inline, kernel
from hwmodel.jit.floats import LANES, Floats, broadcast, gather_pair, load, scatter_pair, store
from hwmodel.jit.lanes import do_not_unroll

Words = NDArray[np.int16]


@kernel
def mix(mixing: Words, probes: Array, tau: int, searched: Words, matrix: Array, table: Array) -> None:
    """Write s' = mixing·s, wrapped.

    `mixing` is (searches, N·N), `searched` is (searches, LANES·N), and `probes` is (N, 1, LANES). `matrix`,
    (N, N), and `table`, (LANES, N), are scratch.
    """
    entries, sums, half = matrix.reshape(-1), table.reshape(-1), np.int32(tau // 2)
    for search in range(len(mixing)):
        for entry in range(len(entries)):
            entries[entry] = mixing[search, entry]
        for pair in range(len(matrix) // 2):
            even, odd = _two_rows(matrix, 2 * pair, probes)
            scatter_pair(table, 0, 2 * pair, even, odd)
        for word in range(len(sums)):
            searched[search, word] = ((np.int32(sums[word]) + half) & (tau - 1)) - half


@kernel
def sum_power(precoders: Array, s: Words, t: Words, tau: int, power: Array, table: Array, u: Array) -> None:
    """Write Σ‖W(s + τt)‖² over each search's vectors, (searches, LANES·N).

    `table`, (LANES, N), and `u`, (N, 1, LANES), are scratch.
    """
    perturbed = table.reshape(-1)
    for search in range(len(precoders)):
        for word in range(len(perturbed)):
            perturbed[word] = np.int32(s[search, word] + tau * t[search, word])
        for pair in range(len(u) // 2):
            even, odd = gather_pair(table, 0, 2 * pair)
            store(u, 2 * pair, 0, even)
            store(u, 2 * pair + 1, 0, odd)
        total, W = broadcast(0.0), precoders[search]
        for pair in range(len(W) // 2):
            even, odd = _two_rows(W, 2 * pair, u)
            total = total + (even * even + odd * odd)
        store(u, 0, 0, total)
        result = 0.0
        for lane in range(LANES):
            result += u[0, 0, lane]
        power[search] = result


@inline
def _two_rows(matrix: Array, row: int, vectors: Array) -> tuple[Floats, Floats]:
    """A row of one matrix and the next, times the vector in each lane."""
    even = odd = broadcast(0.0)
    for j in range(len(vectors)):
        do_not_unroll()
        even = even + broadcast(matrix[row, j]) * load(vectors, j, 0)
        odd = odd + broadcast(matrix[row + 1, j]) * load(vectors, j, 0)
    return even, odd


@kernel
def round_weights(
    precoders: Array,
    gains: Array,
    scale: float,
    largest_word: int,
    biases: tuple[int, int, int],
    words: Words,
) -> None:
    """Write the words of g·W·U, after lowering each g until none overflows. Both are (searches, words).

    `scale` is the word for 1. `biases` are in quarters of the lowest bit: for positive values, for negative
    ones, and for an odd word.
    """
    bits = precoders.view(np.int64)  # their order is that of the magnitudes, and their maximum vectorises
    for search in range(len(precoders)):
        largest = 0
        for word in range(words.shape[1]):
            largest = max(largest, bits[search, word] & (2**63 - 1))
        gains[search] = min(gains[search], largest_word / scale / np.int64(largest).view(np.float64))
        factor = 2 * scale * gains[search]
        for word in range(words.shape[1]):
            halves = factor * precoders[search, word]
            quarters = np.int32(np.floor(halves) + np.ceil(halves))  # odd if anything was cut off
            bias = (biases[1] if quarters < 0 else biases[0]) + ((quarters >> 2) & biases[2])
            words[search, word] = min(int(np.int32(quarters + bias) >> 2), largest_word)
