"""An edited response is located, and other damage to a set is refused."""

import os
import shutil

import numpy as np
import pytest

from hwmodel import simulate, write_words
from tests.helpers.benches import (
    COUNT,
    MODULES,
    WIDE,
    flip_bit,
    to_crlf,
    wide_set,
)
from tests.helpers.sets import is_refusal, words_of
from tests.helpers.simulations import AWKWARD, fails, names, passes


@pytest.mark.parametrize("name", ["perturbation", "metric"])
@pytest.mark.parametrize("digest", [False, True], ids=["stale sha256", "new sha256"])
@pytest.mark.parametrize("options", [[], ["--allow-ties"]], ids=["strict", "ties allowed"])
def test_an_edited_last_word_is_located(hwmodel, vectors, name, digest, options):
    right, edited = flip_bit(vectors, name, digest=digest)
    outcome = hwmodel("simulate", vectors, *options)
    located = f"vector 39, {name}[{3 if name == 'perturbation' else 0}]: expected {edited} (hex "
    assert fails(outcome, "FAIL: 1 of 40 vectors are wrong\n", located, f"got {right} (hex ")
    assert "tie" not in outcome.out
    assert (f"{name}.hex does not match its sha256" in outcome.err) != digest


def test_edits_of_both_responses_are_all_listed(vectors):
    flip_bit(vectors, "metric", 5, bit=47)
    flip_bit(vectors, "perturbation")
    to_crlf(vectors)
    found = [(each.vector, each.signal, each.word) for each in simulate(vectors).mismatches]
    assert found == [(5, "metric", 0), (39, "perturbation", 3)]


def test_a_careless_edit_is_located_too(hwmodel, vectors):
    words = words_of(vectors, "metric").ravel()
    words[-1] ^= 1
    (vectors / "metric.hex").write_text("\n".join(f"{word:X}" for word in words))
    assert fails(hwmodel("simulate", vectors), f"vector 39, metric[0]: expected {words[-1]} ")


@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: flip_bit(folder, "coeff"),
        lambda folder: flip_bit(folder, "perturbation", bit=3),
        lambda folder: (flip_bit(folder, "metric"), flip_bit(folder, "symbol")),
        lambda folder: os.truncate(folder / "metric.hex", 13 * 39),
        lambda folder: (folder / "metric.hex").write_text("no words\n" * COUNT),
        lambda folder: (folder / "metric.hex").unlink(),
    ],
    ids=["stimulus", "too wide", "both", "short", "text", "lost"],
)
def test_other_damage_is_refused(hwmodel, vectors, harm):
    harm(vectors)
    assert is_refusal(hwmodel("simulate", vectors), "is damaged")


def test_verilator_locates_it_in_the_reference(hwmodel, tmp_path, monkeypatch, require):
    require("verilator")
    monkeypatch.chdir(tmp_path)
    _, edited = flip_bit(wide_set(tmp_path / AWKWARD), "metric")
    outcome = hwmodel("simulate", AWKWARD, "--simulator", "Verilator", "--waves", "les ondes é.vcd")
    assert fails(outcome, "FAIL: 1 of 40 vectors are wrong\n", f"vector 39, metric[0]: expected {edited} ")
    assert f"Latency: {WIDE.latency_cycles} cycles" in outcome.out
    assert "m_axis_metric" in (tmp_path / "les ondes é.vcd").read_text()
    assert names(tmp_path) == {AWKWARD, "les ondes é.vcd"}


def test_a_tie_passes_only_if_allowed(hwmodel, tmp_path, monkeypatch):
    """With L = 0 every t has the metric 0."""
    tied = write_words(WIDE, tmp_path / "set", np.zeros((COUNT, 10), int), np.ones((COUNT, 4), int)).folder
    monkeypatch.chdir(shutil.copytree(tied, tmp_path / "responses"))
    flip_bit(tmp_path / "responses", "perturbation")
    lookup = ["--dut", MODULES / "lookup.sv", "--top", "lookup"]
    assert fails(hwmodel("simulate", tied, *lookup), "1 of 40 vectors differ only by a tie", "--allow-ties")
    assert passes(hwmodel("simulate", tied, *lookup, "--allow-ties"))
