"""All of `prepare` for a carrier's 273 channels, beside fpylll's LLL alone."""

import time

import numpy as np
import pytest
from fpylll import GSO, LLL, IntegerMatrix

from hwmodel.channels import Rayleigh, front_end
from tests.helpers.designs import design
from tests.helpers.lattices import as_integers

pytestmark = pytest.mark.benchmark(group="prepare", timer=time.thread_time)

FORMATS = {"coeff": "s5/4", "weight": "s10/13", "sample": "s11/9"}
JOINT = design(qam=64, snr_db=29.0, joint=True, reduction=True, encoder="thp", candidates=3, **FORMATS)
CARRIER = 273


@pytest.fixture(scope="module")
def channels():
    return Rayleigh(JOINT.system.golden, 0).take(0, CARRIER)


@pytest.mark.parametrize("side", ["prepare", "fpylll"])
def test_a_carrier(benchmark, channels, turn, side):
    if side == "prepare":
        prepare = JOINT.model("transmitter").prepare
        assert benchmark.pedantic(
            prepare, [channels], iterations=10, rounds=10, warmup_rounds=1
        ).mixing.shape == (
            CARRIER,
            256,
        )
        return

    # fpylll at its fastest: machine integers and doubles, which take a quarter of `LLL.reduction`'s time.
    # Making its matrices is not timed.
    L = front_end(JOINT.replace({"system.reduction": False}), channels).matrices

    def lattices():
        return [
            [(as_integers(each, 20, "long"), IntegerMatrix.identity(16, int_type="long")) for each in L]
        ], {}

    def reduce(pairs):
        for basis, U in pairs:
            LLL.Reduction(GSO.Mat(basis, U=U, float_type="d"), delta=0.99)()
        return pairs

    U = np.array([[list(row) for row in U] for _, U in benchmark.pedantic(reduce, setup=lattices, rounds=10)])
    theirs = np.linalg.qr(L[..., ::-1] @ U.mT, mode="r").diagonal(axis1=1, axis2=2)
    ours = front_end(JOINT, channels).matrices.diagonal(axis1=1, axis2=2)
    assert np.sum(ours**2) == pytest.approx(np.sum(theirs**2), rel=0.015)
