"""The verdict on a target, with a clock that the benchmarks set themselves."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# FSE must be 2.5 times as fast as the C. In the first `slow_runs` runs it is only twice as fast.
BENCHMARKS = """
from pathlib import Path
import pytest

now = [0.0]
pytestmark = [pytest.mark.benchmark(timer=lambda: now[0]), pytest.mark.parametrize("encoder", ["fse"])]

def take(seconds):
    now[0] += seconds

def test_model(benchmark, encoder):
    runs = len(list(Path().glob("run*")))
    Path(f"run{runs}").touch()
    benchmark.pedantic(take, [3 if runs < SLOW_RUNS else 2])

def test_batched_c(benchmark, encoder):
    benchmark.pedantic(take, [6])
"""


@pytest.mark.parametrize(
    ("slow_runs", "status", "verdict"),
    [
        (0, 0, "3.00  at least 2.5: met\n"),
        (2, 0, "met, measured 3 times"),
        (9, 1, "MISSED, measured 4 times"),
    ],
)
def test_a_slow_spell_passes_and_a_slowdown_fails(tmp_path, slow_runs, status, verdict):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_sides.py").write_text(BENCHMARKS.replace("SLOW_RUNS", str(slow_runs)))
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "pytest", "test_sides.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, verdict in done.stdout) == (status, True), done.stdout
