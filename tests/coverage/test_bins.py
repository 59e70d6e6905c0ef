"""A bin counts only where its fault changes the response, and is excused only if no input hits it."""

from itertools import product

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hwmodel.coverage import directed_stimulus, measure_coverage
from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.evidence import Evidence
from hwmodel.datapath.coefficients import diagonal
from tests.coverage.mutants import GROUPS, mutants
from tests.helpers.designs import design, designs, formats, hard_words

SMALL = {
    "fse": design(rx_antennas=2, candidates=3, full_levels=2, distance="u8/6 half_even"),
    "qrdm": design(encoder="qrdm", rx_antennas=2, candidates=5),
    "thp": design(encoder="thp", rx_antennas=2, qam=16, norm="l1", metric="u7/3 ceil"),
    "qrdm-wrap": design(
        encoder="qrdm",
        rx_antennas=2,
        candidates=3,
        survivors=4,
        distance="u7/6 wrap",
        metric="u6/4 floor wrap",
    ),
}
ONCE = settings(phases=[Phase.generate])


@st.composite
def tiny_designs(draw):
    """Two levels and at most 4,096 inputs."""
    return design(
        rx_antennas=1,
        qam=(qam := draw(st.sampled_from([4, 16]))),
        encoder=draw(st.sampled_from(["fse", "qrdm", "thp"])),
        candidates=draw(st.sampled_from([3, 5, 7, 1])),
        full_levels=draw(st.integers(1, 2)),
        survivors=draw(st.integers(1, 8)),
        norm=draw(st.sampled_from(["l2", "l1"])),
        coeff=draw(formats(True, 4 if qam == 4 else 3)),
        distance=draw(formats(False, 6)),
        metric=draw(formats(False, 9)),
    )


def every_input(design):
    coeff, largest = design.formats.coeff, design.system.largest_symbol
    lowest = [0 if n in diagonal(design.levels) else coeff.min_word for n in range(design.coeff_words)]
    words = [range(low, coeff.max_word + 1) for low in lowest]
    inputs = np.array(list(product(*words, *[range(-largest, largest + 1, 2)] * design.levels)))
    return np.hsplit(inputs, [design.coeff_words])


def unchanged_by(bin, evidence, vectors):
    """Those of the vectors whose response no search with the bin's fault gets wrong."""
    arrays = evidence.coeff, evidence.symbols, evidence.perturbation, evidence.trace.metric
    for mutant in mutants(evidence.spec, *bin.key):
        if len(vectors):
            vectors = vectors[~mutant.changes(*(array[vectors] for array in arrays))]
    return vectors


def confirmed_groups(design):
    """Check up to 40 hits of each bin against its mutants."""
    words = map(np.vstack, zip(directed_stimulus(design), hard_words(design, 500), strict=True))
    evidence, groups = Evidence.of(design, *words), set()
    for bin in bins_of(design):
        if len(hits := np.flatnonzero(bin.hits(evidence))):
            assert bin.excuse is None, bin.key
            assert unchanged_by(bin, evidence, hits[:: len(hits) // 40 + 1]).tolist() == [], bin.key
            groups.add(bin.group)
    return groups


def check_against_every_input(design):
    evidence = Evidence.of(design, *every_input(design))
    reachable = {bin.key for bin in bins_of(design) if bin.hits(evidence).any()}
    directed = measure_coverage(design, *directed_stimulus(design))
    assert reachable & set(directed.not_applicable) == set()
    assert reachable == set(directed.hit)
    everyone = np.arange(len(evidence.coeff))
    for bin in bins_of(design):
        # Without a candidate that never wins, QRDM-E may keep a path that then does.
        if bin.excuse and bin.name != "any" and bin.group != "candidate wins":
            assert len(unchanged_by(bin, evidence, everyone)) == len(everyone), bin.key


def test_a_counted_bins_fault_changes_the_response():
    assert set().union(*map(confirmed_groups, SMALL.values())) == set(GROUPS)


@pytest.mark.slow
@settings(ONCE, max_examples=40)
@given(designs().filter(lambda design: design.nodes * design.levels < 2000))
def test_a_counted_bins_fault_changes_the_response_of_any_design(design):
    confirmed_groups(design)


def test_a_tie_on_a_path_that_loses_is_not_counted():
    """The worked example of docs/datapath.md. At the first level |e| is 3, 9 and 15, and loses one bit."""
    example = design(rx_antennas=1, candidates=3, coeff="s6/5", distance="u6/4", metric="u8/5")

    def ties(encoder):
        hit = measure_coverage(example.replace({"search.encoder": encoder}), [[3, 11, 27]], [[1, 1]]).hit
        return {name for group, name in hit if group == "distance rounding" and name.startswith("tie")}

    assert ties("fse") == {"tie, even floor"}  # 4.5 wins
    assert ties("thp") == {"tie, odd floor"}  # 1.5 is the only path


def test_a_tie_that_the_next_rounding_hides_is_not_counted():
    """|e| = 1 is a distance of 0 or 1, and neither square reaches half of the metric's last bit."""
    example = design(encoder="thp", rx_antennas=1, coeff="s6/5", distance="u6/4", metric="u8/5")
    key = "distance rounding", "tie, even floor"
    assert key in measure_coverage(example, [[1, 0, 0]], [[1, 1]]).missed
    assert key in measure_coverage(example, [[9, 0, 0]], [[1, 1]]).hit


@settings(ONCE, max_examples=10)
@given(tiny_designs())
def test_the_directed_set_hits_what_any_input_hits(design):
    check_against_every_input(design)


@pytest.mark.slow
@settings(ONCE, max_examples=100)
@given(tiny_designs())
def test_the_directed_set_hits_what_any_input_hits_in_many_designs(design):
    check_against_every_input(design)
