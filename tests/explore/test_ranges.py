import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings

from hwmodel import VectorSet, measure_ranges, write_vectors
from hwmodel.blocks.encoder.stimulus import FromMatrices, scaled_values
from hwmodel.blocks.stimulus import Inputs
from hwmodel.explore.ranges import Observed, observe, worst_cases
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design, family, hard_words


def totals(one, batch):
    sums = {}
    for name, *both in observe(one, scaled_values(batch), batch):
        sums[name] = [a + b for a, b in zip(sums.get(name, [Observed()] * 2), both, strict=True)]
    return sums


def raw_batch(one, coeff, symbols):
    matrices = np.ones((len(coeff), one.levels, one.levels))
    return Inputs(coeff=coeff, symbol=symbols, matrices=matrices, from_floats=np.full(len(coeff), True))


def worked_example(**formats):
    """That of docs/datapath.md: e is 3, -9, 15, then 38, -6, -26, and the second branch wins."""
    keys = {"coeff": "s6/5", "distance": "u6/4", "metric": "u8/5"} | formats
    one = design(rx_antennas=1, candidates=3, **keys)
    return totals(one, FromMatrices(one, [[[0.2, 0], [0.7, 1.7]]], [[1, 1]]).take(0, 1))


def test_histograms_of_the_worked_example():
    seen = worked_example()
    every, winning = seen["error"]
    assert (every.largest, every.histogram) == (38 / 32, {-4: 1, -3: 1, -2: 2, -1: 1, 0: 1})
    assert (winning.largest, winning.histogram) == (9 / 32, {-3: 1, -2: 1})
    assert seen["coeff"][0].histogram == {-4: 1, -2: 1, -1: 1}
    assert (seen["perturbation"][0].zeros, seen["perturbation"][1].zeros) == (3, 1)
    assert (seen["perturbed"][0].largest, seen["perturbed"][1].largest) == (5, 3)
    assert seen["metric"][0].largest == 1 / 32 + (19 / 16) ** 2
    assert seen["metric"][1].largest == 3 / 32 + (3 / 16) ** 2


@pytest.mark.parametrize(
    ("signal", "format", "overflows", "underflows"),
    [
        ("distance", "u2/2", 1, 1),  # d is 0, 1, 2, 5, 1, 3 quarters
        ("distance", "u1/1 floor wrap", 1, 4),  # the 2 that wraps to 0 is no underflow
        ("metric", "u2/2", 2, 3),  # the increments are 0, 0, 1, then 6, 0, 3 quarters
        ("distance", "s2/2 floor", 2, 1),  # e is 0, -2, 1, then 4, -1, -4 quarters
        ("increment", "u2/2", 1, 3),  # as for the metric, where the last 3 has a parent's 1 added
        ("coeff", "s2/1", 1, 1),  # 0.1, 0.35 and 0.85 are 0, 1 and 2 halves
    ],
)
def test_overflows_and_underflows_of_the_worked_example(signal, format, overflows, underflows):
    every, _ = worked_example(**{signal: format})[signal]
    assert (every.overflows, every.underflows) == (overflows, underflows)


@settings(max_examples=25)
@given(family(most_nodes=2000))
def test_no_raw_input_exceeds_the_worst_case(one):
    coeff, symbols = hard_words(one, 60)
    worst, seen = worst_cases(one), totals(one, raw_batch(one, coeff, symbols))
    assert list(worst) == list(vars(one.signals))
    assert set(seen) == set(worst)
    for name, (every, winning) in seen.items():
        assert winning.largest <= every.largest <= worst[name] * (1 + 1e-15), name
    assert int(worst["error"] * 2**one.formats.coeff.frac).bit_length() + 1 <= one.signals.error.width


def test_products_and_offsets_of_the_worked_example():
    """c is 3, then 11 and 27, and the branches have u = 1, -3, 5."""
    every, _ = worked_example(product="s6/5")["product"]
    assert (every.values, every.overflows, every.largest) == (7, 2, 55 / 32)
    every, winning = worked_example(offset="s4/3")["offset"]
    assert (every.values, every.overflows, every.largest) == (4, 2, 82 / 32)
    assert (winning.values, winning.overflows, winning.largest) == (2, 0, 6 / 32)


def test_the_worst_case_is_near_the_truth_by_brute_force():
    one = design(rx_antennas=1, candidates=3, full_levels=2, coeff="s3/2", distance="u6/2", metric="u12/4")
    inputs = np.array(list(itertools.product(range(4), range(-4, 4), range(4), (-1, 1), (-1, 1))))
    seen = totals(one, raw_batch(one, inputs[:, :3], inputs[:, 3:]))
    assert seen["error"][0].largest == 5 + 0.75 * 5
    for name, worst in worst_cases(one).items():
        assert worst / 2.5 < seen[name][0].largest <= worst, name


def test_the_winning_path_is_the_response_of_the_vector_set(tmp_path):
    one = design(encoder="qrdm", ordering=True, distance="u5/4", metric="u6/4")
    write_vectors(one, tmp_path / "set", 700, seed=3)
    signals = measure_ranges(one, count=700, seed=3).signals
    t = np.abs(VectorSet.open(tmp_path / "set").read("perturbation"))
    winning = signals["perturbation"].winning_path
    assert (winning.values, winning.zeros, winning.histogram[0]) == (t.size, (t == 0).sum(), (t == 1).sum())
    overflows = json.loads((tmp_path / "set/manifest.json").read_text())["statistics"]["overflows"]
    for name, counted in overflows.items():
        assert (signals[name].all_nodes.overflows, signals[name].all_nodes.values) == tuple(counted.values())


def test_the_command_writes_its_table_and_plot(hwmodel, tmp_path, rows):
    np.save(file := tmp_path / "$h^{é$.npy", gaussian(30, 8, 8))
    status, out, _ = hwmodel("ranges", "--channels", file, "--count", 9001, "--out", tmp_path / "out")
    assert status == 0
    assert "9,001 vectors at 20 dB" in out
    table, bins = rows(tmp_path / "out/ranges.csv"), rows(tmp_path / "out/histograms.csv")
    metric = next(row for row in table if (row["signal"], row["nodes"]) == ("metric", "all_nodes"))
    assert (metric["format"], int(metric["values"])) == ("u10/7", 9001 * 56)
    for row in table:
        own = [one for one in bins if (one["signal"], one["nodes"]) == (row["signal"], row["nodes"])]
        assert sum(int(one["values"]) for one in own) == int(row["values"])
    assert file.name in (tmp_path / "out/ranges.svg").read_text(encoding="utf-8")
    assert (tmp_path / "out/ranges.png").exists()


def test_a_long_file_is_read_to_its_end():
    one = design(rx_antennas=1, encoder="thp")
    assert measure_ranges(one, channels=gaussian(25_000, 1, 1)).count == 25_000


@pytest.mark.parametrize("count", [0, -5, 10**12])
def test_a_bad_count_is_refused(hwmodel, tmp_path, count):
    status, _, err = hwmodel("ranges", "--count", count, "--out", tmp_path / "out")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert f"from 1 to 1,000,000,000, got {count}" in err
