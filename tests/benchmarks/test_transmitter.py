"""The transmitter beside batched C, on the same prepared channels and one thread."""

import time

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hwmodel.channels import Rayleigh
from hwmodel.jit.lanes import do_not_unroll
from hwmodel.jit.pairs import pair_registers, times_pair
from hwmodel.jit.transfer import read, write
from tests.benchmarks import rivals
from tests.helpers.designs import design

pytestmark = pytest.mark.benchmark(max_time=0.2, timer=time.process_time)

FORMATS = {"coeff": "s5/4", "weight": "s11/13", "sample": "s11/9"}
JOINT = design(qam=64, snr_db=29.0, joint=True, reduction=True, encoder="thp", candidates=3, **FORMATS)
CHANNELS = {"carrier": 273, "batch": 4096}
HOLD = 12


@pytest.fixture(scope="module")
def in_c(tmp_path_factory, require):
    require("gcc")
    folder = tmp_path_factory.mktemp("transmitter")
    library = rivals.c_library(folder, "baseline_transmitter.c", rivals.BATCHED_FLAGS[0])

    def transmit(symbol, coeff, mixing, weight):
        sample = np.empty_like(symbol)
        rivals.call(library.transmit, symbol, coeff, mixing, weight, sample)
        return sample

    return transmit


@pytest.mark.parametrize("side", ["raw", "c", "complex"])
@pytest.mark.parametrize("size", CHANNELS)
def test_transmit(benchmark, turn, size, side, in_c):
    channels, model = CHANNELS[size], JOINT.model("transmitter")
    benchmark.group, benchmark.extra_info["items"] = f"transmitter: {channels} channels", channels * HOLD
    prepared = model.prepare(Rayleigh(JOINT.system.golden, 0).take(0, channels))
    words = {
        name: np.ascontiguousarray(getattr(prepared, name), np.int16)
        for name in ("coeff", "mixing", "weight")
    }
    words["symbol"] = symbol = np.random.default_rng(0).choice(
        np.arange(-7, 8, 2, np.int16), (channels, HOLD, 16)
    )
    if side == "complex":
        x = benchmark(model.transmit, prepared, symbol[..., :8] + 1j * symbol[..., 8:])
        assert_array_equal(np.dstack([x.real, x.imag]) * 2**9, in_c(**words))
    else:
        sides = {"raw": model.transmit_raw, "c": in_c}
        assert_array_equal(benchmark(sides.pop(side), **words), sides.popitem()[1](**words))


@numba.njit
def multiply_adds(rounds, words, out):
    """Eight paired multiply-adds in each round, in independent chains, on words in the nearest cache."""
    column = read(pair_registers(words, 1), words.view(np.uint8), 4, 0)
    a = b = c = d = e = f = g = h = column - column
    for n in range(rounds):
        do_not_unroll()
        first = n & 15
        a, b = a + times_pair(column, words, first), b + times_pair(column, words, first + 2)
        c, d = c + times_pair(column, words, first + 4), d + times_pair(column, words, first + 6)
        e, f = e + times_pair(column, words, first + 8), f + times_pair(column, words, first + 10)
        g, h = g + times_pair(column, words, first + 12), h + times_pair(column, words, first + 14)
    write(out, 0, a + b + c + d + e + f + g + h)


@pytest.mark.parametrize("side", ["precoder", "limit"])
def test_products(benchmark, turn, side):
    """The precoder's 256 products for a vector are eight such instructions with AVX-512."""
    benchmark.group, channels = "transmitter: the precoder", CHANNELS["batch"]
    weight, u = np.ones((channels, 256), np.int16), np.ones((channels, HOLD, 16), np.int16)
    if side == "precoder":
        benchmark(JOINT.model("transmitter")._precode, weight, u, HOLD, out := np.empty_like(u))
        assert (out == 1).all()
    else:
        multiply_adds(1, u.ravel(), out := np.empty(16, np.int32))  # compiles
        benchmark(multiply_adds, channels * HOLD, u.ravel(), out)
        assert (out == 16 * channels * HOLD).all()
