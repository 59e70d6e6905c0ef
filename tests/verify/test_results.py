"""`--json` and `--junit`. The XML is read by the library that CI tools use."""

import json
import os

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


@pytest.mark.parametrize(
    "text", ["001\n", "q <= d;\n", "<?xml version='1.0'?><project/>", "<testsuites_old/>"]
)
@pytest.mark.parametrize("mistake", [(), ("--no-such-option",)])
def test_junit_does_not_replace_another_kind_of_file(hwmodel, default_set, tmp_path, text, mistake):
    (tmp_path / "mine").write_text(text)
    dump = "--metric", default_set.folder / "metric.hex"
    outcome = hwmodel("check", default_set.folder, *dump, "--junit", tmp_path / "mine", *mistake)
    assert is_refusal(outcome, "such option" if mistake else "not a JUnit report")
    assert (tmp_path / "mine").read_text() == text


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="a pipe stands in for a device")
def test_junit_writes_to_a_device_and_leaves_it_there(hwmodel, default_set, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        dump = "--metric", default_set.folder / "metric.hex"
        assert hwmodel("check", default_set.folder, *dump, "--junit", pipe).status == 0
        (tmp_path / "copy.xml").write_bytes(reader.read())
    assert (pipe.is_fifo(), only_case(tmp_path / "copy.xml").is_passed) == (True, True)


@pytest.mark.parametrize("mistake", [["check", "--metirc", "m"], ["simulate", "--seed", "x"], ["chekc"]])
@pytest.mark.parametrize("option", ["--junit={}", "--junit {}"])
def test_a_usage_error_does_not_leave_an_earlier_pass(
    hwmodel, default_set, tmp_path, monkeypatch, mistake, option
):
    monkeypatch.chdir(tmp_path)
    junit = option.format("check.xml").split()
    assert (
        hwmodel("check", default_set.folder, "--metric", default_set.folder / "metric.hex", *junit).status
        == 0
    )
    assert hwmodel(*mistake, default_set.folder, *junit).status == 2
    assert isinstance(only_case("check.xml").result[0], Error)
