import re
import subprocess

import numpy as np
import pytest
import scipy.io

from hwmodel import Design, write_vectors
from hwmodel.spec import streams
from hwmodel.vectorset.exports import EXPORTS
from tests.helpers.sets import words_of

DESIGNS = {
    "default": {},
    "wide": {"system.ordering": True, "formats.coeff": "s24/23 floor", "formats.metric": "u48/43"},
}


@pytest.fixture(scope="module", params=DESIGNS)
def exported(request, tmp_path_factory):
    """An odd count in several batches, so that seams and padding show."""
    formats = EXPORTS.keys() - ({"csv"} if request.param == "wide" else set())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "_WORDS_AT_ONCE", 100)
        design = Design.from_dict(DESIGNS[request.param])
        return write_vectors(design, tmp_path_factory.mktemp("exports"), 37, formats=formats)


def each_file(vectors, suffix):
    """Each signal's format, its bit patterns, and the text of its export."""
    for name, signal in vectors.signals.items():
        patterns = (words_of(vectors.folder, name).ravel() % 2**signal.format.width).tolist()
        yield signal.format, patterns, (vectors.folder / f"{name}.{suffix}").read_bytes().decode()


def test_mem(exported):
    for _, patterns, text in each_file(exported, "mem"):
        assert [int(line, 16) for line in text.splitlines()] == patterns


def test_coe(exported):
    for _, patterns, text in each_file(exported, "coe"):
        words = re.fullmatch(
            r"memory_initialization_radix=16;\nmemory_initialization_vector=([^;]+);\n", text
        )
        assert [int(word, 16) for word in words[1].split(",")] == patterns


def test_mif(exported):
    for format, patterns, text in each_file(exported, "mif"):
        head, body = re.fullmatch(r"(.*)CONTENT\nBEGIN\n(.*)END;\n", text, re.DOTALL).groups()
        assert (
            head
            == f"DEPTH = {len(patterns)};\nWIDTH = {format.width};\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\n"
        )
        entries = [re.fullmatch(r"(\w+) : (\w+);", line).groups() for line in body.splitlines()]
        assert [(int(address, 16), int(word, 16)) for address, word in entries] == list(enumerate(patterns))


def test_olo_fix(exported):
    headers = []
    for format, patterns, text in each_file(exported, "fix"):
        header, *lines = text.splitlines()
        headers.append(header)
        assert lines == [f"{bits:0{(format.width + 3) // 4}X}" for bits in patterns]
    default = ["(1,0,9)", "(1,1,0)", "(1,2,0)", "(0,3,7)"]
    assert headers in (default, ["(1,0,23)", "(1,1,0)", "(1,2,0)", "(0,5,43)", "(0,3,0)"])


@pytest.mark.parametrize("exported", ["default"], indirect=True)
def test_csv(exported):
    for name in exported.signals:
        table = np.loadtxt(exported.folder / f"{name}.csv", np.int32, delimiter=",", ndmin=2)
        assert np.array_equal(table, words_of(exported.folder, name))


@pytest.mark.parametrize(("file", "load"), [("vectors.npz", np.load), ("vectors.mat", scipy.io.loadmat)])
def test_arrays(exported, file, load):
    with (exported.folder / file).open("rb") as stream:
        arrays = dict(load(stream))
    for name in exported.signals:
        assert arrays[name].dtype.kind == "i"
        assert np.array_equal(arrays[name], words_of(exported.folder, name))


BENCHES = {
    "iverilog": (
        "tb.sv",
        """module tb; import vp_constants_pkg::*;
        logic signed [COEFF_WIDTH-1:0] coeff [0:VECTOR_COUNT*COEFF_WORDS-1];
        initial begin $readmemh("coeff.mem", coeff);
        $display("%0s %0s %0d %0d", ENCODER, COEFF_ROUNDING, METRIC_WIDTH, coeff[VECTOR_COUNT*COEFF_WORDS-2]);
        end endmodule""",
        "iverilog -g2012 -Wall -o tb vp_constants_pkg.sv tb.sv && vvp tb",
    ),
    "ghdl": (
        "tb.vhd",
        """library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all; use std.textio.all;
        use work.vp_constants_pkg.all;
        entity tb is end; architecture run of tb is begin process
        file source : text open read_mode is "coeff.fix";
        variable row : line; variable word : std_logic_vector(COEFF_WIDTH-1 downto 0);
        begin for i in 1 to VECTOR_COUNT*COEFF_WORDS loop readline(source, row); end loop; hread(row, word);
        write(output, ENCODER & " " & COEFF_ROUNDING & " " & to_string(METRIC_WIDTH) & " "
          & to_string(to_integer(signed(word))) & LF); wait; end process; end;""",
        "ghdl -a --std=08 vp_constants_pkg.vhd tb.vhd && ghdl --elab-run --std=08 tb",
    ),
}


@pytest.mark.parametrize("simulator", BENCHES)
def test_a_bench_reads_the_words_by_the_constants(require, exported, simulator):
    require(simulator)
    file, text, command = BENCHES[simulator]
    (exported.folder / file).write_text(text)
    run = subprocess.run(command, shell=True, cwd=exported.folder, capture_output=True, text=True)
    word = words_of(exported.folder, "coeff")[-1, -2]
    assert run.stdout + run.stderr in (f"fse half_up 10 {word}\n", f"fse floor 48 {word}\n")


def test_verilator_finds_nothing_to_warn_of(require, exported):
    require("verilator")
    (exported.folder / "top.sv").write_text(
        "module top(output [vp_constants_pkg::METRIC_WIDTH-1:0] zero); assign zero = '0; endmodule\n"
    )
    command = ["verilator", "--lint-only", "-Wall", "vp_constants_pkg.sv", "top.sv"]
    assert subprocess.run(command, cwd=exported.folder).returncode == 0
