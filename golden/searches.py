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


def _search(function: Function) -> Function:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can hold the cache
        return cast(Function, numba.njit(**options)(function))


def _step(function: Function) -> Function:
    """A part of a search: merged into its caller, with no reference counting and no way in from Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


@_step
def _load(matrices: Floats, vector: int, L: Floats) -> float:
    """Copy a matrix into L, scaled so that no square overflows or vanishes; return what undoes that.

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


@_step
def _interference(L: Floats, n: int, u: Floats, path: int) -> float:
    """The inner sum of equation (12): what the levels that a path has fixed add to level n."""
    total = 0.0
    for j in range(n):
        total += L[n, j] * u[path, j]
    return total


@_step
def _norm(distance: float, squared: bool) -> float:
    return distance * distance if squared else distance


@_step
def _candidate(rank: int) -> int:
    """The set of equation (14), in the order that settles ties: 0, −1, +1, −2, +2, …"""
    return -((rank + 1) >> 1) if rank & 1 else rank >> 1


@_search
def fixed_complexity(
    matrices: Floats, s: Symbols, tau: int, T: int, p: int, squared: bool, t: Integers, metric: Floats
) -> None:
    """FSE, section III-C: T^p branches, each of which goes on by its best child. THP is p = 0."""
    N = s.shape[1]
    L, u = np.empty((N, N)), np.empty((1, N))
    branches = 1
    for _ in range(p):
        branches *= T
    for vector in range(len(s)):
        unit = _load(matrices, vector, L)
        best = math.inf
        for branch in range(branches):
            total, digit = 0.0, branches
            for n in range(N):
                interference = _interference(L, n, u, 0)
                first, last = 0, T
                if n < p:  # full expansion: the digits of the branch's number name its first children
                    digit //= T
                    first = branch // digit % T
                    last = first + 1
                nearest, chosen = math.inf, 0.0
                for rank in range(first, last):
                    child = float(s[vector, n] + tau * _candidate(rank))
                    distance = abs(interference + L[n, n] * child)
                    if distance < nearest:
                        nearest, chosen = distance, child
                u[0, n] = chosen
                total += _norm(nearest, squared)
                if total >= best:  # a metric only grows, so this branch has lost
                    break
            if total < best:
                best = total
                for n in range(N):
                    t[vector, n] = (u[0, n] - s[vector, n]) / tau
        metric[vector] = best * unit * (unit if squared else 1.0)


@_search
def m_algorithm(
    matrices: Floats, s: Symbols, tau: int, T: int, M: int, squared: bool, t: Integers, metric: Floats
) -> None:
    """QRDM-E, section III-D: of all children of all survivors, the M best go on.

    Each parent offers its nearest child that has not gone on yet, and the best offer takes the next slot.
    """
    N = s.shape[1]
    L, distances = np.empty((N, N)), np.empty((M, T))
    u, next_u = np.empty((M, N)), np.empty((M, N))
    metrics, next_metrics = np.empty(M), np.empty(M)
    children, offers, offered = np.empty(T), np.empty(M), np.empty(M, np.int64)
    for vector in range(len(s)):
        unit = _load(matrices, vector, L)
        survivors, metrics[0] = 1, 0.0
        for n in range(N):
            for rank in range(T):
                children[rank] = s[vector, n] + tau * _candidate(rank)
            for parent in range(survivors):
                interference = _interference(L, n, u, parent)
                for rank in range(T):
                    distances[parent, rank] = abs(interference + L[n, n] * children[rank])
                offered[parent], distance = _lowest(distances[parent], T)
                offers[parent] = metrics[parent] + _norm(distance, squared)
            slots = survivors * T if survivors * T < M else M
            for slot in range(slots if n < N - 1 else 1):
                parent, next_metrics[slot] = _lowest(offers, survivors)
                for j in range(n):
                    next_u[slot, j] = u[parent, j]
                next_u[slot, n] = children[offered[parent]]
                distances[parent, offered[parent]] = math.inf
                offered[parent], distance = _lowest(distances[parent], T)
                offers[parent] = metrics[parent] + _norm(distance, squared)
            survivors, u, next_u, metrics, next_metrics = slots, next_u, u, next_metrics, metrics
        for n in range(N):
            t[vector, n] = (u[0, n] - s[vector, n]) / tau
        metric[vector] = metrics[0] * unit * (unit if squared else 1.0)


@_step
def _lowest(values: Floats, count: int) -> tuple[int, float]:
    """The first of the lowest among `count` values, and that value."""
    chosen, lowest = 0, math.inf
    for index in range(count):
        if values[index] < lowest:
            chosen, lowest = index, values[index]
    return chosen, lowest


@_search
def sphere(
    matrices: Floats, s: Symbols, tau: int, node_limit: int, t: Integers, metric: Floats, nodes: Integers
) -> int:
    """The sphere encoder, section III-A: depth first, nearest child first (Schnorr and Euchner).

    Returns how many vectors it finished. It gives up at the first that needs more than `node_limit` nodes.
    """
    N = s.shape[1]
    L, u = np.empty((N, N)), np.empty((1, N))
    interference, above, stride = np.empty(N), np.empty(N), np.empty(N)
    for vector in range(len(s)):
        unit = _load(matrices, vector, L)
        radius, visited = math.inf, 0
        n, total, descending = 0, 0.0, True
        while n >= 0:
            if descending:
                above[n], interference[n] = total, _interference(L, n, u, 0)
                centre = -interference[n] / L[n, n]
                u[0, n] = s[vector, n] + tau * np.rint((centre - s[vector, n]) / tau)
                stride[n] = tau if centre > u[0, n] else -tau
            else:  # the next sibling lies on the other side of the centre
                u[0, n] += stride[n]
                stride[n] = -stride[n] - math.copysign(tau, stride[n])
            visited += 1
            if visited > node_limit or not abs(u[0, n]) < 2.0**52:  # where doubles stop counting exactly
                return vector
            total = above[n] + _norm(interference[n] + L[n, n] * u[0, n], True)
            descending = total < radius and n < N - 1
            if total < radius and n == N - 1:
                radius = total
                for j in range(N):
                    t[vector, j] = (u[0, j] - s[vector, j]) / tau
            n += 1 if descending else -1
        metric[vector], nodes[vector] = radius * unit * unit, visited
    return len(s)
