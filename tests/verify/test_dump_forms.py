"""Right responses with other columns beside them, in other layouts, and as tools export them."""

import subprocess
import sys

import pytest

from hwmodel import write_vectors
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal, words_of

T = [[0, 0, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
M = [235, 58, 125, 232, 184, 187]
P = [sum((word & 7) << 3 * n for n, word in enumerate(t)) for t in T]


@pytest.fixture(scope="module")
def small_set(tmp_path_factory):
    small = design(tx_antennas=4, users=2, rx_antennas=2)
    folder = write_vectors(small, tmp_path_factory.mktemp("sets") / "small", 6).folder
    assert (words_of(folder, "perturbation").tolist(), words_of(folder, "metric").ravel().tolist()) == (T, M)
    return folder


@pytest.fixture
def checked(hwmodel, small_set, tmp_path, monkeypatch):
    """Write the file that the options name first, and check it."""
    monkeypatch.chdir(tmp_path)

    def run(text, options):
        (tmp_path / options.split()[1].partition(":")[0]).write_text(text)
        return hwmodel("check", small_set, *options.split(), "--no-explain")

    return run


def rows(pattern, metrics=M):
    """A line for each vector. `p` is its packed t, and `c` its t between commas."""
    vectors = enumerate(zip(T, P, metrics, strict=True))
    return "".join(
        pattern.format(n=n, time=100 + 10 * n, t=t, p=p, m=m, c=",".join(map(str, t))) + "\n"
        for n, (t, p, m) in vectors
    )


ILA = "Sample in Buffer,Sample in Window,TRIGGER,"
HANDSHAKE = (
    f"{ILA}s_axis_tvalid,m_axis_tvalid,m_axis_tready,u/m_axis_perturbation[11:0],u/m_axis_metric[9:0]\n"
)
BITS = ", ".join(f"top:t|metric[{n}]" for n in range(10))
RIGHT = {
    "time": ("--metric m.txt:2", lambda m: rows("{time:20} {m:03x}", m)),
    "time with a unit": ("--metric m.txt:3", lambda m: "Run 4\n" + rows("{time} ns {m:03x}", m)),
    "both": ("--metric b.txt:2 --perturbation b.txt:1 --packed", lambda m: rows("{p:03x} {m:03x}", m)),
    "by name": ("--metric m.txt:Cost", lambda m: "time cost\n---- ----\n" + rows("{time} {m:x}", m)),
    "a range": ("--metric b.csv:6 --perturbation b.csv:2-5", lambda m: rows("{time},{c},{m}", m)),
    "words by name": (
        "--metric b.csv --perturbation b.csv:t",
        lambda m: "t[3];t[2];t[1];t[0];metric\n" + rows("{t[3]};{t[2]};{t[1]};{t[0]};{m}", m),
    ),
    "pandas": ("--metric m.csv", lambda m: ",0\n" + rows("{n},{m}", m)),
    "R": ("--metric m.csv", lambda m: '"","cost"\n' + rows('"{n}",{m}', m)),
    "ILA without radixes": ("--metric i.csv", lambda m: f"{ILA}dut/metric[9:0]\n" + rows("{n},{n},0,{m}", m)),
    "ILA": (
        "--metric i.csv:dut/d[9:0]",
        lambda m: f"{ILA}dut/d[9:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,HEX\n" + rows("{n},{n},0,{m:03x}", m),
    ),
    "ILA, retyped": (
        "--metric i.csv",
        lambda m: (
            f"{ILA}metric\nRadix\u00a0\u2013 UNSIGNED,UNSIGNED,UNSIGNED,HEX\n" + rows("{n},{n},0,{m:x}", m)
        ),
    ),
    "a label with a bit range": ("--metric l.txt", lambda m: rows("n={n} dut.metric[9:0]={m:03x}", m)),
    "ILA with stalls": (
        "--metric i.csv --perturbation i.csv",
        lambda m: (
            f"{HANDSHAKE}Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX,HEX,BINARY,SIGNED\n"
            + rows("0,0,0,1,0,1,0,5\n0,0,0,1,1,0,{p:b},{m}\n0,0,0,0,1,1,{p:b},{m}", m)
        ),
    ),
    "SignalTap": (
        "--metric s.csv",
        lambda m: (
            "Groups:\nmetric[9..0] =, metric[9], metric[0], hex\n\nData:\n"
            + "time unit: ns, valid, metric[9..0], \n-1, X, XXX, \n"
            + rows("{n}, 1, {m:03X}, ", m)
        ),
    ),
    "SignalTap, bit by bit": (
        "--metric s.csv",
        lambda m: (
            f"Groups:\n\nData:\ntime unit: ns, clk, {BITS},\n"
            + "".join(f"0, {clk}, {', '.join(f'{word:010b}'[::-1])},\n" for word in m for clk in (0, 1))
        ),
    ),
    "a count of clocks": ("--metric m.csv", lambda m: "clock,metric\n" + rows("{n},{m}", m)),
    "Questa's list": (
        "--metric q.lst --perturbation q.lst:t --packed",
        lambda m: (
            "    ps           /tb/metric\n     delta /tb/t\n" + rows("{time} +1 12'h{p:x} 10'h{m:03x}", m)
        ),
    ),
    "Vitis HLS": (
        "--metric h.dat",
        lambda m: (
            "[[[runtime]]]\n" + rows("[[transaction]] {n}\n0x{m:03x}\n[[/transaction]]", m) + "[[[/runtime]]]"
        ),
    ),
    "labels": ("--metric l.txt", lambda m: rows("m={m:03x}", m)),
    "labels in a log": (
        "--metric l.log --perturbation l.log:t --radix dec",
        lambda m: "Starting\n" + rows("time={time} t = {c} metric: {m}", m) + "Done\n",
    ),
    "labels with a valid": (
        "--metric l.log",
        lambda m: rows("valid=0 metric=3ff\nvalid=1, ready=0, metric={m:x}\nvalid=1 ready=1 metric={m:x}", m),
    ),
    "beside the expected value": (
        "--metric m.csv",
        lambda m: "exp_metric,dut_metric\n" + "".join(f"{a},{b}\n" for a, b in zip(M, m, strict=True)),
    ),
    "coe": (
        "--metric m.coe",
        lambda m: (
            "; 6 words\nmemory_initialization_radix=2;\nmemory_initialization_vector=" + rows("{m:b},", m)
        ),
    ),
    "mif": (
        "--metric m.mif",
        lambda m: (
            "DEPTH = 6; -- words\nWIDTH = 10;\nADDRESS_RADIX = HEX;\nDATA_RADIX = UNS;\nCONTENT\nBEGIN\n"
            + rows("{n} : {m};", m)
            + "END;"
        ),
    ),
    "titles": (
        "--metric m.txt",
        lambda m: (
            "Run 7 of the encoder\n2026-01-05 10:30\n=======\n\nAuthor: A. N. Other\n" + rows("{m:x}", m)
        ),
    ),
    "a title on each page": ("--metric m.txt", lambda m: rows("Metrics\n{m:x}", m)),
}


@pytest.mark.parametrize("form", RIGHT)
def test_a_right_dump_passes_and_a_wrong_bit_in_it_is_found(checked, form):
    options, text = RIGHT[form]
    outcome = checked(text(M), options)
    assert (outcome.status, outcome.out[:25]) == (0, "PASS: all 6 vectors match"), outcome
    assert len(set(outcome.err.splitlines())) == len(outcome.err.splitlines()), "each note appears once"
    outcome = checked(text([*M[:4], M[4] ^ 512, M[5]]), options)
    assert outcome.out.startswith("FAIL: 1 of 6 vectors are wrong\n  vector 4, metric[0]: expected 184 "), (
        outcome
    )
    assert "got 696 " in outcome.out


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2,3\n" + rows("{n},{c}"),
        (",0,1,2,3\n" + rows("{n},{c}")).replace(",", "\t"),
        '"","0","1","2","3"\n' + rows('"{n}",{c}'),
        "t4,t3,t2,t1,note\n" + rows("{t[3]},{t[2]},{t[1]},{t[0]},checked"),
        rows("\t{t[0]}\t{t[1]}\t{t[2]}\t{t[3]}"),
    ],
)
def test_a_column_for_each_word_of_t(checked, text):
    assert checked(text, "--perturbation t.csv").status == 0


BYTES = "".join("".join(f"{word & 255:02x}" for word in t[::-1]) + "\n" for t in T)
MISREAD = {
    "time": (rows("{time} {m:03x}"), "--metric m.txt", "column 2 would match", "--metric m.txt:2"),
    "decimal": (
        rows("{time} {m}"),
        "--metric m.txt",
        "m.txt:2 with --radix dec",
        "--metric m.txt:2 --radix dec",
    ),
    "the wrong column": (
        rows("{p:x} {m:x}"),
        "--perturbation b",
        "b:1 with --packed",
        "--perturbation b:1 --packed",
    ),
    "index": (rows("{n},{c}"), "--perturbation t.csv", "columns 2-5 would match", "--perturbation t.csv:2-5"),
    "no separator": (
        "".join("".join(str(word & 7) for word in t) + "\n" for t in T),
        "--perturbation t",
        "--layout joined (no separator",
        "--perturbation t --layout joined",
    ),
    "transposed": (
        "".join(",".join(map(str, words)) + "\n" for words in zip(*T, strict=True)),
        "--perturbation t.csv",
        "--layout transposed",
        "--perturbation t.csv --layout transposed",
    ),
    "bytes": (
        BYTES,
        "--perturbation t --packed",
        "--layout bytes",
        "--perturbation t --packed --layout bytes",
    ),
}


@pytest.mark.parametrize("form", MISREAD)
def test_a_misread_dump_is_not_blamed_on_the_hardware(checked, form):
    text, options, advice, right_options = MISREAD[form]
    outcome = checked(text, options)
    assert (outcome.status, advice in outcome.out) == (1, True), outcome
    assert "wrong" not in outcome.out
    assert checked(text, right_options).status == 0


def test_the_column_is_named_even_if_a_word_in_it_is_wrong(checked):
    outcome = checked(rows("{time} {m:x}", [*M[:5], 0]), "--metric m.txt")
    assert "column 2 would fit better if given as m.txt:2: then 1 of 6 vectors are wrong" in outcome.out


@pytest.mark.parametrize("header", ["expected_metric,got", ",ref_metric,got", "golden,got"])
def test_a_column_of_expected_values_is_neither_read_nor_offered(checked, header):
    text = f"{header}\n" + rows("{n}," * header.startswith(",") + "{m},7")
    outcome = checked(text, "--metric m.csv")
    assert is_refusal(outcome, "as m.csv:NAME")
    assert "would match" not in outcome.err
    assert checked(text, "--metric m.csv:got").out.startswith("FAIL: 6 of 6 vectors are wrong")


@pytest.mark.parametrize("header", ["", "word0,word1,word2,word3\n", "t0,t1,t2,t3,metric\n"])
def test_rows_without_the_metric_are_not_blamed_on_the_hardware(checked, header):
    outcome = checked(header + rows("{c}"), "--metric m.csv")
    assert (outcome.status, "wrong" in outcome.out) == (1, False)
    assert "has 4 numbers for each vector, but the metric has 1 word, and no column" in outcome.out


def test_padding_is_not_masked(checked):
    outcome = checked(BYTES.replace("ff", "7f"), "--perturbation t --layout bytes")
    assert "vector 2, perturbation[0]: expected -1 (hex 7), got '0000007f', which does not fit" in outcome.out


def test_a_transcript_is_not_called_empty(checked):
    outcome = checked(rows("# {m:03x}"), "--metric m.txt")
    assert (outcome.status, "transcript" in outcome.out, "empty" in outcome.out) == (1, True, False)


def test_a_real_file_comes_before_a_column(checked, hwmodel, small_set, tmp_path):
    (tmp_path / "m:1").write_text(rows("{m:x}"))
    assert checked(rows("{time} {m:x}"), "--metric m:1").status == 0


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1.83594\n0.453125\n", "--metric m --radix dec", "the value times 128"),
        ("$timescale 1ns $end\n$scope module tb $end\n", "--metric m", "give it with --waves"),
        ("PK\3\4\0\0", "--metric m.xlsx", "export it as CSV"),
        (rows("{time} ns {m:x}"), "--metric m", "But m: column 3 would match"),
        (rows("{time} {m:x}"), "--metric m:3", "columns 1 to 2, and not 3"),
        (rows("{time} {m:x}"), "--metric m:metric", "no header"),
        (rows("{time} {m:x}") + "160\n", "--metric m:2", "line 7 has no column 2"),
        ("time,cost\n1,2\n", "--metric m:costs", "did you mean cost?"),
        ("a/cost,b/cost\n1,2\n", "--metric m:cost", "columns 1 and 2"),
        (f"{ILA}probe0[9:0]\n0,0,0,1\n", "--metric m", "as m:NAME"),
        ("time,metric\n100,NaN\n110,58\n", "--metric m.csv", "line 2 has 'NaN'"),
        ("t0,t1,t2,t3\nNA,0,0,0\n0,0,0,0\n", "--perturbation t.csv", "line 2 has 'NA'"),
        ("t0,t1,t2,t3\n" + rows("{c}"), "--metric m.csv", "no column called metric, only t0, t1, t2, t3"),
        (",t0,t1,t2,t3\n" + rows("{n},{c}"), "--metric m.csv", "no column called metric"),
        ("perturbation\n" + rows("{p}"), "--metric m.csv", "no column called metric"),
        ("time,metric\n" + rows("{time},{m}"), "--perturbation t.csv", "no column called perturbation"),
        ("1 2 3", "--perturbation t --layout transposed", "not 4 equal rows"),
        ("1", "--metric m --layout rows", "words, packed, bytes"),
        ("1", "--metric m --layout words --packed", "contradicts"),
    ],
)
def test_what_cannot_be_read_has_a_next_step(checked, text, options, message):
    assert is_refusal(checked(text, options), message)


def test_signed_decimals_of_an_unsigned_word(hwmodel, tmp_path):
    vectors = write_vectors(design(rx_antennas=2, metric="u8/7"), tmp_path / "set", 50)
    signed = [str((word ^ 128) - 128) for word in words_of(vectors.folder, "metric").ravel()]
    assert "-" in "".join(signed)

    def checked(header, *options):
        (tmp_path / "m.mem").write_text(f"// format=mti {header}\n0: {' '.join(signed)}\n")
        return hwmodel("check", vectors.folder, "--metric", tmp_path / "m.mem", *options)

    assert checked("addressradix=d dataradix=d").status == checked("", "--radix", "signed").status == 0
    assert checked("addressradix=d dataradix=u").status == 1
    assert "would match if read with --radix signed" in checked("", "--radix", "dec").out


PEAK = """
import resource, sys
from hwmodel import check
assert check(sys.argv[1], f"{sys.argv[1]}/perturbation.hex", f"{sys.argv[1]}/metric.hex")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_the_dump(tmp_path):
    peaks = []
    for count in (200_000, 2_000_000):
        folder = write_vectors(design(rx_antennas=2), tmp_path / "set", count).folder
        peaks.append(int(subprocess.check_output([sys.executable, "-c", PEAK, folder])))
    assert peaks[1] - peaks[0] < 5_000, "kB"
