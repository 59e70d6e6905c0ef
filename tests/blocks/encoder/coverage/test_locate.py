"""Wrong responses lead back to the level that gave them."""

import numpy as np
import pytest

from hwmodel.blocks.encoder.coverage import raw_stimulus, suspects
from tests.helpers.designs import design

DESIGNS = [design(rx_antennas=2, candidates=3, encoder=encoder) for encoder in ("fse", "qrdm")]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("word", "level"), [(1, 1), (4, 2), (8, 3)])
@pytest.mark.parametrize("with_metric", [True, False])
def test_a_stuck_input_bit_is_named(design, word, level, with_metric):
    coeff, symbols = raw_stimulus(design, 0, 0, 400)
    seen = coeff.copy()
    seen[:, word] |= 1 << 7
    result = design.reference().encode_raw(seen, symbols)
    first = suspects(design, coeff, symbols, result.perturbation, result.metric if with_metric else None)[0]
    assert first.level == level
    assert str(first).startswith(f"level {level}, inputs: bit 7 of coeff[{word}] is stuck at 1 (gives every")


def test_a_slip_in_every_copy_of_the_node_is_named():
    good = DESIGNS[0]
    coeff, symbols = raw_stimulus(good, 0, 0, 1000)
    result = good.replace({"search.magnitude": "ones_complement"}).reference().encode_raw(coeff, symbols)
    first = suspects(good, coeff, symbols, result.perturbation, result.metric)[0]
    assert (first.level, first.site, first.exact) == (None, "every level", True)


@pytest.mark.parametrize("design", DESIGNS)
def test_right_responses_and_noise_name_no_site(design):
    coeff, symbols = raw_stimulus(design, 0, 0, 300)
    result, rng = design.reference().encode_raw(coeff, symbols), np.random.default_rng(0)
    assert suspects(design, coeff, symbols, result.perturbation, result.metric) == []
    noise = rng.integers(-1, 2, symbols.shape), rng.integers(1024, size=300)
    assert suspects(design, coeff, symbols, *noise) == []
