"""Beyond the paper: figure 1's transmitter with one gain for each channel, which a receiver can learn."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import qam
from golden.channels import Complexes, block_diagonalize, check_full_rank, checked_channels, real_form
from golden.errors import InputError
from golden.interface import Encoder, checked_symbols
from golden.ordering import Ordering
from golden.precoding import Floats, precoding_matrix, search_matrix
from golden.reduction import reduced_basis
from golden.system import System

Integers = NDArray[np.int64]

PROBES = 16
"""How many fixed symbol vectors measure a channel's power."""
_HADAMARD_COLUMNS = 0, 1, 2, 4, 8, 15, 3, 5, 9, 6, 10, 12, 7, 11, 13, 14
"""In an order that gives few dimensions as many different patterns of signs as can be."""
_PROBE_SEED = 57
"""Of the first 100, it keeps the mean power nearest to 1 over all QAM orders and N = 4 to 16: within 2%."""


@functools.cache
def probe_symbols(system: System) -> Integers:
    """The (PROBES, N) symbols over which a gain is averaged.

    They stand for random symbols better than random ones would: each dimension takes every magnitude equally
    often, and the signs are the columns of a Hadamard matrix, so that up to 16 dimensions are uncorrelated.
    """
    words = np.random.PCG64(_PROBE_SEED).random_raw((system.levels, PROBES + 1)).T
    magnitudes = 2 * (words[1:].argsort(axis=0) % (qam.points_per_dimension(system.qam) // 2)) + 1
    columns = np.resize(_HADAMARD_COLUMNS, system.levels)
    negative = np.bitwise_count(np.arange(PROBES)[:, None] & columns) + words[0] & 1
    probes: Integers = np.where(negative, -magnitudes, magnitudes)
    probes.flags.writeable = False
    return probes


@dataclass(frozen=True, repr=False)
class Search:
    """An encoder with its L, U and U⁻¹, each (channels, users, N, N). U orders or reduces the basis."""

    system: System
    encoder: Encoder | None
    matrices: Floats
    basis: Integers
    inverse: Integers

    @classmethod
    def of(
        cls,
        system: System,
        encoder: Encoder | None,
        H: Floats,
        alpha: float,
        ordering: Ordering | None = None,
    ) -> Self:
        """For effective channels in real form. `ordering` is the encoder's own if omitted."""
        if system.reduction and encoder is not None:
            return cls(system, encoder, *reduced_basis(H, alpha))
        ordering = ordering or getattr(encoder, "ordering", None)
        order = ordering(H, alpha) if ordering else np.broadcast_to(np.arange(system.levels), H.shape[:-1])
        L = search_matrix(np.take_along_axis(H, order[..., None], axis=-2), alpha)
        inverse = np.eye(system.levels, dtype=np.int64)[order]
        return cls(system, encoder, L, inverse.mT, inverse)

    def perturbed(self, s: Integers) -> Integers:
        """s + τt of equation (7), for s of (vectors, channels, users, N)."""
        if self.encoder is None:
            return s
        tau, N = qam.modulus(self.system.qam), self.system.levels
        searched = ((self.inverse @ s[..., None])[..., 0] + tau // 2) % tau - tau // 2  # s'
        u = np.empty_like(searched)
        step = max(1, 2**22 // max(self.matrices.size, 1))  # each vector needs its own copy of L
        for first in range(0, len(s), step):
            part = searched[first : first + step]
            L = np.broadcast_to(self.matrices, (len(part), *self.matrices.shape)).reshape(-1, N, N)
            t = self.encoder.encode(L, part.reshape(-1, N)).perturbation.reshape(part.shape)
            u[first : first + step] = part + tau * t
        return np.asarray(self.basis @ u[..., None])[..., 0]

    def gain(self, precoders: Floats) -> Floats:
        """g, (channels, users): it brings each user's mean power over the probes to that user's share."""
        probes = probe_symbols(self.system)[:, None, None]
        u = self.perturbed(np.broadcast_to(probes, (PROBES, *self.matrices.shape[:-1])))
        power = np.sum((precoders @ u[..., None]) ** 2, axis=(0, -2, -1)) / PROBES
        return np.asarray(np.sqrt(self.system.user_power / power))


@dataclass(frozen=True)
class Prepared:
    """What the transmitter knows of its channels.

    Attributes
    ----------
    weights : (channels, users, 2·n_T, N)
        g·W, where W is the beamformer times the precoding matrix, in real form.
    gain : (channels, streams)
        g. A receive antenna hears g·(s + τt).
    """

    search: Search
    weights: Floats
    gain: Floats

    def __repr__(self) -> str:
        return f"<Prepared: {len(self.gain):,} channels in floating point>"


@dataclass(frozen=True)
class Transmitter:
    """From symbols to antenna samples, at a mean power of 1."""

    system: System
    encoder: Encoder
    snr_db: float = 20.0

    def prepare(self, H: ArrayLike, snr_db: float | None = None) -> Prepared:
        """For H of (channels, streams, antennas) and of full rank, at the transmitter's SNR or this one."""
        system, channels = self.system, checked_channels(self.system, H)
        check_full_rank(channels, np.arange(len(channels)))
        alpha = system.regularization(self.snr_db if snr_db is None else snr_db)
        beamformers, effective = map(real_form, block_diagonalize(system, channels))
        search = Search.of(system, self.encoder, effective, alpha)
        W = beamformers @ precoding_matrix(effective, alpha)
        gain = search.gain(W)
        return Prepared(search, gain[..., None, None] * W, gain.repeat(system.rx_antennas, axis=1))

    def transmit(self, prepared: Prepared, s: ArrayLike) -> Complexes:
        """The samples, (channels, vectors, antennas), for complex s, (channels, vectors, streams)."""
        system = self.system
        if not isinstance(prepared, Prepared) or prepared.search.system != system:
            raise InputError("prepared must be what this transmitter's prepare() returns")
        given = shaped_symbols(s, *prepared.gain.shape)
        symbols = symbol_words(system, given, getattr(self.encoder, "symbols", "any"))
        u = prepared.search.perturbed(symbols.swapaxes(0, 1).astype(np.int64))
        real, imaginary = np.split(np.einsum("cuan,vcun->cva", prepared.weights, u), 2, axis=-1)
        return np.asarray(real + 1j * imaginary)


def shaped_symbols(s: ArrayLike, channels: int, streams: int) -> NDArray[np.number]:
    """s as an array of numbers, (channels, vectors, streams)."""
    given = np.asarray(s)
    if given.ndim != 3 or given.shape[::2] != (channels, streams):
        wanted = f"({channels}, vectors, {streams})"
        raise InputError(f"s must be (channels, vectors, streams) = {wanted}, got {given.shape}")
    if given.dtype.kind not in "iufc":
        raise InputError(f"s must hold complex numbers, got {given.dtype}")
    return given


def symbol_words(system: System, s: NDArray[np.number], symbols: str) -> NDArray[np.int16]:
    """Each user's real parts and then imaginary parts, (channels, vectors, users, N)."""
    parts = [checked_symbols(part, system.qam, s.shape, symbols) for part in (s.real, s.imag)]
    shape = *s.shape[:2], system.users, system.rx_antennas
    return np.concatenate([part.reshape(shape) for part in parts], axis=-1)
