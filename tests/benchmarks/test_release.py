"""This checkout beside the first release, which is taken from git. Each side runs in processes of its own."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.benchmarks.test_commands import run, vectors_command

RELEASE = "a5dcf6c"
ROOT = Path(__file__).parents[2]

# It encodes for each line that it is sent, so that the timer sees no start-up.
ENCODER = """
import sys
from hwmodel import Design
from hwmodel.channels import Rayleigh
from hwmodel.channels import draw_symbols
from hwmodel.channels import front_end

design, batch, calls = Design.from_dict({"search.encoder": sys.argv[1]}), *map(int, sys.argv[2:])
system, model = design.system.golden, design.model()
coeff = model.quantize(front_end(design, Rayleigh(system, 0).take(0, batch)).matrices)[:batch]
symbols = draw_symbols(system, 0, 0, batch)
for _ in sys.stdin:
    for _ in range(calls):
        result = model.encode_raw(coeff, symbols)
    print(result.metric.sum(), flush=True)
"""


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE, "golden", "hwmodel"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout does not hold the commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return {"release": folder, "now": ROOT}


@pytest.fixture(params=["release", "now"])
def side(request, folders, monkeypatch):
    monkeypatch.chdir(folders[request.param])  # Python looks for packages there first


@pytest.mark.benchmark(group="beside the release: encode_raw", max_time=0.3)
@pytest.mark.parametrize(
    ("encoder", "batch", "calls"),
    [("fse", 1, 500), ("fse", 100_000, 2), ("qrdm", 100_000, 1)],
    ids=["one", "fse", "qrdm"],
)
def test_calls(benchmark, turn, side, encoder, batch, calls, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    command = [sys.executable, "-c", ENCODER, encoder, str(batch), str(calls)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def encode():
            print(file=child.stdin, flush=True)
            return int(child.stdout.readline())

        assert encode() == benchmark(encode)


@pytest.mark.benchmark(group="beside the release: commands")
def test_warm_run(benchmark, turn, side, tmp_path):
    command = vectors_command(100, tmp_path / "set")
    assert "Wrote 100 vectors" in benchmark.pedantic(run, (command,), rounds=2, warmup_rounds=1).stdout


@pytest.mark.benchmark(group="beside the release: commands")
def test_compiling_run(benchmark, turn, side, tmp_path):
    command = vectors_command(1000, tmp_path / "set")
    first = benchmark.pedantic(lambda: run(command, NUMBA_CACHE_DIR=str(tmp_path / "cache")))
    assert "compiling" in first.stderr


@pytest.mark.benchmark(group="beside the release: commands")
def test_optimize(benchmark, side, tmp_path):
    command = [sys.executable, "-m", "hwmodel", "optimize", "--max-loss-db", "0.1", "--out"]
    run([*command, tmp_path / "warm", "--target-ber", "0.01", "--count", "1000"])  # compiles the kernels
    benchmark.pedantic(run, ([*command, tmp_path / "best"],))
    assert list((tmp_path / "best").glob("*.toml"))
