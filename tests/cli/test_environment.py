"""Commands in unfriendly surroundings, and run again on their own results."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers.sets import snapshot
from tests.released.observe import HERE as RELEASES

TINY = ["--set", "system.rx_antennas=1", "--set", "search.candidates=3"]
QUICK = ["--target-ber", 0.03, "--count", 2000]


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)


def test_with_numba_disabled_a_command_says_so(tmp_path):
    done = python("-m", "hwmodel", "vectors", "--out", tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2
    assert done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_without_stderr_no_note_reaches_stdout(tmp_path):
    shell = ["sh", "-c", '"$@" 2>&-', "sh", sys.executable, "-m", "hwmodel", "vectors", "--out", tmp_path]
    assert subprocess.check_output(shell, text=True).startswith("Wrote 1,000 vectors")
    refused = subprocess.run([*shell, "--set", "x=1"], capture_output=True)
    assert (refused.returncode, refused.stdout) == (2, b"")


BAR = """
from hwmodel.cli import console
console._QUIET_SECONDS = -1
with console.progress("[b]work") as show:
    show(1, 4)
    console.note("note", "[b]meanwhile")
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_note_on_a_terminal_replaces_the_bar_on_its_line():
    screen, terminal = os.openpty()
    environment = {"TERM": "xterm", "NO_COLOR": "1"}
    subprocess.run([sys.executable, "-c", BAR], stderr=terminal, env=environment, check=True)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # Linux ends it with an error
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert b"[b]work" in shown
    assert b"25%" in shown
    assert b"\x1b[2Knote: [b]meanwhile" in shown  # the line is erased first


def test_a_windows_code_page_can_show_any_name(tmp_path):
    done = python("-m", "hwmodel", "init", tmp_path / "τ.toml", PYTHONIOENCODING="cp1252")
    assert (done.returncode, done.stderr) == (0, "")
    assert "\\u03c4.toml" in done.stdout


CTRL_C_IN_A_DESTRUCTOR = """
import signal, time
from hwmodel.cli.app import app, main

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

@app.command()
def work():
    Garbage()
    for _ in range(2000):
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def test_ctrl_c_is_not_lost_where_python_ignores_exceptions():
    done = python("-c", CTRL_C_IN_A_DESTRUCTOR, "work")
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.parametrize(
    ("command", "file"),
    [
        (["vectors", "--count", 3], "design.toml"),
        (["vectors", "--count", 3], "metric.hex"),
        (["vectors", "--count", 3, "--format", "sv"], "vp_constants_pkg.sv"),
        (["rtl"], "tb/tb_vp_encoder.sv"),
        (["ber", "--snr", 0, "--max-channels", 500], "ber.csv"),
        pytest.param(["ranges", "--count", 100], "settings.json", marks=pytest.mark.slow),
        pytest.param(["sweep", "--vary=formats.coeff.width=8", *QUICK], "sweep.csv", marks=pytest.mark.slow),
        pytest.param(["optimize", "--max-loss-db", 3, *QUICK], "design.toml", marks=pytest.mark.slow),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else value,
)
def test_a_second_run_keeps_an_edited_file(hwmodel, tmp_path, command, file):
    assert hwmodel(*command, *TINY, "--out", tmp_path).status == 0
    first = snapshot(tmp_path)
    (tmp_path / file).write_bytes(first[file] + b"\n\n")
    outcome = hwmodel(*command, *TINY, "--out", tmp_path)
    assert outcome.status == 0
    assert "was edited after it was written, so it is kept as" in outcome.err
    assert snapshot(tmp_path) == first | {f"{file}.kept": first[file] + b"\n\n"}


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        (["set/design.toml", "--set", "search.norm=l1"], ["design.toml"]),
        (["--coeff=set/coeff.hex", "--symbols", "set/symbol.hex"], ["coeff.hex", "symbol.hex"]),
        ([], []),
    ],
)
def test_a_released_set_has_few_digests_but_the_input_is_kept(
    hwmodel, tmp_path, monkeypatch, arguments, kept
):
    before = snapshot(shutil.copytree(RELEASES / "a5dcf6c" / "sets" / "fse", tmp_path / "set"))
    monkeypatch.chdir(tmp_path)
    assert hwmodel("vectors", *arguments, "--count", 2, "--out", "set").status == 0
    found = {name: content for name, content in snapshot(tmp_path / "set").items() if name.endswith(".kept")}
    assert found == {f"{name}.kept": before[name] for name in kept}
