"""`check --waves`, on the waveforms of real simulators and on some that are written by hand."""

import gzip
import subprocess
import sys

import pytest

from hwmodel import check, write_words
from tests.helpers.sets import is_refusal, words_of

# Both play the set back with gaps and stalls, with junk between responses, and flip a bit if asked.
VERILOG = """
`timescale 1ns / 1ps
module player(input logic aclk, aresetn, m_axis_tready, output logic m_axis_tvalid,
              output logic [23:0] m_axis_perturbation, output logic [9:0] m_axis_metric);
  logic [2:0] t [0:1599];
  logic [9:0] m [0:199];
  int next = 0, cycle = 0, fault = -1;
  initial begin
    $readmemh("perturbation.hex", t); $readmemh("metric.hex", m);
    if ($test$plusargs("fault")) fault = 150;
  end
  always @(posedge aclk) begin
    cycle <= cycle + 1;
    if (!aresetn) m_axis_tvalid <= 0;
    else if (!m_axis_tvalid || m_axis_tready) begin
      m_axis_tvalid <= 0; m_axis_metric <= 10'(cycle); m_axis_perturbation <= 24'(cycle);
      if (next < 200 && cycle % 5 != 0) begin
        m_axis_tvalid <= 1; m_axis_metric <= m[next] ^ 10'(next == fault); next <= next + 1;
        for (int i = 0; i < 8; i++) m_axis_perturbation[3 * i +: 3] <= t[8 * next + i];
      end
    end
  end
endmodule
module tb;
  logic aclk = 0, aresetn = 0, m_axis_tready = 0, m_axis_tvalid;
  logic [23:0] m_axis_perturbation;
  logic [9:0] m_axis_metric;
  int cycle = 0;
  player dut(.*);
  always #5 aclk = !aclk;
  always @(posedge aclk) begin
    cycle <= cycle + 1; aresetn <= cycle > 2; m_axis_tready <= cycle % 7 > 1;
  end
  initial begin $dumpfile("waves.vcd"); $dumpvars(0, tb); #6000 $finish; end
endmodule
"""
VHDL = """
library ieee; use ieee.std_logic_1164.all; use std.textio.all;
entity tb is generic (fault : integer := -1); end;
architecture run of tb is
  signal aclk, m_axis_tready : std_logic := '0';
  signal m_axis_tvalid : std_logic;
  signal m_axis_perturbation : std_logic_vector(23 downto 0);
  signal m_axis_metric : std_logic_vector(9 downto 0);
begin
  aclk <= not aclk after 5 ns;
  process
    file t : text open read_mode is "perturbation.hex";
    file m : text open read_mode is "metric.hex";
    variable row : line;
    variable word : std_logic_vector(2 downto 0);
    variable metric : std_logic_vector(9 downto 0);
  begin
    wait until rising_edge(aclk);
    for vector in 0 to 199 loop
      for i in 0 to 7 loop
        readline(t, row); hread(row, word); m_axis_perturbation(3 * i + 2 downto 3 * i) <= word;
      end loop;
      readline(m, row); hread(row, metric);
      if vector = fault then metric(0) := not metric(0); end if;
      m_axis_metric <= metric; m_axis_tvalid <= 'H';
      if vector mod 3 = 0 then m_axis_tready <= '0'; wait until rising_edge(aclk); end if;
      m_axis_tready <= '1'; wait until rising_edge(aclk);
      if vector mod 5 = 0 then
        m_axis_tvalid <= '0'; m_axis_metric <= (others => 'U'); wait until rising_edge(aclk);
      end if;
    end loop;
    m_axis_tvalid <= '0'; wait for 20 ns; std.env.finish;
  end process;
end;
"""
SIMULATORS = {
    "iverilog": ("iverilog -g2012 -o tb tb.sv", "vvp tb", "+fault"),
    "verilator": (
        "verilator --binary --trace tb.sv --top tb -MAKEFLAGS 'OPT_FAST=-O0 OPT_GLOBAL=-O0'",
        "obj_dir/Vtb",
        "+fault",
    ),
    "ghdl": ("ghdl -a --std=08 tb.vhd", "ghdl --elab-run --std=08 tb --vcd=waves.vcd", "-gfault=150"),
}


@pytest.mark.parametrize("simulator", ["iverilog", "ghdl", pytest.param("verilator", marks=pytest.mark.slow)])
def test_the_waveform_of_a_simulator(require, own_set, simulator, monkeypatch):
    require(simulator)
    monkeypatch.chdir(own_set)
    (own_set / "tb.sv").write_text(VERILOG)
    (own_set / "tb.vhd").write_text(VHDL)
    build, run, fault = SIMULATORS[simulator]
    subprocess.run(f"{build} && {run}", shell=True, check=True)
    verdict = check(".", waves="waves.vcd")
    assert (verdict.passed, verdict.signals) == (True, ("perturbation", "metric")), str(verdict)
    assert check(".", waves="waves.vcd", scope="/TB" if simulator == "ghdl" else "tb.dut")
    subprocess.run(f"{run} {fault}", shell=True, check=True)
    (mismatch,) = check(".", waves="waves.vcd", explain=False).mismatches
    assert (mismatch.vector, mismatch.actual) == (150, mismatch.expected ^ 1)


@pytest.fixture
def two(example_design, tmp_path):
    """A set of two vectors, with t = (-1, 0) and then (0, 0)."""
    folder = write_words(example_design, tmp_path / "set", [[3, 11, 27], [16, 0, 16]], [[1, 1]] * 2).folder
    assert words_of(folder, "perturbation").tolist() == [[-1, 0], [0, 0]]
    return folder


def scope(name, *variables):
    wires = " ".join(f"$var wire {each} $end" for each in variables)
    return f"$scope module {name} $end {wires} $upscope $end\n"


USUAL = (
    "1 ! aclk",
    "1 v m_axis_tvalid",
    "1 r m_axis_tready",
    "4 # m_axis_perturbation [3:0]",
    "8 1v m_axis_metric",
)


@pytest.fixture
def checked(hwmodel, two, tmp_path):
    """Check a waveform in which each of `cycles` is the changes that a rising edge then sees."""
    first, second = words_of(two, "metric").ravel()

    def run(scopes, *cycles, options=(), encode=str.encode):
        changes = (f"#{2 * n} 0! {cycle}\n#{2 * n + 1} 1!" for n, cycle in enumerate(cycles))
        body = "\n".join(changes).format(first=f"b{first:b} 1v", second=f"b{second:b} 1v")
        (tmp_path / "w.vcd").write_bytes(
            encode(f"$timescale 10 ns $end {scopes} $enddefinitions $end {body}")
        )
        return hwmodel("check", two, "--waves", tmp_path / "w.vcd", *options)

    return run


RIGHT = "xv 1r", "1v b11 # {first}", "0r b0 # {second}", "$comment 0v $end 1r", "0v"


def test_responses_are_taken_at_handshakes(checked):
    assert checked(scope("tb", *USUAL), *RIGHT).status == 0
    assert checked(scope("tb", *USUAL), *RIGHT, encode=lambda text: gzip.compress(text.encode())).status == 0
    assert "1 extra word" in checked(scope("tb", *USUAL), *RIGHT[:-1], "").out
    assert "is short" in checked(scope("tb", *USUAL), *RIGHT[:3]).out


def test_unknown_bits_fail_and_have_a_time(checked):
    outcome = checked(scope("tb", *USUAL), *RIGHT[:3], "1r bx0 #")
    assert "vector 1, perturbation[0]: expected 0 (hex 0), got 'xxx0', which has unknown bits" in outcome.out
    assert "vector 1 is taken at 70 ns" in outcome.out
    assert checked(scope("tb", *USUAL), *RIGHT, "xv").status == 1, "valid is unknown after the last response"


@pytest.mark.parametrize(("name", "on", "off"), [("aresetn", 0, 1), ("rst", 1, 0)])
def test_nothing_is_taken_during_a_reset(checked, name, on, off):
    assert checked(scope("tb", *USUAL, f"1 z {name}"), f"{on}z 1v 1r", f"{off}z 0v", *RIGHT[1:]).status == 0


@pytest.mark.parametrize(("name", "on"), [("rst_in", 1), ("rst_n_i", 0), ("rst_ni", 0), ("nreset", 0)])
def test_the_level_of_a_reset_follows_its_name(checked, name, on):
    cycles = f"{on}z 1v 1r", f"{1 - on}z 0v", *RIGHT[1:]
    assert (
        checked(scope("tb", *USUAL, f"1 z {name}"), *cycles, options=["--port", f"reset={name}"]).status == 0
    )


def test_a_bus_that_is_declared_bit_by_bit(checked):
    bits = (f"1 t{n} m_axis_perturbation [{n}]" for n in (3, 0, 2, 1))
    cycles = "1r 1v 1t0 1t1 0t2 0t3 {first}", "0t0 0t1 {second}"
    assert checked(scope("tb", *USUAL[:3], *bits, USUAL[4]), *cycles).status == 0


def test_the_users_own_names(checked):
    own = scope("top", "1 ! Clk", "1 v out_valid", "4 # t_o[3:0]")
    assert is_refusal(checked(own, *RIGHT), "lacks m_axis_perturbation", "--port perturbation=")
    names = "--port", "valid=out_valid", "--port", "perturbation=top.t_o"
    assert is_refusal(checked(own, *RIGHT, options=[*names[:3], "perturbation=other.t_o"]), "lacks other.t_o")
    assert checked(own, "1v b11 #", "b0 #", options=names).status == 0
    names = *names[:3], "perturbation=T_O"
    outcome = checked(own, "1v b11 #", "b0 #", options=names)
    assert (outcome.status, "Compared: perturbation\n" in outcome.out) == (0, True)
    assert "the metric is not compared" in outcome.err
    assert is_refusal(checked(own, *RIGHT, options=[*names, "--port", "metric=cost"]), "lacks cost (metric)")
    assert is_refusal(checked(own, *RIGHT, options=["--port", "vaild=v"]), "did you mean valid?")


def test_two_encoders_need_a_scope(checked):
    both = scope("a", *USUAL) + scope("b", *USUAL[:4], "8 other m_axis_metric")
    assert is_refusal(checked(both, *RIGHT), "several scopes: a, b")
    assert checked(both, *RIGHT, options=["--scope", "a"]).status == 0
    assert checked(both, *RIGHT, options=["--scope", "b"]).status == 1
    assert is_refusal(checked(both, *RIGHT, options=["--scope", "c"]), "they are in a, b")


def test_bad_waveforms(checked, hwmodel, two):
    usual = scope("tb", *USUAL)
    assert is_refusal(checked(usual.replace("4 #", "6 #"), *RIGHT), "6 bits", "2 x 2 = 4")
    assert is_refusal(checked(usual, "r1.5 #"), "not bits")
    assert is_refusal(checked(usual, encode=lambda _: b"GHDLwave\n"), "--vcd=FILE")
    assert is_refusal(checked(usual, encode=lambda _: b"001\n002\n"), "not a VCD file")
    assert is_refusal(
        checked(usual, *RIGHT, encode=lambda text: gzip.compress(text.encode())[:-9]), "unpacked"
    )
    assert is_refusal(checked(usual, options=["--metric", "m"]), "cannot be used with --metric")
    assert is_refusal(hwmodel("check", two, "--metric", "m", "--scope", "tb"), "needs --waves")


CAPPED = """
import resource, sys, time
import hwmodel.verify
from hwmodel.cli.app import run

with open("/proc/self/statm") as statm:
    mapped = int(statm.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + (100 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 10,) * 2)
for file in sys.argv[2:]:
    assert run(["check", sys.argv[1], "--waves", file]) == 2
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_what_is_past_a_limit_is_refused_under_a_cap_on_memory(two, tmp_path):
    """Each file unpacks to about 1 GB."""
    floods = {
        "1,048,576 characters": b"b",
        "limit of 256": b"$scope module a $end ",
        "limit is 4,096": b"$var wire 99999999999 ! m_axis_metric $end ",
        "limit of 100,000": b"$var wire 1 ! aclk $end ",
        "limit of 33,554,432": b"$scope module %b $end $var wire 1 ! aclk $end $upscope $end "
        % (b"a" * 1000),
        "parts of aclk": b"".join(b"$var wire 1 ! aclk [%d] $end " % bit for bit in range(5000)),
    }
    for number, text in enumerate(floods.values()):
        (tmp_path / str(number)).write_bytes(gzip.compress(text * (2**20 // len(text))) * 1000)
    command = [sys.executable, "-c", CAPPED, two, *map(str, range(len(floods)))]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    for line, limit in zip(run.stderr.splitlines(), floods, strict=True):
        assert limit in line


NO_READY = (*USUAL[:2], *USUAL[3:])
TIED = scope("core", *NO_READY, "1 h m_axis_tready")


def around(inner, *variables):
    return scope("tb", *variables).replace("$upscope", f"{inner} $upscope")


@pytest.mark.parametrize(
    ("scopes", "advice"),
    [
        (around(TIED, *NO_READY, "1 r take"), "ready=take"),
        (around(TIED, *USUAL), "not with `--scope tb`"),
        (around(TIED, *USUAL[:3], "9 # m_axis_tdata"), "--scope tb.core"),
        (scope("tb", *NO_READY, "1 r take"), "ready=take"),
        (scope("tb", "1 ! clk", "1 v sw_valid", "1 n hw_valid", *USUAL[3:]), "valid=hw_valid"),
        (around(scope("golden", *NO_READY), "1 ! clk"), "expected values"),
    ],
)
def test_a_response_that_is_lost_outside_the_core_does_not_pass(checked, scopes, advice):
    assert is_refusal(checked(scopes, "1h 0n 1v 0r b11 # {first}", "1r b0 # {second}"), advice)


def test_a_ready_that_only_the_testbench_has_is_read(checked):
    scopes = around(scope("dut", *NO_READY), USUAL[2])
    assert checked(scopes, *RIGHT).status == 0
    assert is_refusal(checked(scopes, "1v 0r b11 # {first}", "1r b0 # {second}"), "ready=none")


def test_a_flag_is_no_rival_to_a_ready_that_is_wired_to_the_core(checked):
    scopes = around(scope("core", *USUAL), *NO_READY, "1 r take", "1 n busy")
    assert checked(scopes, "1n", *RIGHT[:2], f"0n {RIGHT[2]}", *RIGHT[3:]).status == 0


@pytest.mark.skipif(sys.platform == "win32", reason="the pipe is the shell's")
@pytest.mark.parametrize("option", ["--waves", "--metric"])
def test_a_capture_may_come_through_a_pipe(checked, hwmodel, two, tmp_path, option):
    checked(scope("tb", *USUAL), *RIGHT)
    file = tmp_path / "w.vcd" if option == "--waves" else two / "metric.hex"
    with subprocess.Popen(["cat", file], stdout=subprocess.PIPE) as cat:
        assert hwmodel("check", two, option, f"/dev/fd/{cat.stdout.fileno()}").status == 0
