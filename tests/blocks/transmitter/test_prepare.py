"""`prepare`, in `golden` and for the bit-accurate transmitter, judged by what the users hear."""

import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

import golden
from hwmodel.channels import Rayleigh, front_end
from hwmodel.fixed import Rounding
from tests.helpers.designs import design
from tests.helpers.lattices import with_condition

JOINT = {"joint": True, "reduction": True, "encoder": "thp", "candidates": 3, "qam": 64}
DESIGNS = {
    "default": {},
    "ordered": {"ordering": True, "qam": 16},
    "reduced": {"reduction": True, "encoder": "thp"},
    "joint": JOINT,
    "joint, ordered": {"joint": True, "ordering": True, "encoder": "qrdm", "candidates": 3},
    "(8, 4, 2)": {"tx_antennas": 8, "users": 4, "rx_antennas": 2, "encoder": "thp", "qam": 64},
    "(11, 3, 3)": {"tx_antennas": 11, "users": 3, "rx_antennas": 3, "reduction": True, "qam": 1024},
    "N = 32": {**JOINT, "tx_antennas": 16, "users": 16, "rx_antennas": 1, "qam": 4},
    "(3, 3, 1)": {"tx_antennas": 3, "users": 3, "rx_antennas": 1, "qam": 256},
}
every_design = pytest.mark.parametrize("keys", DESIGNS.values(), ids=DESIGNS)


def rayleigh(chosen, count):
    return Rayleigh(chosen.system.golden, 0).take(0, count)


def symbols(chosen, channels, vectors):
    points = np.arange(-chosen.system.largest_symbol, chosen.system.tau // 2, 2)
    return np.random.default_rng(0).choice(points, (channels, vectors, chosen.system.streams, 2)) @ [1, 1j]


def words(prepared):
    return [array for array in vars(prepared).values() if array is not None]


@every_design
def test_with_zero_forcing_each_antenna_hears_its_symbol_modulo_tau(keys):
    chosen = design(**keys, precoder="zf", weight="s24/22", sample="s24/20")
    H, s, tau = rayleigh(chosen, 20), symbols(chosen, 20, 5), chosen.system.tau
    for transmitter, tolerance in (chosen.golden("transmitter"), 1e-9), (chosen.model("transmitter"), 1e-2):
        prepared = transmitter.prepare(H)
        t = (transmitter.transmit(prepared, s) @ H.mT / prepared.gain[:, None] - s) / tau
        assert np.abs(t - np.round(t)).max() < tolerance
        assert np.round(t).any() == (chosen.why_no_gain is None)


@every_design
def test_the_precoders_follow_from_the_pseudo_inverse(keys):
    chosen = design(**keys)
    H, N = rayleigh(chosen, 19), chosen.levels
    H[3:5] = with_condition(H[3:5], [1e4, 1e4])
    alpha, searched = chosen.system.golden.regularization(20), front_end(chosen, H, precoders=True)
    own = np.stack(np.split(np.linalg.pinv(H), chosen.system.searches, axis=2), axis=1)
    W = golden.real_form(own @ np.linalg.inv(np.eye(N // 2) + alpha * own.conj().mT @ own))
    W = W.reshape(searched.precoders.shape)
    if searched.order is not None:
        W = np.take_along_axis(W, searched.order[:, None], axis=2)
    expected = W if searched.basis is None else W @ searched.basis
    np.testing.assert_allclose(searched.precoders, expected, atol=1e-6)


@every_design
def test_the_mean_power_is_within_3_percent_of_1(keys):
    chosen = design(**keys)
    transmitter = chosen.model("transmitter")
    x = transmitter.transmit(transmitter.prepare(rayleigh(chosen, 500)), symbols(chosen, 500, 40))
    assert np.sum(np.abs(x) ** 2, axis=2).mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "keys", [keys for keys in DESIGNS.values() if keys.get("encoder") != "qrdm"], ids=str
)
def test_wide_formats_give_goldens_gains_and_samples(keys):
    chosen = design(
        **keys, coeff="s24/23", distance="u24/18", metric="u40/24", weight="s24/21", sample="s24/20"
    )
    H, s = rayleigh(chosen, 20), symbols(chosen, 20, 5)
    exact, fixed = chosen.golden("transmitter"), chosen.model("transmitter")
    expected, found = exact.prepare(H, 25), fixed.prepare(H, 25)
    # A symbol of −τ/2 on the first level ties, and so does its mirror image.
    np.testing.assert_allclose(found.gain, expected.gain, rtol=0.02)
    errors = fixed.transmit(found, s) - exact.transmit(expected, s)
    assert np.median(np.abs(errors)) < 1e-4


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("weight", ["s7/11", "s20/24"])
def test_the_gain_falls_until_no_weight_overflows(weight, rounding):
    chosen = design(**JOINT, weight=f"{weight} {rounding} wrap")
    H, format = rayleigh(chosen, 200), chosen.formats.weight
    prepared = chosen.model("transmitter").prepare(H)
    free = design(**JOINT, weight="s24/20").model("transmitter").prepare(H).gain[:, 0]
    gain, W = prepared.gain[:, 0], front_end(chosen, H, precoders=True).precoders.reshape(200, -1)
    np.testing.assert_allclose(gain, np.minimum(free, format.to_real(format.max_word) / np.abs(W).max(1)))
    assert (gain < free).any()
    assert np.array_equal(prepared.weight, np.minimum(format.round(gain[:, None] * W), format.max_word))


@pytest.mark.parametrize("name", ["ordered", "reduced", "joint"])
def test_a_channel_gives_the_same_words_in_any_batch(name):
    chosen = design(**DESIGNS[name])
    H, prepare = rayleigh(chosen, 700), chosen.model("transmitter").prepare
    H[[5, 333]] = with_condition(H[[5, 333]], [1e7] * 2)
    parts = [words(prepare(part)) for part in np.split(H, [0, 1, 4, 6, 27, 340])]
    for whole, *pieces in zip(words(prepare(H)), *parts, strict=True):
        assert np.concatenate(pieces).tobytes() == whole.tobytes()


def fingerprint():
    chosen = design(**DESIGNS["reduced"])
    arrays = words(chosen.model("transmitter").prepare(rayleigh(chosen, 101)))
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


@pytest.mark.slow
def test_a_plain_processor_with_bounds_checks_gives_the_same_words():
    script = f"import runpy; print(runpy.run_path({__file__!r})['fingerprint']())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    output = subprocess.run([sys.executable, "-c", script], env=plain, capture_output=True, check=True)
    assert output.stdout.decode().strip() == fingerprint()


@pytest.mark.parametrize("kind", ["golden", "model"])
@pytest.mark.parametrize("name", ["default", "joint"])
def test_bad_input_is_refused(kind, name):
    chosen = design(**DESIGNS[name])
    transmitter, H = getattr(chosen, kind)("transmitter"), rayleigh(chosen, 400)

    def changed(place, value):
        copy = H.copy()
        copy[place] = value
        return copy

    for channels, message in [
        (H[0], r"shape \(count, 8, 8\), got \(8, 8\)"),
        ("H.npy", "must hold numbers"),
        (changed((390, 2, 3), np.nan), r"must be finite, got .*nan.* at \[390, 2, 3\]"),
        (changed((390, 5), H[390, 1]), "channel 390 has rank 7, but 8 streams need rank 8"),
        (changed(9, 1e200 * np.eye(8)), r"channel 9 has entries of 1e\+200"),
        (changed(9, 1e-200 * np.eye(8)), "channel 9 has entries of 1e-200"),
        (changed(7, 0), "channel 7 has rank 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            transmitter.prepare(channels)
    with pytest.raises(ValueError, match="snr_db must be a number of decibels, got nan"):
        transmitter.prepare(H[:2], np.nan)
    prepared, s = transmitter.prepare(H[:2]), symbols(chosen, 2, 3)
    with pytest.raises(ValueError, match=r"= \(2, vectors, 8\), got \(3, 8\)"):
        transmitter.transmit(prepared, s[0])
    with pytest.raises(ValueError, match="symbols must be"):
        transmitter.transmit(prepared, s + 16)
    s[1, 2, 7] += 0.5j
    with pytest.raises(ValueError, match=r"got s\[1, 2, 7\] = "):
        transmitter.transmit(prepared, s)
    other = chosen.model if kind == "golden" else chosen.golden
    for wrong in H[:2], other("transmitter").prepare(H[:2]):
        with pytest.raises(ValueError, match=r"what this transmitter's prepare\(\) returns"):
            transmitter.transmit(wrong, s)
