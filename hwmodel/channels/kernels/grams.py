"""Block diagonalisation without an SVD.

H_eff·H_effᴴ of a user is the inverse of that user's diagonal block of (HHᴴ)⁻¹. Everything here is in real
form, user by user: user u has the N rows from u·N on, first the real parts and then the imaginary ones.
"""

from hwmodel.channels.kernels.cholesky import Array, invert_factor, row_product
from hwmodel.channels.kernels.floats import LANES, Floats, broadcast, gather, load, scatter, store
from hwmodel.jit import inline, kernel


@kernel
def effective_grams(
    channels: Array, grams: Array, condition: Array, H: Array, whole: Array, own: Array
) -> None:
    """Find HHᵀ of each user's effective channel.

    Parameters
    ----------
    channels : (count, n_U·n_R, 2·n_T)
        Real and imaginary parts, interleaved.
    grams : (count, n_U·N, N)
        Receives the users' matrices, one below the other.
    condition : (count, 1, 1)
        Receives Σ K_ii·(K⁻¹)_ii for K = HHᴴ. That is the condition number of K, within a factor of its
        size, once every row of H has the same power; and rows of unequal power do Cholesky no harm.
    H, whole, own : (n_U·n_R, 2·n_T, LANES), (n_U·N, n_U·N, LANES), (N, N, LANES)
        Scratch.
    """
    levels, size = len(own), len(whole)
    for block in range((len(channels) + LANES - 1) // LANES):
        first = block * LANES
        for row in range(H.shape[0]):
            for column in range(H.shape[1]):
                store(H, row, column, gather(channels, first, row, column))
        _real_gram(H, levels // 2, whole)
        for row in range(size):  # H has served, so it can keep K's diagonal
            store(H, row // 2, row % 2, load(whole, row, row))
        invert_factor(whole)
        total = broadcast(0.0)
        for user in range(size // levels):
            top = user * levels
            for i in range(levels):
                for j in range(i + 1):
                    store(own, i, j, row_product(whole, top + i, top + j, top + i, size))
                total = total + load(own, i, i) * load(H, (top + i) // 2, (top + i) % 2)
            invert_factor(own)
            _write_inverse(own, grams, first, top)
        scatter(condition, first, 0, 0, total * broadcast(0.5))


@inline
def _real_gram(H: Array, rx_antennas: int, whole: Array) -> None:
    """The lower triangle of HHᴴ in real form."""
    for i in range(len(H)):
        for j in range(i + 1):
            real = imaginary = broadcast(0.0)
            for antenna in range(H.shape[1] // 2):
                a, b = load(H, i, 2 * antenna), load(H, i, 2 * antenna + 1)
                c, d = load(H, j, 2 * antenna), load(H, j, 2 * antenna + 1)
                real = real + (a * c + b * d)
                imaginary = imaginary + (b * c - a * d)
            row, column = 2 * i - i % rx_antennas, 2 * j - j % rx_antennas
            store(whole, row, column, real)
            store(whole, row + rx_antennas, column + rx_antennas, real)
            store(whole, row + rx_antennas, column, imaginary)
            store(whole, row, column + rx_antennas, broadcast(0.0) - imaginary)
            store(whole, column + rx_antennas, row, broadcast(0.0) - imaginary)


@inline
def _write_inverse(own: Array, grams: Array, first: int, top: int) -> None:
    """Write the lower triangle of the inverse whose factor is in `own`.

    The real form holds each number twice, and rounding has parted the copies. Their mean restores the exact
    ties that ordering expects. Taking one copy would square the condition number again.
    """
    half = len(own) // 2
    for i in range(half):
        for j in range(half):
            imaginary = _inverse_entry(own, half + i, j) - _inverse_entry(own, half + j, i)
            scatter(grams, first, top + half + i, j, imaginary * broadcast(0.5))
        for j in range(i + 1):
            real = (_inverse_entry(own, i, j) + _inverse_entry(own, half + i, half + j)) * broadcast(0.5)
            scatter(grams, first, top + i, j, real)
            scatter(grams, first, top + half + i, half + j, real)


@inline
def _inverse_entry(own: Array, i: int, j: int) -> Floats:
    return row_product(own, i, j, i, len(own))
