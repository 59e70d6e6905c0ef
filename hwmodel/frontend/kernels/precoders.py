"""The precoders W·U, with one channel in each lane.

With P = (HHᴴ)⁻¹, and G the inverse of a user's diagonal block of P, that user's Wᴴ is (G + αI)⁻¹·G·P[user]·H.
For one search over all streams G·P is the identity.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.frontend.kernels.search_matrices import Array, invert, load_regularized, load_rows, real_gram
from hwmodel.jit import inline, kernel
from hwmodel.jit.floats import LANES, broadcast, gather_pair, load, scatter_pair, store
from hwmodel.jit.lanes import do_not_unroll


@kernel
def precode(
    channels: Array,
    grams: Array,
    alpha: float,
    basis: NDArray[np.int32],
    precoders: Array,
    H: Array,
    whole: Array,
    own: Array,
    columns: Array,
    rows: Array,
    other: Array,
    table: Array,
) -> None:
    """Write W·U of each search.

    Parameters
    ----------
    channels, grams, H, whole, own
        As for `effective_grams`.
    basis, precoders : (count·n_U, N·N), (count, n_U·2·n_T·N)
    columns, rows, other : (n_T, n_U·N, LANES), (n_T, N, LANES), (n_T, N, LANES)
        Scratch, with a row for each antenna: the column of H, and the row of W on its way.
    table : (LANES, N·N)
        Scratch for U.
    """
    N, antennas, users = len(own), len(rows), len(whole) // len(own)
    zero: Any = np.intp(0)  # a literal would compile `_multiply` once more
    for block in range(len(grams) // users):
        first = block * LANES
        for stream in range(len(H)):
            place = 2 * stream - stream % (N // 2)
            for antenna in range(antennas):
                real, imaginary = gather_pair(channels, first, 2 * (stream * antennas + antenna))
                store(columns, antenna, place, real)
                store(columns, antenna, place + N // 2, imaginary)
        if users > 1:
            load_rows(channels, first, H)
            real_gram(H, N // 2, whole)
            invert(whole)
            _mirror(whole)
        for user in range(users):
            if users > 1:
                _multiply(columns, whole, user * N, other)
                load_regularized(grams, block * users + user, 0.0 * alpha, own)
                _mirror(own)
                _multiply(other, own, zero, rows)
            load_regularized(grams, block * users + user, alpha, own)
            invert(own)
            _mirror(own)
            _multiply(rows if users > 1 else columns, own, zero, other)
            for lane in range(LANES):  # lanes past the end repeat the last channel
                search = min(first + lane, len(channels) - 1) * users + user
                for entry in range(N * N):
                    table[lane, entry] = basis[search, entry]
            load_rows(table, zero, own)
            for half in range(2):  # the real form has the rows [Re, −Im] and then [Im, Re]
                _multiply(other, own, zero, rows)
                for antenna in range(antennas):
                    top = ((2 * user + half) * antennas + antenna) * N
                    for j in range(N // 2):
                        left, right = load(rows, antenna, 2 * j), load(rows, antenna, 2 * j + 1)
                        scatter_pair(precoders, first, top + 2 * j, left, right)
                        left, right = load(other, antenna, j), load(other, antenna, N // 2 + j)
                        store(other, antenna, j, broadcast(0.0) - right)
                        store(other, antenna, N // 2 + j, left)


@inline
def _mirror(work: Array) -> None:
    for i in range(len(work)):
        for j in range(i):
            store(work, j, i, load(work, i, j))


@inline
def _multiply(left: Array, right: Array, start: int, product: Array) -> None:
    """`product` = `left` times the columns of `right` from `start` on, two at a time."""
    for i in range(len(product)):
        for pair in range(product.shape[1] // 2):
            even = odd = broadcast(0.0)
            for k in range(left.shape[1]):
                do_not_unroll()
                even = even + load(left, i, k) * load(right, k, start + 2 * pair)
                odd = odd + load(left, i, k) * load(right, k, start + 2 * pair + 1)
            store(product, i, 2 * pair, even)
            store(product, i, 2 * pair + 1, odd)
