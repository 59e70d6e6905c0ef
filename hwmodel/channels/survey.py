"""One pass over stored channels: what to refuse, what to skip, and how strong the rest is."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.channels.frontend import MAX_CONDITION, compiled_grams

MAX_MAGNITUDE = 1e100
"""Up to here, and down to its inverse, squares and their inverses are ordinary doubles."""

Channels = NDArray[np.complex128]


@dataclass(frozen=True)
class Survey:
    """The indices of the unusable channels, and the mean |h|² and the hash of all the others."""

    skipped: NDArray[np.int64]
    mean_power: float
    sha256: str


def survey(batches: Iterable[Channels], system: System, label: str) -> Survey:
    """The result depends on the channels' values and order alone, not on how they come in batches."""
    digest, skipped = hashlib.sha256(), []
    first, values, energy = 0, 0, 0.0
    for channels in batches:
        _check_values(channels, first, label)
        powers = row_powers(channels)
        usable = _full_rank(channels, powers, system)
        skipped.append(first + np.flatnonzero(~usable))
        first += len(channels)
        kept = channels if usable.all() else channels[usable]
        digest.update(kept.astype("<c16", copy=False).data)
        values += kept.size
        energy = float(np.cumsum(np.append(energy, powers[usable].sum(axis=1)))[-1])  # strictly in turn
    if not values:
        raise ValueError(
            f"{label} has no usable channel: {'its only one is' if first == 1 else f'all {first:,} are'} "
            f"zero or rank-deficient, and the design needs rank {system.users * system.rx_antennas}"
        )
    return Survey(np.concatenate(skipped), energy / values, digest.hexdigest())


def row_powers(channels: Channels) -> NDArray[np.float64]:
    """Σ|h|² along each row, (count, rows)."""
    return np.asarray(np.square(channels.view(np.float64)).sum(axis=2))


def _check_values(channels: Channels, first: int, label: str) -> None:
    if not (ordinary := np.abs(channels.view(np.float64)) <= MAX_MAGNITUDE).all():
        channel, rx, part = np.argwhere(~ordinary)[0]
        value = channels.view(np.float64)[channel, rx, part]
        raise ValueError(
            f"{label} has {'NaN' if math.isnan(value) else value} in channel {first + channel} at rx {rx}, "
            f"tx {part // 2} (counting from 0); values must be finite and at most {MAX_MAGNITUDE:g}"
        )


def _full_rank(channels: Channels, powers: NDArray[np.float64], system: System) -> NDArray[np.bool_]:
    """NumPy's `matrix_rank` decides, but only the doubtful channels need its SVD."""
    weakest, strongest = powers.min(axis=1), powers.max(axis=1)
    usable: NDArray[np.bool_] = weakest > MAX_MAGNITUDE**-2
    # Together these keep the condition number below √(1e6·1e12·rows); the rank falls only past 4e12.
    clear = (compiled_grams(system, channels)[1] <= MAX_CONDITION) & (strongest <= 1e12 * weakest)
    doubtful = usable & ~clear
    if doubtful.any():
        usable[doubtful] = np.linalg.matrix_rank(channels[doubtful]) == channels.shape[1]
    return usable
