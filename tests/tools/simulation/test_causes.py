"""From a failing module to its cause and to a pass, as docs/verifying-rtl.md goes."""

import pytest

from hwmodel import identify, simulate, write_vectors
from tests.helpers.benches import INCLUDE, SYSTEMVERILOG
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal
from tests.helpers.simulations import fails

ROUNDS = "rounded(magnitude(t), COEFF_FRAC - DISTANCE_FRAC)"
TRUNCATES = "magnitude(t) >> (COEFF_FRAC - DISTANCE_FRAC)"


@pytest.fixture(scope="module")
def raw_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets") / "raw"
    return write_vectors(design(rx_antennas=2, candidates=3), folder, 240, stimulus="raw")


def edited(folder, edits):
    wrapper, core = SYSTEMVERILOG
    text = core.read_text()
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    (folder / core.name).write_text(text)
    return {"dut": [wrapper, folder / core.name], "top": "wrapper", "include": INCLUDE}


@pytest.mark.parametrize(
    ("fail_fast", "vectors"), [(False, "240 vectors"), (True, "vectors that were compared")]
)
def test_one_key_is_named(raw_set, tmp_path, fail_fast, vectors):
    result = simulate(raw_set, **edited(tmp_path, {ROUNDS: TRUNCATES}), fail_fast=fail_fast)
    assert not result
    assert f"{vectors} match with formats.distance = u8/6 floor" in str(result)


def test_a_slip_in_one_level_is_traced_to_it(raw_set, tmp_path):
    result = simulate(raw_set, **edited(tmp_path, {ROUNDS: f"level == 2 ? {TRUNCATES} : {ROUNDS}"}))
    assert "the likeliest first:\n  level 2" in str(result)


def test_identify_leads_to_a_pass(raw_set, tmp_path):
    module = edited(tmp_path, {ROUNDS: TRUNCATES, "< best_metric": "<= best_metric"})
    result = simulate(raw_set, **module, keep=tmp_path / "run", waves=tmp_path / "run.vcd", explain=False)
    assert (result.passed, result.verdict.explanation) == (False, ())

    found = identify(
        raw_set, *(tmp_path / f"run/responses/{name}.dump" for name in ("perturbation", "metric"))
    )
    assert found.changes == {"search.metric_ties": "last", "formats.distance": "u8/6 floor"}
    assert identify(raw_set, waves=tmp_path / "run.vcd").changes == found.changes
    assert simulate(write_vectors(found.design, tmp_path / "new", 100, stimulus="raw", seed=1), **module)


def test_stalls_do_not_change_the_diagnosis(tmp_path):
    """The run without stalls stops at its first wrong vector, and so few words can look shifted."""
    tested = design(rx_antennas=2, candidates=3)
    vectors = write_vectors(tested, tmp_path / "set", 60, stimulus="raw", seed=12)
    module = edited(tmp_path, {"< best_metric": "<= best_metric"})
    stalled, unstalled = (simulate(vectors, **module, stall=stall).verdict for stall in (25, 0))
    assert stalled.explanation == unstalled.explanation != ()


def test_a_module_that_is_not_bit_exact_passes_on_its_power(hwmodel, raw_set, tmp_path):
    vectors = write_vectors(design(rx_antennas=2, candidates=3), tmp_path / "set", 60).folder

    def run(edits, *options, vectors=vectors):
        own = ["--dut", *edited(tmp_path, edits)["dut"], "--top", "wrapper", "-I", INCLUDE, "--no-explain"]
        return hwmodel("simulate", vectors, *own, "--max-excess-db", 0.1, *options)

    outcome = run({ROUNDS: TRUNCATES})
    assert (outcome.status, "not bit-exact" in outcome.out, outcome.err) == (0, True, "")
    assert fails(run({"< best_metric": "> best_metric"}), "Excess power", "the limit is 0.1")
    assert fails(
        run({ROUNDS: TRUNCATES}, "-D", 'FAULT="unstable"'), "stalled", "the fault is in the handshake"
    )
    assert fails(run({ROUNDS: TRUNCATES}, "-D", 'FAULT="unknown_bit"'))
    assert is_refusal(run({}, vectors=raw_set.folder), "--max-excess-db", "raw")
