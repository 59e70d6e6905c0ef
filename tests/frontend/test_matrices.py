import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

import golden
from hwmodel.channels import EffectiveChannels, Rayleigh, front_end, open_channels
from hwmodel.spec import Spec
from tests.helpers.lattices import with_condition

SEARCHES = {
    "unordered": {},
    "fse": {"system.ordering": True},
    "fse-2": {"system.ordering": True, "search.full_levels": 2},
    "thp": {"system.ordering": True, "search.encoder": "thp"},
    "qrdm": {"system.ordering": True, "search.encoder": "qrdm"},
}


def make_spec(tx=8, users=2, rx=4, precoder="mmse", search="unordered"):
    system = {"tx_antennas": tx, "users": users, "rx_antennas": rx, "precoder": precoder}
    return Spec.from_dict({"system": system}).replace(SEARCHES[search])


def rayleigh(spec, count):
    return Rayleigh(spec.system.golden, 0).take(0, count)


def assert_follows_the_svd_route(spec, channels, snr_db=20.0, tolerance=1e-9):
    system = spec.system.golden
    H = golden.real_form(golden.block_diagonalize(system, channels)[1]).reshape(-1, spec.levels, spec.levels)
    alpha, result = system.regularization(snr_db), front_end(spec, channels, snr_db)
    if spec.system.ordering:
        fse = spec.search.encoder == "fse"
        order = golden.fse_order(H, alpha, spec.search.full_levels) if fse else golden.vblast_order(H, alpha)
        assert np.array_equal(result.order, order)
        H = np.take_along_axis(H, order[..., None], axis=1)
    else:
        assert result.order is None
    expected = golden.search_matrix(H, alpha)
    assert (np.abs(result.matrices - expected).max((1, 2)) <= tolerance * np.abs(expected).max((1, 2))).all()
    assert not np.triu(result.matrices, 1).any()


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("precoder", ["mmse", "zf"])
@pytest.mark.parametrize(
    "antennas", [(8, 2, 4), (8, 1, 8), (8, 4, 2), (1, 1, 1), (5, 5, 1), (11, 3, 3), (40, 2, 16)], ids=str
)
def test_equals_the_svd_route(antennas, precoder, search):
    spec = make_spec(*antennas, precoder, search)
    assert_follows_the_svd_route(spec, rayleigh(spec, 21))


def test_a_thousand_antennas():
    spec = make_spec(1024, 2, 2)
    channels = rayleigh(spec, 3)
    own, other = channels[:, :2], channels[:, 2:]
    projected = own - own @ np.linalg.pinv(other) @ other
    A = golden.real_form(projected @ projected.conj().mT) + spec.system.golden.regularization(20) * np.eye(4)
    expected = np.linalg.inv(np.linalg.cholesky(A))
    np.testing.assert_allclose(front_end(spec, channels).matrices[::2], expected, atol=1e-14)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("precoder", ["mmse", "zf"])
@pytest.mark.parametrize("antennas", [(8, 2, 4), (8, 1, 8)], ids=str)
def test_ill_conditioned_channels_alone_take_the_svd_route(antennas, precoder, search):
    spec = make_spec(*antennas, precoder, search)
    conditions = np.logspace(1, 10, 120)
    channels = with_condition(rayleigh(spec, 120), conditions)
    chosen = EffectiveChannels(spec.system.golden, channels).ill_conditioned
    assert not chosen[conditions < 300].any()
    assert chosen[conditions > 1e4].all()
    assert_follows_the_svd_route(spec, channels, snr_db=60.0)


@pytest.mark.parametrize("gain", [1e-5, 1e-60, 1e30])
def test_path_loss_costs_neither_accuracy_nor_the_compiled_route(gain):
    spec = make_spec(precoder="zf", search="fse")
    channels = rayleigh(spec, 16) * gain
    channels[:, :4] *= 1e-4  # one user is 80 dB further away
    assert not EffectiveChannels(spec.system.golden, channels).ill_conditioned.any()
    assert_follows_the_svd_route(spec, channels)
    assert_follows_the_svd_route(make_spec(), channels)


@pytest.mark.parametrize(("search", "order"), [("fse", [0, 1, 2, 3]), ("thp", [3, 2, 1, 0])])
def test_the_lowest_index_takes_a_tied_level(search, order):
    nearly_equal = np.diag([1, 1 + 1e-10])[None]
    assert front_end(make_spec(2, 1, 2, search=search), nearly_equal).order.tolist() == [order]


@pytest.mark.parametrize(("search", "order"), [("fse", [1, 0, 2, 3]), ("thp", [2, 0, 3, 1])])
def test_a_difference_above_the_tolerance_is_no_tie(search, order):
    unequal = np.diag([1, 1 + 1e-8])[None]
    assert front_end(make_spec(2, 1, 2, search=search), unequal).order.tolist() == [order]


@pytest.mark.parametrize("search", ["unordered", "thp"])
def test_a_channel_gives_the_same_bits_in_any_batch(search):
    spec = make_spec(search=search)
    channels = rayleigh(spec, 19)
    channels[[5, 6, 11, 18]] = with_condition(channels[[5, 6, 5, 6]], [1e7] * 4)
    whole = front_end(spec, channels).matrices
    for size in (1, 3, 8):
        parts = [front_end(spec, channels[first : first + size]).matrices for first in range(0, 19, size)]
        assert np.concatenate(parts).tobytes() == whole.tobytes()
    assert front_end(spec, channels[:0]).matrices.shape == (0, 8, 8)


def fingerprint():
    spec = make_spec(search="thp")
    return hashlib.sha256(front_end(spec, rayleigh(spec, 101)).matrices).hexdigest()


def test_a_plain_processor_with_bounds_checks_gives_the_same_bits():
    script = f"import runpy; print(runpy.run_path({__file__!r})['fingerprint']())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    output = subprocess.run([sys.executable, "-c", script], env=plain, capture_output=True, check=True)
    assert output.stdout.decode().strip() == fingerprint()


def test_one_block_diagonalisation_serves_every_snr_and_encoder():
    channels = rayleigh(make_spec(), 12)
    channels[:1] = with_condition(channels[:1], [1e6])
    effective = EffectiveChannels(golden.System(), channels)
    for search, snr_db in [("fse", 0.0), ("unordered", 30.0), ("thp", 10.0), ("fse", 0.0)]:
        spec = make_spec(search=search)
        reused = effective.search_matrices(spec, snr_db)
        assert np.array_equal(reused.matrices, front_end(spec, channels, snr_db).matrices)
    with pytest.raises(ValueError, match="for 4 rx_antennas, not 2"):
        effective.search_matrices(make_spec(8, 4, 2))


def test_bad_channels_are_refused():
    spec = make_spec()
    channels = rayleigh(spec, 12)
    with pytest.raises(ValueError, match=r"shape \(count, 8, 8\), got \(8, 8\)"):
        front_end(spec, channels[0])
    channels[9, 2, 3] = np.nan
    with pytest.raises(ValueError, match=r"must be finite, got .*nan.* at \[9, 2, 3\]"):
        front_end(spec, channels)


@pytest.mark.parametrize("normalize", ["set", "user", "none"])
@pytest.mark.parametrize(
    ("file", "antennas", "variable", "axes"),
    [
        ("raytraced_16x16.mat", (16, 4, 4), None, "tx,rx,batch"),
        ("measured_lensfd.mat", (80, 9, 4), "no-indoor-a2c-chan-sci-cali", None),
    ],
)
def test_real_channels(real_data, file, antennas, variable, axes, normalize):
    for spec in (make_spec(*antennas, "zf", "fse"), make_spec(*antennas, "mmse", "qrdm")):
        source = open_channels(real_data / file, spec.system.golden, variable, axes, normalize)
        assert_follows_the_svd_route(spec, source.take(0, source.count))
