from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import norm

import golden
from golden import System, qam


@pytest.mark.parametrize("order", qam.ORDERS)
def test_neighbours_differ_by_one_bit_and_the_modulo_removes_any_perturbation(order):
    labels = np.arange(qam.points_per_dimension(order))
    symbols = qam.modulate(labels, order)
    assert sorted(symbols) == list(range(1 - len(labels), len(labels), 2))
    around = labels[np.argsort(symbols)]
    assert np.all(np.bitwise_count(around ^ np.roll(around, 1)) == 1)
    for shift in (0.99, -0.99, 3 * qam.modulus(order), -7 * qam.modulus(order) + 0.5):
        np.testing.assert_array_equal(qam.demodulate(symbols + shift, order), labels)


@pytest.mark.parametrize("order", qam.ORDERS)
@pytest.mark.parametrize("precoder", ["zf", "mmse"])
def test_without_noise_every_bit_arrives(order, precoder):
    system, rng = System(9, 2, 4, order, precoder), np.random.default_rng(0)
    channels = golden.rayleigh_channels(system, 30, rng)
    for encoder, ordering in [
        (None, None),
        (golden.THP(order), golden.vblast_order),
        (golden.FSE(order), golden.fse_order),
        (golden.QRDME(order), None),
        (golden.SphereEncoder(order), None),
    ]:
        assert not golden.count_bit_errors(system, encoder, channels, 150, rng, ordering, rounds=2).any()


def test_linear_precoding_meets_the_textbook_rate_for_qpsk_in_rayleigh_fading():
    system, rng = System(1, 1, 1, 4, "zf"), np.random.default_rng(0)
    errors = golden.count_bit_errors(system, None, golden.rayleigh_channels(system, 100_000, rng), 10, rng)
    energy_per_bit = 10 / 2
    expected = (1 - np.sqrt(energy_per_bit / (1 + energy_per_bit))) / 2
    assert errors.mean() / system.bits_per_channel == pytest.approx(expected, rel=0.04)


def test_the_modulo_gives_each_qpsk_symbol_a_second_neighbour():
    system, rng = System(2, 2, 1, 4, "zf"), np.random.default_rng(0)
    expected = norm.sf(np.sqrt(10 / 2))  # each of the two users has half the power
    for encoder, neighbours in [(None, 1), (golden.THP(), 2)]:
        errors = golden.count_bit_errors(system, encoder, [np.eye(2)], 10, rng, rounds=100_000)
        assert errors[0] / 400_000 == pytest.approx(neighbours * expected, rel=0.05)


def test_better_searches_make_fewer_errors():
    system = System()
    channels = golden.rayleigh_channels(system, 1000, np.random.default_rng(0))
    errors = [
        golden.count_bit_errors(system, encoder, channels, 20, np.random.default_rng(1), rounds=10).sum()
        for encoder in (None, golden.THP(), golden.FSE(), golden.QRDME())
    ]
    assert errors[0] > errors[1] > errors[2] > errors[3] > 0


def test_node_statistics():
    nodes = np.full((2000, 2), 10)
    nodes[:3, 0], nodes[0, 1] = 50, 890
    statistics = golden.node_statistics(nodes.ravel(), users=2)
    assert astuple(statistics) == (10.25, 50, 890, 10.48, 50)
    with pytest.raises(ValueError, match="whole channels of 2 users, got 3 vectors"):
        golden.node_statistics([1, 2, 3], users=2)
