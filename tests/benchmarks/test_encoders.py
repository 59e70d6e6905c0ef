"""The model beside other ways to the same bits, on the same vectors and one thread."""

import os
import time
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hwmodel.channels import Rayleigh, front_end
from hwmodel.jit.lanes import REGISTER_BITS, maximum, minimum
from hwmodel.jit.registers import registers
from hwmodel.jit.transfer import read, write
from tests.benchmarks import rivals
from tests.benchmarks.operations import operations_for_each_vector
from tests.helpers.designs import design, hard_words

COUNT = 102_400  # whole blocks of the batched C
TILE = REGISTER_BITS // 16

pytestmark = pytest.mark.benchmark(max_time=0.3, timer=time.process_time)


@pytest.fixture(params=["fse", "qrdm"])
def chosen(request, benchmark):
    benchmark.group = f"{request.param}: ways to the same bits"
    benchmark.extra_info["items"] = COUNT
    return design(encoder=request.param)


@pytest.fixture(scope="module")
def words(stimulus):
    return stimulus(design(), COUNT)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory, require):
    require("gcc")
    return rivals.c_model(tmp_path_factory.mktemp("baseline"), "baseline.c")


@pytest.fixture(scope="module")
def batched(tmp_path_factory, require):
    require("gcc")
    return [
        rivals.c_model(tmp_path_factory.mktemp("batched"), "baseline_batched.c", flags)
        for flags in rivals.BATCHED_FLAGS
    ]


def test_model(benchmark, turn, chosen, words):
    result = benchmark(chosen.model().encode_raw, *words)
    expected = chosen.reference().encode_raw(*(array[:5000] for array in words))
    assert_array_equal(result.metric[:5000], expected.metric)


def test_baseline_c(benchmark, turn, chosen, words, baseline):
    perturbation = benchmark(baseline, chosen.search.encoder, *words)
    assert_array_equal(perturbation, chosen.model().encode_raw(*words).perturbation)


@pytest.mark.parametrize("flags", range(len(rivals.BATCHED_FLAGS)), ids="flags{}".format)
def test_batched_c(benchmark, turn, chosen, flags, words, batched):
    perturbation = benchmark(batched[flags], chosen.search.encoder, *words)
    assert_array_equal(perturbation, chosen.model().encode_raw(*words).perturbation)


def test_matrices(benchmark, turn, chosen, words):
    system = chosen.system.golden
    L = front_end(chosen, Rayleigh(system, 0).take(0, COUNT // system.users)).matrices
    result = benchmark(chosen.model().encode, L, words[1])
    assert_array_equal(result.perturbation, chosen.model().encode_raw(*words).perturbation)


@pytest.mark.parametrize("side", ["held", "repeated"])
def test_hold(benchmark, turn, side, words):
    """`encode(L, s)` with each L held for 12 vectors, beside `encode_raw` with its words 12 times."""
    benchmark.group, fse, batch = "fse: a held L", design(), COUNT // 12
    L = front_end(fse, Rayleigh(fse.system.golden, 0).take(0, batch)).matrices[:batch]
    model, s = fse.model(), words[1][: 12 * batch]
    sides = {
        "held": partial(model.encode, L, s.reshape(batch, 12, 8)),
        "repeated": partial(model.encode_raw, model.quantize(L).repeat(12, axis=0), s),
    }
    t = benchmark(sides.pop(side)).perturbation
    assert_array_equal(t.ravel(), sides.popitem()[1]().perturbation.ravel())


def test_int64_words(benchmark, turn, chosen, words):
    """As `VectorSet.read` returns them."""
    result = benchmark(chosen.model().encode_raw, *(array.astype(np.int64) for array in words))
    assert_array_equal(result.metric, chosen.model().encode_raw(*words).metric)


@pytest.mark.parametrize("side", ["model", "c"])
def test_hard_words(benchmark, chosen, side, baseline):
    """Words that tie and overflow, which give the kernels fewer chances to stop early."""
    hard = [np.ascontiguousarray(array, np.int16) for array in hard_words(chosen, COUNT)]
    model = chosen.model()
    sides = {
        "model": lambda: model.encode_raw(*hard).perturbation,
        "c": lambda: baseline(chosen.search.encoder, *hard),
    }
    assert_array_equal(benchmark(sides.pop(side)), sides.popitem()[1]())


def test_verilator(benchmark, chosen, words, tmp_path, require):
    require("verilator")
    signals, expected = chosen.signals, chosen.model().encode_raw(*words)
    ports = rivals.packed(words[0], signals.coeff.width), rivals.packed(words[1], signals.symbol.width)
    perturbation, metric = benchmark.pedantic(rivals.verilated(chosen, tmp_path), ports, rounds=3)
    assert_array_equal(perturbation, rivals.packed(expected.perturbation, signals.perturbation.width))
    assert_array_equal(metric[:, 0], expected.metric)


@pytest.mark.parametrize(
    ("library", "count"), [(rivals.APyTypes, 10_000), (rivals.Fxpmath, 500)], ids=["APyTypes", "fxpmath"]
)
def test_library(benchmark, chosen, words, library, count):
    benchmark.extra_info["items"] = count
    some = [array[:count] for array in words]
    perturbation, metric = benchmark.pedantic(rivals.library_search, (library, chosen, *some), rounds=3)
    expected = chosen.model().encode_raw(*some)
    assert_array_equal(perturbation, expected.perturbation)
    assert_array_equal(metric, expected.metric)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="one core")
@pytest.mark.benchmark(max_time=0.3, timer=time.perf_counter)
@pytest.mark.parametrize("threads", [1, 2])
def test_threads(benchmark, turn, chosen, words, threads, monkeypatch):
    benchmark.group = f"{chosen.search.encoder}: threads"
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
    result = benchmark(chosen.model().encode_raw, *(np.tile(array, (20, 1)) for array in words))
    assert_array_equal(result.metric[-COUNT:], chosen.model().encode_raw(*words).metric)


@numba.njit
def twelve_operations(rounds, words):
    """Additions, minima and maxima in independent chains, with no memory traffic."""
    like = registers(np.int16(0), 1)
    a, b = read(like, words.view(np.uint8), 2, 0), read(like, words.view(np.uint8), 2, 1)
    c, d, e, f = a + 1, b + 2, a + 3, b + 4
    for _ in range(rounds):
        a, b = minimum(a, b) + c, maximum(a, b) + d
        c, d = minimum(c, d) + e, maximum(c, d) + f
        e, f = minimum(e, f) - a, maximum(e, f) - b
    write(words, 0, a ^ b ^ c ^ d ^ e ^ f)


def test_instruction_limit(benchmark, chosen, words, monkeypatch):
    """The time that the search's operations would take at the best rate that this machine shows."""
    tile, counts = chosen.model()._searcher.tile, []
    for first in range(0, 10 * tile, tile):
        with monkeypatch.context() as patch:
            counts.append(
                operations_for_each_vector(chosen, *(a[first : first + tile] for a in words), patch)
            )
    benchmark.extra_info["operations"] = operations = np.mean(counts)
    benchmark(twelve_operations, round(operations * COUNT / TILE / 12), np.arange(TILE + 1, dtype=np.int16))
