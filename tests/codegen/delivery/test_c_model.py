import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from hwmodel import Design, write_rtl
from hwmodel.codegen.delivery import c_model_files
from hwmodel.codegen.templates import write_texts
from hwmodel.fixed import Rounding
from tests.helpers import exact
from tests.helpers.cases import DATAPATH_CASES, FAMILY_CASES, TRANSMITTER_CASES
from tests.helpers.designs import design, family, hard_words
from tests.helpers.transmitters import TRANSMITTERS, transmitters

DRIVER = Path(__file__).with_name("driver.c")
WARNINGS = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow"]
UBSAN = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
THOROUGH = ["-O2", "-fsanitize=address"]
"""Some warnings need the optimiser."""

EXTREMES = {
    "48-zeros-saturate": design(rx_antennas=1, coeff="s24/0", distance="u24/0", metric="u48/48"),
    "45-zeros-wrap": design(rx_antennas=1, coeff="s24/0", distance="s24/0", metric="u48/45 wrap"),
    "increment-zeros": design(
        rx_antennas=1, coeff="s12/0", distance="u24/0", increment="u48/30", metric="u48/9"
    ),
    "48-bits-dropped": design(rx_antennas=1, coeff="s24/23", distance="u24/24", metric="u9/0 ceil"),
    "largest-error": design(
        rx_antennas=16, qam=1024, candidates=15, encoder="thp", coeff="s24/0", distance="s24/24 wrap"
    ),
    "widest-fse": design(rx_antennas=3, candidates=5, children=[4, 4, 4, 4, 4, 4], metric_ties="last"),
    "widest-qrdm": design(rx_antennas=2, encoder="qrdm", candidates=15, survivors=64, metric="u9/4 wrap"),
}


@pytest.fixture(scope="module", autouse=True)
def _compiler(require):
    require("gcc")


def run_c(hardware, coeff, symbols, flags=()):
    """Each vector's perturbation and then its metric."""
    return run_block(hardware.block(), np.hstack([coeff, symbols]), flags)


def run_block(block, rows, flags=()):
    """The response to each row of input words, from a build that stops at undefined behaviour."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_texts(folder, c_model_files(block))
        # One translation unit, because each start of the compiler costs more than the run.
        sources = ["-Ic", "-include", "c/vp_model.c", DRIVER]
        subprocess.run(["gcc", "-std=c99", *WARNINGS, *UBSAN, *flags, *sources], cwd=folder, check=True)
        words = " ".join(map(str, rows.ravel()))
        done = subprocess.run([folder / "a.out"], input=words, stdout=subprocess.PIPE, text=True, check=True)
    return [list(map(int, line.split())) for line in done.stdout.splitlines()]


def transmit_in_c(hardware, words, flags=()):
    """As `transmit_raw`."""
    block, (channels, vectors, _) = hardware.block("transmitter"), np.shape(words["symbol"])
    held = [
        np.repeat(words[port.name], vectors, axis=0) for stream in block.inputs[:2] for port in stream.ports
    ]
    rows = np.hstack([*held, np.reshape(words["symbol"], (channels * vectors, -1))])
    return np.reshape(run_block(block, rows, flags), (channels, vectors, -1)).tolist()


def assert_transmits_exactly(hardware, channels, flags=()):
    """Fractions on the first channel, and the NumPy reference on all."""
    words = hardware.block("transmitter").raw(0).take(0, channels)
    found = transmit_in_c(hardware, words, flags)
    assert found == hardware.reference("transmitter").transmit_raw(**words).tolist()
    tables, first = hardware.to_dict(), {name: array[0] for name, array in words.items()}
    tables["formats"] |= {name: str(getattr(hardware.formats, name)) for name in ("weight", "sample")}
    assert found[0][0] == exact.transmit(tables, **first | {"symbol": first["symbol"][0]})


def assert_matches_case(case, flags=()):
    expected = [[*t, metric] for t, metric in zip(case["perturbation"], case["metric"], strict=True)]
    assert run_c(Design.from_dict(case["design"]), case["coeff"], case["symbols"], flags) == expected


def assert_exact(hardware, count, flags=()):
    """Fractions on the first few vectors, and the NumPy reference on all."""
    coeff, symbols = hard_words(hardware, count)
    found, expected = run_c(hardware, coeff, symbols, flags), hardware.reference().encode_raw(coeff, symbols)
    assert found == np.column_stack([expected.perturbation, expected.metric.astype(np.int64)]).tolist()
    for k in range(min(count, 1000 // (hardware.nodes * hardware.levels))):
        t, metric, _ = exact.encode(hardware.to_dict(), coeff[k], symbols[k])
        assert found[k] == [*t, metric]


@pytest.mark.parametrize("number", range(0, len(FAMILY_CASES), 4))
def test_family_cases(number):
    assert_matches_case(FAMILY_CASES[number])


@pytest.mark.slow
@pytest.mark.parametrize("case", FAMILY_CASES + DATAPATH_CASES)
def test_every_case_when_optimised(case):
    assert_matches_case(case, THOROUGH)


@pytest.mark.parametrize("hardware", EXTREMES.values(), ids=EXTREMES)
def test_the_limits(hardware):
    assert_exact(hardware, 100)


@pytest.mark.parametrize("rounding", Rounding)
def test_each_rounding_of_signed_words(rounding):
    formats = {"product": "s9/4", "offset": "s7/3", "distance": "s5/2", "increment": "u7/3", "metric": "u7/2"}
    modes = {name: f"{format} {rounding}" for name, format in formats.items()}
    assert_exact(design(rx_antennas=1, candidates=3, coeff="s7/6", **modes), 500)


@pytest.mark.slow
@settings(max_examples=200)
@given(family())
def test_the_whole_family(hardware):
    assert_exact(hardware, 50, ["-O2"])


@pytest.mark.parametrize(
    "number", [pytest.param(n, marks=[pytest.mark.slow] * (n % 5 > 0)) for n in range(len(TRANSMITTER_CASES))]
)
def test_transmitter_cases(number):
    case = TRANSMITTER_CASES[number]
    assert transmit_in_c(Design.from_dict(case["design"]), case) == case["sample"]


@pytest.mark.parametrize("name", ["widest", "only-a-sign", "smallest"])
def test_transmitters_at_the_limits(name):
    assert_transmits_exactly(TRANSMITTERS[name], 50)


@pytest.mark.slow
@settings(max_examples=100)
@given(transmitters())
def test_any_transmitter(hardware):
    assert_transmits_exactly(hardware, 20, THOROUGH)


@pytest.mark.parametrize("qam", [4, 64])
def test_any_symbols(qam):
    hardware = design(rx_antennas=2, qam=qam, symbols="any", product="s14/8")
    words = hardware.block().raw(0).take(0, 40)
    coeff, symbols = words["coeff"], words["symbol"]
    assert set(symbols.ravel()) == set(range(-hardware.system.tau // 2, hardware.system.tau // 2))
    expected = [exact.encode(hardware.to_dict(), *vector) for vector in zip(coeff, symbols, strict=True)]
    assert run_c(hardware, coeff, symbols) == [[*t, metric] for t, metric, _ in expected]


def test_no_minus_stands_before_a_literal_that_msvc_reads_as_unsigned():
    hardware = design(rx_antennas=1, coeff="s24/23", product="s32/23", offset="s32/20")
    assert_exact(hardware, 100)
    code = c_model_files(hardware.block())["c/vp_model.c"]
    assert "-INT64_C(2147483648)" in code
    assert max(map(int, re.findall(r"-(\d+)", code))) < 2**31


@pytest.mark.parametrize("name", ["encoder", "transmitter"])
def test_the_header_agrees_with_verilators_dpi_header(name, require, tmp_path):
    require("verilator", "g++")
    write_rtl(design(rx_antennas=1, ordering=True), tmp_path, block=name)
    units = ["c/vp_dpi_pkg.sv", "c/vp_scoreboard.sv"]
    subprocess.run(
        ["verilator", "--cc", "--dpi-hdr-only", "--prefix", "Vtop", *units], cwd=tmp_path, check=True
    )
    root = subprocess.check_output(["verilator", "--getenv", "VERILATOR_ROOT"], text=True).strip()
    both = [f"-I{root}/include/vltstd", "-include", "obj_dir/Vtop__Dpi.h", "c/vp_model.c"]
    subprocess.run(["g++", "-fsyntax-only", "-xc++", *both], cwd=tmp_path, check=True)


def test_it_is_also_cpp_and_needs_no_library_or_variable(require, tmp_path):
    require("g++")
    write_texts(tmp_path, c_model_files(design(encoder="qrdm").block()))
    subprocess.run(["g++", "-O2", "-c", "-xc++", *WARNINGS, "c/vp_model.c"], cwd=tmp_path, check=True)
    table = subprocess.run(
        ["nm", "vp_model.o"], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    symbols = {name: kind for *_, kind, name in map(str.split, table.splitlines())}
    assert symbols.pop("vp_encode") == symbols.pop("vp_encode_dpi") == "T"
    # Only code and constants, and what the compiler itself may call.
    assert {name for name, kind in symbols.items() if kind not in "tr"} <= {
        "memcpy",
        "memmove",
        "__stack_chk_fail",
    }
