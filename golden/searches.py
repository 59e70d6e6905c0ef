"""The tree searches of section III, as plain loops that Numba compiles.

Level n of the tree fixes t[n], and with it u[n] = s[n] + τ·t[n] of equation (7). A node adds one term
of equation (12) to its parent's metric. Each search fills `t` and `metric` for a batch.

Everything compiled lives in this one file, because Numba's cache watches no other.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Symbols = NDArray[np.int16]
Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache
        return cast(Function, numba.njit(**options)(function))


def _inlined(function: Function) -> Function:
    """A part of a search: inlined into its caller, without reference counting. Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


@_inlined
def _copy_scaled(matrices: Floats, vector: int, L: Floats) -> float:
    """Copy a matrix into L, scaled so that no square overflows or underflows. Returns 1 / the factor.

    The factor is a power of two, so it changes no comparison.
    """
    largest = 2.0**-1000
    for n in range(len(L)):
        for j in range(n + 1):
            largest = max(largest, abs(matrices[vector, n, j]))
    exponent = math.frexp(largest)[1] - 1
    factor = math.ldexp(1.0, -exponent)
    for n in range(len(L)):
        for j in range(n + 1):
            L[n, j] = factor * matrices[vector, n, j]
    return 1 / factor


@_inlined
def _interference(L: Floats, n: int, u: Floats, path: int) -> float:
    """The inner sum of equation (12): what the levels that a path has fixed add to level n."""
    total = 0.0
    for j in range(n):
        total += L[n, j] * u[path, j]
    return total


@_inlined
def _norm(distance: float, squared: bool) -> float:
    return distance * distance if squared else distance


@_compiled
def fixed_complexity(
    matrices: Floats,
    s: Symbols,
    tau: int,
    children: Integers,
    slicer_order: Integers,
    branch_order: Integers,
    squared: bool,
    last_wins: bool,
    t: Integers,
    metric: Floats,
) -> None:
    """FSE, section III-C: every branch is followed to the end, and the best one wins. THP has one branch.

    The paper's tree has T children on the first p levels, and then 1.
    """
    N, T = s.shape[1], len(slicer_order)
    L, u, distances = np.empty((N, N)), np.empty((1, N)), np.empty(T)
    branches = 1
    for n in range(N):
        branches *= children[n]
    for vector in range(len(s)):
        scale = _copy_scaled(matrices, vector, L)
        best = math.inf
        for branch in range(branches):
            total, digit = 0.0, branches
            for n in range(N):
                position = 0
                if children[n] > 1:  # the digits of the branch's number say which children it takes
                    digit //= children[n]
                    position = branch // digit % children[n]
                interference = _interference(L, n, u, 0)
                if children[n] == T:
                    candidate = branch_order[position]
                else:
                    for rank in range(T):
                        distances[rank] = abs(
                            interference + L[n, n] * (s[vector, n] + tau * slicer_order[rank])
                        )
                    for _ in range(position):
                        distances[_lowest(distances, T)[0]] = math.inf
                    candidate = slicer_order[_lowest(distances, T)[0]]
                u[0, n] = s[vector, n] + tau * candidate
                total += _norm(abs(interference + L[n, n] * u[0, n]), squared)
                if total > best:  # a metric only grows, so this branch has lost
                    break
            if total < best or (last_wins and total == best):
                best = total
                for n in range(N):
                    t[vector, n] = (u[0, n] - s[vector, n]) / tau
        metric[vector] = best * scale * (scale if squared else 1.0)


@_compiled
def m_algorithm(
    matrices: Floats,
    s: Symbols,
    tau: int,
    children: Integers,
    kept: Integers,
    slicer_order: Integers,
    squared: bool,
    last_wins: bool,
    t: Integers,
    metric: Floats,
) -> None:
    """QRDM-E, section III-D: of the nearest children of all survivors, the best go on.

    The next level's survivors are kept sorted while the children arrive, parent by parent, nearest first.
    """
    N, T, M = s.shape[1], len(slicer_order), 1
    for n in range(N):
        M = max(M, kept[n])
    L, distances = np.empty((N, N)), np.empty(T)
    u, next_u = np.empty((M, N)), np.empty((M, N))
    metrics, next_metrics = np.empty(M), np.empty(M)
    parents, ranks = np.empty(M, np.int64), np.empty(M, np.int64)
    for vector in range(len(s)):
        scale = _copy_scaled(matrices, vector, L)
        survivors, metrics[0] = 1, 0.0
        for n in range(N):
            slots, filled = kept[n] if n < N - 1 else 1, 0
            for parent in range(survivors):
                interference = _interference(L, n, u, parent)
                for rank in range(T):
                    distances[rank] = abs(interference + L[n, n] * (s[vector, n] + tau * slicer_order[rank]))
                for _ in range(children[n]):
                    rank, distance = _lowest(distances, T)
                    distances[rank] = math.inf
                    total, slot = metrics[parent] + _norm(distance, squared), filled
                    while slot and (
                        total < next_metrics[slot - 1] or (last_wins and total == next_metrics[slot - 1])
                    ):
                        if slot < slots:
                            next_metrics[slot] = next_metrics[slot - 1]
                            parents[slot], ranks[slot] = parents[slot - 1], ranks[slot - 1]
                        slot -= 1
                    if slot == slots:  # this child has lost, and so have its farther siblings
                        break
                    next_metrics[slot], parents[slot], ranks[slot] = total, parent, rank
                    filled = min(filled + 1, slots)
            for slot in range(slots):
                for j in range(n):
                    next_u[slot, j] = u[parents[slot], j]
                next_u[slot, n] = s[vector, n] + tau * slicer_order[ranks[slot]]
            survivors, u, next_u, metrics, next_metrics = slots, next_u, u, next_metrics, metrics
        for n in range(N):
            t[vector, n] = (u[0, n] - s[vector, n]) / tau
        metric[vector] = metrics[0] * scale * (scale if squared else 1.0)


@_inlined
def _lowest(values: Floats, count: int) -> tuple[int, float]:
    """The first of the lowest among `count` values, and that value."""
    chosen, lowest = 0, math.inf
    for index in range(count):
        if values[index] < lowest:
            chosen, lowest = index, values[index]
    return chosen, lowest


@_compiled
def sphere(
    matrices: Floats, s: Symbols, tau: int, node_limit: int, t: Integers, metric: Floats, nodes: Integers
) -> int:
    """The sphere encoder, section III-A: depth first, nearest child first (Schnorr and Euchner).

    Returns how many vectors it finished. It gives up at the first that needs more than `node_limit` nodes.
    """
    N = s.shape[1]
    L, u = np.empty((N, N)), np.empty((1, N))
    interference, parent_metric, stride = np.empty(N), np.empty(N), np.empty(N)
    for vector in range(len(s)):
        scale = _copy_scaled(matrices, vector, L)
        radius, visited = math.inf, 0
        n, total, descending = 0, 0.0, True
        while n >= 0:
            if descending:
                parent_metric[n], interference[n] = total, _interference(L, n, u, 0)
                centre = -interference[n] / L[n, n]
                u[0, n] = s[vector, n] + tau * np.rint((centre - s[vector, n]) / tau)
                stride[n] = tau if centre > u[0, n] else -tau
            else:  # the next sibling lies on the other side of the centre
                u[0, n] += stride[n]
                stride[n] = -stride[n] - math.copysign(tau, stride[n])
            visited += 1
            if visited > node_limit or not abs(u[0, n]) < 2.0**52:  # where doubles stop counting exactly
                return vector
            total = parent_metric[n] + _norm(interference[n] + L[n, n] * u[0, n], True)
            descending = total < radius and n < N - 1
            if total < radius and n == N - 1:
                radius = total
                for j in range(N):
                    t[vector, j] = (u[0, j] - s[vector, j]) / tau
            n += 1 if descending else -1
        metric[vector], nodes[vector] = radius * scale * scale, visited
    return len(s)
