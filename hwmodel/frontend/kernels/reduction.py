"""The steps of `golden.reduction.lll`, with one matrix in each lane.

A lane that needs no step takes one that changes nothing, so its result does not depend on its neighbours.
`work[k]` holds column k of L, then column k of U, then row k of U⁻¹, as real and imaginary parts in turn.
"""

import numpy as np
from numpy.typing import NDArray

from hwmodel.jit import inline, kernel
from hwmodel.jit.floats import (
    LANES,
    Floats,
    any_above,
    broadcast,
    gather_pair,
    if_at_most,
    load,
    scatter_pair,
    sqrt,
    store,
)
from hwmodel.jit.lanes import do_not_unroll

Array = NDArray[np.float64]

_ROUNDER = 1.5 * 2.0**52
"""Adding this leaves no bits for a fraction."""


@kernel
def reduce(
    matrices: Array,
    basis: NDArray[np.int32],
    inverse: NDArray[np.int32],
    tie: float,
    rounds: int,
    sweeps: int,
    max_entry: float,
    work: Array,
) -> None:
    """Reduce each L, (count, N·N) in `paired_order`, in place, and write U and U⁻¹, (count, N, N).

    `work` is (N/2, at least 3·N, LANES).
    """
    n, zero = len(work), broadcast(0.0)
    N = 2 * n
    for block in range((len(matrices) + LANES - 1) // LANES):
        first = block * LANES
        for k in range(n):
            for i in range(n):
                real, minus_imaginary = (
                    gather_pair(matrices, first, 2 * i * N + 2 * k) if i >= k else (zero, zero)
                )
                _put(work, k, i, real, zero - minus_imaginary)
                _put(work, k, n + i, broadcast(i == k), zero)
                _put(work, k, N + i, broadcast(i == k), zero)
        sweep, settled = 0, False
        while sweep < rounds * sweeps and not settled:
            sweep += 1
            full, changed = sweep % sweeps == 0, False
            for k in range(n - 2, -1, -1):
                for i in range(k + 1, n if full else k + 2):
                    changed |= _shorten(work, k, i, tie, max_entry)
                changed |= _swap(work, k, tie)
            if not changed:  # nor would the other short sweeps of this round change anything
                settled = full
                sweep += sweeps - 1 - sweep % sweeps
        for i in range(n):
            for k in range(i + 1):
                real, imaginary = _get(work, k, i)  # adding to 0 turns −0 into 0
                scatter_pair(matrices, first, 2 * i * N + 2 * k, zero + real, zero - imaginary)
                scatter_pair(matrices, first, (2 * i + 1) * N + 2 * k, zero + imaginary, zero + real)
        for lane in range(min(LANES, len(matrices) - first)):
            _write_integers(work, lane, basis[first + lane], inverse[first + lane])


@inline
def _write_integers(work: Array, lane: int, U: NDArray[np.int32], inverse: NDArray[np.int32]) -> None:
    """One lane's U and U⁻¹ in real form. Numba need not check the sign of unsigned indices."""
    n, one = np.uint64(len(work)), np.uint64(1)
    for k in range(n):
        for i in range(n):
            do_not_unroll()
            place = n + n + i + i
            x, y = np.int32(work[k, place, lane]), np.int32(work[k, place + one, lane])
            U[i, k + k], U[i, k + k + one], U[n + i, k + k], U[n + i, k + k + one] = x, -y, y, x
            x, y = np.int32(work[k, n + n + place, lane]), np.int32(work[k, n + n + place + one, lane])
            inverse[k + k, i], inverse[k + k, n + i] = x, -y
            inverse[k + k + one, i], inverse[k + k + one, n + i] = y, x


@inline
def _shorten(work: Array, k: int, i: int, tie: float, max_entry: float) -> bool:
    """Take the nearest whole multiple of column i from column k. Returns whether any lane changed."""
    n, zero, rounder = len(work), broadcast(0.0), broadcast(_ROUNDER)
    scale, (x, y) = broadcast(1 - tie) / load(work, i, 2 * i), _get(work, k, i)
    x, y = x * scale + rounder - rounder, y * scale + rounder - rounder
    if not any_above(x * x + y * y, zero):
        return False
    largest = zero
    for row in range(n, 2 * n):
        do_not_unroll()
        (a, b), (c, d) = _get(work, i, row), _get(work, k, n + row)
        largest = _larger(largest, _larger(a * a + b * b, c * c + d * d))
    growth, limit = (x * x + y * y) * largest, broadcast(max_entry * max_entry)
    x, y = if_at_most(growth, limit, x, zero), if_at_most(growth, limit, y, zero)
    _add_multiple(work, k, i, zero - x, zero - y, i, 2 * n)
    _add_multiple(work, i, k, x, y, 2 * n, 3 * n)
    return bool(any_above(x * x + y * y, zero))


@inline
def _add_multiple(work: Array, target: int, source: int, x: Floats, y: Floats, start: int, stop: int) -> None:
    for row in range(start, stop):
        do_not_unroll()
        (a, b), (c, d) = _get(work, target, row), _get(work, source, row)
        _put(work, target, row, a + (x * c - y * d), b + (x * d + y * c))


@inline
def _swap(work: Array, k: int, tie: float) -> bool:
    """Swap columns k and k + 1 in the lanes that fail Lovász's condition. Returns whether there were any."""
    a, (x, y), zero = load(work, k, 2 * k), _get(work, k, k + 1), broadcast(0.0)
    length, limit = sqrt(a * a + (x * x + y * y)), broadcast(1 - tie) * load(work, k + 1, 2 * k + 2)
    if not any_above(limit, length):
        return False
    for row in range(2 * k, 6 * len(work)):
        do_not_unroll()
        left, right = load(work, k, row), load(work, k + 1, row)
        store(work, k, row, if_at_most(limit, length, left, right))
        store(work, k + 1, row, if_at_most(limit, length, right, left))
    # The rotation [[−c, a], [a, c̄]] with c = x + iy, and the identity in the other lanes.
    scale = if_at_most(limit, length, zero, broadcast(1.0) / length)
    kept = if_at_most(limit, length, broadcast(1.0), zero)
    a, y, upper, lower = a * scale, y * scale, kept - x * scale, kept + x * scale
    for column in range(k + 2):
        do_not_unroll()
        (p, q), (r, s) = _get(work, column, k), _get(work, column, k + 1)
        _put(work, column, k, upper * p + y * q + a * r, upper * q - y * p + a * s)
        _put(work, column, k + 1, lower * r + y * s + a * p, lower * s - y * r + a * q)
    _put(work, k + 1, k, zero, zero)
    store(work, k + 1, 2 * k + 3, zero)
    return True


@inline
def _larger(left: Floats, right: Floats) -> Floats:
    return if_at_most(left, right, right, left)


@inline
def _get(work: Array, column: int, row: int) -> tuple[Floats, Floats]:
    return load(work, column, 2 * row), load(work, column, 2 * row + 1)


@inline
def _put(work: Array, column: int, row: int, real: Floats, imaginary: Floats) -> None:
    store(work, column, 2 * row, real)
    store(work, column, 2 * row + 1, imaginary)
