import itertools

import pytest

from hwmodel.blocks.encoder.circuit.branch import zones
from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from tests.helpers.designs import design


@pytest.mark.parametrize(
    ("keys", "cycles"),
    [
        ({"encoder": "thp"}, 8 * 4),
        # The winner among 7 takes 3 layers, and fetching its path one more.
        ({}, 8 * 4 + 2),
        ({"cycles_per_level": 1, "sorter_layers_per_cycle": 1}, 8 + 4),
        ({"full_levels": 2}, 8 * 4 + 4),
        # Six sorters of 12 layers and a fetch. The root's children are in order already.
        ({"encoder": "qrdm"}, 8 * 4 + 6 * 7 + 2),
        ({"encoder": "qrdm", "sorter_layers_per_cycle": 64}, 8 * 4 + 7),
        ({"encoder": "qrdm", "survivors": 1}, 8 * 4),
    ],
)
def test_latency(keys, cycles):
    hardware = design(**keys)
    assert hardware.latency_cycles == hardware.report().to_dict()["latency_cycles"] == cycles


def sorter_sizes(**keys):
    stages = design(encoder="qrdm", **keys).report().to_dict()["stages"]
    return [stage["comparators"] for stage in stages if stage["name"].startswith("sorter")]


@pytest.mark.parametrize(
    "disorder",
    [
        {"distance": "u8/6 wrap"},
        {"metric": "u10/7 wrap"},
        {"distance": "s9/6 floor"},
        {"magnitude": "ones_complement"},
        {"metric_ties": "last"},
    ],
    ids=str,
)
def test_a_sorter_only_merges_where_siblings_arrive_in_order(disorder):
    assert sorter_sizes() == [96] * 6
    first, *others = sorter_sizes(**disorder)
    assert first == 16
    assert min(others) > 96


@pytest.mark.parametrize("encoder", ["fse", "thp"])
@pytest.mark.parametrize("cycles", [1, 2, 3, 8])
def test_with_overlap_a_level_takes_its_cycles_and_the_metric_follows(encoder, cycles):
    levels = pipeline_of(design(encoder=encoder, overlap=True, cycles_per_level=cycles)).levels[:-1]
    paths, metrics = ([level.streams[name].cycle for level in levels[1:]] for name in ("paths", "metrics"))
    assert [later - earlier for earlier, later in itertools.pairwise(paths)] == [cycles] * 5
    assert metrics[-1] > paths[-1]


@pytest.mark.parametrize(
    ("keys", "most", "interval", "squarers"),
    [
        ({}, 1, 1, 56),
        ({}, 2, 2, 8 * 4),
        # Six clocks need two branches, and two branches need only four clocks.
        ({}, 6, 4, 8 * 2),
        ({}, 7, 7, 8),
        ({}, 10**9, 7, 8),
        ({"full_levels": 2}, 49, 49, 8),
        ({"encoder": "thp"}, 7, 1, 8),
        # The first level makes its children one by one, and the last needs only each parent's best.
        ({"encoder": "qrdm"}, 7, 7, 1 + 6 * 7 + 1),
    ],
)
def test_folding_shares_the_hardware_and_keeps_within_the_interval(keys, most, interval, squarers):
    hardware = design(initiation_interval=most, **keys)
    report = hardware.report().to_dict()
    assert hardware.initiation_interval == report["initiation_interval"] == interval
    assert hardware.vectors_per_second == report["vectors_per_second"] == 250e6 / interval
    assert (report["multipliers"], report["nodes"]) == (squarers, design(**keys).nodes)


@pytest.mark.parametrize(("use_dsp", "squarers"), [(True, 56), (False, 0)])
def test_the_overlapped_fse_keeps_its_latency_and_dsp_budgets(use_dsp, squarers):
    report = design(overlap=True, cycles_per_level=2, use_dsp=use_dsp).report().to_dict()
    assert report["latency_cycles"] <= 22
    assert report["multipliers"] == report["estimates"]["dsps"] == squarers


def test_more_cycles_than_steps_are_refused():
    with pytest.raises(ValueError, match="cycles_per_level must be a whole number from 1 to 8, got 9"):
        design(cycles_per_level=9)


@pytest.mark.parametrize("candidates", range(3, 16, 2))
def test_the_slicers_table_sorts_by_error_and_then_by_rank(candidates):
    ranked, step = sorted(range(-(candidates // 2), candidates // 2 + 1), key=abs), 8
    for children in range(1, candidates + 1):
        first, *others = zones(candidates, children)
        for offset in range(-step * candidates, step * candidates):
            zone = [first, *(zone for zone in others if abs(offset) > zone.threshold * step / 2)][-1]
            expected = sorted(ranked, key=lambda t: abs(offset + step * t))[:children]
            assert [-t if offset < 0 else t for t in zone.children] == expected
