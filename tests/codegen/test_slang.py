"""All generated Verilog compiles together under slang, which is stricter than the simulators."""

import re

import pytest
from pyslang import DiagnosticEngine, SourceManager
from pyslang.ast import Compilation
from pyslang.syntax import SyntaxTree

from hwmodel import write_rtl, write_vectors
from hwmodel.codegen.generate import write_sources
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED

DESIGNS = VARIED | {
    "narrowest": design(rx_antennas=1, encoder="thp", candidates=1, coeff="s1/0", metric="u1/0"),
}


def complaints(files, warnings=False):
    """The errors, and perhaps the warnings, as text. Each file is a unit of its own."""
    sources, compilation = SourceManager(), Compilation()
    for folder in {file.parent for file in files}:
        sources.addUserDirectories(str(folder))
    for file in files:
        compilation.addSyntaxTree(SyntaxTree.fromFile(str(file), sources))
    errors = [each for each in compilation.getAllDiagnostics() if warnings or each.isError()]
    return DiagnosticEngine.reportAll(sources, errors)


def verilog_in(folder):
    return sorted(file for suffix in ("sv", "svh", "v", "vh") for file in folder.rglob(f"*.{suffix}"))


@pytest.mark.parametrize("hardware", DESIGNS.values(), ids=DESIGNS)
def test_all_that_rtl_writes(hardware, tmp_path):
    files = verilog_in(write_rtl(hardware, tmp_path / "out"))
    assert {"vp_encoder.sv", "vp_constants_pkg.sv", "tb_vp_encoder.sv"} < {file.name for file in files}
    assert complaints(files) == ""


@pytest.mark.parametrize("hardware", VARIED.values(), ids=VARIED)
def test_the_encoder_draws_no_warning(hardware, tmp_path):
    assert complaints(write_sources(hardware.block(), tmp_path), warnings=True) == ""


def test_loops_are_written_as_quartus_standard_wants_them(tmp_path):
    """Inside `generate`, over a genvar that is declared before."""
    texts = {
        file.name: file.read_text() for file in write_sources(VARIED["folded-qrdm-k-best"].block(), tmp_path)
    }
    assert "generate for" in texts["vp_merger_1.sv"]
    assert "generate for" in texts["vp_branch_1.sv"]
    for text in texts.values():
        assert not re.search(r"\bfor \(", re.sub(r"(?s)//[^\n]*|\bgenerate\b.*?endgenerate", "", text))
        assert "(genvar" not in text


def test_an_interval_of_over_a_thousand_clocks_is_not_nested_too_deeply(tmp_path):
    hardware = design(rx_antennas=2, candidates=11, full_levels=3, initiation_interval=1331)
    assert complaints(write_sources(hardware.block(), tmp_path), warnings=True) == ""


def test_all_that_vectors_writes(tmp_path):
    vectors = write_vectors(VARIED["fse"], tmp_path / "set", count=1, formats=["sv"])
    assert (files := verilog_in(vectors.folder))
    assert complaints(files) == ""


def test_a_missing_timescale_would_be_seen(tmp_path):
    package = write_rtl(DESIGNS["narrowest"], tmp_path) / "pkg" / "vp_constants_pkg.sv"
    package.write_text(package.read_text().replace("`timescale", "// "))
    assert "time scale" in complaints(verilog_in(tmp_path))
