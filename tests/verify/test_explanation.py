import json

import pytest

from hwmodel import check
from hwmodel.blocks.encoder import diagnosis
from hwmodel.blocks.encoder.reference import Reference
from tests.helpers.dumps import answers_of, dumps_of, write_dumps


@pytest.mark.parametrize(
    ("encoder", "key", "value", "signals"),
    [
        ("fse", "formats.distance", "s9/6 floor", 2),
        ("fse", "formats.metric", "u10/7 wrap", 2),
        ("fse", "search.metric_ties", "last", 2),
        ("fse", "search.norm", "l1", 1),
        ("qrdm", "search.survivors", 2, 2),
    ],
)
def test_one_key_is_named(raw_sets, tmp_path, encoder, key, value, signals):
    verdict = check(raw_sets[encoder], *dumps_of({key: value}, raw_sets[encoder], tmp_path)[:signals])
    assert (verdict.passed, verdict.changes) == (False, {key: value})
    assert f"Likely cause: all 600 vectors match with {key} = {value}" in str(verdict)


def test_survivors_that_follow_the_candidates_are_no_second_key(raw_sets, tmp_path):
    changes = {"search.candidates": 3, "search.survivors": 3}
    assert check(raw_sets["qrdm"], *dumps_of(changes, raw_sets["qrdm"], tmp_path)).changes == changes


def test_a_key_is_not_named_unless_every_vector_matches(raw_sets, tmp_path):
    vectors = raw_sets["fse"]
    t, metric = answers_of(vectors.design.replace({"search.norm": "l1"}), vectors)
    metric[-1] ^= 1
    verdict = check(vectors, *write_dumps(tmp_path, vectors.design, t, metric))
    assert verdict.changes == {}
    assert "No change of one key" in str(verdict)


class LosesABitAtLevel2(Reference):
    def level(self, n, row, *rest):
        return super().level(n, row & ~8 if n == 2 else row, *rest)


def test_a_fault_is_traced_to_itslevel(raw_sets, tmp_path):
    vectors = raw_sets["fse"]
    response = LosesABitAtLevel2(vectors.design).encode_raw(vectors.read("coeff"), vectors.read("symbol"))
    verdict = check(vectors, *write_dumps(tmp_path, vectors.design, response.perturbation, response.metric))
    assert "level 2" in str(verdict).partition("the likeliest first:\n")[2].splitlines()[0].lower()


def test_a_large_tree_is_not_searched_for_sites(raw_sets, tmp_path, monkeypatch):
    vectors = raw_sets["fse"]
    monkeypatch.setattr(diagnosis, "_MOST_NODES_FOR_SITES", vectors.design.nodes - 1)
    t, metric = answers_of(vectors.design, vectors)
    verdict = check(vectors, *write_dumps(tmp_path, vectors.design, t, metric ^ 1))
    assert "too large to search" in str(verdict)


def test_the_first_wrong_vector_is_shown_whole(hwmodel, example_design, tmp_path):
    """In 32nds, e = 16 s0 and then 8 (s0 + 4 t0) + 16 (s1 + 4 t1). The metric adds e²/32."""
    (tmp_path / "coeff").write_text("10 08 10")
    (tmp_path / "s").write_text("1 1")
    (tmp_path / "t").write_text("0 3")
    example_design.save(tmp_path / "design.toml")
    stimulus = "--coeff", tmp_path / "coeff", "--symbols", tmp_path / "s"
    assert hwmodel("vectors", tmp_path / "design.toml", *stimulus, "--out", tmp_path / "set").status == 0

    command = "check", tmp_path / "set", "--perturbation", tmp_path / "t"
    rows = [line.split() for line in hwmodel(*command).out.splitlines()]
    start = rows.index(["level", "s", "t", "e", "metric", "t", "e", "metric", "coeff"])
    assert [list(map(int, row)) for row in rows[start + 1 : start + 3]] == [
        [0, 1, 0, 16, 8, 0, 16, 8, 16],
        [1, 1, 0, 24, 26, -1, -40, 58, 8, 16],
    ]
    assert json.loads(hwmodel(*command, "--no-explain", "--json").out)["explanation"] == []


def test_the_vector_that_is_shown_whole_is_no_tie(raw_sets, tmp_path):
    vectors = raw_sets["fse"]
    t, metric = answers_of(vectors.design.replace({"search.metric_ties": "last"}), vectors)
    metric[100:] ^= 1
    verdict = check(vectors, *write_dumps(tmp_path, vectors.design, t, metric))
    assert (verdict.tied > 0, verdict.mismatches[0].vector) == (True, 100)
    assert verdict.explanation[0].startswith("Vector 100, in raw words")
