"""The front end: from channels to the matrices that the encoders search."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

import golden
from golden.ordering import TIE
from hwmodel.channels.kernels.search_matrices import effective_grams, factorize, reorder
from hwmodel.channels.source import channel_shape
from hwmodel.jit.floats import LANES
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError

MAX_CONDITION = 1e6
"""The compiled route's error is about 1e-16 times the condition number of HHᴴ. This limit keeps it ten times
below the tolerance of an ordering tie, and far below the last bit of the widest `coeff`."""


@dataclass(frozen=True)
class SearchMatrices:
    """What the encoders search, channel by channel and within a channel user by user.

    Attributes
    ----------
    matrices : (count·users, N, N)
        L, in search order.
    order : (count·users, N), or None without `system.ordering`
        Level n searches dimension order[n].
    """

    matrices: NDArray[np.float64]
    order: NDArray[np.int64] | None


def front_end(spec: Spec, channels: ArrayLike, snr_db: float | None = None) -> SearchMatrices:
    """Block diagonalise, order and factorise channels of full rank, (count, users·rx_antennas, tx_antennas).

    `snr_db` is the design's own if omitted. A channel's result does not depend on the rest of the batch.
    """
    return EffectiveChannels(spec.system.golden, channels).search_matrices(spec, snr_db)


class EffectiveChannels:
    """Channels after block diagonalisation: the part of the front end that all SNRs and encoders share.

    Attributes
    ----------
    ill_conditioned : (count,) of bool
        The channels that take the golden reference's SVD route in place of the compiled one.
    """

    def __init__(self, system: golden.System, channels: ArrayLike) -> None:
        channels = _checked(system, channels)
        self._system = system
        self._grams, condition = compiled_grams(system, channels)
        self.ill_conditioned = ~(condition <= MAX_CONDITION)
        self._svd_vectors = np.flatnonzero(np.repeat(self.ill_conditioned, system.users))
        self._svd_channels = np.empty((0, system.levels, system.levels))
        self._svd_sources = np.empty(0, np.intp)
        if self.ill_conditioned.any():
            if not np.isfinite(channels[self.ill_conditioned]).all():  # NaN has no condition number
                _refuse_non_finite(channels)
            distinct, sources = _distinct(channels[self.ill_conditioned])
            self._svd_sources = (sources[:, None] * system.users + np.arange(system.users)).ravel()
            _, effective = golden.block_diagonalize(system, distinct)
            self._svd_channels = golden.real_form(effective).reshape(-1, system.levels, system.levels)

    def search_matrices(self, spec: Spec, snr_db: float | None = None) -> SearchMatrices:
        """The rest of `front_end`, for any design with these antennas and users."""
        levels, users, count = self._system.levels, self._system.users, len(self.ill_conditioned)
        if spec.levels != levels:
            raise InputError(f"these channels are for {levels // 2} rx_antennas, not {spec.levels // 2}")
        alpha = spec.system.golden.regularization(spec.system.snr_db if snr_db is None else snr_db)
        full_levels = spec.tree.ordering_levels
        grams, work, order = self._grams, _lanes(levels, levels), None
        if spec.system.ordering:
            order, grams = np.empty((len(grams), LANES, levels), np.int64), _lanes(*grams.shape[:2])
            reorder(self._grams, alpha, full_levels, TIE, order, grams, work, _lanes(levels + 1, 1))
            order = (
                order.reshape(-1, users, LANES, levels).swapaxes(1, 2).reshape(-1, levels)[: count * users]
            )
        matrices = np.empty((count * users, levels, levels))
        factorize(grams, alpha, matrices.reshape(count, users * levels * levels), work)
        if len(H := self._svd_channels):
            if order is not None:
                chosen = (
                    golden.fse_order(H, alpha, full_levels) if full_levels else golden.vblast_order(H, alpha)
                )
                order[self._svd_vectors] = chosen[self._svd_sources]
                H = np.take_along_axis(H, chosen[..., None], axis=1)
            matrices[self._svd_vectors] = golden.search_matrix(H, alpha)[self._svd_sources]
        return SearchMatrices(matrices, order)


def compiled_grams(
    system: golden.System, channels: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lower triangle of HHᵀ for each effective channel, in lanes, and the condition of each channel."""
    count, rows, columns = channels.shape
    levels, blocks = system.levels, -(-count // LANES)
    grams, condition = _lanes(blocks * system.users, levels * (levels + 1) // 2), _lanes(blocks, 1)
    parts = channels.reshape(count, rows * columns).view(np.float64)
    parts.flags.writeable = False  # always read-only, so that Numba compiles only one version
    # Rows whose length is a power of two would compete for the same lines of the cache.
    scratch = _lanes(rows, 2 * columns), _lanes(2 * rows, 2 * rows + 1), _lanes(levels, levels)
    effective_grams(parts, grams, condition, *scratch)
    return grams, condition.reshape(-1)[:count]


def _distinct(channels: NDArray[np.complex128]) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
    """The distinct channels, and each channel's index among them. A short file repeats within a batch."""
    records = channels.reshape(len(channels), -1).view(f"V{channels[0].nbytes}").ravel()
    _, firsts, sources = np.unique(records, return_index=True, return_inverse=True)
    return channels[firsts], sources


def _lanes(rows: int, columns: int) -> NDArray[np.float64]:
    """A matrix for each SIMD lane, aligned so that no entry crosses a cache line."""
    shape = rows, columns, LANES
    memory = np.empty(math.prod(shape) + LANES)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + math.prod(shape)].reshape(shape)


def _checked(system: golden.System, channels: ArrayLike) -> NDArray[np.complex128]:
    values = np.require(channels, np.complex128, ["C", "A", "E"])
    rows, columns = channel_shape(system)
    if values.shape[1:] != (rows, columns):
        raise InputError(f"channels must have the shape (count, {rows}, {columns}), got {values.shape}")
    return values


def _refuse_non_finite(channels: NDArray[np.complex128]) -> NoReturn:
    index = np.argwhere(~np.isfinite(channels))[0]
    raise InputError(f"channels must be finite, got {channels[tuple(index)]} at {index.tolist()}")
