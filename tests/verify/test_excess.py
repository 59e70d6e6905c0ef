"""The verdict on an encoder that is not bit-exact."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

from hwmodel import check, identify, write_matrices, write_vectors
from tests.helpers.designs import design
from tests.helpers.dumps import answers_of, write_dumps
from tests.helpers.sets import is_refusal, words_of


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    return write_vectors(design(rx_antennas=2), tmp_path_factory.mktemp("excess") / "set", 400)


def exact_ratios(folder, t):
    def power(coeff, s, t):
        words = iter(coeff)
        return sum(sum(next(words) * (s[k] + 4 * t[k]) for k in range(n + 1)) ** 2 for n in range(len(s)))

    sets = (words_of(folder, name).tolist() for name in ("coeff", "symbol", "perturbation"))
    return [
        Fraction(power(coeff, s, mine), power(coeff, s, model))
        for coeff, s, model, mine in zip(*sets, t.tolist(), strict=True)
    ]


def test_the_figure_and_the_limit(hwmodel, vectors, tmp_path):
    t, metric = answers_of(vectors.design.replace({"search.encoder": "thp"}), vectors)
    files, ratios = write_dumps(tmp_path, vectors.design, t, metric), exact_ratios(vectors.folder, t)
    excess = 10 * math.log10(sum(ratios) / len(ratios))
    command = "check", vectors.folder, "--perturbation", files[0], "--metric", files[1], "--no-explain"

    outcome = hwmodel(*command, "--json")
    result = json.loads(outcome.out)
    assert (outcome.status, result["worst_vector"]) == (1, ratios.index(max(ratios)))
    assert (result["excess_db"], result["worst_excess_db"]) == pytest.approx(
        (excess, 10 * math.log10(max(ratios)))
    )
    assert hwmodel(*command, "--max-excess-db", excess * 0.99).status == 1
    outcome = hwmodel(*command, "--max-excess-db", excess * 1.01)
    assert (outcome.status, "not bit-exact" in outcome.out, f"{excess:.3f} dB" in outcome.out) == (
        0,
        True,
        True,
    )
    assert check(vectors, vectors.folder / "perturbation.hex", max_excess_db=0).bit_exact


@pytest.mark.parametrize(
    ("signal", "edit", "finding"),
    [
        (0, lambda lines: lines[:-4], "is short"),
        (0, lambda lines: [*lines, *"0000"], "4 extra words"),
        (0, lambda lines: [*lines[:8], "4", *lines[9:]], "vector 2 is missing, unknown or out of range"),
        (0, lambda lines: ["x", *lines[1:]], "vector 0 is missing, unknown or out of range"),
        (1, lambda lines: ["x", *lines[1:]], "unknown bits"),
    ],
)
def test_no_limit_excuses_a_response_that_is_not_there(vectors, tmp_path, signal, edit, finding):
    files = write_dumps(tmp_path, vectors.design, *answers_of(vectors.design, vectors))
    files[signal].write_text("\n".join(edit(files[signal].read_text().split())))
    verdict = check(vectors, *files, max_excess_db=100, explain=False)
    assert (verdict.passed, finding in str(verdict)) == (False, True), str(verdict)


def test_a_vector_without_power_is_left_out(example_design, tmp_path):
    """With L = diag(0, 1) and s = (1, 1) the power is 1 for t = (0, 0), and 9 for (0, -1)."""
    L = np.array([[[0, 0], [0, 0.5]], [[0, 0], [0, 0.5]], [[0, 0], [0.5, 0.5]]])
    vectors = write_matrices(example_design, tmp_path / "set", L, [[1, 1], [1, 1], [1, -1]])
    (tmp_path / "t.csv").write_text("0,0\n0,-1\n1,1\n")
    verdict = check(vectors, tmp_path / "t.csv", explain=False)
    assert (verdict.excess_db, verdict.worst_vector) == (pytest.approx(10 * math.log10(5)), 1)


def test_what_it_refuses(hwmodel, vectors, raw_sets):
    def outcome(folder, port, limit):
        return hwmodel("check", folder, f"--{port}", folder / f"{port}.hex", "--max-excess-db", limit)

    assert is_refusal(outcome(raw_sets["fse"].folder, "perturbation", 1), "--stimulus random")
    assert is_refusal(outcome(vectors.folder, "metric", 1), "needs the perturbation")
    assert is_refusal(outcome(vectors.folder, "perturbation", "nan"), "0 or more")


def test_results_in_a_notebook(vectors, tmp_path):
    (folder := tmp_path / "<b>").mkdir()
    t, metric = answers_of(vectors.design.replace({"search.norm": "l1"}), vectors)
    verdict = check(vectors, *write_dumps(folder, vectors.design, t[:-1], metric), explain=False)
    assert repr(verdict) == f"<Verdict FAIL: {verdict.wrong} of 400 vectors are wrong>"
    assert verdict._repr_html_().count("<tr>") == 1 + len(verdict.mismatches)
    assert "&lt;b&gt;" in verdict._repr_html_()
    found = identify(vectors, *write_dumps(folder, vectors.design, t, metric))
    assert (repr(found)[:22], "\n" in repr(found)) == ("<Identification MATCH:", False)
    assert "<td>search.norm</td><td>l1</td><td>l2</td>" in found._repr_html_()
