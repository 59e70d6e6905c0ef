import subprocess
from pathlib import Path

import pytest

from hwmodel import write_rtl
from hwmodel.codegen.generate import write_sources
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED

FAULTY = Path(__file__).with_name("faulty_encoder.sv")
SOURCES = ["c/vp_dpi_pkg.sv", "c/vp_scoreboard.sv", "c/tb_vp_scoreboard.sv"]
SMALL = design(rx_antennas=2, candidates=3, qam=16)


def build(folder, *arguments):
    options = ["--top-module", "tb_vp_scoreboard", "-MAKEFLAGS", "-s VM_PARALLEL_BUILDS=0 OPT_FAST=-O0"]
    options += ["--timescale", "1ns/1ps", "pkg/vp_constants_pkg.sv"]
    command = ["verilator", "--binary", *options, *arguments, *SOURCES, "c/vp_model.c"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    def run(*plusargs):
        command = ["obj_dir/Vtb_vp_scoreboard", "+verilator+rand+reset+2", "+verilator+seed+1", *plusargs]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    return run


@pytest.fixture(scope="module")
def bench(require, tmp_path_factory):
    require("verilator")
    folder = write_rtl(SMALL, tmp_path_factory.mktemp("scoreboard"))
    return build(folder, "-f", "rtl.f", "-DTB_DUT=faulty_encoder", FAULTY)


def test_the_reference_passes(bench):
    done = bench("+count=2000")
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "tb: PASS, 2000 vectors")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("metric", "scoreboard: response 1999 at time"),
        ("perturbation", "scoreboard: response 1999 at time"),
        ("lost", "0 errors, and 1999 of 2000 responses arrived"),
        ("extra", "a response without a vector"),
        ("withdraws", "m_axis_tvalid fell before the response was taken"),
        ("ignores_ready", "scoreboard: response"),
    ],
)
def test_a_faulty_module_fails(bench, fault, message):
    done = bench("+count=2000", f"+fault={fault}")
    assert done.returncode != 0
    assert message in done.stdout
    assert "tb: FAIL" in done.stdout


def test_a_module_may_answer_before_it_takes_the_vector(bench):
    assert "tb: PASS, 300 vectors" in bench("+count=300", "+fault=answers_first").stdout


def test_no_vectors_is_no_pass(bench):
    assert "+count must be at least 1" in bench("+count=0").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["thp-left-shifts", "fse-one-bit", "fse-widest", "qrdm-wide-wrap", "fse-products", "folded-qrdm-k-best"],
)
def test_the_reference_passes_at_the_limits(name, require, tmp_path):
    require("verilator")
    assert "tb: PASS" in build(write_rtl(VARIED[name], tmp_path), "-f", "rtl.f")().stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "slip",
    [
        {"formats.metric": "u12/7 half_down"},
        {"formats.distance": "u9/6 wrap"},
        {"search.slicer_order": "descending"},
        {"search.metric_ties": "last"},
    ],
    ids=str,
)
def test_its_stimulus_finds_rtl_that_differs_in_one_key(slip, require, tmp_path):
    require("verilator")
    other = write_sources(SMALL.replace(slip).block(), tmp_path / "other")
    assert "tb: FAIL" in build(write_rtl(SMALL, tmp_path / "model"), *other)().stdout


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["ordering", "reduction"])
def test_a_transmitter_passes_unless_it_rounds_otherwise(basis, require, tmp_path):
    require("verilator")
    hardware = design(
        tx_antennas=4, rx_antennas=2, encoder="thp", weight="s8/8", sample="s8/5", **{basis: True}
    )
    right, wrong = (write_rtl(hardware, tmp_path / name, block="transmitter") for name in ("right", "wrong"))
    assert "tb: PASS, 10000 vectors" in build(right, "-f", "rtl.f")().stdout
    other = hardware.replace({"formats.sample": "s8/5 half_down"}).block("transmitter")
    assert "tb: FAIL" in build(wrong, *write_sources(other, tmp_path / "other"))().stdout
