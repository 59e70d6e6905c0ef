import itertools

import numpy as np
import pytest

from hwmodel.circuit.network import best_of


def apply(network, keys):
    """Run the network on keys shaped (wires, trials), and forget each key that it calls dead."""
    wires = dict(enumerate(keys))
    for layer, live in zip(network.layers, network.live[1:], strict=True):
        touched = [wire for comparator in layer for wire in comparator]
        assert len(set(touched)) == len(touched)
        for low, high in layer:
            wires[low], wires[high] = np.minimum(wires[low], wires[high]), np.maximum(wires[low], wires[high])
            assert low in live
        wires = {wire: wires[wire] for wire in live}
    return np.array([wires[wire] for wire in network.outputs])


def every_zero_one_input(runs, length):
    """A run in order is some zeros and then ones, so there are (length + 1) ** runs inputs."""
    zeros = np.indices((length + 1,) * runs, dtype=np.uint8).reshape(runs, 1, -1)
    return (np.arange(length, dtype=np.uint8)[:, None] >= zeros).reshape(runs * length, -1)


def check_by_zero_one_principle(runs, length, keeps):
    keys = every_zero_one_input(runs, length)
    zeros = (~keys).sum(axis=0, dtype=np.uint8)
    for keep in keeps:
        expected = np.arange(min(keep, runs * length))[:, None] >= zeros
        assert np.array_equal(apply(best_of(runs, length, keep), keys), expected), keep


@pytest.mark.parametrize("count", range(1, 17))
def test_any_input_by_the_zero_one_principle(count):
    check_by_zero_one_principle(count, 1, keeps=range(1, count + 1))


@pytest.mark.parametrize(("runs", "length"), list(itertools.product([1, 2, 3, 4], [2, 3, 5, 7, 15])))
def test_ordered_runs_by_the_zero_one_principle(runs, length):
    check_by_zero_one_principle(runs, length, keeps=range(1, min(runs * length, 20) + 2))


@pytest.mark.parametrize("size", [5, 7])
def test_the_papers_sorters_by_the_zero_one_principle(size):
    check_by_zero_one_principle(size, size, keeps=[size])


@pytest.mark.parametrize(
    ("parents", "children", "keep"),
    [(7, 7, 7), (9, 9, 9), (15, 15, 64), (64, 15, 64), (37, 11, 37), (4096, 1, 1)],
)
@pytest.mark.parametrize("ordered", [True, False])
def test_large_networks_on_random_keys(parents, children, keep, ordered):
    rng = np.random.default_rng(0)
    # A bias for each parent lets a few parents take all the slots, which independent keys seldom do.
    bias = rng.integers(4000, size=(parents, 1, 500)) * rng.integers(2, size=500)
    keys = bias + rng.integers(rng.choice([3, 1000], 500), size=(parents, children, 500))
    keys = (np.sort(keys, axis=1) if ordered else keys).reshape(-1, 500)
    network = best_of(parents, children, keep) if ordered else best_of(parents * children, 1, keep)
    assert np.array_equal(apply(network, keys), np.sort(keys, axis=0)[:keep])


def test_merging_needs_its_runs_in_order():
    keys = np.random.default_rng(0).integers(100, size=(9, 100))
    assert not np.array_equal(apply(best_of(3, 3, 3), keys), np.sort(keys, axis=0)[:3])


@pytest.mark.parametrize(("size", "comparators"), [(3, 10), (5, 40), (7, 96), (9, 176)])
def test_sizes_of_the_papers_sorters(size, comparators):
    assert best_of(size, size, size).size == comparators


def test_a_full_sort_is_batchers():
    assert [(best_of(n, 1, n).size, best_of(n, 1, n).depth) for n in (4, 8, 16)] == [
        (5, 3),
        (19, 6),
        (63, 10),
    ]
