"""What a user's CI reads, and a module without a metric port."""

import json
import re
from xml.etree import ElementTree

import pytest

from hwmodel import simulate, write_vectors
from tests.helpers.benches import COUNT, INCLUDE, SYSTEMVERILOG, VHDL, flip_bit
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal
from tests.helpers.simulations import OWN, fails, fault, passes


def test_a_pass_as_json_and_junit(hwmodel, vectors, tmp_path):
    outcome = hwmodel("simulate", vectors, *OWN, "--json", "--junit", tmp_path / "ci" / "report.xml")
    expected = {"passed": True, "count": COUNT, "wrong": 0, "fault": None, "simulator": "icarus"}
    expected |= {"latency_cycles": 13, "initiation_interval": 14, "assumed_clock_mhz": 250, "was_reset": True}
    assert outcome.status == 0
    assert json.loads(outcome.out).items() >= expected.items()
    report = ElementTree.parse(tmp_path / "ci" / "report.xml").getroot()
    assert (report.get("tests"), report.get("failures"), report.get("errors")) == ("1", "0", "0")


def test_right_words_with_a_broken_handshake_are_no_pass_in_either(hwmodel, vectors, tmp_path):
    outcome = hwmodel("simulate", vectors, *fault("extra"), "--json", "--junit", tmp_path / "report.xml")
    result = json.loads(outcome.out)
    assert (outcome.status, result["passed"], result["wrong"]) == (1, False, 0)
    assert result["fault"].startswith("an extra response")
    assert "an extra response" in ElementTree.parse(tmp_path / "report.xml").find(".//failure").get("message")


def without_metric(folder, simulator):
    """The options for a module whose metric is an inner signal."""
    file = SYSTEMVERILOG[0] if simulator != "ghdl" else VHDL
    port = re.compile(r"[,;]\n +(?:output (logic .* m_axis_metric)\n|(m_axis_metric +:) out(.*)(?=\);))")
    text = file.read_text("utf-8")
    parts = port.search(text).groups()
    inner = (
        f"signal {parts[1]}{parts[2]};\n  constant LAST"
        if parts[1]
        else f"{parts[0]};\n  localparam int LAST"
    )
    edited = re.sub("(constant|localparam int) LAST", lambda _: inner, port.sub("", text))
    (folder / file.name).write_text(edited, "utf-8")
    others = [] if simulator == "ghdl" else [SYSTEMVERILOG[1], "--top", "wrapper", "-I", INCLUDE]
    return ["--simulator", simulator, "--dut", folder / file.name, *others]


@pytest.mark.parametrize("simulator", ["icarus", "ghdl", "verilator"])
def test_a_module_without_a_metric_port_is_told_how_to_run(hwmodel, vectors, tmp_path, require, simulator):
    require(simulator.replace("icarus", "iverilog"))
    outcome = hwmodel("simulate", vectors, *without_metric(tmp_path, simulator))
    assert is_refusal(outcome, "m_axis_metric", "--compare perturbation")


@pytest.mark.parametrize("simulator", ["icarus", "ghdl"])
def test_the_perturbation_alone_is_compared(hwmodel, vectors, tmp_path, require, simulator):
    require(simulator.replace("icarus", "iverilog"))
    options = [*without_metric(tmp_path, simulator), "--compare", "perturbation"]
    outcome = hwmodel("simulate", vectors, *options)
    assert passes(outcome)
    assert "Compared: perturbation\n" in outcome.out
    flip_bit(vectors, "perturbation")
    assert fails(hwmodel("simulate", vectors, *options), "vector 39, perturbation[3]: expected")


def test_a_metric_that_is_not_compared_may_be_wrong(hwmodel, vectors):
    assert passes(hwmodel("simulate", vectors, *fault("unknown_word"), "--compare", "perturbation"))


def test_progress_gives_each_count_once(require, tmp_path):
    """A count that is repeated would be shown as another pass."""
    require("iverilog")
    counts = []
    vectors = write_vectors(design(tx_antennas=2, users=1, rx_antennas=2), tmp_path / "set", 20)
    assert simulate(vectors, "icarus", progress=lambda done, _: counts.append(done))
    assert counts == sorted(set(counts))
    assert counts[-1] == 20
