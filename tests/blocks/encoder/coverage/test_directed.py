"""The directed set, and its place in a vector set."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings

from hwmodel import VectorSet, write_vectors
from hwmodel.blocks.encoder.coverage import directed_stimulus, measure_coverage, raw_stimulus
from hwmodel.blocks.encoder.ties import Ties
from tests.helpers.designs import design, family

SMALL = design(rx_antennas=2, candidates=3)
small_set = cache(lambda: directed_stimulus(SMALL))


@pytest.fixture(autouse=True, scope="module")
def short_search():
    with mock.patch("hwmodel.blocks.encoder.coverage.directed._MOST_WORK", 60_000_000):
        yield


@settings(phases=[Phase.generate], max_examples=8, deadline=None)
@given(family(most_nodes=40).filter(lambda design: design.levels <= 4))
def test_any_design_gets_a_set_that_exposes_more_than_raw_words_do(design):
    coeff, symbols = directed_stimulus(design)
    assert 2000 <= len(coeff) <= 10_000
    design.reference().encode_raw(coeff, symbols)  # refuses a word that the ports cannot carry
    raw = measure_coverage(design, *raw_stimulus(design, 1, 0, len(coeff)))
    assert measure_coverage(design, coeff, symbols).hit >= raw.hit


def test_the_words_of_a_large_matrix_change_alone_too():
    large = design(
        tx_antennas=16, users=8, rx_antennas=2, joint=True, reduction=True, encoder="thp", candidates=3
    )
    coeff, symbols = directed_stimulus(large)
    assert (large.levels, set(symbols.ravel())) == (32, {-2, -1, 0, 1})
    changes = np.diff(np.hstack([coeff, symbols]), axis=0) != 0
    assert changes[changes.sum(axis=1) == 1].any(axis=0).mean() > 0.9


def test_each_input_word_changes_alone_and_the_response_with_it():
    coeff, symbols = small_set()
    result = SMALL.reference().encode_raw(coeff, symbols)
    changes = np.diff(np.hstack([coeff, symbols]), axis=0) != 0
    seen = np.diff(np.column_stack([result.perturbation, result.metric]), axis=0).any(axis=1)
    assert changes[seen & (changes.sum(axis=1) == 1)].any(axis=0).all()
    held = seen & ~changes[:, : SMALL.coeff_words].any(axis=1)
    assert np.convolve(held, np.ones(8)).max() == 8


def test_progress_counts_the_faults_and_then_the_vectors(tmp_path):
    calls = []
    write_vectors(SMALL, tmp_path, stimulus="directed", progress=lambda *call: calls.append(call))
    assert calls[:-1] == sorted(calls[:-1])
    assert calls[0] < calls[-2]
    assert calls[-1] == (2000, 2000)


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    def files(name, seed):
        write_vectors(SMALL, tmp_path / name, seed=seed, stimulus="directed")
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    first = files("first", 3)
    assert files("again", 3) == first
    assert files("other", 4)["coeff.hex"] != first["coeff.hex"]


def test_a_shorter_set_is_the_start_of_the_whole_and_reports_what_it_loses(tmp_path):
    hits = []
    for count in (1, 200, 2000):
        vectors = write_vectors(SMALL, tmp_path / str(count), count, stimulus="directed")
        assert np.array_equal(vectors.read("coeff"), small_set()[0][:count])
        hits.append(vectors.manifest["coverage"]["hit"])
    assert hits[0] < hits[1] < hits[2]


def test_a_larger_count_goes_on_with_ordered_channels(tmp_path):
    ordered = SMALL.replace({"system.ordering": True})
    vectors = write_vectors(ordered, tmp_path / "directed", 2050, stimulus="directed")
    random = write_vectors(ordered, tmp_path / "random", 50)
    assert (vectors.read("order", 0, 2000) == np.arange(4)).all()
    assert (random.read("order") != np.arange(4)).any()
    for name in vectors.signals:
        assert np.array_equal(vectors.read(name, 2000, 50), random.read(name))


def test_without_ties_the_command_finds_other_vectors(hwmodel, tmp_path):
    SMALL.save(tmp_path / "design.toml")
    options = "--out", tmp_path / "set", "--stimulus", "directed", "--no-ties"
    assert hwmodel("vectors", tmp_path / "design.toml", *options).status == 0
    vectors = VectorSet.open(tmp_path / "set")
    assert not Ties(SMALL).depends_on_ties(vectors.read("coeff"), vectors.read("symbol")).any()

    coeff, symbols = small_set()
    left = ~Ties(SMALL).depends_on_ties(coeff, symbols)
    assert vectors.manifest["coverage"]["hit"] > measure_coverage(SMALL, coeff[left], symbols[left]).hit


def test_a_design_that_always_ties_has_no_untied_vectors(tmp_path):
    with pytest.raises(ValueError, match="depends on a tie"):
        write_vectors(design(rx_antennas=1, coeff="s1/0"), tmp_path, stimulus="directed", no_ties=True)


def test_the_report_and_the_manifest_give_the_same_counts(tmp_path):
    vectors = write_vectors(SMALL, tmp_path, 100)
    coverage, report = vectors.manifest["coverage"], (tmp_path / "report.md").read_text(encoding="utf-8")
    assert f"{coverage['hit']:,} of {coverage['bins']:,} faults" in report
    missed = [1 if line.startswith("sequence") else int(line.split()[-3]) for line in coverage["missed"]]
    assert sum(missed) == coverage["bins"] - coverage["hit"]
    assert "sequence: held channel" in coverage["missed"]


def test_the_command_measures_random_vectors_only_when_asked(hwmodel, tmp_path):
    def coverage(*options):
        assert hwmodel("vectors", "--out", tmp_path, "--count", 20, *options).status == 0
        return VectorSet.open(tmp_path).manifest["coverage"]

    assert coverage().items() >= {"vectors": 0, "missed": ["not measured"]}.items()
    assert "Coverage: not measured; add --coverage" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert coverage("--coverage")["hit"] > 1000
