"""Right modules pass, and the manual leads to one."""

import re
import shutil

import pytest

from hwmodel import simulate, write_vectors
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
    page = (MODULES.parents[2] / "docs" / "verifying-rtl.md").read_text("utf-8")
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
