"""From channels to the matrices that the encoders search, and to the precoders that go with them."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import golden
from golden.channels import checked_channels, shaped_channels
from golden.ordering import TIE
from golden.precoding import Floats
from golden.reduction import MAX_ENTRY, MAX_ROUNDS, SWEEPS, paired_order
from hwmodel.frontend.kernels.precoders import precode
from hwmodel.frontend.kernels.reduction import reduce
from hwmodel.frontend.kernels.search_matrices import effective_grams, factorize, reorder
from hwmodel.jit.floats import LANES
from hwmodel.spec import Spec
from hwmodel.support.errors import InputError

MAX_CONDITION = 1e6
"""The compiled route's error is about 1e-16 times the condition number of HHᴴ. This limit keeps it ten times
below the tolerance of an ordering tie, and far below the last bit of the widest `coeff`."""


@dataclass(frozen=True, repr=False)
class SearchMatrices:
    """What the encoders search, channel by channel and within a channel search by search.

    Attributes
    ----------
    matrices : (searches, N, N)
        L, in the order or the basis of the search.
    order : (searches, N), with `system.ordering` and no reduction
        Level n searches dimension order[n].
    basis, inverse_basis, mixing : (searches, N, N) integers, with `system.reduction`
        U, U⁻¹, and U⁻¹ wrapped into −τ/2 … τ/2 − 1. The search takes s' = mixing·s, wrapped likewise.
    precoders : (searches, 2·n_T, N), if they were asked for
        W·U, which turns a search's s' + τt into its part of the samples, before the gain.
    """

    matrices: Floats
    order: NDArray[np.int64] | None = None
    basis: NDArray[np.int32] | None = None
    inverse_basis: NDArray[np.int32] | None = None
    mixing: NDArray[np.int16] | None = None
    precoders: Floats | None = None

    def __repr__(self) -> str:
        held = (f"{name} {value.shape}" for name, value in vars(self).items() if value is not None)
        return f"<SearchMatrices: {', '.join(held)}>"


def front_end(
    spec: Spec, channels: ArrayLike, snr_db: float | None = None, *, precoders: bool = False
) -> SearchMatrices:
    """Block diagonalise, order or reduce, and factorise channels of full rank, (count, streams, tx_antennas).

    `snr_db` is the design's own if omitted. A channel's result does not depend on the rest of the batch.
    """
    return EffectiveChannels(spec.system.golden, channels).search_matrices(spec, snr_db, precoders=precoders)


class EffectiveChannels:
    """Channels after block diagonalisation: the part of the front end that all SNRs and encoders share.

    Attributes
    ----------
    ill_conditioned : (count,) of bool
        The channels that take the golden reference's SVD route in place of the compiled one.
    """

    def __init__(self, system: golden.System, channels: ArrayLike) -> None:
        self._system, self._channels = system, shaped_channels(system, channels)
        self._grams, condition = compiled_grams(system, self._channels)
        self.ill_conditioned = ~(condition <= MAX_CONDITION)
        self._svd_vectors = np.flatnonzero(np.repeat(self.ill_conditioned, system.users))
        self._svd_channels = np.empty((0, system.levels, system.levels))
        if self.ill_conditioned.any():
            if not np.isfinite(self._channels[self.ill_conditioned]).all():  # NaN has no condition number
                checked_channels(system, self._channels)
            distinct, sources = _distinct(self._channels[self.ill_conditioned])
            self._svd_sources = (sources[:, None] * system.users + np.arange(system.users)).ravel()
            beams, effective = golden.block_diagonalize(system, distinct)
            self._svd_beams = beams.reshape(-1, *beams.shape[2:])
            self._svd_channels = golden.real_form(effective).reshape(-1, system.levels, system.levels)

    def search_matrices(
        self, spec: Spec, snr_db: float | None = None, *, precoders: bool = False
    ) -> SearchMatrices:
        """The rest of `front_end`, for any design with these antennas and searches."""
        if spec.levels != (levels := self._system.levels):
            raise InputError(f"these channels are for {levels // 2} rx_antennas, not {spec.levels // 2}")
        alpha = spec.system.golden.regularization(spec.system.snr_db if snr_db is None else snr_db)
        if spec.system.reduction:
            searched = self._reduced(alpha, spec.system.tau)
        elif spec.system.ordering:
            searched = self._ordered(alpha, spec.tree.ordering_levels)
        else:
            searched = SearchMatrices(self._factors(self._grams, self._svd_channels, alpha))
        if not precoders:
            return searched
        if (basis := searched.basis) is None:
            order = np.arange(levels) if searched.order is None else searched.order[:, None]
            basis = np.equal(
                np.arange(levels)[:, None], order, out=np.empty(searched.matrices.shape, np.int32)
            )
        return replace(searched, precoders=self._precoders(alpha, basis))

    def _factors(self, grams: Floats, H: Floats, alpha: float) -> Floats:
        """L from the grams and from the SVD route's channels, both in the order of the search."""
        levels, users, count = self._system.levels, self._system.users, len(self._channels)
        matrices = np.empty((count * users, levels, levels))
        factorize(grams, alpha, matrices.reshape(count, users * levels * levels), lanes(levels, levels))
        if len(H):
            matrices[self._svd_vectors] = golden.search_matrix(H, alpha)[self._svd_sources]
        return matrices

    def _ordered(self, alpha: float, full_levels: int) -> SearchMatrices:
        levels, users, count = self._system.levels, self._system.users, len(self._channels)
        order, grams = np.empty((len(self._grams), LANES, levels), np.int64), lanes(*self._grams.shape[:2])
        reorder(
            self._grams, alpha, full_levels, TIE, order, grams, lanes(levels, levels), lanes(levels + 1, 1)
        )
        order = order.reshape(-1, users, LANES, levels).swapaxes(1, 2).reshape(-1, levels)[: count * users]
        if len(H := self._svd_channels):
            chosen = golden.fse_order(H, alpha, full_levels) if full_levels else golden.vblast_order(H, alpha)
            order[self._svd_vectors] = chosen[self._svd_sources]
            H = np.take_along_axis(H, chosen[..., None], axis=1)
        return SearchMatrices(self._factors(grams, H, alpha), order)

    def _reduced(self, alpha: float, tau: int) -> SearchMatrices:
        levels = self._system.levels
        grams = self._grams.take(_paired_places(levels), 1, lanes(*self._grams.shape[:2]), "clip")
        L = self._factors(grams, self._svd_channels[:, paired_order(levels)], alpha)
        basis, inverse = np.empty(L.shape, np.int32), np.empty(L.shape, np.int32)
        work = lanes(levels // 2, 3 * levels + 1)
        reduce(as_rows(L), basis, inverse, TIE, MAX_ROUNDS, SWEEPS, MAX_ENTRY, work)
        mixing, spare_bits = inverse.astype(np.int16), 17 - tau.bit_length()
        mixing <<= spare_bits
        mixing >>= spare_bits
        return SearchMatrices(L, None, basis, inverse, mixing)

    def _precoders(self, alpha: float, basis: NDArray[np.int32]) -> Floats:
        (count, streams, antennas), N, users = self._channels.shape, self._system.levels, self._system.users
        precoders = np.empty((count * users, 2 * antennas, N))
        scratch = lanes(streams, 2 * antennas), lanes(2 * streams, 2 * streams + 1), lanes(N, N)
        rows = lanes(antennas, 2 * streams), lanes(antennas, N), lanes(antennas, N)
        by_channel = precoders.reshape(count, users * 2 * antennas * N)
        precode(
            _parts(self._channels),
            self._grams,
            alpha,
            as_rows(basis),
            by_channel,
            *scratch,
            *rows,
            np.empty((LANES, N * N)),
        )
        if len(H := self._svd_channels):
            W = golden.real_form(self._svd_beams) @ golden.precoding_matrix(H, alpha)
            precoders[self._svd_vectors] = W[self._svd_sources] @ basis[self._svd_vectors]
        return precoders


def compiled_grams(
    system: golden.System, channels: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lower triangle of HHᵀ for each effective channel, in lanes, and the condition of each channel."""
    count, rows, columns = channels.shape
    levels, blocks = system.levels, -(-count // LANES)
    grams, condition = lanes(blocks * system.users, levels * (levels + 1) // 2), lanes(blocks, 1)
    # Rows whose length is a power of two would compete for the same lines of the cache.
    scratch = lanes(rows, 2 * columns), lanes(2 * rows, 2 * rows + 1), lanes(levels, levels)
    effective_grams(_parts(channels), grams, condition, *scratch)
    return grams, condition.reshape(-1)[:count]


def _distinct(channels: NDArray[np.complex128]) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
    """The distinct channels, and each channel's index among them. A short file repeats within a batch."""
    records = channels.reshape(len(channels), -1).view(f"V{channels[0].nbytes}").ravel()
    _, firsts, sources = np.unique(records, return_index=True, return_inverse=True)
    return channels[firsts], sources


def lanes(rows: int, columns: int) -> NDArray[np.float64]:
    """A matrix for each SIMD lane, aligned so that no entry crosses a cache line."""
    shape = rows, columns, LANES
    memory = np.empty(math.prod(shape) + LANES)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + math.prod(shape)].reshape(shape)


@functools.cache
def _paired_places(levels: int) -> NDArray[np.int64]:
    """Where the entries of a symmetric matrix in `paired_order` are in the lower triangle of the original."""
    low, high = np.sort(paired_order(levels)[np.array(np.tril_indices(levels))], axis=0)
    return np.asarray(high * (high + 1) // 2 + low)


def as_rows(matrices: NDArray[Any]) -> NDArray[Any]:
    """Each matrix as one row, also if there are none."""
    return matrices.reshape(len(matrices), math.prod(matrices.shape[1:]))


def _parts(channels: NDArray[np.complex128]) -> Floats:
    parts = as_rows(channels).view(np.float64)
    parts.flags.writeable = False  # always read-only, so that Numba compiles only one version
    return parts
