import pytest

from hwmodel.spec.tables import STEPS_PER_LEVEL
from hwmodel.timing.pipeline import Pipeline
from hwmodel.timing.slicer import zones
from hwmodel.timing.steps import Steps, place_registers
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


@pytest.mark.parametrize("wrapping", [{"distance": "u8/6 wrap"}, {"metric": "u10/7 wrap"}])
def test_a_sorter_only_merges_when_nothing_wraps(wrapping):
    assert Pipeline(design(encoder="qrdm")).levels[3].sorter.network.size == 96
    assert not any(level.sorter.ordered for level in Pipeline(design(encoder="qrdm", **wrapping)).levels)


def test_registers_share_the_delay_evenly():
    assert place_registers(Steps(1, 1, 1, 1, 4, 2, 1, 1), cycles=3) == (0, 0, 0, 1, 1, 0, 0, 1)
    for cycles in range(1, STEPS_PER_LEVEL + 1):
        registers = place_registers(Steps.delays(8, squares=True), cycles)
        assert (sum(registers), registers.metric) == (cycles, 1)


def test_more_cycles_than_steps_are_refused():
    assert len(Steps._fields) == STEPS_PER_LEVEL
    with pytest.raises(ValueError, match="cycles_per_level must be a whole number from 1 to 8, got 9"):
        design(cycles_per_level=9)


@pytest.mark.parametrize("candidates", range(3, 16, 2))
def test_the_slicers_table_sorts_by_error_and_then_by_rank(candidates):
    ranked, step = design(candidates=candidates).search.ranked_candidates, 8
    for children in range(1, candidates + 1):
        first, *others = zones(tuple(ranked), children)
        for offset in range(-step * candidates, step * candidates):
            zone = [first, *(zone for zone in others if abs(offset) > zone.threshold * step / 2)][-1]
            expected = sorted(ranked, key=lambda t: abs(offset + step * t))[:children]
            assert list(zone.mirrored if offset < 0 else zone.children) == expected
