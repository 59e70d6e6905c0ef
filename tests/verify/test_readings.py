"""Captures that can be misread: no faulty hardware passes, and no right hardware is blamed.

`captures/N` has a set of N vectors. The waveforms beside it are from Amaranth, GHDL, Icarus, Verilator and
Yosys. The other files imitate the tools that they are named for.
"""

import json
import re
import shlex
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from hwmodel import VectorSet, check, simulate, write_rtl, write_vectors
from hwmodel.readers.roles import Roles
from hwmodel.readers.waves import Waveform
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal, words_of

CAPTURES = Path(__file__).with_name("captures")


@pytest.fixture
def checked(hwmodel, monkeypatch):
    def run(command):
        count, *options = shlex.split(command)
        monkeypatch.chdir(CAPTURES / count)
        return hwmodel("check", "set", *options)

    return run


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"60 --perturbation {name}.csv --metric {name}.csv"
            for name in ("plain", "suffix_1", "obuf", "two_valids", "system_ila")
        ),
        "60 --metric system_ila.csv:net_slot_0_axis_tdata[17:8]",
        "60 --dump system_ila.csv --port metric=4[17:8] --port valid=5 --port ready=net_slot_0_axis_tready",
        "60 --metric signaltap.csv",
        "200 --metric oi.csv",
        "200 --metric pulp.csv --port valid=valid_o --port ready=ready_i",
        "24 --waves array_and_elements.vcd",
        "24 --waves dotted_scope.vcd",
        "24 --waves dotted_scope.vcd --scope top.user[1].enc",
        "24 --waves ghdl_left_out.vcd",
        "24 --waves ghdl_left_out.vcd --port perturbation=t_up[0:3]",
        "24 --waves ila_capture.vcd",
        "24 --waves ila_capture.vcd --port valid=system_i/enc_0/m_axis_tvalid --port clock=none",
        "24 --waves prefix.vcd",
        "24 --waves times.vcd",
        "24 --waves reset_polarity.vcd",
        "24 --waves tdata_fields.vcd --port perturbation=m_axis_tdata[3:0] --port metric=m_axis_tdata[13:4]",
        "20 --waves letter_case.vcd --port valid=done --port perturbation=t",
        "20 --waves letter_case.vcd --port valid=DONE --port perturbation=words",
        "20 --waves ascending_bits.vcd",
        "20 --waves nvc_boolean.vcd",
    ],
)
def test_right_hardware_passes(checked, command):
    outcome = checked(command)
    assert (outcome.status, outcome.out[:9]) == (0, "PASS: all"), outcome


@pytest.mark.parametrize(
    ("command", "phrases"),
    [
        ("200 --metric explabel.txt", ["the columns expected/metric, got"]),
        ("200 --metric explabel2.txt", ["the columns expected/metric, actual"]),
        ("200 --metric hier.csv", ["the columns golden/metric, dut/cost"]),
        ("200 --metric hier2.txt", ["the columns exp/metric, dut_out"]),
        ("200 --metric hw.csv", ["may be sw_metric or metric_hw", "--port metric=metric_hw"]),
        ("200 --metric plain.csv", ["may be metric or metric_dut"]),
        ("200 --metric pulp_fault.csv", ["--port ready=ready_i"]),
        ("200 --metric emptycell2.csv:metric", ["empty cell on line 2, column 2 (metric)"]),
        ("24 --perturbation empty_cell.csv:t --metric empty_cell.csv:metric", ["line 2, column 1 (t0)"]),
        (
            "24 --waves ghdl_left_out.vcd --port perturbation=t_arr",
            ["GHDL left t_arr out", "std_logic_vector"],
        ),
        (
            "24 --waves inputs_at_edge.vcd",
            ["ready changes at the time of the clock edge", "before it raises"],
        ),
        ("24 --waves tdata_fields.vcd", ["bit range"]),
        ("24 --waves tdata_fields.vcd --port perturbation=m_axis_tdata", ["perturbation=m_axis_tdata[3:0]"]),
        ("24 --waves tdata_fields.vcd --port perturbation=m_axis_tdata[19:16]", ["has the bits [15:0]"]),
        ("60 --metric system_ila.csv:net_slot_0_axis_tdata[30:8]", ["has the bits [23:0]"]),
        ("60 --metric plain.csv --port valid=m_axis_valid", ["did you mean m_axis_tvalid?"]),
        ("60 --metric plain.csv:5 --port metric=4", ["give one of them"]),
        ("60 --metric set/metric.hex --port valid=done", ["no header"]),
        ("20 --waves dumpoff.vcd", ["recording was off", "from 60,000 ps to 90,000 ps", "not judged"]),
    ],
)
def test_a_capture_that_leaves_a_doubt_is_refused(checked, command, phrases):
    assert is_refusal(checked(command), *phrases)


@pytest.mark.parametrize("command", ["200 --metric pulp.csv", "24 --waves inputs_at_edge.vcd"])
def test_a_refusal_has_the_options_that_pass(checked, command):
    good, bad = re.findall("`(.*?)`", checked(command).err)
    assert checked(f"{command} {good}").status == 0
    assert checked(f"{command} {bad}").status != 0


@pytest.mark.parametrize(
    ("command", "finding"),
    [
        ("200 --metric oi_fault.csv", "some were lost, the first at vector 0"),
        ("200 --metric pulp_fault.csv --port ready=ready_i", "some were lost"),
        ("200 --metric xvalid.csv", "the valid is unknown on line 6"),
        ("200 --metric hw.csv --port metric=metric_hw --no-explain", "200 of 200 vectors are wrong"),
        ("200 --metric explabel.txt:got --no-explain", "200 of 200 vectors are wrong"),
    ],
)
def test_faulty_hardware_fails_and_no_site_is_guessed(checked, command, finding):
    outcome = checked(command)
    assert (outcome.status, finding in outcome.out, "A fault at" in outcome.out) == (1, True, False), outcome


def test_the_text_and_the_json_say_what_was_read(checked):
    line = (
        "reset_polarity.vcd: read m_axis_perturbation and m_axis_metric in tb at the rising edges of clk "
        "where m_axis_tvalid and m_axis_tready are 1, but not while rst is 0"
    )
    assert checked("24 --waves reset_polarity.vcd").out.splitlines()[1:] == [line]
    assert json.loads(checked("24 --waves reset_polarity.vcd --json").out)["read"] == [line]
    assert "from the column metric where o_valid and i_ready are 1" in checked("200 --metric oi.csv").out


def test_a_waveform_without_a_clock(hwmodel, tmp_path):
    """Two equal responses in a row change nothing, so the time between them need not be in the file."""
    text = (CAPTURES / "24" / "ila_capture.vcd").read_text().replace("_TRIGGER", "other")
    text = re.sub(r"#(\d+)", r"#\g<1>0", re.sub(r"#\d+\s+(?=#)", "", text))
    (tmp_path / "w.vcd").write_text(text)
    command = "check", CAPTURES / "24" / "set", "--waves", tmp_path / "w.vcd", "--no-explain"
    assert is_refusal(hwmodel(*command), "--port clock=none")
    assert hwmodel(*command, "--port", "clock=none").status == 0
    (tmp_path / "w.vcd").write_text(
        re.sub(r"#(\d+)", lambda time: f"#{int(time[1]) + 10 * (int(time[1]) > 30)}", text)
    )
    assert hwmodel(*command, "--port", "clock=none").status == 1, "one response is held for two steps"


def test_a_scope_that_repeats_the_top_is_no_second_instance(tmp_path):
    text = (CAPTURES / "24" / "times.vcd").read_text()
    top = re.search(r"\$scope.*\$upscope \$end", text, re.DOTALL)[0]
    (tmp_path / "w.vcd").write_text(text.replace(top, f"{top.replace(' top ', ' $rootio ')} {top}"))
    assert check(CAPTURES / "24" / "set", waves=tmp_path / "w.vcd")


@pytest.mark.parametrize(
    ("head", "name"),
    [(b"\0\0\0\0\0\0\0\x01I\0", "FST"), (b"\xfe\0\0\0\0", "FST"), (b"GHDLwave\n\x10\0", "GHW")],
)
@pytest.mark.parametrize("option", ["--waves", "--metric"])
def test_other_waveforms_are_named(hwmodel, tmp_path, option, head, name):
    (tmp_path / "w").write_bytes(head)
    assert is_refusal(hwmodel("check", CAPTURES / "24" / "set", option, tmp_path / "w"), name)


@pytest.fixture
def icarus(require, tmp_path, monkeypatch):
    """Run a testbench around the generated RTL, for the set of 200 vectors."""
    require("iverilog")
    monkeypatch.chdir(tmp_path)
    write_rtl(VectorSet.open(shutil.copytree(CAPTURES / "200" / "set", "set")).design, "ip")

    def run(testbench):
        Path("tb.sv").write_text(testbench)
        sources = sorted(Path("ip/rtl").iterdir())
        subprocess.run(["iverilog", "-g2012", "-s", "tb", "-o", "tb.vvp", "tb.sv", *sources], check=True)
        subprocess.run(["vvp", "-n", "tb.vvp"], check=True)
        return "check", "set", "--waves", "w.vcd", "--no-explain"

    return run


def test_a_right_core_in_a_faulty_wrapper(hwmodel, icarus):
    command = icarus((CAPTURES / "200" / "inverting_wrapper.sv").read_text())
    assert is_refusal(hwmodel(*command), "several scopes: tb.dut, tb.dut.core", "not with `--scope tb.dut`")
    assert hwmodel(*command, "--scope", "tb.dut").status == 1


def test_a_part_of_a_right_module_may_have_the_ports_names(hwmodel, icarus):
    """The core's t is inverted on its way out, and the wrapper inverts it back."""
    text = (CAPTURES / "200" / "inverting_wrapper.sv").read_text()
    outer = text[text.index("module wrap") : text.index("endmodule")].replace("module wrap", "module mended")
    outer = outer.replace("vp_encoder core", "wrap part").replace(".aresetn(sys_rst_n)", ".sys_rst_n")
    outer = outer.replace(".s_axis_coeff(c)", ".c").replace(".s_axis_symbol(s)", ".s")
    text = f"{outer}endmodule\n{text}".replace("wrap dut(", "mended dut(")
    assert is_refusal(hwmodel(*icarus(text)), "not with `--scope tb.dut.part`"), "tb.dut may be a testbench"
    wires = "wire m_axis_tvalid; wire [3:0] m_axis_perturbation; wire m_axis_tready = 1, aclk = k;"
    text = text.replace("mended dut(", f"{wires} mended dut(.m_axis_tvalid, .m_axis_perturbation, ")
    assert hwmodel(*icarus(text)).status == 0


WRAPPED = """
module wrap(input clk, rst_n, go, take, output free, output reg out_valid, input [29:0] c, input [3:0] s,
            output reg [3:0] path, output reg [9:0] cost);
  wire [3:0] t;
  wire [9:0] m;
  wire done;
  wire out_ready = take;
  vp_encoder core(.aclk(clk), .aresetn(rst_n), .s_axis_tvalid(go), .s_axis_tready(free), .s_axis_coeff(c),
    .s_axis_symbol(s), .m_axis_tvalid(done), .m_axis_tready(take),
    .m_axis_perturbation(t), .m_axis_metric(m));
  STAGE {out_valid, path, cost} <= {done, WORDS};
endmodule
module tb;
  reg clk = 0, rst_n = 0, take = 0;
  reg [9:0] c [0:599];
  reg [1:0] s [0:399];
  integer n = 0;
  wire free;
  wire go = rst_n && n < 200;
  always #5 clk = ~clk;
  wrap dut(.clk, .rst_n, .go, .take, .free, .c({c[3*n+2], c[3*n+1], c[3*n]}), .s({s[2*n+1], s[2*n]}));
  always @(posedge clk) begin take <= $random; if (go && free) n <= n + 1; end
  initial begin
    $readmemh("set/coeff.hex", c); $readmemh("set/symbol.hex", s);
    $dumpfile("w.vcd"); $dumpvars(0, tb); #32 rst_n = 1; #9000 $finish;
  end
endmodule
"""


@pytest.mark.parametrize("stage", ["always @*", "always @(posedge clk) if (take || !rst_n)"])
@pytest.mark.parametrize(
    ("words", "faulty"),
    [
        ("t, m", None),
        ("t[1:0], t[3:2], m", "perturbation=tb.dut.path"),
        ("t, m ^ 10'(tb.n == 150)", "metric=tb.dut.cost"),
    ],
)
def test_a_wrapper_whose_ports_have_other_names(hwmodel, icarus, stage, words, faulty):
    command = icarus(WRAPPED.replace("STAGE", stage).replace("WORDS", words))
    if faulty is None:
        assert hwmodel(*command).status == 0
        return
    assert is_refusal(hwmodel(*command), "passes with `--scope tb.dut.core`", f"not with `--port {faulty}`")
    assert hwmodel(*command, "--scope", "tb.dut.core").status == 0
    assert hwmodel(*command, "--port", faulty).status == 1


AXIS = """
module tb;
  reg clk = 0, rst_n = 0, take = 0;
  reg [9:0] c [0:599];
  reg [1:0] s [0:399];
  integer n = 0;
  wire free;
  wire offer = rst_n && n < 200;
  always #5 clk = ~clk;
  vp_encoder_axis dut(
    .aclk(clk), .aresetn(rst_n), .s_axis_tvalid(offer), .s_axis_tready(free), .m_axis_tready(take),
    .s_axis_tdata({4'd0, s[2*n+1], s[2*n], 2'd0, c[3*n+2], c[3*n+1], c[3*n]}), .s_axis_tlast(1'b0),
    .s_axis_tuser(1'b0));
  always @(posedge clk) begin take <= $random; if (offer && free) n <= n + 1; end
  initial begin
    $readmemh("set/coeff.hex", c); $readmemh("set/symbol.hex", s);
    $dumpfile("w.vcd"); $dumpvars(DEPTH, dut); #32 rst_n = 1; #9000 $finish;
  end
endmodule
"""


@pytest.mark.parametrize("depth", ["0", "1"])
def test_the_standard_top_needs_no_option(hwmodel, icarus, depth):
    outcome = hwmodel(*icarus(AXIS.replace("DEPTH", depth)))
    assert (outcome.status, "read m_axis_tdata[7:0] and m_axis_tdata[23:8] in tb.dut" in outcome.out) == (
        0,
        True,
    )


@pytest.mark.parametrize(
    "name",
    [
        "array_and_elements",
        "dotted_scope",
        "ghdl_left_out",
        "inputs_at_edge",
        "reset_polarity",
        "times",
        "prefix",
    ],
)
def test_pywellen_sees_the_same_values_before_each_edge(name):
    pywellen, path = pytest.importorskip("pywellen"), CAPTURES / "24" / f"{name}.vcd"
    stream = VectorSet.open(CAPTURES / "24" / "set").block.output
    ours = Waveform(path, stream, Roles(stream))
    names = {role: label for role, label in next(ours.readings(None)).names.items() if label != "none"}
    variables = {variable.full_name: variable for variable in pywellen.Waveform(str(path)).all_vars()}
    theirs = {role: variables[label].signal for role, label in names.items()}
    clock = list(variables[names["clock"]].tv)
    edges = [time for (_, before), (time, now) in pairwise(clock) if (before, now) == (0, 1)]

    samples = list(ours.samples({role: ours.wire(label) for role, label in names.items()}))
    assert [float(sample.where) for sample in samples] == edges
    assert [sample.valid == "1" for sample in samples] == [
        theirs["valid"].value_at(time - 1) == 1 for time in edges
    ]
    taken = [(time, sample.data) for time, sample in zip(edges, samples, strict=True) if sample.data]
    assert len(taken) > 20
    for time, words in taken:
        assert [int(word, 2) for word in words] == [
            theirs[port.name].value_at(time - 1) for port in stream.ports
        ]


def test_a_transmitters_waveform_with_resets_in_the_middle_of_a_channel(require, tmp_path):
    require("iverilog")
    small = design(tx_antennas=2, users=1, rx_antennas=2, encoder="thp").replace({"transmitter.hold": 5})
    vectors = write_vectors(small, tmp_path / "set", 300, block="transmitter", stimulus="raw")
    assert simulate(vectors, "icarus", waves=tmp_path / "w.vcd")
    verdict = check(vectors, waves=tmp_path / "w.vcd")
    assert (verdict.passed, "that a reset cut short" in verdict.read[0]) == (True, True), str(verdict)


def log(header, pattern):
    """A row for each of the 20 vectors. `m` is its metric, `bad` a wrong one, and `t` its words of t."""
    words = (words_of(CAPTURES / "20" / "set", name).tolist() for name in ("perturbation", "metric"))
    vectors = enumerate(zip(*words, strict=True))
    rows = (pattern.format(n=n, m=m, bad=m ^ 1, t=",".join(map(str, t))) for n, (t, (m,)) in vectors)
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("text", "options", "status", "phrase"),
    [
        (log("metric,metric", "{m},{bad}"), "--metric=a.csv", 2, "may be 1 or 2"),
        (log("metric,valid_data", "{m},{bad}"), "--metric=a.csv", 2, "metric=valid_data"),
        (log("metric,s_result", "{m},{bad}"), "--metric=a.csv", 2, "metric=s_result"),
        (log("metric,dut", "{m},x"), "--metric=a.csv", 2, "metric=dut"),
        (log("metric,metric_hw", "{m},"), "--metric=a.csv", 2, "metric=metric_hw"),
        (log("metric,got", "{m},undefined"), "--metric=a.csv", 2, "metric=got"),
        (log("metric,hw", "{m},{n}"), "--metric=a.csv", 2, "metric=hw"),
        (log("metric,model_metric", "{m},{bad}"), "--metric=a.csv", 2, "metric=model_metric"),
        (log("metric,model_metric", "{m},{bad}"), "--metric=a.csv:metric", 0, "PASS"),
        (log("metric,exp_metric", "{bad},{m}"), "--metric=a.csv", 1, "20 of 20"),
        (log("metric,exp_metric,ref_metric", "{m},{m},0.{m}1"), "--metric=a.csv", 0, "PASS"),
        (log("metric,dut_state,note,t_exp", "{m},IDLE,,{bad}"), "--metric=a.csv", 0, "PASS"),
        (log("t0,t1,t2,t3,metric,expected", "{t},{m},{m}"), "--dump=a.csv", 0, "PASS"),
        (log("ready,valid,out_rdy,metric", "1,1,0,{m}"), "--metric=a.csv", 2, "ready=out_rdy"),
        (log("ready,out_valid,out_ready,metric", "0,1,1,{m}"), "--metric=a.csv", 0, "PASS"),
        (log("valid,done,metric", "1,0,3\n1,0,4\n0,1,{m}"), "--metric=a.csv:3", 2, "valid=done"),
        (log("ready,valid,take,metric", "0,1,1,{m}"), "--metric=a.csv:4", 2, "ready=take"),
        (log("metric,copy", "{m},{m}"), "--metric=a.csv", 0, "from the column metric"),
        (log("t0,t1,t2,t3,h0,h1,h2,h3", "{t},0,0,0,0"), "--perturbation=a.csv", 2, "may be t or h"),
        (
            log("valid,metric", "1,{m}").replace("\n1,", "\n1,7\n-,", 1),
            "--metric=a.csv",
            1,
            "unknown on line 3",
        ),
        (log("valid,metric", "1,{m}") + "done\n", "--metric=a.csv", 2, "line 22 has no column 2"),
        (log("", "{t}").replace("0,0,0,1", "0,,0,1", 1), "--perturbation=a.csv", 2, "empty cell on line 5"),
        (log("", "1,0,{m}\n1,1,{m}"), "--metric=a.csv:3", 2, "ready=2"),
        (
            log("k,in_a,in_b,coeff0,t0,t1,t2,t3,metric,ok", "{n},1,-1,5,{t},{m},yes"),
            "--dump=a.csv",
            0,
            "PASS",
        ),
        (log("rst,valid,metric\n1,1,5", "0,False,\n0,True,{m}"), "--metric=a.csv", 0, "not while rst is 1"),
        (
            log("state[1:0],metric", "1,{m}\n3,{m}"),
            "--metric=a.csv --port=valid=state[0] --port=ready=state[1]",
            0,
            "PASS",
        ),
        (log("valid,metric", "0,\n1,{m}"), "--metric=a.csv", 0, "where valid is 1"),
        (log("n,metric", "{n},"), "--metric=a.csv", 2, "empty cell on line 2, column 2"),
        (log("T,t", "7,{m}"), "--metric=a.csv --port=metric=t", 0, "from the column t"),
    ],
)
def test_tables_of_other_shapes(hwmodel, tmp_path, monkeypatch, text, options, status, phrase):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(text)
    outcome = hwmodel("check", CAPTURES / "20" / "set", *options.split(), "--no-explain")
    assert (outcome.status, phrase in outcome.out + outcome.err) == (status, True), outcome
