"""The directed set fills the bins, and takes its place in a vector set."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hwmodel import VectorSet, write_vectors
from hwmodel.coverage import directed_stimulus, measure_coverage
from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.evidence import Evidence
from hwmodel.vectorset.ties import Ties
from tests.helpers.designs import design, designs, hard_words

SMALL = design(rx_antennas=2, candidates=5)
ONCE = settings(phases=[Phase.generate])


@st.composite
def searches(draw):
    """Any search of moderate size, in the default formats."""
    candidates = draw(st.sampled_from([7, 3, 5, 9, 15]))
    return design(
        rx_antennas=draw(st.sampled_from([2, 1, 3, 4])),
        qam=draw(st.sampled_from([4, 16, 64, 256, 1024])),
        encoder=draw(st.sampled_from(["fse", "qrdm", "thp"])),
        candidates=candidates,
        full_levels=draw(st.integers(1, 2)),
        survivors=draw(st.just(candidates) | st.integers(1, 16)),
        norm=draw(st.sampled_from(["l2", "l1"])),
    )


def check_against_hard_words(design):
    """Where bounds are loose a bin stays missed, but never one that other extreme words reach."""
    coeff, symbols = directed_stimulus(design)
    assert len(coeff) <= 2000
    design.reference().encode_raw(coeff, symbols)  # refuses a word that the ports cannot carry
    coverage = measure_coverage(design, coeff, symbols)
    evidence = Evidence.of(design, *hard_words(design, min(2000, 2_000_000 // design.nodes)))
    assert [
        bin.key for bin in bins_of(design) if bin.key not in coverage.hit and bin.hits(evidence).any()
    ] == []
    return coverage


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
@pytest.mark.parametrize("users", [1, 2, 4])
def test_the_papers_systems_are_filled(encoder, users):
    paper = design(encoder=encoder, tx_antennas=8, users=users, rx_antennas=8 // users)
    coverage = measure_coverage(paper, *directed_stimulus(paper))
    assert coverage.missed == ()
    assert max(coverage.hit.values()) < 150


@settings(ONCE, max_examples=15)
@given(searches(), st.integers(0, 2**32))
def test_any_search_is_filled(design, seed):
    assert measure_coverage(design, *directed_stimulus(design, seed)).missed == ()


@settings(ONCE, max_examples=6)
@given(designs().filter(lambda design: design.nodes < 200))
def test_any_formats_are_filled_as_far_as_other_words_reach(design):
    check_against_hard_words(design)


@pytest.mark.slow
@settings(ONCE, max_examples=60)
@given(designs())
def test_any_design_is_filled_as_far_as_other_words_reach(design):
    """With `-s` it prints the counts that docs/coverage.md adds up."""
    print(check_against_hard_words(design).summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"encoder": "thp"}, {"encoder": "fse"}, {"encoder": "qrdm", "survivors": 64}, {"full_levels": 3}],
    ids=str,
)
def test_the_largest_searches_are_filled_in_bounded_memory(keys):
    largest = design(rx_antennas=16, candidates=15, **keys)
    tracemalloc.start()
    coverage = measure_coverage(largest, *directed_stimulus(largest))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(coverage.summary())
    assert coverage.missed == ()
    assert peak < 500e6


def test_progress_counts_the_bins_and_then_the_vectors(tmp_path):
    calls = []
    vectors = write_vectors(SMALL, tmp_path, stimulus="directed", progress=lambda *call: calls.append(call))
    bins = vectors.manifest["coverage"]["bins"]
    assert calls == sorted(calls)
    assert calls[0] < (bins, bins)
    assert calls[-2:] == [(bins, bins), (2000, 2000)]


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    def files(name, seed):
        write_vectors(SMALL, tmp_path / name, seed=seed, stimulus="directed")
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    first = files("first", 3)
    assert files("again", 3) == first
    assert files("other", 4)["coeff.hex"] != first["coeff.hex"]


def test_a_smaller_count_keeps_the_witnesses_and_reports_what_it_loses(tmp_path):
    coeff, symbols = directed_stimulus(SMALL)
    needed = max(measure_coverage(SMALL, coeff, symbols).hit.values()) + 1
    for count in (1, needed - 1, needed):
        vectors = write_vectors(SMALL, tmp_path / str(count), count, stimulus="directed")
        assert np.array_equal(vectors.read("coeff"), coeff[:count])
        assert bool(vectors.manifest["coverage"]["missed"]) == (count < needed)


def test_a_larger_count_goes_on_with_ordered_channels(tmp_path):
    ordered = SMALL.replace({"system.ordering": True})
    vectors = write_vectors(ordered, tmp_path / "directed", 2050, stimulus="directed")
    random = write_vectors(ordered, tmp_path / "random", 50)
    assert vectors.manifest["coverage"]["missed"] == []
    assert (vectors.read("order", 0, 2000) == np.arange(4)).all()
    assert (random.read("order") != np.arange(4)).any()
    for name in vectors.signals:
        assert np.array_equal(vectors.read(name, 2000, 50), random.read(name))


def test_without_ties_the_command_finds_other_witnesses(hwmodel, tmp_path):
    SMALL.save(tmp_path / "design.toml")
    options = "--out", tmp_path / "set", "--stimulus", "directed", "--no-ties"
    assert hwmodel("vectors", tmp_path / "design.toml", *options).status == 0
    vectors = VectorSet.open(tmp_path / "set")
    untied = vectors.read("coeff"), vectors.read("symbol")
    assert not Ties(SMALL).depends_on_ties(*untied).any()
    assert "slicer ties: threshold +1" in vectors.manifest["coverage"]["missed"]
    missed = measure_coverage(SMALL, *untied).missed
    # An offset that needs its top bit saturates the metrics, which then tie.
    tying = {"slicer ties", "zero diagonal", "branch ties", "top bit of the error"}
    assert {group for group, _ in missed} <= tying

    coeff, symbols = directed_stimulus(SMALL)
    left = ~Ties(SMALL).depends_on_ties(coeff, symbols)
    assert set(missed) < set(measure_coverage(SMALL, coeff[left], symbols[left]).missed)


def test_a_design_that_always_ties_has_no_untied_vectors(tmp_path):
    with pytest.raises(ValueError, match="depends on a tie"):
        write_vectors(design(rx_antennas=1, coeff="s1/0"), tmp_path, stimulus="directed", no_ties=True)


def test_a_report_shows_each_group_and_the_manifest_every_missed_bin(tmp_path):
    vectors = write_vectors(design(), tmp_path, 100)
    coverage, report = vectors.manifest["coverage"], (tmp_path / "report.md").read_text(encoding="utf-8")
    assert f"{coverage['hit']} of {coverage['bins']} coverage bins hit" in report
    assert len(coverage["missed"]) == coverage["bins"] - coverage["hit"]
    # A Cholesky factor has no zero on its diagonal.
    assert "| zero diagonal | 0 of 3 | negative offset; zero offset; positive offset |  |" in report
    missed = sum(name.startswith("candidate wins") for name in coverage["missed"])
    assert f"| candidate wins | {56 - missed} of 56 |" in report
    assert f"; and {missed - 6} more |" in report
