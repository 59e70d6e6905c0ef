"""A sweep of 100 formats beside one of a single point, in one process and without files.

Start-up and plots would count twenty times for single runs and once for the sweep, so they are left out.
"""

import pytest

from hwmodel import sweep
from tests.helpers.designs import design

pytestmark = pytest.mark.benchmark(group="sweep")

GRIDS = {
    1: {},
    100: {
        "formats.coeff.width": range(6, 11),
        "formats.distance.width": range(5, 9),
        "formats.metric.width": range(6, 11),
    },
}


@pytest.mark.parametrize("points", GRIDS)
def test_sweep(benchmark, points):
    sweep(design(), GRIDS[points], target_ber=0.01, count=1000)  # compiles each lane width
    result = benchmark.pedantic(sweep, (design(), GRIDS[points]), rounds=2)
    assert [point.status for point in result.points] == ["ok"] * points
