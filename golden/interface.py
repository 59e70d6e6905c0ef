"""What every encoder takes and returns, in floating point or in fixed point."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.errors import InputError
from golden.qam import points_per_dimension

ROUNDING_NOISE = 2.0**-32
"""An entry of L this far below the largest one counts as zero."""


@dataclass(frozen=True)
class Result:
    """An encoder's answer for a batch of vectors.

    Attributes
    ----------
    perturbation : (batch, N) integers
        t of equation (7).
    metric : (batch,)
        The winner's metric, equation (12), in the units of the L passed in.
    nodes : (batch,) integers
        The nodes of the tree that the search visited.
    """

    perturbation: NDArray[np.signedinteger[Any]]
    metric: NDArray[Any]
    nodes: NDArray[np.signedinteger[Any]]


class Encoder(Protocol):
    """A search for the t that makes ‖L(s + τt)‖ small."""

    def encode(self, L: ArrayLike, s: ArrayLike) -> Result:
        """Search for each lower triangular L of (batch, N, N) and its symbols in (batch, N).

        With symbols in (batch, K, N), each L serves K vectors, and the result has that axis too.
        """
        ...


def checked_matrices(L: ArrayLike) -> NDArray[np.float64]:
    """L as C-contiguous float64 (batch, N, N): finite, lower triangular, with no negative diagonal."""
    given = _real_array("L", L)
    if given.ndim != 3 or given.shape[1] != given.shape[2] or given.shape[1] == 0:
        raise InputError(f"L must have the shape (batch, N, N) with N at least 1, got {given.shape}")
    matrices = np.ascontiguousarray(given, dtype=np.float64)
    # All three checks need only each entry's extremes over the batch, until one of them fails.
    lowest, highest = matrices.min(axis=0, initial=0), matrices.max(axis=0, initial=0)
    if not (np.isfinite(lowest).all() and np.isfinite(highest).all()):
        _raise_if_any("L", matrices, ~np.isfinite(matrices), "L must be finite")
    if np.triu(lowest, 1).any() or np.triu(highest, 1).any():
        sizes = np.abs(matrices)
        noise = _relative_noise(given.dtype) * sizes.max(axis=(1, 2), keepdims=True)
        _raise_if_any("L", matrices, np.triu(sizes, 1) > noise, "L must be lower triangular")
    if lowest.diagonal().any():
        negative = (matrices < 0) & np.eye(len(lowest), dtype=bool)
        _raise_if_any("L", matrices, negative, "the diagonal of L must not be negative")
    return matrices


def checked_symbols(
    s: ArrayLike, qam: int, shape: tuple[int, ...], symbols: str = "odd"
) -> NDArray[np.int16]:
    """s as C-contiguous integers of the given (batch, N).

    "odd" symbols are points of the constellation, and "any" are all integers from −τ/2 to τ/2 − 1.
    """
    given = _real_array("s", s)
    if given.shape != tuple(shape):
        raise InputError(f"s must have the shape {tuple(shape)}, one row for each matrix, got {given.shape}")
    largest = points_per_dimension(qam) - 1
    words = range(-largest, largest + 1, 2) if symbols == "odd" else range(-largest - 1, largest + 1)
    if not (given.size == 0 or (words[0] <= float(given.min()) <= float(given.max()) <= largest)):
        valid = False
    elif given.dtype.kind == "f":
        valid = bool((given % words.step == words[0] % words.step).all())
    else:
        valid = symbols != "odd" or bool(np.bitwise_and.reduce(given, axis=None) & 1)
    if not valid:
        kind = "odd integers" if symbols == "odd" else "integers"
        rule = f"{qam}-QAM symbols must be {kind} from {words[0]} to {largest}"
        _raise_if_any("s", given, ~np.isin(given, words), rule)
    return np.ascontiguousarray(given, dtype=np.int16)


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but an integer from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, got {value!r}")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse anything but one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, got {value!r}")


def _real_array(name: str, values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, got {array.dtype}")
    return array


def _relative_noise(dtype: np.dtype[Any]) -> float:
    # A matrix that was inverted in single precision carries that precision's noise.
    return 64 * float(np.finfo(dtype).eps) if dtype == np.float32 else ROUNDING_NOISE


def _raise_if_any(name: str, values: NDArray[Any], faulty: NDArray[np.bool_], rule: str) -> None:
    """Raise an error that names the first faulty entry, if there is one."""
    if faulty.any():
        index = np.unravel_index(faulty.argmax(), faulty.shape)
        raise InputError(f"{rule}, got {name}[{', '.join(map(str, index))}] = {values[index]}")
