"""What `hwmodel vectors` costs beyond its files. The sides of each ratio take turns."""

import hashlib
import resource
import shutil
import time

import numpy as np
import pytest

from hwmodel import Design, VectorSet, write_vectors
from tests.benchmarks.test_commands import run, vectors_command

FEW, MORE = 10_000, 3_000_000
"""A set's statistics are of its first FEW vectors, so that run has all the cost that does not grow."""
SAVED = 100_000


def cpu_seconds():
    """Of this process and of the commands that it has run, on all threads, the system's work included."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@pytest.fixture
def out(tmp_path):
    yield tmp_path / "set"
    shutil.rmtree(tmp_path)


@pytest.fixture(scope="module")
def large_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    run(vectors_command(MORE, folder))
    yield VectorSet.open(folder)
    shutil.rmtree(folder)


def remover(folder):
    return lambda: shutil.rmtree(folder, ignore_errors=True)


@pytest.mark.benchmark(group="sets: CPU time", timer=cpu_seconds)
@pytest.mark.parametrize("side", ["few", "more", "copy"])
def test_cpu_time(benchmark, turn, side, large_set, out):
    def hash_and_copy():
        out.mkdir()
        for name, signal in large_set.signals.items():
            digest = hashlib.sha256()
            with (
                (large_set.folder / signal.file).open("rb") as source,
                (out / signal.file).open("wb") as copy,
            ):
                while block := source.read(1 << 20):
                    digest.update(block)
                    copy.write(block)
            assert digest.hexdigest() == large_set.manifest["signals"][name]["sha256"]

    def command():
        run(vectors_command(FEW + MORE * (side == "more"), out))

    benchmark.pedantic(hash_and_copy if side == "copy" else command, setup=remover(out), rounds=2)


@pytest.mark.benchmark(group="sets: against savetxt")
@pytest.mark.parametrize("side", ["savetxt", "vectors"])
def test_a_million(benchmark, turn, side, out):
    """A whole command against `savetxt` alone, with the words ready in memory.

    `savetxt` takes the same time for every line, so it gets a tenth of the vectors and its best turn counts.
    """
    if side == "vectors":
        benchmark.extra_info["items"] = 1_000_000
        benchmark.pedantic(run, (vectors_command(1_000_000, out),), setup=remover(out), rounds=3)
        return
    vectors = write_vectors(Design.from_dict({}), out, SAVED)
    patterns = {
        signal: vectors.read(name).ravel() & signal.format.mask for name, signal in vectors.signals.items()
    }

    def save():
        for signal, words in patterns.items():
            np.savetxt(out.parent / signal.file, words, fmt=f"%0{signal.digits}x")

    benchmark.extra_info["items"] = SAVED
    benchmark.pedantic(save)
    for signal in patterns:
        assert (out.parent / signal.file).read_bytes() == (out / signal.file).read_bytes()
