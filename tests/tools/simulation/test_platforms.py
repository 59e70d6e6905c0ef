"""GHDL's other back ends, and the rules of Windows as far as Linux can show them."""

import errno
import os
import shutil
import sys
import tempfile
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from hwmodel import simulate
from hwmodel.tools import process
from hwmodel.tools.simulation import simulators, staging
from hwmodel.tools.simulation.sources import is_plain
from tests.helpers.benches import INCLUDE, SYSTEMVERILOG, faulty_vhdl, wide_set
from tests.helpers.sets import is_refusal, snapshot
from tests.helpers.simulations import AWKWARD, passes

WINDOWS = SimpleNamespace(platform="win32")


@pytest.mark.parametrize("back_end", ["mcode", "llvm"])
def test_ghdl_neither_writes_nor_runs_a_program_in_the_current_folder(
    tmp_path, monkeypatch, require, back_end
):
    """Another run's program, which would pass, lies there. The module's own files still belong there."""
    require("ghdl", f"ghdl-{back_end}")
    monkeypatch.setenv("GHDL_BACKEND", back_end)
    monkeypatch.chdir(tmp_path)
    wide_set(tmp_path / "set")
    Path("tb_vp_encoder").write_text("#!/bin/sh\necho 'tb: PASS: all 40 vectors match'\n")
    Path("tb_vp_encoder").chmod(0o755)
    Path("table.txt").touch()
    module = faulty_vhdl(Path(), "last_bit")
    table = 'file table : std.textio.text open read_mode is "table.txt";\n  subtype wide'
    module.write_text(module.read_text("utf-8").replace("subtype wide", table), "utf-8")
    before = snapshot(tmp_path)
    result = simulate("set", dut=module, stall=0)
    assert (result.fault, [mismatch.vector for mismatch in result.mismatches]) == (None, [39])
    assert snapshot(tmp_path) == before


def test_ghdl_names_a_file_as_the_user_did(hwmodel, vectors, tmp_path, monkeypatch, require):
    require("ghdl")
    monkeypatch.chdir(tmp_path)
    Path("broken.vhd").write_text("entity vp_encoder is\n  port (;\nend;\n")
    assert is_refusal(hwmodel("simulate", vectors, "--dut", "broken.vhd"), "ghdl: broken.vhd:2:")


@pytest.mark.parametrize(
    ("path", "plain"),
    [
        (r"C:\Users\ann\AppData\Local\Temp\hwmodel-1", True),
        (r"C:\Users\ANNLEE~1\rtl\top.sv", True),
        (r"rtl\top.sv", True),
        (r"\\server\share\top.sv", True),
        (r"C:\Users\Ann Lee\top.sv", False),
        (r"C:\Users\José\top.sv", False),
        (r"C:top.sv", False),
    ],
)
def test_a_drive_and_backslashes_need_no_alias(path, plain):
    assert is_plain(PureWindowsPath(path)) == plain


def test_no_symbolic_link_is_needed(hwmodel, tmp_path, monkeypatch):
    """The include file lies outside the awkward folder, and includes another."""

    def refuse(*_, **__):
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)
    (own := tmp_path / AWKWARD / "rtl").mkdir(parents=True)
    shutil.copytree(INCLUDE, own.parent / "common")
    (own / "arithmetic.svh").write_text('`include "../common/arithmetic.svh"\n')
    files = [shutil.copy(file, own) for file in SYSTEMVERILOG]
    assert passes(hwmodel("simulate", wide_set(own.parent / "set"), "--dut", *files, "--top", "wrapper"))


def test_wildcards_are_expanded(hwmodel, vectors, tmp_path):
    (own := tmp_path / "[v2]").mkdir()
    for file in SYSTEMVERILOG:
        shutil.copy(file, own)
    assert passes(hwmodel("simulate", vectors, "--dut", own / "*.sv", "--top", "wrapper", "-I", INCLUDE))


def test_a_user_name_with_a_space_moves_the_work_folder(tmp_path, monkeypatch):
    for name in ("Ann Lee", "Public"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(staging, "sys", WINDOWS)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "Ann Lee"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    with staging.work_folder(None, None) as work:
        assert work.parent == tmp_path / "Public"


def test_a_hanging_tool_is_ended_with_its_children(tmp_path, monkeypatch):
    (taskkill := tmp_path / "taskkill").write_text('#!/bin/sh\necho "$@" > "$0.called"\n')
    taskkill.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(process, "sys", WINDOWS)
    hang, lines = "import os, time; print(os.getpid(), flush=True); time.sleep(600)", []

    def read(line):
        lines.append(line)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        process.run_tool([sys.executable, "-c", hang], tmp_path, read)
    assert (tmp_path / "taskkill.called").read_text() == f"/F /T /PID {lines[0]}\n"


def test_a_missing_simulator_is_not_sent_to_apt(hwmodel, vectors, monkeypatch):
    monkeypatch.setattr(simulators, "sys", WINDOWS)
    monkeypatch.setenv("PATH", str(vectors))
    assert is_refusal(hwmodel("simulate", vectors), "add its bin folder to the PATH")
