"""What the encoders take, return and refuse."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from fxpmath import Fxp
from numpy.testing import assert_allclose, assert_array_equal

from hwmodel import Design
from tests.helpers.designs import design, hard_words

both_forms = pytest.mark.parametrize("form", [Design.reference, Design.model])
LANES = [design(), design(qam=64), design(distance="u20/6", metric="u40/7")]


def matrices(count, levels=8):
    random = np.random.default_rng(1)
    H = random.normal(size=(count, levels, levels))
    L = np.tril(np.linalg.inv(np.linalg.cholesky(H @ H.transpose(0, 2, 1) + 0.1 * np.eye(levels))))
    return L, random.choice([-1, 1], (count, levels))


@pytest.mark.parametrize("norm", ["l2", "l1"])
@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_wide_words_give_the_golden_result_in_the_units_of_L(encoder, norm):
    wide = design(encoder=encoder, norm=norm, coeff="s24/23", distance="u24/19", metric="u48/36")
    L, s = matrices(300)
    golden, model = wide.golden().encode(37 * L, s), wide.model().encode(37 * L, s)
    assert_array_equal(model.perturbation, golden.perturbation)
    assert_array_equal(model.nodes, golden.nodes)
    assert_allclose(model.metric, golden.metric, rtol=1e-4)


@pytest.mark.parametrize("chosen", LANES)
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", ">i2", ">i8"])
def test_any_integer_type_and_layout(chosen, dtype):
    coeff, symbols = hard_words(chosen, 150)
    coeff = coeff % 128 if dtype[0] == "u" else coeff.clip(-128, 127)
    expected = chosen.reference().encode_raw(coeff, symbols)
    for layout in (np.array, np.asfortranarray, lambda x: x.repeat(2, axis=1)[:, ::2]):
        result = chosen.model().encode_raw(layout(coeff.astype(dtype)), layout(symbols.astype("i1")))
        assert_array_equal(result.perturbation, expected.perturbation)
        assert_array_equal(result.metric, expected.metric)


@pytest.mark.parametrize("count", [1, 70])
def test_an_unsigned_word_with_its_top_bit_set_stays_positive(count):
    wide = design(rx_antennas=1, candidates=1, norm="l1", coeff="s18/0", distance="u18/0", metric="u20/0")
    coeff = np.array([[1, 40_000, 2]] * count, np.uint16)
    assert wide.model().encode_raw(coeff, [[1, 1]] * count).metric.tolist() == [1 + 40_002] * count


def test_the_callers_arrays_stay_writable_and_read_only_ones_are_taken():
    coeff, symbols = (words.astype(np.int16) for words in hard_words(design(), 100))
    L, _ = matrices(3)
    model = design().model()
    first = model.encode_raw(coeff, symbols)
    model.quantize(L)
    assert all(array.flags.writeable for array in (coeff, symbols, L))
    coeff.flags.writeable = False
    assert_array_equal(model.encode_raw(coeff, symbols.astype(float)).metric, first.metric)


@pytest.mark.parametrize("chosen", LANES)
def test_results_do_not_depend_on_the_batch_size(chosen):
    coeff, symbols = hard_words(chosen, 200)
    whole = chosen.model().encode_raw(coeff, symbols)
    for count in (0, 1, 15, 16, 17, 31, 33, 63, 64, 65, 129):
        part = chosen.model().encode_raw(coeff[:count], symbols[:count])
        assert_array_equal(part.perturbation, whole.perturbation[:count])
        assert_array_equal(part.metric, whole.metric[:count])
        assert part.nodes.tolist() == [56] * count


@pytest.mark.parametrize("chosen", [*LANES, design(rx_antennas=3, encoder="qrdm"), design(rx_antennas=5)])
@pytest.mark.parametrize("dtype", ["i2", "i8"])
def test_a_held_matrix_gives_what_repeated_words_give(chosen, dtype):
    for batch, hold in (70, 12), (65, 1), (3, 5), (1, 300), (67, 37), (130, 3), (0, 4), (4, 0):
        coeff, symbols = hard_words(chosen, batch)[0], hard_words(chosen, batch * hold, 1)[1]
        expected = chosen.model().encode_raw(coeff.repeat(hold, axis=0), symbols)
        words = coeff.astype(dtype), symbols.reshape(batch, hold, chosen.levels).astype(dtype)
        for form in [chosen.model(), chosen.reference()][: 1 + (batch < 5)]:
            for name, held in vars(form.encode_raw(*words)).items():
                flat = getattr(expected, name)
                assert_array_equal(held, flat.reshape(batch, hold, *flat.shape[1:]), strict=True)


@pytest.mark.parametrize("form", [Design.golden, Design.reference, Design.model])
@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
def test_every_form_holds_a_matrix(form, encoder):
    (L, _), (_, s), encode = matrices(70), matrices(210), form(design(encoder=encoder)).encode
    expected, held = encode(L.repeat(3, axis=0), s), encode(L, s.reshape(70, 3, 8))
    assert_array_equal(held.perturbation, expected.perturbation.reshape(70, 3, 8))
    assert_array_equal(held.metric, expected.metric.reshape(70, 3))
    with pytest.raises(ValueError, match=r"shape \(70, 6, 8\).* got \(35, 6, 8\)"):
        encode(L, s.reshape(35, 6, 8))


@both_forms
@pytest.mark.parametrize("word", [2, -3, 2**16])
def test_a_bad_symbol_is_named_under_a_held_matrix(form, word):
    symbols = np.full((70, 12, 8), -2)
    symbols[69, 11, 7] = word
    with pytest.raises(ValueError, match=rf"integers from -2 to 1, got s\[69, 11, 7\] = {word}"):
        form(design(symbols="any")).encode_raw(np.ones((70, 36), int), symbols)


@both_forms
@pytest.mark.parametrize("exponent", [-540, -500, 500, 520])
def test_the_metric_scales_with_the_matrix_to_the_ends_of_a_double(form, exponent):
    (L, s), encode = matrices(5), form(design()).encode
    with np.errstate(over="ignore"):
        expected = np.ldexp(encode(L, s).metric, 2 * exponent)
    assert_array_equal(encode(np.ldexp(L, exponent), s).metric, expected)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    qrdm = design(encoder="qrdm")
    coeff, symbols = hard_words(qrdm, 100)
    expected = np.tile(qrdm.reference().encode_raw(coeff, symbols).metric, 1003)
    model, many = qrdm.model(), (np.tile(coeff, (1003, 1)), np.tile(symbols, (1003, 1)))
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        with ThreadPoolExecutor(2) as callers:
            for result in callers.map(lambda _: model.encode_raw(*many), range(2)):
                assert_array_equal(result.metric, expected)


@both_forms
def test_fxp_arrays(form):
    default = design()
    coeff, symbols = hard_words(default, 20)
    result = form(default).encode_raw(default.formats.coeff.to_fxp(coeff), Fxp(symbols, dtype="fxp-s4/2"))
    assert_array_equal(result.metric, default.reference().encode_raw(coeff, symbols).metric)
    with pytest.raises(ValueError, match="format s10/9, got fxp-s12/9"):
        form(default).encode_raw(Fxp(coeff / 512, dtype="fxp-s12/9"), symbols)


@pytest.mark.parametrize("chosen", LANES)
def test_the_kernels_see_one_bad_word_anywhere(chosen):
    format, model, count = chosen.formats.coeff, chosen.model(), 67
    beyond = [format.max_word + 1, format.min_word - 1, 2**15, 2**16 + 1, 2**32 + 1, -(2**63), 2**63 - 1]
    largest = chosen.system.largest_symbol
    off_grid = [0, 2, largest + 2, -largest - 2, 2**16 + 1, 2**32 - 1]
    for position, word in zip(range(0, count * 36, 35), itertools.cycle(beyond)):
        coeff = np.ones((count, 36), np.int64)
        coeff.flat[position] = word
        with pytest.raises(
            ValueError, match=rf"coeff\[{position // 36}, {position % 36}\] is {word}, outside"
        ):
            model.encode_raw(coeff, np.ones((count, 8), int))
    for position, word in zip(range(0, count * 8, 7), itertools.cycle(off_grid)):
        symbols = np.ones((count, 8), np.int64)
        symbols.flat[position] = word
        with pytest.raises(ValueError, match=rf"s\[{position // 8}, {position % 8}\] = {word}"):
            model.encode_raw(np.ones((count, 36), int), symbols)
    for position in (0, 2, 5, 9, 14, 20, 27, 35):
        coeff = np.ones((count, 36), np.int16)
        coeff[-1, position] = -1
        with pytest.raises(ValueError, match=rf"coeff\[66, {position}\] is -1, but it is on the diagonal"):
            model.encode_raw(coeff, np.ones((count, 8), int))


@both_forms
@pytest.mark.parametrize(
    ("coeff", "symbols", "message"),
    [
        (np.full((1, 36), 2**64 - 1, np.uint64), [[1] * 8], "is 18446744073709551615, outside s10/9"),
        (np.full((1, 36), 0x3FF, np.uint16), [[1] * 8], "values, not bit patterns"),
        (np.ones((1, 36)), [[1] * 8], "integer words, got float64"),
        (np.ones(36, int), [1] * 8, r"\(batch, 36\) words, got \(36,\)"),
        (np.ones((2, 36), int), [[1] * 8], r"shape \(2, 8\)"),
        (np.ones((1, 36), int), [[1.5] * 8], "odd integers from -1 to 1"),
    ],
)
def test_bad_raw_input(form, coeff, symbols, message):
    with pytest.raises(ValueError, match=message):
        form(design()).encode_raw(coeff, symbols)


@both_forms
@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        ((2, 5, 1), np.nan, r"finite, got L\[2, 5, 1\] = nan"),
        ((1, 0, 7), np.inf, r"finite, got L\[1, 0, 7\] = inf"),
        ((0, 1, 2), 0.01, r"lower triangular, got L\[0, 1, 2\]"),
        ((2, 3, 3), -1.0, r"not be negative, got L\[2, 3, 3\]"),
    ],
)
def test_bad_matrices(form, index, value, message):
    L, s = matrices(3)
    L[index] = value
    with pytest.raises(ValueError, match=message):
        form(design()).encode(L, s)


@both_forms
def test_matrices_of_another_size(form):
    with pytest.raises(ValueError, match=r"\(batch, 8, 8\) for this design, got \(3, 4, 4\)"):
        form(design()).encode(*matrices(3, levels=4))


@both_forms
@pytest.mark.parametrize("scale", [1, 2.0**-1040, 2.0**-950, 2.0**1000])
@pytest.mark.parametrize("dtype", [np.float64, ">f8"])
def test_rounding_noise_above_the_diagonal_is_taken_and_no_more(form, scale, dtype):
    L = np.tile([[1.5, 1.5 * 2.0**-32], [-1.0, -0.0]], (70, 1, 1)) * scale
    encoder = form(design(rx_antennas=1))
    assert encoder.quantize(L.astype(dtype)).tolist() == [[384, -256, 0]] * 70
    L[41, 0, 1] = np.nextafter(L[41, 0, 1], np.inf)
    with pytest.raises(ValueError, match=r"lower triangular, got L\[41, 0, 1\]"):
        encoder.quantize(L.astype(dtype))


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.longdouble, np.int32])
def test_matrices_of_any_real_type_and_layout(dtype):
    L, s = matrices(70)
    L = np.asfortranarray((50 * L).astype(dtype))
    expected, result = design().reference().encode(L, s), design().model().encode(L, s)
    assert_array_equal(result.perturbation, expected.perturbation)
    assert_array_equal(result.metric, expected.metric, strict=True)
    assert design().model().encode(L[:0], s[:0]).perturbation.shape == (0, 8)
