"""Both forms of the model against independent cases, and against each other."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hwmodel import Design
from hwmodel.fixed import Rounding
from tests.helpers import exact
from tests.helpers.cases import COEFFICIENT_CASES, DATAPATH_CASES, FAMILY_CASES
from tests.helpers.designs import design, designs, family, formats, hard_words

both_forms = pytest.mark.parametrize("form", [Design.reference, Design.model])


def assert_forms_agree(design, count=70, seed=0):
    coeff, symbols = hard_words(design, count, seed)
    expected, actual = (form.encode_raw(coeff, symbols) for form in (design.reference(), design.model()))
    assert_array_equal(actual.perturbation, expected.perturbation, strict=True)
    assert_array_equal(actual.metric, expected.metric, strict=True)


@both_forms
@pytest.mark.parametrize("case", DATAPATH_CASES + FAMILY_CASES)
def test_independent_cases(form, case):
    result = form(Design.from_dict(case["design"])).encode_raw(case["coeff"], case["symbols"])
    assert result.perturbation.tolist() == case["perturbation"]
    assert result.metric.tolist() == case["metric"]
    assert (result.nodes == case.get("nodes", result.nodes)).all()


@pytest.mark.parametrize("case", FAMILY_CASES)
def test_the_exact_model_matches_the_independent_cases(case):
    vectors = zip(case["coeff"], case["symbols"], case["perturbation"], case["metric"], strict=True)
    for coeff, symbols, t, metric in vectors:
        assert exact.encode(case["design"], coeff, symbols) == (t, metric, case["nodes"])


@settings(max_examples=100)
@given(family(12, 9, 14, most_nodes=300) | family(most_nodes=300), st.integers(0, 99))
def test_both_forms_equal_the_exact_model(drawn, seed):
    words = hard_words(drawn, 6, seed)
    expected = [exact.encode(drawn.to_dict(), *vector) for vector in zip(*words, strict=True)]
    for form in drawn.reference(), drawn.model():
        result = form.encode_raw(*words)
        assert list(zip(result.perturbation.tolist(), result.metric, result.nodes, strict=True)) == expected


@both_forms
@pytest.mark.parametrize("case", COEFFICIENT_CASES)
def test_independent_coefficient_words(form, case):
    for format, words in case["words"].items():
        assert form(design(rx_antennas=1, coeff=format)).quantize([case["L"]]).tolist() == [words]


@both_forms
@pytest.mark.parametrize(
    ("encoder", "t", "word"), [("thp", [0, 0], 46), ("fse", [-1, 0], 4), ("qrdm", [-1, 0], 4)]
)
def test_worked_example(form, encoder, t, word):
    small = design(rx_antennas=1, candidates=3, encoder=encoder, coeff="s6/5", distance="u6/4", metric="u8/5")
    result = form(small).encode([[[0.2, 0], [0.7, 1.7]]], [[1, 1]])
    assert result.perturbation.tolist() == [t]
    assert result.metric.tolist() == [word / 32 * 2**2]  # L was halved


def test_trace_of_the_worked_example():
    small = design(rx_antennas=1, candidates=3, coeff="s6/5", distance="u6/4", metric="u8/5")
    trace = small.reference().trace([[3, 11, 27]], [[1, 1]])
    words = [[x[0].tolist() for x in (n.candidate, n.error, n.distance, n.metric)] for n in trace.levels]
    assert words == [
        [[0, -1, 1], [3, -9, 15], [2, 5, 8], [1, 3, 8]],
        [[0, 0, -1], [38, -6, -26], [19, 3, 13], [46, 4, 29]],
    ]
    assert trace.winner.tolist() == [1]


@both_forms
def test_a_left_shift_past_64_bits_saturates_or_wraps(form):
    # e = 2^22 + 1 gives d² = 2^44 + 2^23 + 1, and 43 more bits. Only its last five bits fit the metric.
    for overflow, word in (("saturate", 2**48 - 1), ("wrap", 2**43)):
        wide = design(
            rx_antennas=1, candidates=1, coeff="s24/0", distance="u24/0", metric=f"u48/43 {overflow}"
        )
        assert form(wide).encode_raw([[2**22 + 1, 0, 0]], [[1, 1]]).metric.tolist() == [word]


@both_forms
def test_sort_keys_above_53_bits_are_exact(form):
    # With the slot and the position, these keys take 58 bits, and a double would drop the position.
    keys = {"coeff": "s24/0", "distance": "u24/0", "metric": "u48/0", "candidates": 15, "survivors": 64}
    wide = design(rx_antennas=2, encoder="qrdm", **keys)
    big = 2**23 - 1
    result = form(wide).encode_raw([[big, 0, big, 0, 0, big, 0, 0, 0, 1]], [[1, -1, 1, 1]])
    assert (result.perturbation.tolist(), result.metric.tolist()) == ([[0, 0, 0, 0]], [3 * big**2 + 1])


@both_forms
@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_equal_metrics_go_to_the_first_in_order(form, encoder):
    tied = design(encoder=encoder, candidates=15, full_levels=2, survivors=64)
    result = form(tied).encode_raw(np.zeros((3, 36), int), np.ones((3, 8), int))
    assert not result.perturbation.any()


@pytest.mark.parametrize(
    ("lane_bits", "candidates"),
    [
        (16, designs(11, 8, 13, qam=(4, 16))),
        (32, designs(22, 16, 29)),
        (64, designs()),
        (16, family(9, 8, 12, qam=(4, 16))),
        (32, family(20, 16, 29)),
        (64, family()),
    ],
)
@settings(max_examples=80)
@given(data=st.data(), seed=st.integers(0, 99))
def test_forms_agree_in_every_lane_width(lane_bits, candidates, data, seed):
    drawn = data.draw(candidates)
    assume(drawn.model().lane_bits == lane_bits)
    assert_forms_agree(drawn, count=70 if drawn.nodes < 5000 else 5, seed=seed)


@settings(max_examples=60)
@given(designs(8, 6, 8) | family(8, 6, 8), st.data())
def test_forms_agree_on_the_widest_format_that_each_lane_takes(start, data):
    name, format = data.draw(st.sampled_from(list(start.formats)))
    most = {"product": 32, "offset": 32, "increment": 48, "metric": 48}.get(name, 24)
    widest = {}
    for width in range(format.width, most + 1):
        wider = start.replace({f"formats.{name}": str(format).replace(f"{format.width}/", f"{width}/")})
        widest[wider.model().lane_bits] = wider
    for edge in widest.values():
        assert_forms_agree(edge, count=70 if edge.nodes < 2000 else 3)


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize(
    "search",
    [
        {"encoder": "qrdm", "candidates": 15, "survivors": 64},
        {"encoder": "fse", "candidates": 15, "full_levels": 3},
        {"encoder": "thp", "candidates": 15},
    ],
)
def test_forms_agree_at_every_limit_at_once(search, overflow):
    formats = {"coeff": "s24/23", "distance": f"u24/14 {overflow}", "metric": f"u48/26 {overflow}"}
    assert_forms_agree(design(rx_antennas=16, qam=1024, **search, **formats), count=17)


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
@pytest.mark.parametrize(("qam", "rx_antennas"), [(4, 1), (4, 4), (16, 16), (1024, 16)])
def test_any_symbols_fit_the_lanes_at_every_coefficient_width(encoder, qam, rx_antennas):
    # The symbol −τ/2 is larger than any odd one: at 4-QAM it doubles the sums.
    keys = {"candidates": 3, "symbols": "any", "distance": "u7/0", "metric": "u8/0", "norm": "l1"}
    by_width = (
        design(encoder=encoder, qam=qam, rx_antennas=rx_antennas, coeff=f"s{width}/0", **keys)
        for width in range(2, 25)
    )
    for widest in {each.model().lane_bits: each for each in by_width}.values():
        assert_forms_agree(widest, count=200)


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_the_default_design_is_exact_in_16_bit_lanes(encoder):
    default = design(encoder=encoder)
    assert default.model().lane_bits == 16
    assert_forms_agree(default, count=5000)


@settings(max_examples=40)
@given(designs())
def test_thp_is_qrdm_with_one_survivor_when_both_formats_saturate(drawn):
    assume(drawn.formats.distance.saturates and drawn.formats.metric.saturates)
    words = hard_words(drawn, 70)
    thp = drawn.replace({"search.encoder": "thp"}).model().encode_raw(*words)
    qrdm = drawn.replace({"search.encoder": "qrdm", "search.survivors": 1}).model().encode_raw(*words)
    assert_array_equal(thp.perturbation, qrdm.perturbation)


@settings(max_examples=60)
@given(formats(True, 24), st.sampled_from([-1070, -1030, -500, 0, 3, 500, 1023]), st.integers(0, 99))
def test_forms_quantise_alike(format, exponent, seed):
    random = np.random.default_rng(seed)
    halves = np.round(random.uniform(-1, 1, (200, 4, 4)) * 2 ** (format.frac + 1)) / 2 ** (format.frac + 1)
    near_ties = np.nextafter(halves, halves + random.integers(-1, 2, halves.shape))
    tiny = random.choice([1, 1, 1, 2.0**-31, 2.0**-32, 2.0**-33], halves.shape)
    L = np.tril(np.ldexp(near_ties * tiny, exponent))
    L[:, range(4), range(4)] = np.abs(L[:, range(4), range(4)])
    drawn = design(rx_antennas=2, coeff=format)
    assert_array_equal(drawn.model().quantize(L), drawn.reference().quantize(L), strict=True)


@both_forms
@pytest.mark.parametrize("rounding", [Rounding.FLOOR, Rounding.CEIL])
def test_the_noise_floor_is_relative_to_the_largest_entry(form, rounding):
    sign = 1 if rounding is Rounding.CEIL else -1
    edge = sign * 0.75 * 2.0**-32
    L = [[[0.75, 0], [value, 0.5]] for value in (edge, np.nextafter(edge, 0))]
    assert form(design(rx_antennas=1, coeff=f"s6/5 {rounding}")).quantize(L)[:, 1].tolist() == [sign, 0]
