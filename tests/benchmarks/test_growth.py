"""How the model's time grows with the design. With 10,000 vectors, 100 µs is 10 ns a vector."""

import time

import pytest
from numpy.testing import assert_array_equal

from tests.helpers.designs import design

WIDTHS = {
    16: {},
    32: {"coeff": "s16/15", "distance": "u14/12", "metric": "u20/17"},
    64: {"coeff": "s24/23", "distance": "u24/22", "metric": "u48/44"},
}
GROWTH = [
    *((f"N={2 * rx}", encoder, {"rx_antennas": rx}) for encoder in ("fse", "qrdm") for rx in (2, 4, 8, 16)),
    *((f"T={t}", encoder, {"candidates": t}) for encoder in ("fse", "qrdm") for t in (3, 7, 15)),
    *((f"M={m}", "qrdm", {"survivors": m}) for m in (2, 7, 16, 64)),
    *((f"lane={bits}", encoder, WIDTHS[bits]) for encoder in ("fse", "qrdm") for bits in WIDTHS),
]


@pytest.mark.benchmark(max_time=0.3, timer=time.process_time)
@pytest.mark.parametrize(("point", "encoder", "keys"), GROWTH, ids=[f"{row[1]}-{row[0]}" for row in GROWTH])
def test_growth(benchmark, stimulus, point, encoder, keys):
    benchmark.group = f"{encoder}: growth with {point.partition('=')[0]}"
    chosen = design(encoder=encoder, **keys)
    coeff, symbols = stimulus(chosen, 10_000)
    result = benchmark(chosen.model().encode_raw, coeff, symbols)
    assert_array_equal(result.metric[:20], chosen.reference().encode_raw(coeff[:20], symbols[:20]).metric)
