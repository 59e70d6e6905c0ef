"""Held channels and mixed raw words."""

import numpy as np
import pytest

from hwmodel import VectorSet, write_vectors
from hwmodel.channels import Rayleigh
from hwmodel.vectorset import signalfiles
from tests.helpers.designs import design
from tests.helpers.sets import words_of

SMALL = design(candidates=3).replace({"system.rx_antennas": 2})


def assert_has_the_right_responses(vectors):
    response = vectors.design.reference().encode_raw(vectors.read("coeff"), vectors.read("symbol"))
    assert np.array_equal(vectors.read("perturbation"), response.perturbation)
    assert np.array_equal(vectors.read("metric")[:, 0], response.metric)


@pytest.mark.parametrize("stimulus", ["random", "raw"])
@pytest.mark.parametrize("hold", [3, 50, 10**30])
def test_each_matrix_is_held_and_the_symbols_go_on(tmp_path, monkeypatch, stimulus, hold):
    plain = write_vectors(SMALL, tmp_path / "plain", 101, seed=4, stimulus=stimulus)
    monkeypatch.setattr(signalfiles, "_VALUES_IN_A_BATCH", 1400)  # batches end inside a held run
    held = write_vectors(SMALL, tmp_path / "held", 101, seed=4, stimulus=stimulus, hold=hold)
    assert np.array_equal(held.read("coeff"), plain.read("coeff")[[n // hold for n in range(101)]])
    assert np.array_equal(held.read("symbol"), plain.read("symbol"))
    assert_has_the_right_responses(held)


def test_held_symbols_follow_the_order_of_their_own_matrix(tmp_path):
    natural = write_vectors(SMALL, tmp_path / "natural", 40).read("symbol")
    ordered = SMALL.replace({"system.ordering": True})
    order = write_vectors(ordered, tmp_path / "ordered", 10).read("order").repeat(4, axis=0)
    held = write_vectors(ordered, tmp_path / "held", 40, hold=4)
    assert np.array_equal(held.read("order"), order)
    assert np.array_equal(held.read("symbol"), np.take_along_axis(natural, order, axis=1))


def test_a_file_gives_each_user_of_each_channel_one_held_run(hwmodel, tmp_path):
    np.save(tmp_path / "H.npy", Rayleigh(design().system.golden, 1).take(0, 3))
    outcome = hwmodel("vectors", "--out", tmp_path / "set", "--channels", tmp_path / "H.npy", "--hold", 14)
    assert "each L held for 14 vectors" in outcome.out
    runs = words_of(tmp_path / "set", "coeff").reshape(6, 14, 36)
    assert (runs == runs[:, :1]).all()
    assert len(np.unique(runs[:, 0], axis=0)) == 6


def test_raw_words_reach_both_rails_and_a_longer_run_starts_with_a_shorter_one(hwmodel, tmp_path):
    outcome = hwmodel(
        "vectors", "--out", tmp_path / "long", "--stimulus", "RAW", "--count", 3500, "--seed", 1
    )
    assert "mixed raw words, seed 1" in outcome.out
    long = VectorSet.open(tmp_path / "long")
    short, other = (
        write_vectors(design(), tmp_path / str(seed), 99, seed, stimulus="raw") for seed in (1, 2)
    )
    coeff = long.read("coeff")
    assert (coeff.min(), coeff.max()) == (-512, 511)
    assert (np.abs(coeff).max(axis=1) < 8).any()
    assert np.array_equal(short.read("coeff"), coeff[:99])
    assert not np.array_equal(other.read("coeff"), coeff[:99])
    assert_has_the_right_responses(long)


def test_raw_words_take_no_channels(tmp_path):
    with pytest.raises(ValueError, match="channels cannot be used"):
        write_vectors(SMALL, tmp_path, stimulus="raw", channels=np.ones((1, 4, 8)))
