"""A faulty module fails, with the cause named."""

import shutil

import pytest

from hwmodel import simulate
from hwmodel.tools.simulation import testbench
from hwmodel.tools.simulation.bench import Bench
from hwmodel.tools.simulation.simulators import simulator_named
from hwmodel.tools.simulation.sources import Module
from hwmodel.tools.simulation.staging import stage_set
from tests.helpers.benches import (
    INCLUDE,
    MODULES,
    SYSTEMVERILOG,
    VHDL,
    faulty_vhdl,
    flip_bit,
    wide_set,
)
from tests.helpers.simulations import AWKWARD, fails, fault, passes

FAULTS = {
    "last_bit": "FAIL: 1 of 40 vectors are wrong\n  vector 39, metric[0]: expected ",
    "unknown_word": "FAIL: 1 of 40 vectors are wrong\n  vector 7, metric[0]: expected ",
    "missing": "FAIL: time-out: the response to vector 39 is missing after 10000 cycles",
    "never_ready": "FAIL: time-out: vector 0 was not taken in 10000 cycles",
    "extra": "FAIL: an extra response",
    "finish": "FAIL: the simulation ended ",
    "error": "a queue overflowed",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_module_under_icarus(hwmodel, vectors, name):
    assert fails(hwmodel("simulate", vectors, *fault(name)), FAULTS[name])


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_entity_under_ghdl(hwmodel, vectors, tmp_path, require, name):
    require("ghdl")
    assert fails(hwmodel("simulate", vectors, "--dut", faulty_vhdl(tmp_path, name)), FAULTS[name])


def test_a_faulty_module_under_verilator(vectors, tmp_path, require):
    """One build serves every fault, since the module takes its name as a plusarg."""
    require("verilator")
    own = shutil.copytree(MODULES, tmp_path / AWKWARD)
    module = Module([own / file.name for file in SYSTEMVERILOG], "wrapper", [own / "include"], ["A=$(b); c"])
    (work := tmp_path / "work").mkdir()
    bench = Bench(module, stage_set(vectors, work), work, False, (), simulator_named("verilator"))

    def result(name, watchdog=None):
        return bench.run(name, {"seed": 0, "stall": 25, "fault": name}, watchdog=watchdog)[0]

    assert result("none")
    for name, phrase in (FAULTS | {"stop": f"{AWKWARD}/wrapper.sv"}).items():
        assert not (failed := result(name))
        assert phrase in str(failed)
        assert failed.verdict.wrong == ("wrong" in phrase)
    assert "hangs" in result("hang", watchdog=1).fault


def test_an_unknown_bit_is_named(hwmodel, vectors):
    outcome = hwmodel("simulate", vectors, *fault("unknown_bit"))
    assert fails(outcome, "vector 7, perturbation[1]: expected ", "which has unknown bits")
    assert "handshake" not in outcome.out


@pytest.mark.parametrize("name", ["unstable", "impatient"])
def test_a_fault_that_only_stalls_show(hwmodel, vectors, name):
    assert fails(hwmodel("simulate", vectors, *fault(name)), "was stalled", "the fault is in the handshake")
    assert passes(hwmodel("simulate", vectors, *fault(name), "--stall", 0))


def test_a_late_word_is_diagnosed(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("one_late")), "m_axis_metric is right but shifted by 1")
    outcome = hwmodel("simulate", vectors, *fault("one_late"), "--fail-fast")
    assert fails(outcome, "stopped at the first wrong vector", "vector 0, metric[0]")
    assert "vector 1," not in outcome.out
    assert "m_axis_metric is right but shifted by 1" in outcome.out


@pytest.mark.parametrize("language", ["systemverilog", "vhdl"])
def test_fail_fast_does_not_run_a_long_set_to_its_end(tmp_path, monkeypatch, require, language):
    require("ghdl" if language == "vhdl" else "iverilog")
    monkeypatch.setattr(testbench, "DIAGNOSED_VECTORS", 5)
    own = (
        {"dut": SYSTEMVERILOG, "top": "wrapper", "include": INCLUDE} if language != "vhdl" else {"dut": VHDL}
    )
    flip_bit(vectors := wide_set(tmp_path / "set"), "metric", 7, digest=True)
    result = simulate(vectors, **own, fail_fast=True, keep=tmp_path / "kept")
    assert [mismatch.vector for mismatch in result.mismatches] == [7]
    assert not result.hints
    dumps = sorted((tmp_path / "kept").glob("*/metric.dump"))
    assert [len(dump.read_text().split()) for dump in dumps] == [8, 12]


def test_the_timeout_bounds_the_latency(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("slow"), "--timeout", 100), "vector 20", "--timeout")
    assert passes(hwmodel("simulate", vectors, *fault("slow"), "--timeout", 520))


def test_a_stop_is_no_pass_and_a_hang_is_cut_short(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("stop")), "the simulation ended")
    outcome = hwmodel("simulate", vectors, *fault("hang"), "--watchdog", 2)
    assert fails(outcome, "the simulation hangs", "--watchdog")
    assert "the simulation printed: still here" in outcome.err
