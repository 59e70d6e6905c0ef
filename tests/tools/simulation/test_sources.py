"""File lists, older versions of the languages, VHDL libraries and parameters."""

import re
import shutil
from pathlib import Path

import pytest

from hwmodel.tools.simulation.file_list import FileList
from hwmodel.tools.simulation.simulators import Icarus
from tests.helpers.benches import INCLUDE, SYSTEMVERILOG, VHDL
from tests.helpers.sets import is_refusal
from tests.helpers.simulations import fails, passes

LIST = """\
// the core
+incdir+include+.   # and its header
+libext+.v+.sv
-y cells -timescale 1ns/1ps -full64
/* over
   two lines */
+define+UNUSED+FAULT="{fault}"
-sv $OWN/wrapper.sv
-F "core files/core.f"
"""

VERILOG_2001 = """\
module older (aclk, aresetn, s_axis_tvalid, s_axis_tready, s_axis_coeff, s_axis_symbol,
              m_axis_tvalid, m_axis_tready, m_axis_perturbation, m_axis_metric);
  parameter BITS = 1;
  input aclk, aresetn, s_axis_tvalid, m_axis_tready;
  output s_axis_tready, m_axis_tvalid;
  input [29:0] s_axis_coeff;
  input [3:0] s_axis_symbol;
  output [3:0] m_axis_perturbation;
  output [BITS-1:0] m_axis_metric;
  wire [9:0] dist;
  wire final = m_axis_tready;
  assign m_axis_metric = dist;
  vp_encoder core (aclk, aresetn, s_axis_tvalid, s_axis_tready, s_axis_coeff, s_axis_symbol,
                   m_axis_tvalid, final, m_axis_perturbation, dist);
endmodule
"""


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_file_list(hwmodel, vectors, monkeypatch):
    monkeypatch.setenv("OWN", str(SYSTEMVERILOG[0].parent))
    shutil.copytree(INCLUDE, "include")
    Path("core files").mkdir()
    shutil.copy(SYSTEMVERILOG[1], "core files/serial fse.sv")
    Path("core files/core.f").write_text("serial fse.sv\n")

    def run(fault, *options):
        Path("files.f").write_text(LIST.format(fault=fault), newline="\r\n")
        return hwmodel("simulate", vectors, *options, "--top", "wrapper", "--stall", 0, "--no-explain")

    outcome = run("none", "-f", "files.f")
    assert passes(outcome)
    assert "passing over +libext+.v+.sv -y cells -timescale 1ns/1ps -full64 -sv\n" in outcome.err
    assert fails(run("last_bit", "--dut", "files.f"), "vector 39")
    assert is_refusal(run("none", "--dut", "//", "the", "core", "+incdir+include"), "-f LIST")


def test_the_spellings_of_a_file_list():
    for folder in ("ip", "one", "two", "three"):
        Path(folder).mkdir()
    for name in ("a.v", "ip/a.v", "ip/b.v"):
        Path(name).touch()
    Path("ip/x.f").write_text(
        'a.v b.v -v c.v -I one -Itwo -incdir three +incdir+stale \\\n-D A -DB=1 +define+C=\\"+\\" d//e/*.sv'
    )
    (listed := FileList()).read(Path("ip/x.f"))
    assert [file.as_posix() for file in listed.files] == ["a.v", "ip/b.v", "c.v", "d/e/*.sv"]
    assert listed.include == [Path("one"), Path("two"), Path("three")]
    assert listed.defines == ["A", "B=1", 'C="+"']


@pytest.mark.parametrize(
    ("text", "phrase"),
    [("-f files.f", "includes itself"), ("// nothing", "no source file"), ("gone.sv", "gone.sv is missing")],
)
def test_a_list_without_a_module_never_runs_ours(hwmodel, small, text, phrase):
    Path("files.f").write_text(text)
    assert is_refusal(hwmodel("simulate", small[0], "-f", "files.f"), phrase)


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_verilog_2001_may_use_newer_keywords(hwmodel, small, require, simulator):
    require(simulator.replace("icarus", "iverilog"))
    Path("older.v").write_text(VERILOG_2001)
    own = ["simulate", small[0], "--simulator", simulator, "--dut", "older.v", *small[1], "--top", "older"]
    assert hwmodel(*own, "-G", "BITS=10").status == 0
    assert "m_axis_metric has 1 bits" in hwmodel(*own).err
    assert "BITZ" in hwmodel(*own, "-G", "BITZ=10").err
    Path("older.v").write_text(VERILOG_2001.replace("assign", "asign"))
    assert re.search(r"older.v:10.*; as Verilog-2005: .*older.v:12", hwmodel(*own).err)


def test_a_v_file_may_still_be_systemverilog(hwmodel, vectors):
    files = [shutil.copy(file, f"{file.stem}.v") for file in SYSTEMVERILOG]
    assert passes(
        hwmodel("simulate", vectors, "--dut", *files, "--top", "wrapper", "-I", INCLUDE, "--stall", 0)
    )


def test_vhdl_93_may_use_newer_keywords(hwmodel, vectors, require):
    require("ghdl")
    text = VHDL.read_text("utf-8").replace("was_in_reset <=", "Release <=").replace("was_in_reset", "release")
    Path("older.vhd").write_text(text.replace("a queue overflowed", "no release"), "utf-8")
    assert passes(hwmodel("simulate", vectors, "--dut", "older.vhd"))
    assert fails(hwmodel("simulate", vectors, "--dut", "older.vhd", "-G", 'FAULT="error"'), ": no release")


def test_a_vhdl_library(hwmodel, vectors, require):
    require("ghdl")
    Path("sizes.vhd").write_text("package sizes is constant LAST : natural := 39; end;")
    text = VHDL.read_text("utf-8").replace("  constant LAST          : natural := 39;\n", "")
    Path("own.vhd").write_text(
        text.replace("library ieee;", "library ieee, DSP;\nuse dsp.sizes.all;"), "utf-8"
    )
    own = ["simulate", vectors, "--stall", 0, "--dut", "own.vhd"]
    assert passes(hwmodel(*own, "--library", "DSP=siz*.vhd"))
    assert passes(hwmodel(*own, "sizes.vhd"))
    assert is_refusal(hwmodel(*own), "--library dsp=FILE")


@pytest.mark.parametrize(("given", "phrase"), [("FALT=1", "falt"), ("FAULT=extra", """-G 'FAULT="extra"'""")])
def test_a_generic_that_does_not_fit_is_shown(hwmodel, vectors, require, given, phrase):
    require("ghdl")
    assert is_refusal(hwmodel("simulate", vectors, "--dut", VHDL, "-G", given), phrase)


@pytest.mark.parametrize(
    "words", ["vp_core expects 8 bits, got 1", "module vp_core expects 8 bit(s), given 1"]
)
def test_the_width_warning_of_icarus_11_and_13(words):
    assert Icarus.width_warning.search(f"top.v:37: warning: Port 2 (b) of {words}.")
