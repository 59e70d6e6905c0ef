"""Sources and options as users give them."""

import shutil
import tempfile

import pytest

from hwmodel import simulate, write_vectors
from tests.helpers.benches import (
    INCLUDE,
    MODULES,
    SYSTEMVERILOG,
    VHDL,
    to_crlf,
    wide_set,
)
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal
from tests.helpers.simulations import AWKWARD, OWN, names, passes


@pytest.mark.parametrize("language", ["reference", "systemverilog", "vhdl"])
def test_awkward_names_everywhere(hwmodel, tmp_path, monkeypatch, require, language):
    home = shutil.copytree(MODULES, tmp_path / AWKWARD)
    to_crlf(wide_set(home / "jeu é"))
    (temporary := home / "tmp é").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    own = []
    if language == "vhdl":
        require("ghdl")
        own = ["--dut", (home / VHDL.name).rename(home / "entité 1.VHD")]
    elif language == "systemverilog":
        (home / "wrapper.sv").rename("-+é `a`.sv")
        own = ["--dut=-+é `a`.sv", home / "serial_fse.sv", "--top", "wrapper", "-I", home / "include"]
        own += ["-D", 'FAULT="$(touch ran)"']
    before = names(home)
    assert passes(hwmodel("simulate", "jeu é", *own, "--keep", "gardé ici", "--waves", "gardé ici/é.vcd"))
    assert names(home) == before | {"gardé ici"}
    assert not names(temporary)
    assert "m_axis_metric" in (home / "gardé ici/é.vcd").read_text()
    assert "tb: PASS" in (home / "gardé ici/simulate.log").read_text()
    assert hwmodel("check", "jeu é", "--metric", "gardé ici/responses/metric.dump").status == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("vhdl", [False, True], ids=["systemverilog", "vhdl"])
def test_sources_as_windows_saves_them(vectors, tmp_path, require, vhdl, encoding):
    require("ghdl" if vhdl else "iverilog")
    files = {tmp_path / file.name: file.read_text("utf-8") for file in ([VHDL] if vhdl else SYSTEMVERILOG)}
    for file, text in files.items():
        file.write_text(text, encoding, errors="replace", newline="\r\n")
    result = simulate(vectors, dut=files, top="VP_Encoder" if vhdl else "wrapper", include=INCLUDE)
    assert result, str(result)


def test_a_compile_error_names_the_users_file_and_keeps_the_log(hwmodel, vectors, tmp_path):
    (file := tmp_path / "cassé 1.sv").write_text("module vp_encoder;\n  wire wire;\nendmodule\n")
    outcome = hwmodel("simulate", vectors, "--dut", file, "--keep", tmp_path / "kept")
    assert is_refusal(outcome, "does not compile under icarus", f"{file}:2: syntax error")
    assert "syntax error" in (tmp_path / "kept" / "simulate.log").read_text()


def test_a_module_of_another_design_is_refused(hwmodel, vectors, tmp_path):
    assert hwmodel("rtl", "--out", tmp_path / "out", "--set", "system.rx_antennas=2").status == 0
    outcome = hwmodel("simulate", vectors, "--dut", *(tmp_path / "out").glob("rtl/*.sv"))
    assert is_refusal(outcome, "the port s_axis_coeff has 100 bits, and this design needs 240")


def test_an_entity_of_another_design_is_refused(hwmodel, vectors, tmp_path, require):
    require("ghdl")
    other = write_vectors(design(rx_antennas=2), tmp_path / "other", count=1, formats=["vhdl"]).folder
    outcome = hwmodel("simulate", vectors, "--dut", VHDL, other / "vp_constants_pkg.vhd")
    assert is_refusal(outcome, "ghdl", "s_axis_coeff, -- 240 bits")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--simulator", "verilater"], "did you mean verilator?"),
        (["--simulator", "questa"], "hwmodel check"),
        (["--simulator", "ghdl"], "the generated RTL is SystemVerilog"),
        (["--dut", VHDL, "--simulator", "icarus"], "it needs ghdl"),
        (["--dut", VHDL, *SYSTEMVERILOG], "is not VHDL"),
        (["--dut", "absent.sv"], "absent.sv is missing"),
        (["--dut", MODULES], "is a folder"),
        (["--top", "mine"], "need --dut"),
        (["-G", "A=1"], "need --dut"),
        ([*OWN, "-G", "A"], "expected -G NAME=VALUE"),
        ([*OWN, "-G", "A=1),.B(2"], "needs a number"),
        ([*OWN, "-G", "DEPTH=1"], "wrapper has no parameter DEPTH"),
        ([*OWN, "--library", f"dsp={SYSTEMVERILOG[0]}"], "is for VHDL files"),
        (["-f", "absent.f"], "absent.f is missing"),
        (["--max-excess-db", 1, "--fail-fast"], "cannot be used with"),
        ([*OWN, "--top", "wraper"], "did you mean wrapper?"),
        ([*OWN, "--top", "serial_fse"], "aclk"),
        ([*OWN, "--top", "wrapper dut(); initial $finish; //"], "letters, digits and underscores"),
        ([*OWN, "-D", "A B=1"], "letters, digits and underscores"),
        ([*OWN, "-D", "A=1\nI:/"], "one line"),
        ([*OWN, "-I", "absent"], "needs a folder"),
        (OWN[:-2], "arithmetic.svh not found"),
        (["--dut", "absent/*.sv"], "absent/*.sv is missing"),
        (["--compare", "metric"], "all or perturbation"),
        (["--stall", 91], "0 to 90"),
        (["--timeout", 0], "--timeout must be"),
        (["--watchdog", "nan"], "--watchdog must be"),
        (["--allow-ties", "--fail-fast"], "cannot be used with"),
        (["--waves", "design.sv"], "a .vcd file"),
        (["--waves", VHDL / "w.vcd"], "cannot write"),
        (["--keep", "set"], "not empty"),
    ],
)
def test_bad_input(hwmodel, vectors, tmp_path, monkeypatch, options, phrase):
    monkeypatch.chdir(tmp_path)
    assert is_refusal(hwmodel("simulate", vectors, *options), phrase)
    assert names(tmp_path) == {"set"}


@pytest.mark.parametrize(
    ("options", "package"),
    [([], "iverilog"), (["--simulator", "verilator"], "verilator"), (["--dut", VHDL], "ghdl")],
)
def test_a_missing_simulator_says_how_to_install_it(hwmodel, vectors, monkeypatch, options, package):
    monkeypatch.setenv("PATH", str(vectors))
    assert is_refusal(hwmodel("simulate", vectors, *options), "not on the PATH", f"apt-get install {package}")


def test_sources_inside_the_keep_folder_are_not_lost(tmp_path):
    vectors = write_vectors(design(encoder="thp", rx_antennas=1), tmp_path / "set", count=3, coverage=False)
    keep = tmp_path / "kept"
    assert simulate(vectors, keep=keep)
    sources = {file.name: file.read_bytes() for file in keep.glob("rtl/*.sv")}
    assert "vp_encoder.sv" in sources
    assert simulate(vectors, dut=keep / "rtl" / "*.sv", keep=keep)
    assert {file.stem: file.read_bytes() for file in keep.glob("rtl/*.kept")} == sources
