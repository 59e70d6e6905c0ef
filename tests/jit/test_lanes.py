"""Lanes against NumPy, and the places where Numba's own integers surprise."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hwmodel.jit.lanes import REGISTER_BITS, clamp, maximum, minimum, signed_shift, where
from hwmodel.jit.registers import registers
from hwmodel.jit.transfer import read, write
from tests.helpers.designs import design

ROOT = Path(__file__).parents[2]
KERNEL_TESTS = "tests/blocks/encoder", "tests/blocks/transmitter/test_model.py"


@numba.njit
def apply_operations(lane, memory, out):
    pair = registers(lane, 2)
    count = out.shape[1]
    a, b = read(pair, memory, 8, 0), read(pair, memory, 8, count)
    results = (a + b, a - b, a * b, a >> 3, a << 3, -a, abs(a), a < b, a > 5, a == b, a & b | a ^ 1)
    more = (minimum(a, b), maximum(a, b), clamp(a, -9, 7), where(a < 0, b, 3), signed_shift(a, 3))
    for row, lanes in enumerate(results + more):
        write(out[row], 0, lanes)


@pytest.mark.parametrize("lane", [np.int16, np.int32, np.int64])
def test_operations(lane):
    limits = np.iinfo(lane)
    a, b = np.random.default_rng(0).integers(limits.min, limits.max, (2, REGISTER_BITS // limits.bits), lane)
    a[:5], b[:5] = [0, -1, limits.min, limits.max, 6], [0, 1, -1, limits.max, -6]
    ua, ub = a.view(f"u{a.itemsize}"), b.view(f"u{a.itemsize}")
    truths = [-holds.astype(lane) for holds in (a < b, a > 5, a == b)]
    expected = [a + b, a - b, a * b, ua >> 3, a << 3, -a, abs(a), *truths, a & b | a ^ 1]
    expected += [np.minimum(ua, ub), np.maximum(ua, ub), a.clip(-9, 7), np.where(a < 0, b, 3), a >> 3]
    out = np.empty((len(expected), len(a)), lane)
    apply_operations(lane(0), np.concatenate([a, b]).astype(np.int64).view(np.uint8), out)
    assert_array_equal(out, [row.astype(lane) for row in expected])


def test_bounds_checking_reaches_registers_and_reads():
    @numba.njit(boundscheck=True)
    def touch(memory, row, first):
        pair = registers(np.int16(0), 2)
        pair[row] = read(pair, memory, 2, first)

    memory = np.zeros(REGISTER_BITS // 8, np.uint8)
    touch(memory, 1, 0)
    for row, first in ((2, 0), (-1, 0), (0, 1)):
        with pytest.raises(IndexError):
            touch(memory, row, first)


def test_unsigned_words_do_not_become_floats_and_narrow_ones_do_not_wrap():
    # Numba adds uint64 and int64 as doubles, and NumPy multiplies int32 in 32 bits.
    wide = design(rx_antennas=1, qam=1024, candidates=1, coeff="s24/0", distance="u24/0", metric="u48/0")
    for dtype in (np.uint64, np.int32):
        result = wide.model().encode_raw(np.array([[500_001, 0, 1]], dtype), np.array([[31, 1]], dtype))
        assert result.metric.tolist() == [(31 * 500_001) ** 2 + 1]


def test_a_shift_by_the_whole_lane_moves_to_a_wider_one():
    # d² has 16 bits, all of them dropped.
    shifted = design(rx_antennas=1, coeff="s9/8", distance="u8/8", metric="u4/0 floor")
    assert shifted.model().lane_bits == 32
    assert shifted.model().encode_raw([[255, 0, 255]], [[1, 1]]).metric.tolist() == [0]


def has(feature):
    from llvmlite.binding import get_host_cpu_features

    return get_host_cpu_features().get(feature, False)


@pytest.mark.parametrize(
    "environment",
    [
        pytest.param(
            {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}, id="generic with bounds checks"
        ),
        pytest.param(
            {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"},
            # Where AVX2 is the widest that the processor has, all other tests run on it.
            marks=[pytest.mark.skipif(not has("avx2"), reason="this processor has no AVX2")]
            + [pytest.mark.slow] * (not has("avx512bw")),
            id="avx2",
        ),
        pytest.param({"NUMBA_BOUNDSCHECK": "1"}, id="bounds checks", marks=pytest.mark.slow),
    ],
)
def test_the_datapath_is_exact_on_other_builds(environment):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *KERNEL_TESTS]
    run = subprocess.run(command, env=os.environ | environment, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-3000:]
