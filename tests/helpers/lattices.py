"""Search problems from Rayleigh channels, by the golden reference's own route."""

import numpy as np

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
