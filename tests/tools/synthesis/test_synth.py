import json
import os
import shutil
import sys

import pytest

from hwmodel import synthesize
from hwmodel.codegen.generate import block_sources, write_sources
from hwmodel.tools.synthesis.ecp5 import harness, place_and_route
from hwmodel.tools.synthesis.result import Routing, Synthesis
from hwmodel.tools.synthesis.targets import TARGETS
from hwmodel.tools.synthesis.tools import Tool, count_cells, run_yosys
from tests.codegen.test_slang import complaints
from tests.helpers.designs import FULL_NAMES, design

TINY = {"encoder": "thp", "rx_antennas": 1, "candidates": 3}
TINY_OPTIONS = ["--set=search.encoder=thp", "--set=system.rx_antennas=1", "--set=search.candidates=3"]


@pytest.fixture
def path_folder(tmp_path, monkeypatch):
    """The PATH is one empty folder."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    return tmp_path / "bin"


def test_a_small_design_is_routed(hwmodel, require, tmp_path):
    require("yosys")
    options = ["--target=ecp5", "--part=25f", "--set=pipeline.clock_mhz=20", "--log", tmp_path / "log"]
    status, out, err = hwmodel("synth", *TINY_OPTIONS, *options, "--json")
    found, log = json.loads(out), (tmp_path / "log").read_text()
    assert (status, found["fits"], found["meets_clock"], found["dsps"] > 0) == (0, True, True, True)
    assert "placing and routing" in err
    # nextpnr's own summary counts the harness too: a register for each of 36 inputs and the reset, and two
    # for each of 16 outputs.
    assert f" {found['flip_flops'] + 37 + 2 * 16}/24288" in log.partition("Total DFFs:")[2].splitlines()[0]
    assert f"{found['fmax_mhz']:.2f} MHz" in log.rpartition("Max frequency for clock")[2].splitlines()[0]
    path = found["critical_path"]
    assert path["logic_ns"] + path["routing_ns"] == pytest.approx(1e3 / found["fmax_mhz"], rel=0.05)
    rtl = "".join(block_sources(design(**TINY).block()).values()) + "inputs captured"
    for signal in (path["start"], *path["through"], path["end"]):
        assert signal.rpartition(".")[2].partition("[")[0] in rtl


@pytest.mark.parametrize(
    ("options", "stored"),
    [
        (["--block=transmitter"], {"block": "transmitter"}),
        (["--block=level", "--level=1"], {"block": "level", "level": 1}),
    ],
    ids=["transmitter", "level"],
)
def test_another_block(options, stored, hwmodel, require):
    require("yosys")
    keys = {**TINY, "tx_antennas": 1, "users": 1, "weight": "s4/6", "sample": "s4/4"}
    changes = [f"--set={FULL_NAMES[key]}={value}" for key, value in keys.items()]
    status, out, _ = hwmodel("synth", *changes, *options, "--target=gates", "--json")
    found, report = json.loads(out), design(**keys).report(*stored.values()).to_dict()
    assert (status, stored.items() <= found.items()) == (0, True)
    assert found["flip_flops"] == pytest.approx(report["register_bits"], rel=0.1)


@pytest.mark.parametrize(("name", "level"), [("transmitter", None), ("level", 1), ("sorter", 1)])
def test_the_harness_connects_every_port(name, level, tmp_path):
    block = design(rx_antennas=1, reduction=True).block(name, level)
    (file := tmp_path / "vp_harness.sv").write_text(f"`timescale 1ns / 1ps\n{harness(block)}")
    text = complaints([*write_sources(block, tmp_path), file], warnings=True)
    assert not any(word in text for word in ("error", "unconnected", "port-width"))


def test_a_notebook_gets_one_line_or_a_table():
    block, counts = design().block("transmitter"), {"luts": 12_345, "dsps": 0}
    fits, full = (
        Synthesis(block.spec, "ecp5", "A <part>", {}, counts, routing, block=block)
        for routing in (Routing(1, 101.5), Routing(1, problem="no room"))
    )
    assert repr(fits) == "<Synthesis of vp_transmitter for ecp5: 12,345 luts, 101.5 MHz>"
    assert repr(full).endswith("12,345 luts, does not fit>")
    assert all(text in fits._repr_html_() for text in ("A &lt;part&gt;", "<td>12,345</td>", "<td>101.5</td>"))
    assert "<td>no room</td>" in full._repr_html_()


@pytest.mark.slow
def test_a_missed_clock_is_reported_and_the_seed_repeats(require):
    require("yosys")
    first, again = (synthesize(design(**TINY, clock_mhz=900), "ecp5", part="25F", seed=5) for _ in range(2))
    assert first == again
    assert first.fits
    assert not first.to_dict()["meets_clock"]
    assert "which misses pipeline.clock_mhz = 900 (slack -" in str(first)


@pytest.mark.slow
def test_a_design_that_does_not_fit(hwmodel, require):
    require("yosys")
    keys = ["system.rx_antennas=1", "search.full_levels=2", "search.candidates=5"]
    status, out, _ = hwmodel("synth", *(f"--set={key}" for key in keys), "--target=ecp5", "--part=25F")
    assert status == 1
    assert "The design does not fit: it needs" in out
    assert "DSPs and the LFE5U-25F has 28 (pipeline.use_dsp = false needs none)" in out


def test_the_placer_is_stopped_once_it_has_counted_too_many_luts(tmp_path):
    """The real one goes on for many minutes after this table."""
    table = (
        "Info: TRELLIS_FF: 24289/ 24288 100%\nInfo: TRELLIS_COMB: 29195/ 24288 120%\n\nInfo: Placed 4 cells"
    )
    script = f"import time; print({table!r}, flush=True); time.sleep(20); open('went on', 'w')"
    placer = Tool("nextpnr-ecp5", (sys.executable, "-c", script))
    routing = place_and_route(placer, {}, design().block(), "LFE5U-25F", 1, tmp_path, lambda line: None)
    assert "24,289 flip-flops" in routing.problem
    assert "29,195 LUTs and the LFE5U-25F has 24,288" in routing.problem
    assert not (tmp_path / "went on").exists()


def test_gates_are_counted_through_the_hierarchy(require, tmp_path):
    require("yosys")
    source = """
        module leaf(input c, e, a, b, output logic q);
          always_ff @(posedge c) if (e) q <= !(a && b);
        endmodule
        module pair(input c, e, a, b, output [1:0] q);
          leaf x(c, e, a, b, q[0]), y(c, a, e, b, q[1]);
        endmodule
        module vp_encoder(input c, e, input [2:0] a, b, output [5:0] q);
          pair x(c, e, a[0], b[0], q[1:0]), y(c, e, a[1], b[1], q[3:2]), z(c, e, a[2], b[2], q[5:4]);
        endmodule"""
    gates = TARGETS["gates"]
    netlist = run_yosys(Tool.find("yosys"), {"top.sv": source}, "vp_encoder", gates.flow, tmp_path, len)
    assert count_cells(netlist, "vp_encoder") == {"$_NAND_": 6, "$_DFFE_PP_": 6}
    assert gates.tally(netlist, "vp_encoder") == {"gates": 6 * (1 + 8), "flip_flops": 6}


def test_progress_runs_to_its_end(require):
    require("yosys")
    calls = []
    result = synthesize(design(**TINY), "gates", progress=lambda *call: calls.append(call))
    assert calls == [(done, 5) for done in range(1, 6)]
    assert f"Gates (NAND2 equivalents) {result.counts['gates']:>10,}" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(("target", "figure"), [("gates", "gates"), ("xilinx", "luts"), ("ecp5", "luts")])
def test_the_extra_serves_when_the_path_has_no_tool(target, figure, require, monkeypatch):
    require("yosys")
    native = synthesize(design(**TINY), target)
    monkeypatch.setenv("PATH", "")
    extra = synthesize(design(**TINY), target)
    assert extra.tools["yosys"] != native.tools["yosys"]
    assert extra.counts[figure] == pytest.approx(native.counts[figure], rel=0.35)
    assert extra.counts.get("dsps") == native.counts.get("dsps")


@pytest.mark.parametrize("missing", ["yosys", "nextpnr-ecp5"])
def test_a_missing_tool_is_named_before_any_work(missing, hwmodel, path_folder, monkeypatch):
    monkeypatch.setitem(sys.modules, f"yowasp_{missing.replace('-', '_')}", None)
    status, out, err = hwmodel("synth", "--target", "ecp5")
    assert (status, out) == (2, "")
    assert err.startswith(f"error: {missing} is not installed")
    assert err.endswith(f"pip install yowasp-{missing}\n")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 'ERROR: out of cheese'; echo bye; exit 1", "yosys failed: ERROR: out of cheese"),
        ("echo 'libffi.so: cannot open'; exit 127", "yosys failed: libffi.so: cannot open"),
        ("kill -9 $$", "yosys failed: it was stopped by signal 9"),
    ],
)
@pytest.mark.skipif(os.name == "nt" or not shutil.which("sh"), reason="needs a shell")
def test_the_path_comes_first_and_a_failure_is_quoted(script, message, hwmodel, path_folder):
    (path_folder / "yosys").write_text(f"#!/bin/sh\n{script}\n")
    (path_folder / "yosys").chmod(0o755)
    status, _, err = hwmodel("synth", *TINY_OPTIONS, "--target", "gates")
    assert status == 2
    assert err.splitlines()[-1].startswith(f"error: {message}")


@pytest.mark.parametrize(
    "arguments",
    [["design.toml", "--log=design.toml"], ["design.toml", "--log=link"], ["--log", "design.toml"]],
    ids=["the-design", "a-link-to-it", "log-name-forgotten"],
)
def test_the_log_never_replaces_a_design(arguments, hwmodel, path_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design(**TINY).save(file := tmp_path / "design.toml")
    (tmp_path / "link").hardlink_to(file)
    before = file.read_bytes()
    status, _, err = hwmodel("synth", "--target=gates", *arguments)
    assert (status, file.read_bytes()) == (2, before)
    assert "which is not a log of hwmodel synth" in err


@pytest.mark.skipif(os.name == "nt" or not shutil.which("sh"), reason="needs a shell")
def test_the_log_replaces_an_empty_file_or_an_earlier_log(hwmodel, path_folder, tmp_path):
    (log := tmp_path / "run.log").touch()
    for run in ("first", "second"):
        (path_folder / "yosys").write_text(f'#!/bin/sh\necho {run}\n[ "$1" = -V ]\n')
        (path_folder / "yosys").chmod(0o755)
        hwmodel("synth", *TINY_OPTIONS, "--target=gates", "--log", log)
        assert log.read_text().splitlines()[1:] == [run]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target=intel"], "one of ecp5, xilinx, gates, got 'intel'"),
        (["--target=ecp5", "--part=12F"], "one of LFE5U-25F, LFE5U-45F, LFE5U-85F, got '12F'"),
        (["--target=xilinx", "--part=85F"], "only for the target ecp5"),
        (["--target=ecp5", "--seed=-1"], "the seed must be from 0"),
        (["--target=gates", "--block=level"], "needs a level from 0 to 7"),
        ([], "--target"),
    ],
)
def test_bad_options(options, message, hwmodel):
    status, _, err = hwmodel("synth", *options)
    assert status == 2
    assert message in err
