import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwmodel.fixed import Format
from hwmodel.readers.dumps import radix_named, read_dump, text
from hwmodel.vectorset import Signal

S10, U10 = Format(True, 10), Format(False, 10)
WORDS = [1, -1, 171, -512]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Each word as its value, "x" (unknown), "wide" or "missing"."""
    path = tmp_path_factory.mktemp("dumps") / "dump.txt"

    def words(content, format=S10, radix=None, packed=0):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        dump = read_dump(path, Signal("word", format, packed or 1), radix, bool(packed))

        def shown(code):
            if fault := dump.fault(code):
                return "x" if fault.unknown else "wide"
            return "missing" if code == dump.missing else "wide" if code > format.max_word else code

        return [shown(code) for code in dump.words.tolist()] + ["stray"] * dump.stray

    return words


QUESTA = "// instance=/tb/t\n// format=mti addressradix={} dataradix={} version=1.0\n"
FORMS = {
    "plain": "001\n3ff\n0ab\n200\n",
    "no final newline": "001\n3ff\n0ab\n200",
    "CRLF": "001\r\n3ff\r\n0ab\r\n200\r\n",
    "CR": "001\r3ff\r0ab\r200\r",
    "loose": "\n  1\t3FF\n\n a_B   2_00 \n\n\x1a",
    "line comments": "// 0x00000000\n001 // 002\n3ff//3\n# 4\n0ab\n% 5\n-- six\n200\n// end",
    "block comments": "/* 7\n8 // */001/**/3ff /* a */ 0ab // /*\n200",
    "addresses": "@2\n0ab\n200\n@0000_0001 3ff\n@0 001\n",
    "sign extension": "0001\nffff\n00ab\nfe00\n",
    "to 11, 12 and 128 bits": "1 7ff ab e00".replace("e00", "f" * 29 + "e00"),
    "0x": "0x1\n0X3FF\n0xab\n0x200\n",
    "Verilog literals": "10'h001 10'b11_1111_1111 'd171 -10'sd512",
    "VHDL literals": 'x"001", 10X"3FF", b"0010101011", "200"',
    "%p": "'{'h1, 'h3ff, 'hab, 'h200}",
    "separators": "001,3ff;\n0ab|200,\n,,\n",
    "title": "t out (hex)\n001\n3ff\n0ab\n200\n",
    "Questa": QUESTA.format("h", "h") + "  0: 001 3ff\n  2: 0ab 200\n",
    "Questa, decimal": QUESTA.format("d", "d") + "2: 171 -512\n0:    1   -1\n",
    "Questa, unsigned": QUESTA.format("d", "u") + "0: 1 1023 171 512\n",
    "Questa, symbolic": QUESTA.format("d", "s") + "0: 0000000001 1111111111 0010101011\n3: 1000000000\n",
    "Questa, downwards": QUESTA.format("d", "h") + "3: 200 0ab 3ff\n0: 001\n",
    "rows": "0 : 001 3ff;\n2:0ab 200;",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]) == WORDS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(f"// résultat\r\n{FORMS['CRLF']}".encode(encoding)) == WORDS


@pytest.mark.parametrize(
    ("radix", "content"),
    [
        ("bin", "1 11_1111_1111 10101011 1111111000000000"),
        ("Binary", "0b1 0b1111111111 0b10101011 0b1000000000"),
        ("b", "LLH HHHHHHHHHH 10101011 HLLLLLLLLL"),
        ("dec", "   +1\n   -1\n  171\n -512\n"),
        ("10", "1 1023 171 512"),
        ("decimal", "1.0 −1 1.710000000000000000e+02 -512."),
        ("dec", "1E+00 -1E+00 1.71E+02 -5120e-1"),
        ("oct", "1 1777 253 7000"),
    ],
)
def test_radixes(read, radix, content):
    assert read(content, radix=radix_named(radix)) == WORDS


@pytest.mark.parametrize("spec", ["d", "x"])
@pytest.mark.parametrize("per_row", [1, 8, 16])
def test_rows_without_a_header_count_in_the_radix_that_joins_them(read, spec, per_row):
    rows = [f"{a:{spec}}: " + " ".join(f"{a + n:x}" for n in range(per_row)) for a in range(0, 64, per_row)]
    assert read("\n".join(rows)) == read("\n".join(reversed(rows))) == list(range(64))


def test_unknown_bits_are_never_a_value(read):
    assert read("xxx 0x1 00Z 1z UUU --- ??? 001") == ["x"] * 7 + [1]
    assert read("0x1 0x2") == ["x", "x"]
    assert read("x Z -1", radix=10) == ["x", "x", -1]


def test_only_a_true_sign_extension_may_pass_the_width(read):
    assert read("400 401 fc01 bff dff 0fff 7efff 1" + "0" * 30) == ["wide"] * 8
    assert read("3ff 7ff fff") == [-1, "wide", -1]
    assert read("fff 7ff 3ff", U10) == ["wide", "wide", 1023]
    assert read("-513 1024 -1 1023", radix=10) == ["wide", "wide", -1, "wide"]
    assert read("-1 1024", U10, radix=10) == ["wide", "wide"]


def test_addresses_can_leave_gaps_repeat_or_be_far_away(read):
    assert read("1 @2 3 @0 1 @ffffffffffffffffffff 4") == [1, "missing", 3, "stray", "stray"]


def test_packed_vectors(read):
    assert read("@1 x1 @0 ffc01 @2 100000", packed=2) == [1, -1, "x", "x", "wide", "wide"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("001\n/* 1\n2 */\nPASS\n", "line 4 has 'PASS', not a hex word"),
        ("hello world\n", "line 1 has 'hello'"),
        ("1\n-3\n", "line 2 has '-3'.*try --radix dec"),
        ("1\n(3)\n", "line 2"),
        ("1\n3-\n", "line 2"),
        ("NaN 1 2 3 4\n5 6 7 8 9\n", "line 1 has 'NaN'"),
        ("1\n0.5\n", "'0.5'"),
        ("@g 1", "not an address"),
        ("1 /* 2", "never closed"),
        ("1 ٣", "not a hex word"),
        (b"\x93NUMPY\x01\x00v\x00" + b"1" * 100, "not text"),
    ],
)
def test_what_is_no_dump(read, content, message):
    with pytest.raises(ValueError, match=f"dump.txt is not a dump: .*{message}"):
        read(content)


@settings(max_examples=150)
@given(st.data(), st.booleans(), st.integers(2, 48), st.sampled_from("xXbod"), st.integers(1, 60))
def test_any_mix_of_forms_reads_back(read, data, signed, width, spec, piece):
    format = Format(signed, width)
    values = data.draw(st.lists(st.integers(format.min_word, format.max_word), min_size=1, max_size=12))
    container = width + data.draw(st.integers(0, 70))
    gaps = st.sampled_from([" ", "\n", "\r\n", "\t", ",", " // 12 /*\n", "/* 1\n // 2\n*/", "\n\n  "])
    content = ""
    for address in data.draw(st.permutations(range(len(values)))):
        value = values[address]
        word = f"{value}" if spec == "d" else f"{value % 2**container:_{spec}}"
        content += f"@{address:x}{data.draw(gaps)}{word}{data.draw(gaps)}"
    encoded = content.encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_PIECE_CHARACTERS", piece)
        assert read(encoded, format, {"b": 2, "o": 8, "d": 10}.get(spec, 16)) == values


@settings(max_examples=300)
@given(
    st.text("01fxz-+_.e@:'\"hbd/*#, \n²é", max_size=24), st.sampled_from([2, 10, 16]), st.sampled_from([0, 2])
)
def test_any_text_is_read_or_refused_in_one_line(read, content, radix, packed):
    try:
        words = read(content, radix=radix, packed=packed)
    except ValueError as error:
        message = str(error)
    else:
        assert all(isinstance(word, str) or -512 <= word < 512 for word in words)
        return
    assert "is not a dump: " in message
    assert "\n" not in message


def test_more_faults_than_are_remembered(read):
    assert read(" ".join(f"{word:x}" for word in np.arange(5000) + 4096) + " x", U10) == ["wide"] * 5000 + [
        "x"
    ]
