"""Each new key beside the default design of its encoder, for each node and in lanes of the same width."""

import time

import pytest
from numpy.testing import assert_array_equal

from tests.benchmarks.targets import FAMILY
from tests.helpers.designs import design

# The default tree and formats, with just enough bits to need the wider lane.
PLAIN = {16: {}, 32: {"coeff": "s13/12"}}


@pytest.mark.benchmark(max_time=0.1, timer=time.process_time)
@pytest.mark.parametrize("side", ["new", "default"])
@pytest.mark.parametrize("name", FAMILY)
def test_key(benchmark, turn, stimulus, name, side):
    chosen = design(**FAMILY[name])
    lane_bits = chosen.model().lane_bits
    if side == "default":
        chosen = design(encoder=chosen.search.encoder, **PLAIN[lane_bits])
    benchmark.group, benchmark.extra_info["items"] = name, chosen.nodes
    model, (coeff, symbols) = chosen.model(), stimulus(chosen, 20_000)
    assert model.lane_bits == lane_bits
    result = benchmark(model.encode_raw, coeff, symbols)
    assert_array_equal(result.metric[:20], chosen.reference().encode_raw(coeff[:20], symbols[:20]).metric)
