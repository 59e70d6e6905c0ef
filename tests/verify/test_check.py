import subprocess
import tracemalloc

import numpy as np
import pytest

from hwmodel import check, write_vectors, write_words
from hwmodel.spec import streams
from tests.helpers.sets import is_refusal


@pytest.fixture
def checked(hwmodel, default_set, tmp_path):
    """Check lines of t against the default set."""

    def run(lines, *options):
        (tmp_path / "t.txt").write_text("\n".join(lines))
        return hwmodel("check", default_set.folder, "--perturbation", tmp_path / "t.txt", *options)

    return run


@pytest.fixture
def lines(default_set):
    return (default_set.folder / "perturbation.hex").read_text().split()


def dump(path, words):
    np.savetxt(path, words, fmt="%d")
    return path


def test_the_sets_own_files_pass(checked, lines, default_set):
    outcome = checked(lines, "--metric", default_set.folder / "metric.hex")
    assert (outcome.status, outcome.out[:27]) == (0, "PASS: all 200 vectors match")


@pytest.mark.parametrize(
    ("token", "got"),
    [("3", "3 (hex 3)"), ("x", "'x', which has unknown bits"), ("8", "'8', which does not fit")],
)
def test_a_wrong_word_is_located(checked, lines, token, got):
    index = max(index for index, line in enumerate(lines) if line == "0")
    lines[index] = token
    outcome = checked(lines)
    assert outcome.status == 1
    assert outcome.out.startswith("FAIL: 1 of 200 vectors are wrong\n")
    assert f"vector 199, perturbation[{index % 8}]: expected 0 (hex 0), got {got}" in outcome.out
    assert "is right but" not in outcome.out


def test_one_bit_of_the_last_metric(default_set, tmp_path):
    metric = default_set.read("metric")
    metric[-1] ^= 1
    verdict = check(default_set, metric=dump(tmp_path / "m", metric), radix="dec", allow_ties=True)
    (mismatch,) = verdict.mismatches
    assert not verdict
    assert (mismatch.vector, mismatch.signal, mismatch.actual) == (199, "metric", mismatch.expected ^ 1)


def mirrored(lines):
    return np.reshape(lines, (-1, 8))[:, ::-1].ravel().tolist()


MISTAKES = {
    "empty": (lambda t: [], "is empty"),
    "only comments": (lambda t: ["// 0x0"], "has only comments"),
    "short": (lambda t: t[:-9], "9 of 1,600 words are missing, the first at vector 198, perturbation[7]"),
    "gap": (lambda t: [*t[:8], "@10", *t[16:]], "8 of 1,600 words are missing, the first at vector 1,"),
    "extra": (lambda t: [*t, "0"], "1 extra word past the end"),
    "extra unknown": (lambda t: [*t, "x", "x"], "2 extra words"),
    "twice": (lambda t: [*t, "@0", t[0]], "address given twice"),
    "late": (lambda t: ["0"] * 272 + t, "shifted by 34 vectors: it starts too soon"),
    "late, same length": (lambda t: ["x"] * 8 + t[:-8], "shifted by 1 vector: it starts too soon"),
    "early": (lambda t: t[24:], "shifted by 3 vectors: the first"),
    "rotated": (lambda t: t[16:] + t[:16], "shifted by 2 vectors"),
    "counted from 1": (lambda t: ["@1", *t], "shifted by 1 word"),
    "reversed": (mirrored, "each vector's words reversed"),
    "reversed and late": (lambda t: mirrored(["0"] * 16 + t), "first) and is shifted by 2 vectors"),
    "backwards": (lambda t: t[::-1], "reversed as a whole"),
    "binary": (lambda t: [f"{int(word):03b}" for word in t], "would match if read with --radix bin"),
    "packed": (
        lambda t: [f"{int(''.join(row), 8):06x}" for row in np.reshape(mirrored(t), (-1, 8))],
        "would match if read with --packed",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_usual_mistakes_fail_and_are_named(checked, lines, mistake):
    change, phrase = MISTAKES[mistake]
    outcome = checked(change(lines), "--allow-ties")
    assert outcome.status == 1
    assert phrase in outcome.out


def test_a_dump_of_zeros_gets_no_false_explanation(checked):
    outcome = checked(["0"] * 1600)
    assert outcome.status == 1
    assert "is right but" not in outcome.out


def test_bad_input(hwmodel, checked, lines, default_set, tmp_path):
    assert is_refusal(checked(["module tb;", "endmodule"]), "is not a dump")
    assert is_refusal(checked(lines, "--radix", "3"), "hex, bin, dec, oct")
    assert is_refusal(checked(lines, "--metric", tmp_path / "absent"), "No such file")
    assert is_refusal(checked(lines, "--trace", "level1_eror=t.txt"), "did you mean level1_error?")
    assert is_refusal(checked(lines, "--trace", tmp_path), "no file named for a signal")
    assert is_refusal(hwmodel("check", default_set.folder), "nothing to check")
    assert is_refusal(hwmodel("check", tmp_path, "--metric", "m"), "not a vector set")


@pytest.mark.parametrize("stored", [True, False])
def test_a_trace_finds_the_first_level_that_differs(hwmodel, default_set, tmp_path, stored):
    traced = write_vectors(default_set.design, tmp_path / "traced", 200, trace=True)
    folder = traced.folder if stored else default_set.folder
    assert hwmodel("check", folder, "--trace", traced.folder).status == 0
    (dumps := tmp_path / "dumps").mkdir()
    wrong = {"level3_distance": 17, "level3_metric": 17, "level5_error": 4, "level7_metric": 2}
    for name in traced.signals.keys() - default_set.signals.keys():
        words = traced.read(name)
        if name in wrong:
            words[wrong[name], 6] ^= 1
        dump(dumps / f"{name}.txt", words)
    outcome = hwmodel("check", folder, "--trace", dumps, "--radix", "dec")
    assert outcome.status == 1
    assert "The first level that differs is level 3: vector 17, level3_distance[6]" in outcome.out


def test_ties_are_counted_apart_and_verified(example_design, tmp_path):
    # With c = (0, 0, 16) every first-level candidate costs nothing; the last level's best is t = 0.
    vectors = write_words(example_design, tmp_path / "set", [[0, 0, 16]] * 2, [[1, 1]] * 2)
    assert vectors.read("perturbation").tolist() == [[0, 0]] * 2

    def verdict(t, metric=(8, 8), allow_ties=True):
        files = dump(tmp_path / "t", t), metric and dump(tmp_path / "m", metric)
        found = check(vectors, *files, radix="dec", allow_ties=allow_ties)
        return found.passed, found.wrong, found.tied

    assert verdict([[0, 0], [1, 0]]) == verdict([[0, 0], [-1, 0]], metric=None) == (True, 0, 1)
    assert verdict([[0, 0], [1, 0]], allow_ties=False) == (False, 0, 1)
    assert verdict([[0, -1], [1, 0]]) == (False, 1, 1), "the dumped metric is no proof"
    assert verdict([[0, 0], [1, 0]], metric=(8, 9)) == (False, 1, 0)
    assert verdict([[0, 0], [-2, 0]]) == (False, 1, 0), "-2 fits the port but is no candidate"
    assert verdict([[1, 0]]) == (False, 0, 1), "a tie does not excuse a short dump"


VERILOG = """
module tb;
  logic signed [2:0] t [0:1599];
  logic [9:0] m [0:199];
  logic signed [31:0] extended [0:1599];
  logic [23:0] flat;
  int td, md, tp;
  initial begin
    $readmemh("perturbation.hex", t);
    $readmemh("metric.hex", m);
    td = $fopen("t.dec", "w"); md = $fopen("m.dec", "w"); tp = $fopen("t.packed", "w");
    for (int i = 0; i < 1600; i++) begin
      extended[i] = 32'(t[i]);
      flat[3 * (i % 8) +: 3] = t[i];
      $fwrite(td, "%d ", t[i]);
      if (i % 8 == 7) begin $fdisplay(td, ""); $fdisplay(md, "%d", m[i / 8]); $fdisplay(tp, "%h", flat); end
    end
    $fclose(td); $fclose(md); $fclose(tp);
    $writememh("t.hex", t); $writememh("m.hex", m); $writememh("t.extended", extended);
    $writememb("t.bin", t); $writememb("m.bin", m);
    $writememh("m.part", m, 16, 199);
    m[150][5] = 1'bx;
    $writememh("m.unknown", m);
    $finish;
  end
endmodule
"""
BUILDS = {
    "iverilog": "iverilog -g2012 -o tb tb.sv && vvp tb",
    "verilator": "verilator --binary tb.sv -MAKEFLAGS 'OPT_FAST=-O0 OPT_GLOBAL=-O0' && obj_dir/Vtb",
}


@pytest.mark.parametrize("simulator", BUILDS)
def test_dumps_of_a_verilog_simulator(require, own_set, simulator, monkeypatch):
    require(simulator)
    monkeypatch.chdir(own_set)
    (own_set / "tb.sv").write_text(VERILOG)
    subprocess.run(BUILDS[simulator], shell=True, check=True)
    for radix in ("hex", "bin", "dec"):
        assert check(".", f"t.{radix}", f"m.{radix}", radix=radix)
    assert check(".", "t.extended")
    assert check(".", "t.packed", "m.hex", packed=True)
    assert not check(".", metric="m.part")
    if simulator == "iverilog":  # Verilator has two states
        (mismatch,) = check(".", metric="m.unknown").mismatches
        assert (mismatch.vector, mismatch.actual) == (150, None)


VHDL = """
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all; use std.textio.all;
entity tb is end;
architecture run of tb is begin process
  file source : text open read_mode is "perturbation.hex";
  file hex : text open write_mode is "t.hex";
  file bin : text open write_mode is "t.bin";
  file dec : text open write_mode is "t.dec";
  file unset : text open write_mode is "t.unset";
  variable row : line;
  variable t, never : signed(2 downto 0);
  variable bits : std_logic_vector(2 downto 0);
begin
  while not endfile(source) loop
    readline(source, row); hread(row, bits); t := signed(bits);
    hwrite(row, t); writeline(hex, row);
    write(row, t, right, 6); writeline(bin, row);
    write(row, to_integer(t)); writeline(dec, row);
    write(row, never); writeline(unset, row);
  end loop;
  wait;
end process; end;
"""


def test_dumps_of_ghdl(require, own_set, monkeypatch):
    require("ghdl")
    monkeypatch.chdir(own_set)
    (own_set / "tb.vhd").write_text(VHDL)
    subprocess.run("ghdl -a --std=08 tb.vhd && ghdl --elab-run --std=08 tb", shell=True, check=True)
    for radix in ("hex", "bin", "dec"):
        assert check(".", f"t.{radix}", radix=radix)
    assert check(".", "t.unset", radix="bin").wrong == 200


def test_memory_does_not_grow_with_the_dumps(example_design, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_WORDS_AT_ONCE", 1 << 14)
    monkeypatch.setattr("hwmodel.readers.dumps.store._BYTES_IN_MEMORY", 1 << 14)

    def peak(count):
        vectors = write_vectors(example_design, tmp_path / str(count), count, coverage=False)
        tracemalloc.start()
        try:
            assert check(vectors, vectors.folder / "perturbation.hex", vectors.folder / "metric.hex")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Kept in memory, even as int16, the further words would take 1.2 MB.
    assert peak(250_000) < peak(50_000) + 300_000
