"""Rounding and overflow against two other libraries, and where they are usually got wrong."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from apytypes import APyFixedArray, OverflowMode, QuantizationMode
from fxpmath import Fxp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hwmodel import Format
from hwmodel.fixed import Overflow, Rounding

ORACLE_MODES = {
    "floor": ("floor", QuantizationMode.TRN),
    "ceil": ("ceil", QuantizationMode.TRN_INF),
    "toward_zero": ("trunc", QuantizationMode.TRN_ZERO),
    "half_up": ("nearest_posinf", QuantizationMode.RND),
    "half_down": ("nearest_neginf", QuantizationMode.RND_MIN_INF),
    "half_away": ("nearest_away", QuantizationMode.RND_INF),
    "half_toward_zero": ("nearest_zero", QuantizationMode.RND_ZERO),
    "half_even": ("around", QuantizationMode.RND_CONV),
}
SMALL = [(width, frac) for width in range(1, 6) for frac in range(width + 1)]
WORDS = np.arange(-1024, 1024)
every_mode = pytest.mark.parametrize(("rounding", "overflow"), list(itertools.product(Rounding, Overflow)))


@every_mode
def test_every_small_format_against_fxpmath(rounding, overflow):
    for signed, (width, frac) in itertools.product((True, False), SMALL):
        format, values = Format(signed, width, frac, rounding, overflow), WORDS / 2 ** (frac + 3)
        modes = {"rounding": ORACLE_MODES[rounding][0], "overflow": str(overflow)}
        expected = np.asarray(Fxp(values, signed, width, frac, **modes).val).astype(int)
        assert_array_equal(format.quantize(values), expected, err_msg=str(format))


@every_mode
def test_every_small_format_against_apytypes(rounding, overflow):
    modes = ORACLE_MODES[rounding][1], OverflowMode.SAT if overflow == "saturate" else OverflowMode.WRAP
    for (width, frac), source_frac in itertools.product(SMALL, range(9)):
        source = APyFixedArray((WORDS & 0x7FF).tolist(), bits=11, frac_bits=source_frac)
        expected = source.cast(width - frac, frac, *modes).to_numpy() * 2**frac
        format = Format(True, width, frac, rounding, overflow)
        assert_array_equal(format.fit(format.align(WORDS, source_frac)), expected, err_msg=str(format))
        assert_array_equal(format.quantize(WORDS / 2**source_frac), expected, err_msg=str(format))


@pytest.mark.parametrize("rounding", Rounding)
def test_the_hardware_bias_rounds_as_the_definition_does(rounding):
    for dropped in range(1, 6):
        bias = np.where(WORDS < 0, rounding.bias(dropped, negative=True), rounding.bias(dropped))
        odd = (WORDS >> dropped) & (rounding == "half_even")
        assert_array_equal(
            (WORDS + bias + odd) >> dropped, Format(True, 16, 0, rounding).align(WORDS, dropped)
        )


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 60), st.booleans(), st.data())
def test_any_float_against_exact_fractions(value, width, signed, data):
    frac, overflow = data.draw(st.integers(0, width)), data.draw(st.sampled_from(Overflow))
    exact, low = Fraction(value) * 2**frac, -(2 ** (width - 1)) * signed
    rounded = {
        "half_even": round(exact),
        "half_up": math.floor(exact + Fraction(1, 2)),
        "ceil": math.ceil(exact),
    }
    for rounding, word in rounded.items():
        fitted = (
            (word - low) % 2**width + low
            if overflow == "wrap"
            else sorted([low, word, low + 2**width - 1])[1]
        )
        assert Format(signed, width, frac, rounding, overflow).quantize(value) == fitted


@pytest.mark.parametrize(
    ("format", "value", "word"),
    [
        ("s8/0 half_up", 0.49999999999999994, 0),
        ("s8/0 half_down", -0.49999999999999994, 0),
        ("s8/0 half_even", -13 / 4, -3),
        ("s4/0 wrap", -9, 7),
        ("s10/9", 1e30, 511),
        ("s10/9", -np.inf, -512),
        ("u48/43", np.inf, 2**48 - 1),
        ("s10/9 wrap", 1e30, 0),
        ("s60/0", 2**58 + 1, 2**58 + 1),
        ("u48/43 wrap", 2**62 + 3, 3 << 43),
        ("u48/43", 2**47, 2**48 - 1),
        ("s8/0", -(2**63), -128),
    ],
)
def test_the_usual_slips(format, value, word):
    assert Format.parse(format).quantize([value]).tolist() == [word]


def test_a_tie_test_looks_at_every_dropped_bit():
    assert Format.parse("s8/0 half_even").align(np.array([-13, -14, -15, -10]), 2).tolist() == [
        -3,
        -4,
        -4,
        -2,
    ]


@pytest.mark.parametrize(
    ("format", "values", "message"),
    [
        ("s10/9", [[0, 0], [np.nan, 0]], r"no word for nan, at index \[1, 0\]"),
        ("s10/9 wrap", [0, np.inf], r"no word for inf, at index \[1\]"),
        ("s10/9", [1j], "got complex128"),
    ],
)
def test_values_without_a_word(format, values, message):
    with pytest.raises(ValueError, match=message):
        Format.parse(format).quantize(values)


@every_mode
@pytest.mark.parametrize("shape", [(True, 10, 9), (False, 48, 43), (True, 60, 0)])
def test_fxp_round_trip(rounding, overflow, shape):
    format = Format(*shape, rounding, overflow)
    words = [format.min_word, 1, format.max_word]
    fxp = format.to_fxp(words)
    assert (fxp.config.rounding, fxp.get_val()[1]) == (ORACLE_MODES[rounding][0], 2.0**-format.frac)
    assert Format.from_fxp(fxp) == format
    assert format.words_of(fxp).tolist() == words


def test_to_fxp_refuses_words_that_fxpmath_would_clamp():
    with pytest.raises(ValueError, match="from -512 to 511"):
        Format.parse("s10/9").to_fxp([512])
