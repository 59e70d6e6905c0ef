"""Search problems from Rayleigh channels, by the golden reference's own route."""

import numpy as np
from fpylll import IntegerMatrix

import golden


def effective_channels(system, count, seed=0):
    """H in real form for each user of `count` channels: (count * users, N, N)."""
    channels = golden.rayleigh_channels(system, count, np.random.default_rng(seed))
    _, effective = golden.block_diagonalize(system, channels)
    return golden.real_form(effective).reshape(-1, system.levels, system.levels)


def problems(system, count, seed=0, snr_db=25.0):
    """L and s for each user of `count` channels."""
    L = golden.search_matrix(effective_channels(system, count, seed), system.regularization(snr_db))
    points = round(system.qam**0.5)
    return L, 2 * np.random.default_rng(seed + 1).integers(points, size=L.shape[:2]) - (points - 1)


def as_integers(L, bits, int_type="mpz"):
    """An fpylll basis of L's columns, the last first, with `bits` bits in the largest entry."""
    rows = np.rint(L.T[::-1] * 2.0**bits / np.abs(L).max()).astype(np.int64)
    return IntegerMatrix.from_matrix(rows.tolist(), int_type=int_type)


def with_condition(channels, conditions):
    left, _, right = np.linalg.svd(channels, full_matrices=False)
    values = np.asarray(conditions)[:, None] ** -np.linspace(0, 1, channels.shape[1])
    return (left * values[:, None]) @ right
