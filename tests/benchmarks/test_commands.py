"""Whole commands as a user waits for them: start-up, files and all of the machine's threads."""

import os
import shutil
import subprocess
import sys

import pytest

from hwmodel import VectorSet
from tests.benchmarks.test_transmitter import JOINT

pytestmark = pytest.mark.benchmark(group="commands")

# A child's peak starts at its parent's, so the parent has to be a small process.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def vectors_command(count, out):
    return [sys.executable, "-m", "hwmodel", "vectors", "--count", str(count), "--out", out]


def run(command, **environment):
    # An installed package has its bytecode, as the Numba that it is compared with does.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    return subprocess.run(command, check=True, capture_output=True, text=True, env=environment)


@pytest.fixture
def out(tmp_path):
    yield tmp_path / "set"
    shutil.rmtree(tmp_path)


def test_import_numba(benchmark):
    benchmark.pedantic(run, ([sys.executable, "-c", "import numba"],), rounds=7)


@pytest.mark.parametrize("count", [100, 300_000, 3_000_000])
def test_vectors(benchmark, count, out):
    time_and_memory(benchmark, vectors_command(count, out), count, out)


@pytest.mark.parametrize("count", [120_000, 1_200_000])
def test_bursts(benchmark, count, out, tmp_path):
    JOINT.save(tmp_path / "design.toml")
    command = [*vectors_command(count, out), tmp_path / "design.toml", "--block", "transmitter"]
    time_and_memory(benchmark, command, count, out)


def time_and_memory(benchmark, command, count, out):
    run(command)
    benchmark.extra_info["memory"] = int(run([sys.executable, "-c", PEAK_MEMORY, *command]).stdout)
    benchmark.pedantic(run, (command,), setup=lambda: shutil.rmtree(out), rounds=5)
    assert VectorSet.open(out).count == count


def test_first_run(benchmark, out, tmp_path):
    caches = (str(tmp_path / f"cache{n}") for n in range(3))
    first = benchmark.pedantic(
        lambda: run(vectors_command(1000, out), NUMBA_CACHE_DIR=next(caches)), rounds=2
    )
    assert "compiling" in first.stderr
