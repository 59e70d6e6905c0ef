"""`--json` and `--junit`. The XML is read by the library that CI tools use."""

import json

import pytest
from junitparser import Error, Failure, JUnitXml

from hwmodel import verify
from tests.helpers.sets import is_refusal


def only_case(path):
    (suite,) = JUnitXml.fromfile(str(path))
    (case,) = suite
    kinds = [type(result) for result in case.result]
    assert (suite.tests, suite.failures, suite.errors) == (1, kinds.count(Failure), kinds.count(Error))
    return case


def test_a_pass_a_failure_and_bad_input(hwmodel, default_set, tmp_path):
    report, dump = tmp_path / "reports" / "check.xml", tmp_path / "m <&\x1b>.txt"
    command = "check", default_set.folder, "--metric", dump, "--json", "--junit", report
    lines = (default_set.folder / "metric.hex").read_text().split()

    dump.write_text("\n".join(lines))
    outcome = hwmodel(*command)
    assert (outcome.status, json.loads(outcome.out)["passed"], only_case(report).is_passed) == (0, True, True)

    dump.write_text("\n".join(["x", *lines[1:-1]]))
    outcome = hwmodel(*command)
    result, (failure,) = json.loads(outcome.out), only_case(report).result
    assert (outcome.status, result["passed"], result["count"], result["wrong"]) == (1, False, 200, 1)
    first = result["mismatches"][0]
    assert (first["vector"], first["expected"], first["actual"]) == (0, int(lines[0], 16), None)
    assert (type(failure), failure.message) == (Failure, "FAIL: 1 of 200 vectors are wrong")
    assert "m <&\\x1b>.txt is short" in failure.text

    dump.unlink()
    assert is_refusal(hwmodel(*command), "No such file")
    assert isinstance(only_case(report).result[0], Error)


def test_an_interrupted_run_does_not_leave_an_earlier_pass(hwmodel, default_set, tmp_path, monkeypatch):
    command = "check", default_set.folder, "--metric", default_set.folder / "metric.hex"
    assert hwmodel(*command, "--junit", tmp_path / "check.xml").status == 0

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(verify, "check", interrupt)
    assert hwmodel(*command, "--junit", tmp_path / "check.xml").status == 130
    assert not only_case(tmp_path / "check.xml").is_passed


@pytest.mark.parametrize("name", ["metric.hex", "manifest.json"])
def test_junit_does_not_replace_another_kind_of_file(hwmodel, own_set, name):
    before = (own_set / name).read_bytes()
    outcome = hwmodel("check", own_set, "--metric", own_set / "metric.hex", "--junit", own_set / name)
    assert is_refusal(outcome, "not XML")
    assert (own_set / name).read_bytes() == before
