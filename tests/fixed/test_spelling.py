import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwmodel import Format
from tests.helpers.designs import formats

any_format = formats(True, 48) | formats(False, 48)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("  S10 / 9  HALF-UP Saturate ", "s10/9"),
        ("u8/6 wrap, floor", "u8/6 floor wrap"),
        ("fxp-s10/9", "s10/9"),
        ("FXP-U8/6 trunc", "u8/6 toward_zero"),
        ("fxp-s10/9 around", "s10/9 half_even"),
        ("ap_fixed<10,1,AP_RND,AP_SAT>", "s10/9"),
        ("ap_fixed< 10, 1, AP_RND_CONV, AP_SAT, 0 >", "s10/9 half_even"),
        ("ap_fixed<10,1>", "s10/9 floor wrap"),
        ("ap_ufixed<8,2,AP_RND_INF>", "u8/6 half_away wrap"),
        ("ap_ufixed<8,2,AP_TRN_ZERO,AP_SAT>", "u8/6 toward_zero"),
        ("ap_ufixed<8,0,AP_RND_MIN_INF,AP_WRAP>", "u8/8 half_down wrap"),
        ("ap_ufixed<8,8,AP_RND_ZERO,AP_SAT>", "u8/0 half_toward_zero"),
        ("(1,0,9)", "s10/9"),
        ("( false, 2, 6 ) Trunc_s None_s", "u8/6 floor wrap"),
        ("(0,3,7) ConvEven_s Sat_s", "u10/7 half_even"),
    ],
)
def test_spellings(text, meaning):
    assert str(Format.parse(text)) == meaning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Q7.8", "s15/8 .* s16/8"),
        ("UQ2.6", "write u8/6"),
        ("u8/6 truncate", "floor in hardware and toward_zero in fxpmath"),
        ("(0,2,6) trunc", "floor in hardware and toward_zero in fxpmath"),
        ("u8/6 half_evn", "did you mean half_even"),
        ("u8/6 nearest", "where ties go"),
        ("u8/6 floor ceil", "floor and ceil are both given"),
        ("ap_fixed<10,1,AP_RND,AP_SAT_SYM>", "AP_SAT_SYM is not modelled"),
        ("ap_fixed<10,1,AP_RND,AP_WRAP,2>", "unknown mode '2'"),
        ("ap_fixed<10,12>", "s10/-2 .* 0 to 32 fractional bits"),
        ("fxp-s10/9-complex", "unknown mode"),
        ("s0/0", "1 to 60 bits"),
        ("s10/9.5", "not a format"),
        ("10/9", "not a format"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        Format.parse(text)


@given(any_format, st.sampled_from([str.upper, str.title, str]), st.sampled_from([" ", "  ", "\t"]))
def test_every_spelling_of_a_format_reads_back(format, case, space):
    whole, modes = format.width - format.frac, f"{format.rounding} {format.overflow}"
    for text in (
        str(format),
        f"fxp-{format}",
        f"({int(format.signed)}, {whole - format.signed}, {format.frac}) {modes}",
        f"ap_{'' if format.signed else 'u'}fixed<{format.width}, {whole}, {modes.replace(' ', ', ')}>",
    ):
        assert Format.parse(case(f" {text} ").replace(" ", space)) == format


@given(any_format, st.integers(0, 20), st.text("su019/<>(),.- qé²\n", max_size=4))
def test_a_typo_is_read_or_refused_in_one_line(format, position, typo):
    text = str(format)[:position] + typo + str(format)[position:]
    try:
        outcome = str(Format.parse(text))
    except ValueError as error:
        outcome = str(error)
    assert "\n" not in outcome
