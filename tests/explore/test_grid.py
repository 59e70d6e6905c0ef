import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwmodel.cli.sweep import parse_axis
from hwmodel.explore.grid import Grid, value_of
from hwmodel.explore.points import pareto_front
from tests.helpers.designs import design


def values(key, *axes):
    return [value_of(one, key) for one in Grid.of(design(), dict(map(parse_axis, axes))).designs]


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        (["formats.distance.width=6:8"], ["u6/4", "u7/5", "u8/6"]),
        (["formats.distance.frac=5,7"], ["u8/5", "u8/7"]),
        (["formats.distance.integer=1"], ["u8/7"]),
        (["formats.distance.integer=1,2", "formats.distance.frac=3,4"], ["u4/3", "u5/4", "u5/3", "u6/4"]),
        ([" Formats.Distance.Rounding = Floor, 'half_even' "], ["u8/6 floor", "u8/6 half_even"]),
        (["formats.distance.overflow=[wrap]", "formats.distance=u5/4"], ["u5/4 wrap"]),
        (["formats.distance=ap_ufixed<6,2,AP_RND,AP_SAT>, u6/4,u7/4 floor"], ["u6/4", "u7/4 floor"]),
        (["system.qam=QPSK,16-QAM"], ["u8/6", "u9/6"]),
    ],
)
def test_axes_as_people_type_them(axes, expected):
    assert values("formats.distance", *axes) == expected


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        ("2,4", [2, 4]),
        ("[2,4]", [2, 4]),
        ("[[3,1],[2,2,1]]", ["[3, 1]", "[2, 2, 1]"]),
        (" [3, 1], [2, 2, 1] ", ["[3, 1]", "[2, 2, 1]"]),
        ("[[3,1]]", ["[3, 1]"]),
        ("[1:2, [3,1], default]", [1, 2, "[3, 1]", "default"]),
    ],
)
def test_lists_by_level(listed, expected):
    assert values("search.children", "search.encoder=qrdm", f"search.children={listed}") == expected


def test_the_fields_of_an_exact_format_start_from_the_format_that_loses_nothing():
    # A product is at most 512 x 13 steps of 2^-9, and the square of a u8/6 is a u16/12.
    assert values("formats.product", "formats.product.width=14,10") == ["s14/9", "s10/5"]
    assert values("formats.increment", "formats.increment.rounding=floor") == ["u16/12 floor"]
    assert values("formats.offset", "formats.offset=exact,s12/9 wrap") == ["exact", "s12/9 wrap"]


@pytest.mark.parametrize(
    ("axes", "warning"),
    [
        (
            ["search.survivors=2,4"],
            "search.survivors has no effect when search.encoder is fse, so those rows",
        ),
        (["search.full_levels=1,2", "search.encoder=fse,qrdm,thp"], "search.encoder is qrdm or thp, so"),
        (["search.full_levels=1,2", "search.children=[[2,1]]"], "is fse and search.children is given"),
        (["search.candidates=3:3:9"], "for MATLAB's meaning, write 3:9:3"),
        (["search.survivors=2,4", "search.encoder=qrdm"], None),
    ],
)
def test_a_grid_that_may_not_be_what_was_meant_draws_a_warning(caplog, axes, warning):
    values("search.encoder", *axes)
    assert warning in caplog.text if warning else caplog.text == ""


def test_a_range_includes_its_last_value():
    assert values("search.candidates", "search.candidates=3:9:2,13") == [3, 5, 7, 9, 13]


def test_combinations_that_are_no_design_are_left_out_and_counted(caplog):
    axes = "formats.metric.width=4,6", "formats.metric.frac=4,6"
    assert values("formats.metric", *axes) == ["u4/4", "u6/4", "u6/6"]
    assert "left out 1 of the combinations" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "search.candidates=3:6"], "must be odd"),
        (["--vary", "search.encodr=fse"], "did you mean search.encoder"),
        (["--vary", "formats.coeff.widht=6"], "did you mean width"),
        (["--vary", "formats.coeff.width=six"], "whole number of bits, got 'six'"),
        (["--vary", "formats.coeff.width=8,30"], "at most 24 bits"),
        (["--vary", "formats.coeff.width=10:6"], "FIRST:LAST"),
        (["--vary", "formats.coeff.rounding=truncate"], "toward_zero"),
        (["--vary", "formats.coeff.width"], "KEY=VALUES"),
        (["--vary", "search.norm=l1", "--vary", "Search.Norm=l2"], "varied twice"),
        (["--vary", "system.snr_db=10,20"], "cannot be varied"),
        (["--vary", "search.encoder==cmd|' /C calc'!A0"], "must be one of fse, qrdm, thp"),
        (["--cost", "watts"], "luts or bits, got 'watts'"),
        (["--count", "10"], "from 1,000 to 1,000,000,000, got 10"),
        (["--target-ber", "nan"], "from 1e-09 to 0.1, got nan"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(hwmodel, tmp_path, arguments, message):
    status, out, err = hwmodel("sweep", "--out", tmp_path / "out", *arguments)
    assert (status, out, err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert message in err


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6))))
def test_the_pareto_front_by_brute_force(points):
    beaten = {p for p in points for q in points if q != p and q[0] <= p[0] and q[1] <= p[1]}
    assert pareto_front(points, lambda point: point) == sorted(set(points) - beaten)
