"""The encoders of section III. These classes check their input; the loops are in `golden.searches`."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.errors import InputError
from golden.interface import Result, check_choice, check_count, checked_matrices, checked_symbols
from golden.ordering import Ordering
from golden.precoding import Floats
from golden.qam import modulus
from golden.trees import METRIC_TIES, ORDERS, Counts, candidate_order, for_each_level, listed_counts

NORMS = ("l2", "l1")
SYMBOLS = ("odd", "any")
MAX_PATHS = 10**7
"""The most candidates, branches or survivors: enough for FSE to be a brute force at T = 7 and N = 8."""


@dataclass(frozen=True)
class _TreeSearch:
    """What the searches over a fixed set of candidates share. `THP` describes the parameters."""

    qam: int = 4
    candidates: int = 7
    _: KW_ONLY
    slicer_order: str = "inward"
    symbols: str = "odd"
    ordering: Ordering | None = field(default=None, repr=False, compare=False)

    def _check(self, norm: str, children: Counts | None = None, metric_ties: str = "first") -> None:
        modulus(self.qam)
        check_choice("norm", norm, NORMS)
        check_choice("symbols", self.symbols, SYMBOLS)
        check_choice("slicer_order", self.slicer_order, list(ORDERS))
        check_choice("metric_ties", metric_ties, METRIC_TIES)
        _check_counts("candidates", [self.candidates], MAX_PATHS)
        if self.candidates % 2 == 0:
            raise InputError(f"candidates must be odd (the set is -a...a), got {self.candidates}")
        if children is not None:
            _check_counts("children", children, self.candidates)

    def _candidates(self, order: str) -> NDArray[np.int64]:
        return np.array(candidate_order(order, int(self.candidates)), np.int64)


@dataclass(frozen=True)
class THP(_TreeSearch):
    """Tomlinson-Harashima precoding: the best child at each level.

    Parameters
    ----------
    qam : int
        The order of the constellation, which sets τ.
    candidates : int
        T, odd: each element of t lies in −a…a with T = 2a + 1, equation (14).
    norm : str
        "l2" adds the square of each level's error to the metric, and "l1" its magnitude.
    slicer_order : str
        Of children with equal errors: "inward" (0, −1, +1, …), "outward", "ascending" or "descending".
    symbols : str
        "odd" for the points of the constellation, or "any" integer from −τ/2 to τ/2 − 1.
    ordering : callable, optional
        The rule by which `count_bit_errors` orders the levels. `encode` takes L as it is.
    """

    norm: str = "l2"

    def __post_init__(self) -> None:
        self._check(self.norm)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N), with s of (batch, N) or (batch, K, N)."""
        return FSE(**vars(self), children=1).encode(L, s)


@dataclass(frozen=True)
class FSE(_TreeSearch):
    """The fixed-complexity sphere encoder: every child at the first levels, then the best of each branch.

    Parameters
    ----------
    qam, candidates, norm, slicer_order, symbols, ordering
        As for `THP`.
    full_levels : int
        p, the levels that are expanded in full; at most N.
    children : int or list of int, optional
        In place of `full_levels`: how many of a parent's nearest children go on, by level. The last value
        holds for the remaining levels.
    branch_order : str
        The order of the children on a level that keeps all T; as `slicer_order`.
    metric_ties : str
        Whether the "first" or the "last" of branches with equal metrics wins.

    Examples
    --------
    >>> FSE(candidates=3).encode([[[0.2, 0], [0.7, 1.7]]], [[1, 1]]).perturbation
    array([[-1,  0]])
    """

    full_levels: int = 1
    norm: str = "l2"
    _: KW_ONLY
    children: Counts | None = None
    branch_order: str = "inward"
    metric_ties: str = "first"

    def __post_init__(self) -> None:
        self._check(self.norm, self.children, self.metric_ties)
        check_choice("branch_order", self.branch_order, list(ORDERS))
        check_count("full_levels", self.full_levels)
        if self.children is None and self.full_levels * np.log(self.candidates) > np.log(MAX_PATHS):
            branches = f"{self.candidates}^{self.full_levels}"
            raise InputError(f"candidates^full_levels must be at most {MAX_PATHS:,}, got {branches}")

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N), with s of (batch, N) or (batch, K, N)."""
        return _encoded(self._search, L, s, self.qam, self.symbols)

    def _search(self, matrices: Floats, symbols: NDArray[np.int16]) -> Result:
        children = np.array(self._children(symbols.shape[1]), np.int64)
        result = _empty_result(symbols, nodes=np.cumprod(children).sum())
        orders = self._candidates(self.slicer_order), self._candidates(self.branch_order)
        rules = self.norm == "l2", self.metric_ties == "last"
        _searches().fixed_complexity(
            matrices,
            symbols,
            modulus(self.qam),
            children,
            *orders,
            *rules,
            result.perturbation,
            result.metric,
        )
        return result

    def _children(self, N: int) -> tuple[int, ...]:
        if self.children is None:
            if (p := int(self.full_levels)) > N:
                raise InputError(f"full_levels must be at most N = {N}, got {p}")
            return (self.candidates,) * p + (1,) * (N - p)
        children = for_each_level("children", self.children, N)
        if math.prod(children) > MAX_PATHS:
            raise InputError(
                f"children must give at most {MAX_PATHS:,} branches, got {math.prod(children):,}"
            )
        return children


@dataclass(frozen=True)
class QRDME(_TreeSearch):
    """The QR-decomposition with M-algorithm encoder: the M best children of all survivors at each level.

    Parameters
    ----------
    qam, candidates, norm, slicer_order, symbols, ordering
        As for `THP`.
    survivors : int or list of int, optional
        M, or a list by level whose last value holds for the remaining levels. It is T when omitted, as in
        the paper.
    children : int or list of int, optional
        How many of a parent's nearest children are visited, likewise. T when omitted.
    metric_ties : str
        Whether the "first" or the "last" of children with equal metrics goes ahead.
    """

    survivors: Counts | None = None
    norm: str = "l2"
    _: KW_ONLY
    children: Counts | None = None
    metric_ties: str = "first"

    def __post_init__(self) -> None:
        self._check(self.norm, self.children, self.metric_ties)
        if self.survivors is not None:
            _check_counts("survivors", self.survivors, MAX_PATHS)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N), with s of (batch, N) or (batch, K, N)."""
        return _encoded(self._search, L, s, self.qam, self.symbols)

    def _search(self, matrices: Floats, symbols: NDArray[np.int16]) -> Result:
        children, survivors = (
            for_each_level(name, self.candidates if counts is None else counts, symbols.shape[1])
            for name, counts in (("children", self.children), ("survivors", self.survivors))
        )
        paths = [1]
        for count, most in zip(children, survivors, strict=True):
            paths.append(min(paths[-1] * count, most))
        result = _empty_result(symbols, nodes=np.dot(paths[:-1], children))
        tree = np.array(children), np.array(paths[1:]), self._candidates(self.slicer_order)
        rules = self.norm == "l2", self.metric_ties == "last"
        _searches().m_algorithm(
            matrices, symbols, modulus(self.qam), *tree, *rules, result.perturbation, result.metric
        )
        return result


@dataclass(frozen=True)
class SphereEncoder:
    """The exact minimum of equation (11) over all integers, at a cost that depends on the channel.

    A node counts as visited when its metric is computed, also if it then lies outside the sphere.

    Parameters
    ----------
    qam : int
        The order of the constellation, which sets τ.
    node_limit : int
        A vector that needs more nodes than this is refused. The default is about a second's work.
    symbols : str
        As for `THP`.
    """

    qam: int = 4
    node_limit: int = 10**8
    symbols: str = "odd"

    def __post_init__(self) -> None:
        modulus(self.qam)
        check_choice("symbols", self.symbols, SYMBOLS)
        check_count("node_limit", self.node_limit)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N), with s of (batch, N) or (batch, K, N)."""
        return _encoded(self._search, L, s, self.qam, self.symbols)

    def _search(self, matrices: Floats, symbols: NDArray[np.int16]) -> Result:
        diagonals = matrices.diagonal(axis1=1, axis2=2)
        if not diagonals.all():  # every child would tie, and there are infinitely many
            vector, n = np.argwhere(diagonals == 0)[0]
            raise InputError(f"the sphere encoder needs a positive diagonal, got L[{vector}, {n}, {n}] = 0")
        result = _empty_result(symbols, nodes=0)
        limit = min(int(self.node_limit), np.iinfo(np.int64).max)
        finished = _searches().sphere(
            matrices, symbols, modulus(self.qam), limit, result.perturbation, result.metric, result.nodes
        )
        if finished < len(symbols):
            raise InputError(
                f"the sphere encoder gave up on vector {finished}: its L is too large or too ill-conditioned "
                f"for node_limit = {self.node_limit:,}; raise the limit, or use FSE or QRDM-E"
            )
        return result


def _searches() -> ModuleType:
    """The compiled loops, imported at the first search so that `import golden` needs no Numba."""
    from golden import searches

    return searches


def _encoded(search: Callable[..., Result], L: ArrayLike, s: ArrayLike, qam: int, words: str) -> Result:
    """Check the input, and give each of the vectors that share a matrix its own copy."""
    matrices, held = checked_matrices(L), np.shape(s)[1:-1][:1]
    shape = len(matrices), *held, matrices.shape[1]
    symbols = checked_symbols(s, qam, shape, words).reshape(-1, shape[-1])
    found = search(matrices.repeat(held[0], axis=0) if held else matrices, symbols)
    return Result(
        found.perturbation.reshape(shape), found.metric.reshape(shape[:-1]), found.nodes.reshape(shape[:-1])
    )


def _empty_result(symbols: NDArray[np.int16], nodes: int) -> Result:
    batch = len(symbols)
    return Result(np.empty(symbols.shape, np.int64), np.empty(batch), np.full(batch, nodes, np.int64))


def _check_counts(name: str, counts: Counts, most: int) -> None:
    if (largest := max(listed_counts(name, counts))) > most:
        raise InputError(f"{name} must be at most {most:,}, got {largest}")
