import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hwmodel.readers.arrays import open_array

TABLE = [[1.5 + 2j, -3 - 0.25j, 4e-3], [-1j, 7 + 1e2j, -8.5 + 1j]]
CLEAN = "1.5+2i,-3-0.25i,4e-3\n-1i,7+1e2i,-8.5+1i\n"
FIRST, SECOND = CLEAN.splitlines()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "H.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return open_array(path).read()

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper().rstrip(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n\r\n") + "\x1a",
        CLEAN.replace("-", "−").replace(",", ",\u00a0"),
        CLEAN.replace("i", "*I").replace("e", "D"),
        "(1.5+2j),(-3-0.25j),(0.004+0j)\n(-0-1j),(7+100j),(-8.5+1j)",
        "1.5 + 2i   -3 - 0.25i   0.004 + 0i\n  0 - 1i   7 + 100i  -8.5 + 1i",
        "1.5 +2i -3 -0.25i 0.004 +0i\n0 -1i 7 +100i -8.5 +1i",
        "1.5 + 2im\t-3 + -0.25im\t0.004\n0+-1im\t7 + 100im\t-8.5 + 1im",
        "(1.5,2) (-3,-0.25) (4e-3,0)\n(0,-1) (7, 1e2) (-8.5,1)",
        "sep=;\n1,5+2i;-3-0,25i;0,004\n-1i;7+100i;-8,5+1i",
        "1,5+2i -3-0,25i 0,004\n-1i 7+100i -8,5+1i",
        '"1,5+2i","-3-0,25i","0,004"\n"-1i","7+100i","-8,5+1i"',
        f"Channel 7, measured 2024-03-01\n\ntx0,tx1,tx2\n{CLEAN}",
        f"# from the rig\n% second comment\n{FIRST}\n// half way\n{SECOND}",
        f"Run,7\ni,j,k\n{CLEAN}",
        f"Row 1\n{FIRST}\n\nRow 2\n{SECOND}",
        f"0,1,2\n{CLEAN}",
        f",0,1,2\n0,{FIRST}\n1,{SECOND}",
        f'"","V1","V2","V3"\n"1",{FIRST}\n"2",{SECOND}',
        f"antenna,a,b,c\nrx0,{FIRST}\nrx1,{SECOND}",
        f",{FIRST}\n,{SECOND}",
    ],
)
def test_spellings_of_one_table(read, text):
    assert read(text).tolist() == TABLE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(f"Kanäle für Büro\n{CLEAN}", encoding).tolist() == TABLE


@given(
    arrays.arrays(
        complex,
        st.tuples(st.integers(1, 4), st.integers(2, 4)),
        elements=st.complex_numbers(allow_nan=False, allow_infinity=False),
    ),
    st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|", " ; "]),
    st.sampled_from(["{:.17e}{}{:.17e}i", "({!r}{}{!r}j)", "{!r} {} {!r}i"]),
    st.booleans(),
    st.sampled_from(["", "Channels\n", "a b c\n\n"]),
)
def test_any_table_comes_back_exactly(read, values, separator, spelling, comma, title):
    def cell(value):
        text = spelling.format(value.real, "-" if value.imag < 0 else "+", abs(value.imag))
        return text.replace(".", ",") if comma and "," not in separator else text

    text = "\n".join(separator.join(map(cell, row)) for row in values.tolist())
    assert np.array_equal(read(title + text), values)


@given(st.text('0123456789.,;+-ij() \t\n"e#x', max_size=30))
def test_any_text_gives_a_table_or_one_line(read, text):
    try:
        outcome = f"{read(text).ndim} axes"
    except ValueError as error:
        outcome = str(error)
    assert outcome == "2 axes" or ("H.csv: " in outcome and "\n" not in outcome and "damaged" not in outcome)


@pytest.mark.parametrize("text", ["1.234,7\n0.5,1", "1,234;7\n0,500;1", "1.234;7\n.5;1"])
def test_three_decimals_are_a_fraction_where_the_table_shows_it(read, text):
    assert read(text).tolist() == [[1.234, 7], [0.5, 1]]


def test_what_numpy_writes(read):
    np.savetxt(stream := io.StringIO(), TABLE, header="channels")
    assert read(stream.getvalue()).tolist() == TABLE


def test_whole_numbers_are_real_and_never_a_header(read):
    words = read("0,1,2\n-5,511,7\n")
    assert (words.dtype, words.tolist()) == (np.float64, [[0, 1, 2], [-5, 511, 7]])
    assert read("1 -1 -3\n").tolist() == [[1, -1, -3]]
    assert read("word\n1\n2\n").tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{CLEAN}1,2\n", "line 3 has 2 values, but line 1 has 3"),
        (f"{CLEAN}1,,3\n", "line 3 has nothing in column 2"),
        (f"{CLEAN}#DIV/0!,2,3\n", "line 3 has '#DIV/0!' in column 1"),
        (f"{CLEAN}Total,2,3\n", "line 3 has 'Total' in column 1"),
        (f"1.5,2.O,3\n{CLEAN}", "line 1 has '2.O' in column 2"),
        (f"l.5,2,3\n{CLEAN}", "line 1 has 'l.5' in column 1"),
        (f",2.5,3\n{CLEAN}", "line 1 has nothing in column 1"),
        ("1.5,x\n1,2\n", "line 1 has 'x' in column 2"),
        ("1.5;2\n1,234;4\n", "line 2 has '1,234' but line 1 has '1.5'; use one decimal mark"),
        ("1;2\n(3.5);4\n", r"line 2 has '\(3.5\)' in column 1"),
        ("1,2\n1_0,4\n", "line 2 has '1_0'"),
        ("12;7\n1.234;4\n", "line 2 has '1.234' among whole numbers, which may be thousands"),
        ('12,7\n"1,234",4\n', "line 2 has '1,234' among whole numbers"),
        ("1,2,checked\n3,4,checked\n", "line 2 has 'checked' in column 3"),
        ("a,b,c,d,e,f,g\n(1),2,(3),4,(5),6,(7)\n", r"line 2 has '\(1\)' in column 1"),
        ("only words\nhere\n", "found no row of numbers"),
    ],
)
def test_a_doubtful_table_is_refused_by_its_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
