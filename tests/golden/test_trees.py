"""The golden encoders of a design: other trees, other tie rules, and its own ordering."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import golden
from tests.helpers import exact
from tests.helpers.designs import design, family

WHOLE_NUMBERS = {"coeff": "s8/0", "distance": "u24/0", "metric": "u48/0"}


@settings(max_examples=150)
@given(family(most_nodes=300), st.integers(0, 99))
def test_trees_and_ties_follow_the_exact_model(drawn, seed):
    # Small whole numbers tie often, and are exact in floating point too.
    random, N, largest = np.random.default_rng(seed), drawn.levels, drawn.system.largest_symbol
    L = np.tril(random.integers(-2, 3, (4, N, N)))
    L[:, range(N), range(N)] = random.integers(0, 3, (4, N))
    s = random.choice(np.arange(-largest, largest + 1, 2), (4, N))
    tables = drawn.to_dict() | {"formats": WHOLE_NUMBERS}
    tables["search"].pop("magnitude", None)

    result = drawn.golden().encode(L, s)
    expected = [exact.encode(tables, *vector) for vector in zip(L[:, *np.tril_indices(N)], s, strict=True)]
    assert list(zip(result.perturbation.tolist(), result.metric, result.nodes, strict=True)) == expected


@pytest.mark.parametrize("form", ["golden", "model", "reference"])
@pytest.mark.parametrize(
    ("search", "rule"),
    [
        ({}, golden.fse_order),
        ({"encoder": "thp"}, golden.vblast_order),
        ({"children": [7, 2, 1]}, golden.fse_order),
        ({"children": [3, 2, 1]}, golden.vblast_order),
    ],
)
def test_the_link_orders_the_levels_as_the_design_says(form, search, rule):
    ordered, natural = (design(**search, ordering=on) for on in (True, False))
    system = ordered.system.golden
    channels = golden.rayleigh_channels(system, 300, np.random.default_rng(0))

    def errors(chosen, ordering=None):
        rng = np.random.default_rng(1)
        return golden.count_bit_errors(system, getattr(chosen, form)(), channels, 14, rng, ordering)

    assert_array_equal(errors(ordered), errors(natural, rule))
    assert (errors(ordered) != errors(natural)).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: golden.FSE(children=[8, 1]), "children must be at most 7, got 8"),
        (lambda: golden.QRDME(children=[]), "children must be an integer"),
        (lambda: golden.QRDME(survivors=[2, 0]), "survivors must be an integer of at least 1, got 0"),
        (lambda: golden.QRDME(survivors=[2, 2, 2]), "survivors lists 3 levels, but the tree has N = 2"),
        (lambda: golden.THP(slicer_order="up"), "slicer_order must be inward or"),
        (lambda: golden.FSE(metric_ties="any"), "metric_ties must be first or last"),
        (lambda: golden.FSE(candidates=9999, children=9999), "at most 10,000,000 branches"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make().encode([np.eye(2)], [[1, 1]])
