import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from golden import System
from hwmodel.channels import Rayleigh, channels_per_batch, draw_symbols
from hwmodel.channels.kernels.random_values import SERIES, complex_normals
from hwmodel.jit.floats import LANES

SYSTEM = System(5, 1, 3, qam=64)


@given(st.integers(0, 200), st.integers(0, 56))
def test_any_stretch_is_a_part_of_the_one_long_run(first, count):
    stretch = slice(first, first + count)
    assert np.array_equal(Rayleigh(SYSTEM, 3).take(first, count), Rayleigh(SYSTEM, 3).take(0, 256)[stretch])
    assert np.array_equal(draw_symbols(SYSTEM, 3, first, count), draw_symbols(SYSTEM, 3, 0, 256)[stretch])


def test_a_far_channel_is_reached_without_drawing_those_before_it():
    source = Rayleigh(System(1024, 2, 16), 0)
    assert np.array_equal(source.take(10**15, 2)[1], source.take(10**15 + 1, 1)[0])


def test_seeds_differ_and_survive_pickling():
    source = pickle.loads(pickle.dumps(Rayleigh(SYSTEM, 1)))
    assert np.array_equal(source.take(0, 2), Rayleigh(SYSTEM, 1).take(0, 2))
    assert not np.isin(source.take(0, 50), Rayleigh(SYSTEM, 2).take(0, 50)).any()
    assert (source.count, source.describe()) == (None, {"source": "rayleigh", "seed": 1})


@given(st.integers(0, 2**70), st.integers(0, 2**40))
def test_the_words_are_those_of_numpys_generator(seed, first):
    generator = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(0,))).advance(15 * first)
    power = -np.log((generator.random_raw(60).view(np.int64) >> 32) / 2**32 + 0.5 + 2**-33)
    np.testing.assert_allclose(np.abs(Rayleigh(SYSTEM, seed).take(first, 4).ravel()) ** 2, power, rtol=1e-10)


def test_the_series_agree_with_the_library_functions_up_to_the_extreme_words():
    edges = np.array([-(2**31), -1, 0, 2**31 - 1])
    halves = np.concatenate([edges, np.random.default_rng(0).integers(-(2**31), 2**31, 60)])
    upper, lower = (grid.ravel() for grid in np.meshgrid(halves, halves))
    values = np.empty(len(upper), complex)
    words = (upper << 32 | lower & 0xFFFFFFFF).view(np.uint64)
    for some, out in zip(words.reshape(-1, LANES), values.reshape(-1, LANES), strict=True):
        complex_normals(some, np.zeros(4, np.uint64), SERIES, out)
    power, phase = -np.log((upper + 2**31 + 0.5) / 2**32), 2 * np.pi * (lower + 0.5) / 2**32
    np.testing.assert_allclose(values, np.sqrt(power) * np.exp(1j * phase), rtol=1e-12)


def test_entries_are_independent_complex_normals_of_unit_power():
    entries = Rayleigh(SYSTEM, 0).take(0, 20_000).reshape(20_000, -1)
    for part in (entries.real, entries.imag):
        assert stats.kstest(part.ravel(), stats.norm(scale=0.5**0.5).cdf).pvalue > 0.01
    assert np.abs(entries.conj().T @ entries / len(entries) - np.eye(15)).max() < 0.03
    assert np.abs(entries.T @ entries / len(entries)).max() < 0.03


@pytest.mark.parametrize("qam", [4, 16, 64, 256, 1024])
def test_symbols_are_the_equally_likely_odd_integers(qam):
    symbols = draw_symbols(System(qam=qam), 0, 0, 4000)
    values, counts = np.unique(symbols, return_counts=True)
    side = round(qam**0.5)
    assert (symbols.dtype, symbols.shape) == (np.int16, (4000, 8))
    assert values.tolist() == list(range(1 - side, side, 2))
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("seed", [-1, 1.5, None])
def test_a_bad_seed_is_refused(seed):
    for draw in (lambda: Rayleigh(SYSTEM, seed), lambda: draw_symbols(SYSTEM, seed, 0, 1)):
        with pytest.raises(ValueError, match=f"seed must be a whole number from 0 up, got {seed}"):
            draw()


def test_a_batch_is_bounded_for_any_system():
    assert channels_per_batch(System()) == 4096
    assert channels_per_batch(System(1024, 64, 16)) == 16
