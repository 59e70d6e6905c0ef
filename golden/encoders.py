"""The encoders of section III. These classes check their input; the loops are in `golden.searches`."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.interface import Result, check_choice, check_count, checked_matrices, checked_symbols
from golden.qam import modulus

NORMS = ("l2", "l1")
MAX_PATHS = 10**7
"""The most candidates, branches or survivors: enough for FSE to be a brute force at T = 7 and N = 8."""


@dataclass(frozen=True)
class THP:
    """Tomlinson-Harashima precoding: the best child at each level.

    Parameters
    ----------
    qam : int
        The order of the constellation, which sets τ.
    candidates : int
        T, odd: each element of t lies in −a…a with T = 2a + 1, equation (14).
    norm : str
        "l2" adds the square of each level's error to the metric, and "l1" its magnitude.
    """

    qam: int = 4
    candidates: int = 7
    norm: str = "l2"

    def __post_init__(self) -> None:
        _check_search(self.qam, self.candidates, self.norm)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N) and its symbols in (batch, N)."""
        return _fixed_complexity(self, 0, *_checked(L, s, self.qam))


@dataclass(frozen=True)
class FSE:
    """The fixed-complexity sphere encoder: every child at the first levels, then the best of each branch.

    Parameters
    ----------
    qam, candidates, norm
        As for `THP`.
    full_levels : int
        p, the levels that are expanded in full; at most N.

    Examples
    --------
    >>> FSE(candidates=3).encode([[[0.2, 0], [0.7, 1.7]]], [[1, 1]]).perturbation
    array([[-1,  0]])
    """

    qam: int = 4
    candidates: int = 7
    full_levels: int = 1
    norm: str = "l2"

    def __post_init__(self) -> None:
        _check_search(self.qam, self.candidates, self.norm)
        check_count("full_levels", self.full_levels)
        if self.full_levels * np.log(self.candidates) > np.log(MAX_PATHS):
            branches = f"{self.candidates}^{self.full_levels}"
            raise ValueError(f"candidates^full_levels must be at most {MAX_PATHS:,}, got {branches}")

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N) and its symbols in (batch, N)."""
        matrices, symbols = _checked(L, s, self.qam)
        if self.full_levels > symbols.shape[1]:
            raise ValueError(f"full_levels must be at most N = {symbols.shape[1]}, got {self.full_levels}")
        return _fixed_complexity(self, int(self.full_levels), matrices, symbols)


@dataclass(frozen=True)
class QRDME:
    """The QR-decomposition with M-algorithm encoder: the M best children of all survivors at each level.

    Parameters
    ----------
    qam, candidates, norm
        As for `THP`.
    survivors : int, optional
        M. It is T when omitted, as in the paper.
    """

    qam: int = 4
    candidates: int = 7
    survivors: int | None = None
    norm: str = "l2"

    def __post_init__(self) -> None:
        _check_search(self.qam, self.candidates, self.norm)
        if self.survivors is not None:
            _check_paths("survivors", self.survivors)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N) and its symbols in (batch, N)."""
        matrices, symbols = _checked(L, s, self.qam)
        T, M = int(self.candidates), int(self.survivors or self.candidates)
        result = _blank(symbols, nodes=sum(T * min(M, T**level) for level in range(symbols.shape[1])))
        _searches().m_algorithm(
            matrices, symbols, modulus(self.qam), T, M, self.norm == "l2", result.perturbation, result.metric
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
    """

    qam: int = 4
    node_limit: int = 10**8

    def __post_init__(self) -> None:
        modulus(self.qam)
        check_count("node_limit", self.node_limit)

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N) and its symbols in (batch, N)."""
        matrices, symbols = _checked(L, s, self.qam)
        diagonals = matrices.diagonal(axis1=1, axis2=2)
        if not diagonals.all():  # every child would tie, and there are infinitely many
            vector, n = np.argwhere(diagonals == 0)[0]
            raise ValueError(f"the sphere encoder needs a positive diagonal, got L[{vector}, {n}, {n}] = 0")
        result = _blank(symbols, nodes=0)
        limit = min(int(self.node_limit), np.iinfo(np.int64).max)
        finished = _searches().sphere(
            matrices, symbols, modulus(self.qam), limit, result.perturbation, result.metric, result.nodes
        )
        if finished < len(symbols):
            raise ValueError(
                f"the sphere encoder gave up on vector {finished}: its L is too large or too ill-conditioned "
                f"for node_limit = {self.node_limit:,}; raise the limit, or use FSE or QRDM-E"
            )
        return result


def _fixed_complexity(
    encoder: THP | FSE, p: int, matrices: NDArray[np.float64], symbols: NDArray[np.int16]
) -> Result:
    T, N = int(encoder.candidates), symbols.shape[1]
    result = _blank(symbols, nodes=sum(T ** min(level, p) for level in range(1, N + 1)))
    squared = encoder.norm == "l2"
    _searches().fixed_complexity(
        matrices, symbols, modulus(encoder.qam), T, p, squared, result.perturbation, result.metric
    )
    return result


def _searches() -> ModuleType:
    """The compiled loops, imported at the first search so that `import golden` needs no Numba."""
    from golden import searches

    return searches


def _checked(L: ArrayLike, s: ArrayLike, qam: int) -> tuple[NDArray[np.float64], NDArray[np.int16]]:
    matrices = checked_matrices(L)
    return matrices, checked_symbols(s, qam, matrices.shape[:2])


def _blank(symbols: NDArray[np.int16], nodes: int) -> Result:
    batch = len(symbols)
    return Result(np.empty(symbols.shape, np.int64), np.empty(batch), np.full(batch, nodes, np.int64))


def _check_search(qam: int, candidates: int, norm: str) -> None:
    modulus(qam)
    check_choice("norm", norm, NORMS)
    _check_paths("candidates", candidates)
    if candidates % 2 == 0:
        raise ValueError(f"candidates must be odd (the set is -a...a), got {candidates}")


def _check_paths(name: str, value: int) -> None:
    check_count(name, value)
    if value > MAX_PATHS:
        raise ValueError(f"{name} must be at most {MAX_PATHS:,}, got {value}")
