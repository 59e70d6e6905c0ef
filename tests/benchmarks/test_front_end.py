"""From 10,000 channels of (8, 2, 4) to their search matrices."""

import pytest
from numpy.testing import assert_allclose

import golden
from hwmodel.channels import Rayleigh, front_end
from tests.helpers.designs import design

pytestmark = pytest.mark.benchmark(group="front end")

SYSTEM = design().system.golden


@pytest.fixture(scope="module")
def channels():
    return Rayleigh(SYSTEM, 0).take(0, 10_000)


def test_front_end(benchmark, channels):
    assert benchmark(front_end, design(), channels).matrices.shape == (20_000, 8, 8)


def test_numpy_svd(benchmark, channels):
    """Block diagonalisation alone: the factorisation, which the compiled route includes, is not timed."""
    _, effective = benchmark(golden.block_diagonalize, SYSTEM, channels)
    expected = golden.search_matrix(golden.real_form(effective), SYSTEM.regularization(20.0))
    assert_allclose(front_end(design(), channels).matrices, expected.reshape(-1, 8, 8), atol=1e-7)
