import json
import subprocess
import sys

import pytest
from hypothesis import given, settings

from tests.helpers.designs import design
from tests.helpers.hardware import pipelined


def test_the_default_designs_figures(hwmodel):
    report = json.loads(hwmodel("report", "--json").out)
    assert report == design().report().to_dict()
    assert (report["nodes"], report["latency_cycles"], report["initiation_interval"]) == (56, 34, 1)
    assert report["sphere_worst_case_nodes"] == (7**9 - 7) // 6
    assert (report["latency_ns"], report["bits_per_second"]) == (136, 250e6 * 4 * 2)
    assert report["signals"]["error"] == {"format": "s17/9", "signed": True, "width": 17, "frac": 9}


def test_budgets_are_exact_assertions():
    hardware = design(encoder="qrdm", clock_mhz=312.5)
    assert (hardware.nodes, hardware.initiation_interval, hardware.vectors_per_second) == (350, 1, 312.5e6)


def test_the_text_shows_each_stage(hwmodel):
    status, out, err = hwmodel("report", "--set", "search.encoder=qrdm")
    assert (status, err) == (0, "")
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert rows[0] == "QRDM-E, M = 7, T = 7, N = 8, 4-QAM, l2 norm"
    assert "Latency 76 cycles, 304 ns" in rows
    assert sum(row.startswith("sorter") and " 96 " in row for row in rows) == 6


def test_markdown_has_whole_tables():
    _, *parts = design().report().markdown(heading_level=3).split("\n\n")
    assert parts[::2] == ["### Timing", "### Signals", "### Stages"]
    for table in parts[1::2]:
        assert len({(line.count("|"), len(line)) for line in table.splitlines()}) == 1
        assert set(table.splitlines()[1]) <= set("|-: ")


@settings(max_examples=40)
@given(pipelined(most_nodes=1000))
def test_stages_add_up_for_any_design(hardware):
    report = json.loads(json.dumps(hardware.report().to_dict()))
    assert sum(stage["cycles"] for stage in report["stages"]) == hardware.latency_cycles
    assert sum(stage["nodes"] for stage in report["stages"]) == hardware.nodes


@pytest.mark.parametrize("arguments", [["report"], ["report", "--set", "search.candidates=6"]])
def test_the_command_imports_nothing_heavy(arguments):
    script = f"import sys; from hwmodel.cli.app import run; run({arguments}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"numba", "scipy", "h5py", "matplotlib"} & set(done.stdout.splitlines()[-1].split())


def test_a_transmitter_has_the_nodes_and_bits_of_all_its_searches(hwmodel):
    report = json.loads(hwmodel("report", "--block", "transmitter", "--json").out)
    assert (report["block"], report["nodes"], report["bits_per_second"]) == (
        "transmitter",
        2 * 56,
        250e6 * 8 * 2,
    )
    assert sum(stage["nodes"] for stage in report["stages"]) == report["nodes"]
    assert report["latency_cycles"] == design().block("transmitter").circuit.latency
    assert {"weight", "sample"} < report["signals"].keys()


def test_the_levels_alone_have_the_encoders_cycles_and_operators():
    hardware = design(encoder="qrdm")
    whole, levels = hardware.report().to_dict(), [hardware.report("level", n).to_dict() for n in range(8)]
    for key in ("latency_cycles", "nodes", "multipliers", "comparators"):
        assert sum(level[key] for level in levels) == whole[key]


def test_in_a_notebook():
    report = design(encoder="qrdm").report("sorter", 3)
    assert (
        repr(report)
        == "<Report: Sorter 3 of QRDM-E, M = 7, T = 7, N = 8, 4-QAM, l2 norm; latency 7, interval 1>"
    )
    assert report._repr_html_().count("<table>") == 3
    assert "<td>sorter 3</td><td>7</td><td>49</td><td>0</td><td>96</td>" in report._repr_html_()
