"""Right modules pass, and the manual leads to one."""

import os
import re
import shutil

import pytest

from hwmodel import simulate, write_vectors
from hwmodel.tools.simulation import testbench
from tests.helpers.benches import (
    COUNT,
    INCLUDE,
    MODULES,
    WIDE,
)
from tests.helpers.designs import design
from tests.helpers.simulations import OWN, fails, passes


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
@pytest.mark.parametrize("count", [1, COUNT])
def test_the_reference_passes_in_the_reported_cycles(tmp_path, encoder, count):
    tested = WIDE.replace({"search.encoder": encoder})
    result = simulate(write_vectors(tested, tmp_path / "set", count=count))
    assert result, str(result)
    assert result.latency_cycles == tested.latency_cycles
    assert result.initiation_interval == (1 if count > 1 else None)


@pytest.mark.parametrize(
    "keys",
    [
        {"rx_antennas": 1, "candidates": 1, "coeff": "s1/0", "distance": "u1/0", "metric": "u1/0"},
        {"rx_antennas": 16, "encoder": "thp", "qam": 1024, "coeff": "s24/23"},
    ],
    ids=["one bit", "12,672 bits"],
)
def test_the_narrowest_and_the_widest_ports(tmp_path, keys):
    result = simulate(write_vectors(design(**keys), tmp_path / "set", count=4))
    assert result, str(result)


def test_a_module_of_another_architecture_passes(hwmodel, vectors):
    """Twelve nodes, one in each clock, and then a clock for each handshake."""
    outcome = hwmodel("simulate", vectors, *OWN)
    assert passes(outcome)
    assert "Latency: 13 cycles" in outcome.out
    assert "Initiation interval: 14" in outcome.out
    assert "with stalls and 9 resets" in outcome.out
    assert re.search(r"Throughput at 250 MHz: 17,857,143 vectors/s .* assumed", outcome.out)


@pytest.mark.parametrize("suffix", ["sv", "vhd"])
def test_a_module_that_cannot_stall_passes_without_stalls(hwmodel, vectors, require, suffix):
    require("ghdl" if suffix == "vhd" else "iverilog")
    own = ["--dut", *(MODULES / f"{name}.{suffix}" for name in ("fixed_latency", "serial_fse"))]
    own += ["--top", "fixed_latency", "-I", INCLUDE]
    outcome = hwmodel("simulate", vectors, *own, "--stall", 0)
    assert passes(outcome)
    assert "with no stalls and no reset\n  Latency: 13 cycles" in outcome.out
    assert "Initiation interval: 1 " in outcome.out
    assert fails(hwmodel("simulate", vectors, *own), "was stalled", "(--stall 0) it passes")


def test_a_long_run_of_the_reference_goes_to_verilator(hwmodel, vectors, tmp_path, monkeypatch, require):
    require("verilator")
    monkeypatch.setattr(testbench, "_MOST_NODES_FOR_ICARUS", WIDE.nodes * COUNT - 1)
    outcome = hwmodel("simulate", vectors)
    assert passes(outcome)
    assert "chose verilator" in outcome.err
    assert "under verilator" in outcome.out
    assert "under icarus" in hwmodel("simulate", vectors, *OWN).out
    assert "under icarus" in hwmodel("simulate", vectors, "--simulator", "icarus").out

    (old := tmp_path / "verilator").write_text("#!/bin/sh\necho '%Error: Invalid option: --timing'; exit 1\n")
    old.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    outcome = hwmodel("simulate", vectors)
    assert passes(outcome)
    assert re.search("chose icarus.*needs Verilator 5", outcome.err)


def test_files_come_in_any_order_and_before_the_folder(hwmodel, vectors, tmp_path):
    assert hwmodel("rtl", vectors / "design.toml", "--out", tmp_path / "out").status == 0
    everything = sorted((tmp_path / "out").rglob("*.sv"), reverse=True)
    assert passes(hwmodel("simulate", "--dut", *everything, vectors))


def test_both_sides_stall_and_no_latency_is_needed(hwmodel, tmp_path, monkeypatch):
    monkeypatch.chdir(write_vectors(WIDE, tmp_path / "set", count=2000).folder)

    def stalls(*options):
        outcome = hwmodel("simulate", ".", "--dut", MODULES / "lookup.sv", "--top", "lookup", *options)
        assert outcome.status == 0, outcome
        assert "Latency: 0 cycles" in outcome.out
        return tuple(map(int, re.search(r"printed: (\d+) gaps, (\d+) waits", outcome.err).groups()))

    assert stalls("--stall", 0) == (0, 0)
    assert min(stalls()) > 500
    assert stalls() == stalls("--seed", 0) != stalls("--seed", 2**40)


def test_the_manual_leads_to_a_pass_and_to_the_first_wrong_level(hwmodel, vectors, tmp_path, monkeypatch):
    page = (MODULES.parents[1] / "docs" / "verifying-rtl.md").read_text("utf-8")
    wrapper, tracing = re.findall(r"```systemverilog\n(.*?)```", page, re.DOTALL)
    opening, writing = re.split(r"//.*", tracing)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_top.sv").write_text(wrapper)
    shutil.copy(INCLUDE / "arithmetic.svh", tmp_path)
    core = (MODULES / "serial_fse.sv").read_text().replace("  always @", f"{opening}  always @")
    (tmp_path / "traces").mkdir()

    def follow(slip):
        traced = re.sub(r"distance = saturated.*", lambda line: line[0] + slip + writing, core)
        (tmp_path / "serial_fse.sv").write_text(traced)
        own = ["--dut", "my_top.sv", "serial_fse.sv", "--top", "my_top", "--stall", 0]
        return hwmodel("simulate", "set", *own), hwmodel("check", "set", "--trace", "traces")

    assert all(map(passes, follow("")))
    simulated, checked = follow("if (level == 2) distance ^= 1;")
    assert fails(simulated, "vector 0, metric[0]")
    assert fails(checked, "The first level that differs is level 2: vector 0, level2_distance[0]")
