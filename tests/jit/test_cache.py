"""The cache of compiled kernels, seen from new processes."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from hwmodel.jit import kernel
from package.part import part

@kernel
def entry(x):
    return part(x)
"""
PART = """
from hwmodel.jit import inline

@inline
def part(x):
    return x + {}
"""
PROGRAM = """
import logging
logging.basicConfig(format="%(message)s")
logging.getLogger("hwmodel").setLevel("INFO")
from package.entry import entry
print(entry(10))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "entry.py").write_text(KERNEL)
    (folder / "part.py").write_text(PART.format(1))
    return folder


def run(folder, program=PROGRAM, **environment):
    """The program's output, and whether it said that it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(
        command, cwd=folder, env=inherited | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "compiling" in done.stderr


def test_a_change_in_another_file_is_noticed(package):
    assert run(package.parent) == ("11", True)
    assert run(package.parent) == ("11", False)
    (package / "part.py").write_text(PART.format(2))
    assert run(package.parent) == ("12", True)


def test_a_damaged_cache_is_rebuilt(package):
    run(package.parent)
    entries = list((package / "__pycache__").glob("*.nb?"))
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert run(package.parent) == ("11", True)
    assert run(package.parent) == ("11", False)


def test_a_read_only_installation_caches_in_the_users_folder_or_not_at_all(package, tmp_path):
    # A file in the folder's place stops even root, whom permissions do not.
    (package / "__pycache__").touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert [run(tmp_path, **home) for _ in range(2)] == [("11", True), ("11", False)]
    nowhere = dict.fromkeys(home, str(package / "__pycache__"))
    assert run(tmp_path, **nowhere) == ("11", True)


def test_the_models_kernels_are_cached_and_serve_every_format(tmp_path):
    program = """
import logging, numpy as np
logging.basicConfig(format="%(message)s")
logging.getLogger("hwmodel").setLevel("INFO")
from hwmodel import Design
from hwmodel.blocks.encoder.kernels import tiles
for encoder in "fse", "qrdm", "thp":
    for coeff, dtype in ("s10/9", "i2"), ("s7/6 floor", "i8"), ("s5/3", "u1"):
        design = Design.from_dict({"search": {"encoder": encoder}, "formats": {"coeff": coeff}})
        design.model().encode_raw(np.ones((1, 36), dtype), np.ones((1, 8), int))
print(len(tiles.encode_depth_first.signatures), len(tiles.encode_breadth_first.signatures))
"""
    run(tmp_path, program)
    assert run(tmp_path, program) == ("1 1", False)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_child_forked_after_a_threaded_run_can_encode(tmp_path):
    program = """
import multiprocessing, numpy as np
from hwmodel import Design
def encode(_):
    words, symbols = np.full((200_000, 36), 64, np.int16), np.ones((200_000, 8), np.int16)
    return int(Design.from_dict({}).model().encode_raw(words, symbols).metric.sum())
here = encode(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(encode, [0]) == [here])
"""
    assert run(tmp_path, program, NUMBA_NUM_THREADS="2")[0] == "True"


CHANGES_IN_NUMBA = {
    "a class is gone": "del caching.CompileResultCacheImpl",
    "a method is gone": "del caching.CompileResultCacheImpl.rebuild",
    # With this one, a subclass of Numba's cache would fall back to watching one file without a word.
    "an attribute is renamed": """
source = inspect.getsource(caching.Cache).replace("_cache_file", "_index_file")
exec(source + inspect.getsource(caching.FunctionCache), vars(caching))
""",
}


@pytest.mark.parametrize(
    "change", [pytest.param(name, marks=[pytest.mark.slow] * ("gone" in name)) for name in CHANGES_IN_NUMBA]
)
def test_a_change_in_numbas_private_cache_never_gives_stale_code(package, change):
    program = f"import inspect\nfrom numba.core import caching\n{CHANGES_IN_NUMBA[change]}\n{PROGRAM}"
    assert [run(package.parent, program)[0] for _ in range(2)] == ["11", "11"]
    (package / "part.py").write_text(PART.format(2))
    assert run(package.parent, program) == ("12", True)


def test_kernels_made_by_one_function_have_their_own_entries(package):
    factory = "from hwmodel.jit import kernel\ndef adder(k):\n    return kernel(lambda x: x + k)\n"
    (package / "adder.py").write_text(factory)
    program = "from package.adder import adder\nprint(adder(1)(10), adder(2)(10))"
    assert [run(package.parent, program)[0] for _ in range(2)] == ["11 12", "11 12"]


CTRL_C_INSIDE_LLVM = """
import signal
from numba.core.codegen import JITCodeLibrary

signal.signal(signal.SIGINT, signal.default_int_handler)
compiled, pressed = JITCodeLibrary._object_compiled_hook, []

def press(module, code):
    if not pressed:
        pressed.append(True)
        signal.raise_signal(signal.SIGINT)
    compiled(module, code)

JITCodeLibrary._object_compiled_hook = staticmethod(press)
from package.entry import entry
try:
    entry(10)
except KeyboardInterrupt:
    print("stopped", entry(10), signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_ctrl_c_inside_llvms_callback_stops_the_run(package):
    assert run(package.parent, CTRL_C_INSIDE_LLVM)[0] == "stopped 11 True"


def test_ctrl_c_still_works_after_compiling_where_a_library_handles_it_in_c(package):
    program = """
import signal, cysignals
from package.entry import entry
entry(10)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("stopped")
"""
    assert run(package.parent, program)[0] == "stopped"


def test_a_worker_stops_compiling_once_nobody_waits_for_it(package):
    program = """
import threading, time
from hwmodel.support.threads import is_abandoned, ordered_map
from package.entry import entry
started = threading.Event()

def work(item):
    if item == 0:
        return started.wait()
    started.set()
    while not is_abandoned():
        time.sleep(0.01)
    entry(10)

results = ordered_map(work, range(2))
next(results)
results.close()
print(len(entry.signatures), entry(10))
"""
    assert run(package.parent, program, NUMBA_NUM_THREADS="2")[0] == "0 11"
