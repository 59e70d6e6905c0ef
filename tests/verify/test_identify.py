import json
import shlex

import numpy as np
import pytest

from hwmodel import Design, check, identify, write_vectors, write_words
from hwmodel.readers.dumps import DumpFile
from hwmodel.verify.designs.responses import Responses
from tests.helpers.designs import design
from tests.helpers.dumps import answers_of, dumps_of, write_dumps
from tests.helpers.sets import is_refusal


@pytest.mark.parametrize(
    ("encoder", "changes"),
    [
        ("fse", {}),
        ("fse", {"formats.distance": "s9/6 floor", "search.magnitude": "ones_complement"}),
        ("fse", {"search.branch_order": "ascending", "search.metric_ties": "last"}),
        ("fse", {"search.candidates": 3, "search.norm": "l1", "formats.metric": "u9/4 floor"}),
        ("fse", {"search.candidates": 11, "search.full_levels": 2, "formats.metric": "u14/7"}),
        ("qrdm", {"search.children": 2, "search.survivors": [2, 3, 2], "formats.offset": "s12/9 wrap"}),
        ("qrdm", {"search.encoder": "thp", "search.slicer_order": "descending"}),
    ],
    ids=str,
)
def test_the_design_found_is_the_same_hardware_on_other_stimulus(raw_sets, tmp_path, encoder, changes):
    vectors = raw_sets[encoder]
    found = identify(vectors, *dumps_of(changes, vectors, tmp_path))
    assert (found.passed, found.matched, len(found.changes) <= len(changes)) == (True, 600, True), str(found)

    unseen = write_vectors(found.design, tmp_path / "unseen", 300, stimulus="raw", seed=1)
    hardware = vectors.design.replace(changes)
    assert check(unseen, *write_dumps(tmp_path, hardware, *answers_of(hardware, unseen)))


def test_a_rare_plus_2_is_not_read_as_minus_2(tmp_path):
    """The only hex 2 is where the set has -1, so in two bits the dump would be nearer to the set."""
    vectors = write_vectors(design(rx_antennas=1), tmp_path / "set", 50)
    t, metric = answers_of(vectors.design, vectors)
    t = np.clip(t, -1, 1)
    t.flat[(t == -1).argmax()] = 2
    dump, _ = write_dumps(tmp_path, vectors.design, t, metric)
    responses = Responses(vectors, {"perturbation": DumpFile(dump)})
    assert np.array_equal(responses.dumps["perturbation"].vectors(0, 50), t)


@pytest.mark.parametrize("candidates", [3, 9])
def test_a_packed_dump_may_have_words_of_another_width(raw_sets, tmp_path, candidates):
    vectors, changes = raw_sets["fse"], {"search.candidates": candidates}
    hardware = vectors.design.replace(changes)
    word, (t, _) = hardware.signals.perturbation, answers_of(hardware, vectors)
    np.savetxt(tmp_path / "t", ((t & word.mask) << word.width * np.arange(4)).sum(axis=1), "%x")
    found = identify(vectors, tmp_path / "t", packed=True)
    assert (found.passed, found.changes) == (True, changes)


def test_t_alone_is_enough(raw_sets, tmp_path):
    changes = {"search.survivors": 2, "search.norm": "l1"}
    t, _ = dumps_of(changes, raw_sets["qrdm"], tmp_path)
    found = identify(raw_sets["qrdm"], t)
    assert (found.passed, found.changes, found.signals) == (True, changes, ("perturbation",))


def test_the_file_and_the_options_each_lead_to_a_pass(hwmodel, raw_sets, tmp_path):
    vectors, out = raw_sets["qrdm"], tmp_path / "mine.toml"
    t, metric = dumps_of({"search.candidates": 5, "formats.distance": "u7/5 floor"}, vectors, tmp_path)
    dumps = "--perturbation", t, "--metric", metric
    outcome = hwmodel("identify", vectors.folder, *dumps, "--out", out)
    assert (outcome.status, outcome.out[:28]) == (0, "MATCH: all 600 vectors match")
    assert "u7/5 floor, not u8/6: the distance has 7 unsigned bits, 5 of them fractional" in outcome.out

    options = shlex.split(outcome.out.partition("As options: ")[2].splitlines()[0])
    stimulus = "--coeff", vectors.folder / "coeff.hex", "--symbols", vectors.folder / "symbol.hex"
    for source in [out], [vectors.folder / "design.toml", *options]:
        assert hwmodel("vectors", *source, *stimulus, "--out", tmp_path / "again").status == 0
        assert hwmodel("check", tmp_path / "again", *dumps).status == 0


@pytest.mark.parametrize("signal", [0, 1])
def test_one_wrong_bit_leaves_the_nearest_design(hwmodel, raw_sets, tmp_path, signal):
    vectors = raw_sets["fse"]
    hardware = vectors.design.replace({"search.norm": "l1"})
    answers = answers_of(hardware, vectors)
    answers[signal][417] ^= 1 if signal else np.array([0, 0, 1, 0], np.int16)
    t, metric = write_dumps(tmp_path, hardware, *answers)
    options = (
        "--perturbation",
        t,
        "--metric",
        metric,
        "--seconds",
        3,
        "--json",
        "--out",
        tmp_path / "near.toml",
    )
    outcome = hwmodel("identify", vectors.folder, *options)
    result = json.loads(outcome.out)
    assert (outcome.status, result["matched"], result["unexplained"]) == (1, 599, [417])
    assert Design.load(tmp_path / "near.toml") == hardware


@pytest.mark.parametrize(
    ("edit", "finding"),
    [
        (lambda lines: lines[:-1], "1 of 600 responses are missing"),
        (lambda lines: ["x", *lines[1:]], "1 of 600 responses are missing, or have unknown bits"),
        (lambda lines: [*lines, "0"], "more words than the set"),
        (lambda lines: [], "600 of 600 responses are missing"),
        (lambda lines: ["0", *lines], "shifted by 1 vector"),
    ],
)
def test_a_dump_without_one_response_for_each_vector_does_not_match(raw_sets, tmp_path, edit, finding):
    lines = (raw_sets["fse"].folder / "metric.hex").read_text().split()
    (tmp_path / "m.hex").write_text("\n".join(edit(lines)))
    found = identify(raw_sets["fse"], metric=tmp_path / "m.hex")
    assert (found.passed, found.changes) == (False, {})
    assert finding in str(found)


def test_it_says_when_several_designs_fit(tmp_path):
    """With L = I/2 and no ties, nothing shows how the hardware breaks them."""
    vectors = write_words(design(rx_antennas=1), tmp_path / "set", [[256, 0, 256]] * 2, [[1, 1], [-1, 1]])
    found = identify(vectors, *dumps_of({}, vectors, tmp_path))
    assert (found.passed, found.changes) == (True, {})
    assert {"search.metric_ties": "last"} in found.alternatives
    assert "Several designs fit" in str(found)


def test_it_stops_when_its_time_is_up(raw_sets, tmp_path):
    vectors = raw_sets["fse"]
    t, metric = answers_of(vectors.design, vectors)
    found = identify(vectors, *write_dumps(tmp_path, vectors.design, t, metric ^ 5), seconds=0.05)
    assert not found
    assert "ran out of time" in str(found)


def test_bad_input(hwmodel, raw_sets, tmp_path):
    folder = raw_sets["fse"].folder
    dump = "--metric", folder / "metric.hex"
    assert is_refusal(hwmodel("identify", folder), "nothing to identify")
    assert is_refusal(hwmodel("identify", folder, *dump, "--seconds", 0), "--seconds")
    assert is_refusal(hwmodel("identify", folder, *dump, "--out", tmp_path), "is a folder")
    before = (folder / "design.toml").read_bytes()
    assert is_refusal(hwmodel("identify", folder, *dump, "--out", folder / "design.toml"), "inside the set")
    assert (folder / "design.toml").read_bytes() == before


@pytest.mark.parametrize("option", ["--metric=m.hex", "--metric=./m.hex:1", "--waves=m.hex"])
def test_the_design_does_not_replace_the_responses(hwmodel, raw_sets, tmp_path, monkeypatch, option):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.hex").write_bytes(before := (raw_sets["fse"].folder / "metric.hex").read_bytes())
    outcome = hwmodel("identify", raw_sets["fse"].folder, option, "--out", tmp_path / "m.hex")
    assert (is_refusal(outcome, "would replace"), (tmp_path / "m.hex").read_bytes()) == (True, before)


@pytest.mark.parametrize(
    "keys", [{"search.symbols": "any"}, {"system.reduction": True}, {"system.joint": True}], ids=str
)
def test_designs_with_any_symbols_or_another_front_end(tmp_path, keys):
    base = design(rx_antennas=1 if "system.joint" in keys else 2).replace(keys)
    vectors = write_vectors(base, tmp_path / "set", 300, stimulus="raw")
    assert (vectors.read("symbol") % 2 == 0).any() == ("system.joint" not in keys)
    changes = {"search.metric_ties": "last", "formats.distance": "u7/5"}
    found = identify(vectors, *dumps_of(changes, vectors, tmp_path))
    assert (found.passed, len(found.changes)) == (True, 2), str(found)
    assert (found.design.system, found.design.symbols) == (base.system, base.symbols)
