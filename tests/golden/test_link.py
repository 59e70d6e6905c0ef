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


@pytest.mark.parametrize("power", ["vector", "channel"])
@pytest.mark.parametrize("joint", [False, True])
def test_without_noise_every_bit_arrives_on_a_reduced_basis(joint, power):
    system, rng = System(9, 4, 2, 64, reduction=True, power=power), np.random.default_rng(0)
    system, channels = system.joint if joint else system, golden.rayleigh_channels(system, 30, rng)
    for encoder in None, golden.THP(64, 3, symbols="any"), golden.QRDME(64, 3, symbols="any"):
        assert not golden.count_bit_errors(system, encoder, channels, 150, rng, rounds=2).any()
    with pytest.raises(ValueError, match="symbols must be odd"):
        golden.count_bit_errors(system, golden.THP(64), channels, 150, rng)


def test_one_gain_for_the_channel_meets_the_textbook_rate_for_16_qam():
    system, rng = System(1, 1, 1, 16, "zf", power="channel"), np.random.default_rng(0)
    errors = golden.count_bit_errors(system, None, [[[1j]]], 12, rng, rounds=200_000)
    z = np.sqrt(10**1.2 / 5)
    expected = (3 * norm.sf(z) + 2 * norm.sf(3 * z) - norm.sf(5 * z)) / 4
    assert errors[0] / 800_000 == pytest.approx(expected, rel=0.03)


def test_users_with_one_antenna_gain_only_from_a_joint_search():
    system = System(8, 8, 1, 16)
    channels = golden.rayleigh_channels(system, 300, np.random.default_rng(0))
    no_search, separate, joint = (
        golden.count_bit_errors(each, encoder, channels, 26, np.random.default_rng(1), rounds=5).sum()
        for each, encoder in [
            (system, golden.THP(16, 1)),
            (system, golden.FSE(16)),
            (system.joint, golden.FSE(16)),
        ]
    )
    assert no_search == separate > 10 * joint
    assert (system.joint.levels, system.joint.separate) == (16, system)


@pytest.mark.parametrize("order", qam.ORDERS)
def test_the_probes_have_the_constellations_power_in_every_dimension(order):
    probes = golden.probe_symbols(System(8, 1, 8, order))
    assert (np.mean(probes**2, axis=0) == (order - 1) / 3).all()
    assert (np.sign(probes).T @ np.sign(probes) == 16 * np.eye(16)).all()
