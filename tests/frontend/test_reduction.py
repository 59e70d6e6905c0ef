"""Lattice reduction, in `golden` and compiled, judged by the real algorithm's conditions and by fpylll."""

import numpy as np
import pytest
from fpylll import LLL, IntegerMatrix

import golden
from golden.reduction import MAX_ENTRY
from hwmodel.channels import Rayleigh, draw_symbols, front_end, open_channels
from hwmodel.frontend import matrices
from tests.helpers.designs import design
from tests.helpers.lattices import as_integers, with_condition

SYSTEMS = {
    "(8, 2, 4)": {},
    "joint": {"joint": True},
    "(5, 1, 3), zf": {"tx_antennas": 5, "rx_antennas": 3, "precoder": "zf"},
    "(16, 16, 1), joint": {"tx_antennas": 16, "users": 16, "rx_antennas": 1, "joint": True},
    "one stream": {"rx_antennas": 1},
}


def reducing(**keys):
    return design(**{"reduction": True, "qam": 64, "snr_db": 30.0, **keys})


def rayleigh(chosen, count):
    return Rayleigh(chosen.system.golden, 0).take(0, count)


def by_golden(chosen, channels):
    """The unreduced L, and then golden's reduced L, U and U⁻¹."""
    system, N = chosen.system.golden, chosen.levels
    H = golden.real_form(golden.block_diagonalize(system, channels)[1]).reshape(-1, N, N)
    alpha = system.regularization(chosen.system.snr_db)
    return golden.search_matrix(H, alpha), golden.reduced_basis(H, alpha)


def compiled(chosen, channels):
    searched = front_end(chosen, channels)
    return searched.matrices, searched.basis, searched.inverse_basis


def assert_spans_the_same_lattice(L, reduced, U, inverse, tolerance=1e-8):
    # An integer matrix with an integer inverse has the determinant ±1.
    assert (U.astype(np.int64) @ inverse == np.eye(L.shape[-1], dtype=int)).all()
    assert not np.triu(reduced, 1).any()
    R = np.linalg.qr((L @ U)[..., ::-1], mode="r")[..., ::-1, ::-1]
    expected = R * np.sign(R.diagonal(axis1=1, axis2=2))[..., None]
    assert (np.abs(reduced - expected).max((1, 2)) <= tolerance * np.abs(expected).max((1, 2))).all()


def assert_is_reduced(L):
    diagonal = L.diagonal(axis1=1, axis2=2)
    assert np.abs(np.tril(L / diagonal[..., None], -1)).max() <= 0.5 + 1e-8
    swapped = diagonal[:, :-1] ** 2 + L.diagonal(-1, axis1=1, axis2=2) ** 2
    assert (swapped >= (0.75 - 1e-8) * diagonal[:, 1:] ** 2).all()


def power_over_fpyllls(L, reduced):
    """In dB, the mean of Σ L_nn², which is THP's power, over that after fpylll's LLL with δ = 0.99."""
    theirs = []
    for matrix in L:
        LLL.reduction(as_integers(matrix, 40), U := IntegerMatrix.identity(len(matrix)), delta=0.99)
        R = np.linalg.qr(matrix[:, ::-1] @ np.array([list(row) for row in U]).T, mode="r")
        theirs.append(np.sum(R.diagonal() ** 2))
    return 10 * np.log10(np.sum(reduced.diagonal(axis1=1, axis2=2) ** 2, axis=1) / theirs).mean()


def assert_reduces_well(chosen, channels):
    L, expected = by_golden(chosen, channels)
    found = compiled(chosen, channels)
    for result in expected, found:
        assert_spans_the_same_lattice(L, *result)
        assert_is_reduced(result[0])
    assert np.array_equal(found[1], expected[1])
    assert power_over_fpyllls(L, found[0]) < 0.1


@pytest.mark.parametrize("keys", SYSTEMS.values(), ids=SYSTEMS)
def test_rayleigh_channels_are_reduced_as_well_as_by_fpylll(keys):
    assert_reduces_well(reducing(**keys), rayleigh(reducing(**keys), 70))


@pytest.mark.parametrize("precoder", ["mmse", "zf"])
@pytest.mark.parametrize(
    ("file", "antennas", "joint", "options"),
    [
        ("raytraced_16x16.mat", (16, 4, 4), False, {"axes": "tx,rx,batch"}),
        ("raytraced_16x16.mat", (16, 4, 4), True, {"axes": "tx,rx,batch"}),
        ("measured_lensfd.mat", (80, 9, 4), False, {"variable": "no-indoor-a2c-chan-sci-cali"}),
        ("isac.mat", (16, 4, 1), True, {"variable": "H_total{1}", "axes": "tx,rx"}),
    ],
)
def test_real_channels_are_reduced_as_well_as_by_fpylll(real_data, file, antennas, joint, options, precoder):
    sizes = dict(zip(("tx_antennas", "users", "rx_antennas"), antennas, strict=True))
    chosen = reducing(**sizes, joint=joint, precoder=precoder)
    source = open_channels(real_data / file, chosen.system.golden, **options)
    assert_reduces_well(chosen, source.take(0, source.count))


@pytest.mark.parametrize("keys", [{}, {"joint": True, "qam": 4}, {"precoder": "zf", "qam": 1024}], ids=str)
def test_the_sphere_encoder_finds_the_same_minimum_with_fewer_nodes(keys):
    chosen = reducing(**keys)
    system, tau, channels = chosen.system.golden, chosen.system.tau, rayleigh(chosen, 200)
    L, searched = (
        front_end(chosen.replace({"system.reduction": False}), channels).matrices,
        front_end(chosen, channels),
    )
    s, sphere = draw_symbols(system, 0, 0, len(L)), golden.SphereEncoder(system.qam, symbols="any")
    assert np.isin(searched.mixing, chosen.symbols).all()
    mixed = (np.einsum("bij,bj->bi", searched.mixing, s, dtype=int) + tau // 2) % tau - tau // 2
    before, after = sphere.encode(L, s), sphere.encode(searched.matrices, mixed)
    np.testing.assert_allclose(after.metric, before.metric, rtol=1e-8)
    assert after.nodes.sum() < before.nodes.sum()
    sent = np.einsum("bij,bj->bi", searched.basis, mixed + tau * after.perturbation)
    assert not ((sent - s) % tau).any()


def test_a_basis_by_hand():
    """The columns (1, 3.2 − 2.1i) and (0, 1): the first loses 3 − 2i times the second."""
    reduced, U, inverse = golden.lll(np.array([[1, 0], [3.2 - 2.1j, 1]]))
    np.testing.assert_allclose(reduced, [[1, 0], [0.2 - 0.1j, 1]])
    assert (U.tolist(), inverse.tolist()) == ([[1, 0], [-3 + 2j, 1]], [[1, 0], [3 - 2j, 1]])
    assert golden.lll(np.diag([1.0, 2.0]))[1].tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "exact", [[[1, 0], [0.5, 1]], [[1, 0], [1.5 + 0.5j, 1]], [[0.8, 0], [0, 0.8]]], ids=str
)
def test_rounding_noise_does_not_settle_a_tie(exact):
    chosen = reducing(rx_antennas=2, precoder="zf")
    channels = np.linalg.inv(exact) * (1 + 1e-13 * np.random.default_rng(0).standard_normal((40, 2, 2)))
    bases = np.concatenate([compiled(chosen, channels)[1], by_golden(chosen, channels)[1][1]])
    assert (bases == bases[0]).all()


def test_ill_conditioned_channels_get_a_right_basis():
    chosen = reducing(joint=True, precoder="zf")
    channels = with_condition(rayleigh(chosen, 48), np.logspace(2, 13, 48))
    channels[:4] = rayleigh(chosen, 4) * np.logspace(0, -60, 8)[:, None]  # far users, in either order
    channels[:2] = channels[:2, ::-1]
    L, expected = by_golden(chosen, channels)
    for reduced, U, inverse in expected, compiled(chosen, channels):
        assert max(np.abs(U).max(), np.abs(inverse).max()) < 64 * MAX_ENTRY
        assert (U.astype(np.int64) @ inverse == np.eye(16, dtype=int)).all()
        # Past a condition number of 1e9, L itself has too few right digits for L·U to be compared.
        assert_spans_the_same_lattice(L[:30], reduced[:30], U[:30], inverse[:30], tolerance=1e-2)
        assert_is_reduced(reduced[4:30])


def test_running_out_of_swaps_leaves_a_right_basis(monkeypatch):
    monkeypatch.setattr(matrices, "MAX_ROUNDS", 1)
    chosen = reducing(joint=True)
    reduced, U, inverse = compiled(chosen, channels := rayleigh(chosen, 40))
    L, expected = by_golden(chosen, channels)
    assert_spans_the_same_lattice(L, reduced, U, inverse)
    assert not np.array_equal(U, expected[1])
