import numpy as np
import pytest

import golden
from golden import System
from tests.helpers.lattices import effective_channels

SYSTEMS = [System(8, 1, 8), System(8, 2, 4), System(8, 4, 2), System(12, 3, 2), System(5, 1, 1)]


def test_rayleigh_entries_are_circular_with_unit_power():
    H = golden.rayleigh_channels(System(), 2000, np.random.default_rng(0))
    moments = [np.mean(H), np.mean(H**2), np.mean(abs(H) ** 2), np.mean(abs(H) ** 4) / 2]
    assert moments == pytest.approx([0, 0, 1, 1], abs=0.02)


@pytest.mark.parametrize("system", SYSTEMS)
def test_block_diagonalisation(system):
    H = golden.rayleigh_channels(system, 200, np.random.default_rng(0))
    beamformers, effective = golden.block_diagonalize(system, H)
    heard = H.reshape(200, system.users, 1, system.rx_antennas, -1) @ beamformers[:, None]
    own = np.eye(system.users, dtype=bool)
    assert np.abs(heard[:, ~own]).max(initial=0) < 1e-10
    np.testing.assert_allclose(heard[:, own], effective, atol=1e-12)
    assert np.abs(beamformers.conj().mT @ beamformers - np.eye(system.rx_antennas)).max() < 1e-12

    # No gain is lost: H_eff·H_effᴴ is the inverse of the user's block of (HHᴴ)⁻¹.
    shape = (200, *(system.users, system.rx_antennas) * 2)
    blocks = np.einsum("cuiuj->cuij", np.linalg.inv(H @ H.conj().mT).reshape(shape))
    np.testing.assert_allclose(effective @ effective.conj().mT, np.linalg.inv(blocks), atol=1e-8)


def test_bad_channels_are_named():
    with pytest.raises(ValueError, match=r"shape \(count, 8, 8\), got \(8, 8\)"):
        golden.block_diagonalize(System(), np.eye(8))
    with pytest.raises(ValueError, match=r"finite, got \(nan\+0j\) at \[0, 0, 1\]"):
        golden.block_diagonalize(System(2, 1, 1), [[[1, np.nan]]])
    with pytest.raises(ValueError, match="full rank"):
        golden.search_matrix(np.zeros((2, 2)), 0.0)


def test_the_real_form_stacks_real_over_imaginary():
    assert (golden.real_form([[1 + 2j, 3j], [4, 5]]) @ [1, 0, 0, 1]).tolist() == [-2, 4, 2, 5]


def test_regularisation():
    assert System(8, 2, 4).regularization(20) == pytest.approx(4 * 0.01 / 0.5)
    assert System(precoder="zf").regularization(20) == 0


@pytest.mark.parametrize("alpha", [0.0, 0.08])
def test_the_precoder_and_the_search_matrix(alpha):
    H = effective_channels(System(), 50)
    A = H @ H.mT + alpha * np.eye(8)
    np.testing.assert_allclose(golden.precoding_matrix(H, alpha), H.mT @ np.linalg.inv(A), atol=1e-9)
    np.testing.assert_allclose(
        golden.search_matrix(H, alpha), np.linalg.inv(np.linalg.cholesky(A)), atol=1e-9
    )


def test_the_search_matrix_does_not_square_the_condition_number():
    H = np.array([[1, 1], [1, 1 + 2.0**-30]])
    assert np.prod(golden.search_matrix(H, 0.0).diagonal()) == pytest.approx(2.0**30, rel=1e-5)


def level_gain(A, before, dimension):
    """L_nn if the levels before took these dimensions, from a whole factorisation."""
    rows = [*before, dimension]
    return 1 / np.linalg.cholesky(A[np.ix_(rows, rows)])[-1, -1]


def first_best(gains, pick):
    return min(
        dimension for dimension, gain in gains.items() if np.isclose(gain, pick(gains.values()), 1e-10, 0)
    )


@pytest.mark.parametrize("full_levels", [1, 3])
def test_the_fse_order_against_trying_every_dimension(full_levels):
    channels = effective_channels(System(), 15)
    for H, order in zip(channels, golden.fse_order(channels, 0.1, full_levels).tolist(), strict=True):
        A = H @ H.T + 0.1 * np.eye(8)
        for n in range(8):
            gains = {dimension: level_gain(A, order[:n], dimension) for dimension in order[n:]}
            assert order[n] == first_best(gains, min if n < full_levels else max)
        assert order[0] < 4  # the real part ties with its imaginary part, and comes first


def test_the_vblast_order_against_trying_every_dimension():
    channels = effective_channels(System(), 15)
    for H, order in zip(channels, golden.vblast_order(channels, 0.1).tolist(), strict=True):
        A = H @ H.T + 0.1 * np.eye(8)
        for n in range(8):
            left = set(order[: n + 1])
            assert order[n] == first_best({last: level_gain(A, left - {last}, last) for last in left}, min)
        assert order[-1] < 4
