"""The standard top, the Verilog header and the FuseSoC core."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from hwmodel import CycleModel, write_rtl, write_vectors
from hwmodel.codegen.delivery import delivery_files, most_in_flight
from tests.helpers.designs import design, hard_words
from tests.helpers.hardware import VARIED
from tests.helpers.transmitters import QUICK

# No port fills whole bytes. The 9 vectors in flight are one more than a FIFO of 8 would hold.
PADDED = design(rx_antennas=1, encoder="thp", qam=16)
FOLDED = design(rx_antennas=2, candidates=3, initiation_interval=3, overlap=True, cycles_per_level=2)
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("hardware", "block", "user_width"),
    [
        pytest.param(PADDED, {}, 5, id="padded"),
        pytest.param(QUICK["reduced-thp"], {"block": "transmitter"}, 2, id="transmitter"),
        pytest.param(FOLDED, {}, 1, marks=SLOW, id="folded"),
        pytest.param(design(), {}, 16, marks=SLOW, id="default"),
        pytest.param(FOLDED, {"block": "level", "level": 2}, 1, marks=SLOW, id="level"),
        pytest.param(FOLDED, {"block": "sorter", "level": 3}, 1, marks=SLOW, id="sorter"),
        pytest.param(QUICK["folded-thp"], {"block": "transmitter"}, 1, marks=SLOW, id="folded-transmitter"),
    ],
)
def test_cocotbext_axi_passes_a_set(hardware, block, user_width, require, tmp_path, monkeypatch):
    require("iverilog")
    folder = write_rtl(hardware, tmp_path / "rtl", **block)
    vectors = write_vectors(hardware, tmp_path / "set", count=150, stimulus="raw", **block)
    name = f"{vectors.block.top}_axis"
    sources = [folder / file for file in [*(folder / "rtl.f").read_text().split(), f"rtl/{name}.v"]]
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, top = get_runner("icarus"), {"hdl_toplevel": name}
    runner.build(sources=sources, parameters={"USER_WIDTH": user_width}, build_dir=tmp_path / "build", **top)
    settings = {
        "VP_SET": str(tmp_path / "set"),
        "COCOTB_LOG_LEVEL": "WARNING",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }
    assert get_results(runner.test(test_module="axis_bench", extra_env=settings, **top)) == (1, 0)


@pytest.mark.parametrize("hardware", [PADDED, FOLDED, *VARIED.values()], ids=["padded", "folded", *VARIED])
def test_the_bound_on_vectors_in_flight(hardware):
    """The cycle model's handshakes are the RTL's: test_equivalence.py shows that."""
    coeff, symbols = hard_words(hardware, 3 * most_in_flight(hardware.block()))
    run = CycleModel(hardware).run(coeff, symbols, sink_stalls=0.6)
    accepted, delivered = list(run.accepted.values()), list(run.delivered.values())
    inside = np.arange(1, len(coeff) + 1) - np.searchsorted(delivered, accepted, side="right")
    assert inside.max() <= most_in_flight(hardware.block())
    if hardware is PADDED:
        assert inside.max() == most_in_flight(hardware.block()) == 9


def test_the_ports_have_vivados_names_and_whole_bytes():
    top = delivery_files(design().block(), [])["rtl/vp_encoder_axis.v"]
    ports = {name: (way, size) for way, size, name in re.findall(r"(input|output) +wire (\S*) +(\w+)", top)}
    assert ports == {
        "aclk": ("input", ""),
        "aresetn": ("input", ""),
        "s_axis_tdata": ("input", f"[{36 * 10 + 8 * 2 - 1}:0]"),
        "s_axis_tvalid": ("input", ""),
        "s_axis_tready": ("output", ""),
        "s_axis_tlast": ("input", ""),
        "s_axis_tuser": ("input", "[USER_WIDTH-1:0]"),
        "m_axis_tdata": ("output", f"[{8 * 3 + 16 - 1}:0]"),
        "m_axis_tvalid": ("output", ""),
        "m_axis_tready": ("input", ""),
        "m_axis_tlast": ("output", ""),
        "m_axis_tuser": ("output", "[USER_WIDTH-1:0]"),
    }


def test_the_top_and_the_header_are_verilog_2001(require, tmp_path):
    require("iverilog")
    folder = write_rtl(design(), tmp_path / "rtl")
    (folder / "user.v").write_text("""
        `include "vp_constants.vh"
        `include "vp_constants.vh"
        module user(input [`VP_COEFF_WORDS*`VP_COEFF_WIDTH-1:0] coeff);
          initial $display("%0s %0d %0s %b", `VP_ENCODER, `VP_NODES, `VP_METRIC_OVERFLOW, coeff);
        endmodule""")
    # -i leaves out vp_encoder, which is SystemVerilog.
    subprocess.run(
        ["iverilog", "-g2001", "-i", "-Ipkg", "user.v", "rtl/vp_encoder_axis.v"], cwd=folder, check=True
    )
    shown = subprocess.run(["vvp", "a.out"], cwd=folder, capture_output=True, text=True, check=True).stdout
    assert shown.split() == ["fse", "56", "saturate", "z" * 360]


@pytest.mark.parametrize("hardware", [PADDED, design()], ids=["padded", "default"])
def test_slang_is_clean(hardware, tmp_path):
    from pyslang import DiagnosticEngine
    from pyslang.ast import Compilation
    from pyslang.syntax import SyntaxTree

    folder = write_rtl(hardware, tmp_path)
    compilation = Compilation()
    ours = ["rtl/vp_encoder_axis.v", "c/vp_dpi_pkg.sv", "c/vp_scoreboard.sv", "c/tb_vp_scoreboard.sv"]
    for name in [*(folder / "rtl.f").read_text().split(), *ours]:
        compilation.addSyntaxTree(SyntaxTree.fromFile(str(folder / name)))
    errors = [found for found in compilation.getAllDiagnostics() if found.isError()]
    assert DiagnosticEngine.reportAll(compilation.sourceManager, errors) == ""


@pytest.mark.parametrize(
    ("block", "target", "option", "sign"),
    [
        ("encoder", "lint", "--USER_WIDTH=3", ""),
        ("transmitter", "lint", "--USER_WIDTH=3", ""),
        pytest.param("level", "lint", "--USER_WIDTH=3", "", marks=SLOW),
        pytest.param("sorter", "lint", "--USER_WIDTH=3", "", marks=SLOW),
        pytest.param("encoder", "sim", "--count=500", "tb: PASS, 500 vectors", marks=SLOW),
        pytest.param("transmitter", "sim", "--count=500", "tb: PASS, 500 vectors", marks=SLOW),
    ],
)
def test_fusesoc_runs_the_core(block, target, option, sign, require, tmp_path):
    require("verilator", "make")
    hardware = PADDED.replace({"system.ordering": block == "transmitter"})
    write_rtl(hardware, tmp_path / "ip", block=block, level=1 if block in ("level", "sorter") else None)
    (tmp_path / "fusesoc.conf").write_text(f"[main]\ncache_root = {tmp_path / 'cache'}\n")
    fusesoc = [Path(sys.executable).with_name("fusesoc"), "--config=fusesoc.conf", "--cores-root=ip"]
    command = [*fusesoc, "run", f"--target={target}", f"vp-hwmodel:ip:vp_{block}", option]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sign in done.stdout
