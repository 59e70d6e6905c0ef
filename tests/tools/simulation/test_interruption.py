"""A stopped simulation leaves no process and no file."""

import functools
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from hwmodel.tools.scratch import scratch_folder
from tests.helpers.simulations import fault, names


def wait_for_child(command, name):
    """All the command's descendants, once one of them has this name."""
    deadline = time.monotonic() + 120
    while command.poll() is None and time.monotonic() < deadline:
        children = psutil.Process(command.pid).children(recursive=True)
        if any(is_alive(child, name) for child in children):
            return children
        time.sleep(0.05)
    pytest.fail(f"{name} never ran")


def is_alive(process, name=None):
    try:
        return process.status() != psutil.STATUS_ZOMBIE and name in (None, process.name())
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("simulator", "child", "sign"),
    [
        ("icarus", "vvp", signal.SIGINT),
        ("icarus", "vvp", signal.SIGTERM),
        ("verilator", "cc1plus", signal.SIGINT),
    ],
)
def test_an_interruption_leaves_nothing_behind(vectors, tmp_path, require, simulator, child, sign):
    require("verilator" if simulator == "verilator" else "iverilog")
    (temporary := tmp_path / "tmp").mkdir()
    options = [*fault("hang"), "--simulator", simulator, "--keep", tmp_path / "kept"]
    with subprocess.Popen(
        [sys.executable, "-m", "hwmodel", "simulate", vectors, *options],
        env=os.environ | {"TMPDIR": str(temporary), "CCACHE_DISABLE": "1"},
        stderr=subprocess.PIPE,
        text=True,
        # A shell ignores SIGINT for the jobs that it starts in the background.
        preexec_fn=functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as command:
        children = wait_for_child(command, child)
        command.send_signal(sign)
        assert "Traceback" not in command.communicate(timeout=60)[1]
    assert command.returncode == 130
    psutil.wait_procs(children, timeout=0.5)
    assert not any(map(is_alive, children))
    assert names(tmp_path) == {"set", "tmp"}
    assert not names(temporary)


def test_the_next_run_removes_the_folder_of_a_killed_one(vectors, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    (temporary / "hwmodel-mine").mkdir()
    command = [sys.executable, "-m", "hwmodel", "simulate", vectors, *fault("hang")]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(temporary)}) as run:
        children = wait_for_child(run, "vvp")
        running = names(temporary)
        with scratch_folder(temporary) as other:
            assert names(temporary) == running | {other.name}
        run.kill()
    psutil.wait_procs(children, timeout=1)
    assert len(names(temporary)) == 2
    with scratch_folder(temporary):
        pass
    assert names(temporary) == {"hwmodel-mine"}
