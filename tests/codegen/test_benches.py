"""The folder of `hwmodel rtl`, and each of its benches under the commands that its README gives."""

import functools
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hwmodel import Design, write_rtl, write_vectors
from tests.helpers.benches import (
    COUNT,
    INCLUDE,
    MODULES,
    SYSTEMVERILOG,
    TRANSMITTER,
    VHDL,
    WIDE,
    faulty_vhdl,
    flip_bit,
    to_crlf,
    wide_set,
)
from tests.helpers.sets import is_refusal, snapshot, words_of

PASS = f"tb: PASS: all {COUNT} vectors match"
BENCHES = ["icarus", "verilator", "ghdl", "cocotb"]
WITH_UNKNOWNS = ["icarus", "ghdl", "cocotb"]


def shell(folder, script):
    """The exit status and all the output. cocotb's runner acts otherwise if it sees pytest."""
    env = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    command = ["bash", "-ec", f"ulimit -c 0; exec 2>&1; {script}"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, errors="replace", check=False)
    return done.returncode, done.stdout


def commands(folder, heading):
    """The README's commands for one simulator."""
    block = re.search(rf"^## {heading}.*?```sh\n(.*?)```", (folder / "README.md").read_text(), re.M | re.S)
    return block[1].replace("\\\n", "").splitlines()


def built(folder, script):
    status, output = shell(folder, "\n".join(script))
    assert status == 0, output


def verilog_bench(folder, heading):
    build, run = commands(folder, heading)
    own = "-DTB_DUT=wrapper -Iown own/*.sv"
    built(folder, [build.replace("-f rtl.f", own)])
    return lambda **settings: shlex.join([*run.split(), *(f"+{k}={v}" for k, v in settings.items())])


def vhdl_bench(folder):
    script = "\n".join(commands(folder, "GHDL")).replace("your_module.vhd", VHDL.name)

    def command(fault="none", **settings):
        faulty_vhdl(folder, fault)
        return " ".join([script, *(shlex.quote(f"-g{k}={v}") for k, v in settings.items())])

    return command


def cocotb_bench(folder):
    def command(fault="none", vectors="vectors", **settings):
        (folder / "fault.sv").write_text(f'`define FAULT "{fault}"\n')
        (run,) = commands(folder, "cocotb")
        options = " ".join(f"--{name} {value}" for name, value in settings.items())
        options = options.replace("--no_reset 1", "--no-reset")
        own = "--dut fault.sv pkg/vp_constants_pkg.sv own/*.sv --top wrapper"
        return f"{run.replace(' vectors', f' {shlex.quote(str(vectors))}')} {own} {options}"

    return command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """As a user has it: under an awkward name, beside their module and a set whose line ends git changed."""
    folder = write_rtl(WIDE, tmp_path_factory.mktemp("benches") / "mon décodeur")
    to_crlf(wide_set(folder.parent / "jeu d'été"))
    (folder / "vectors").symlink_to(folder.parent / "jeu d'été")
    shutil.copytree(INCLUDE, folder / "own")
    for file in SYSTEMVERILOG:
        shutil.copy(file, folder / "own")
    return folder


@pytest.fixture(scope="module")
def run(folder, require):
    """`run("icarus", fault="extra", stall=0)` gives the status and the output. Each bench is built once."""
    makers = {
        "icarus": ("iverilog", lambda: verilog_bench(folder, "Icarus")),
        "verilator": ("verilator", lambda: verilog_bench(folder, "Verilator")),
        "ghdl": ("ghdl", lambda: vhdl_bench(folder)),
        "cocotb": ("iverilog", lambda: cocotb_bench(folder)),
    }
    ready = {}

    def run(bench, **settings):
        program, make = makers[bench]
        require(program)
        if bench not in ready:
            ready[bench] = make()
        return shell(folder, ready[bench](**settings))

    return run


def fails(outcome, *phrases):
    status, output = outcome
    assert status != 0, output
    assert "tb: PASS" not in output
    for phrase in phrases:
        assert phrase in output, output
    return True


def cycles(outcome):
    status, output = outcome
    assert status == 0, output
    assert PASS in output
    return int(re.search(r"compared 40 vectors in (\d+) cycles", output)[1])


def test_every_bench_passes_and_stalls_alike(run):
    lengths = {cycles(run(bench, seed=5, stall=80)) for bench in BENCHES}
    assert len(lengths) == 1
    assert cycles(run("icarus", seed=6, stall=80)) not in lengths
    assert cycles(run("icarus", stall=0)) < min(lengths)


@pytest.mark.parametrize("bench", BENCHES)
def test_one_bit_of_the_last_word_is_located(run, folder, bench):
    metric = int(words_of(folder / "vectors", "metric")[-1, 0])
    located = f"vector 39, metric[0]: expected {metric} (hex ", f"got {metric ^ 1} (hex "
    assert fails(run(bench, fault="last_bit"), *located, "FAIL: 1 of 40 vectors are wrong")


@pytest.mark.parametrize("bench", BENCHES)
def test_a_negative_word_is_spelt_as_one(run, folder, bench):
    edited = wide_set(folder / f"negative_{bench}")
    line = words_of(edited, "perturbation").ravel().tolist().index(0)
    assert flip_bit(edited, "perturbation", line, bit=1) == (0, -2)
    located = f"vector {line // 4}, perturbation[{line % 4}]: expected -2 (hex 2), got 0 (hex 0)"
    assert fails(run(bench, vectors=edited.name), located)


@pytest.mark.parametrize("bench", WITH_UNKNOWNS)
@pytest.mark.parametrize(
    ("fault", "phrases"),
    [
        ("unknown_bit", ["vector 7, perturbation[1]: expected ", "which has unknown bits"]),
        ("unknown_valid", ["FAIL: m_axis_tvalid is unknown"]),
        ("unknown_ready", ["FAIL: s_axis_tready is unknown"]),
    ],
)
def test_an_unknown_bit_fails(run, bench, fault, phrases):
    assert fails(run(bench, fault=fault), *phrases)


def test_verilator_fails_on_an_unknown_word_as_a_wrong_one(run):
    assert fails(run("verilator", fault="unknown_word"), "vector 7, metric[0]: expected ")


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        ("missing", "time-out: the response to vector 39 is missing after 200 cycles"),
        ("never_ready", "time-out: vector 0 was not taken in 200 cycles"),
        ("extra", "an extra response: the 40 vectors offered so far have all had theirs"),
        ("unstable", "changed while it was stalled"),
        ("impatient", "m_axis_tvalid fell while response"),
        ("needs_ready", "m_axis_tvalid must not wait for m_axis_tready, but it stayed low for 200 cycles"),
        ("no_reset", "the reset does not clear m_axis_tvalid: it is 1 after a clock edge"),
        ("late_reset", "the reset does not clear m_axis_tvalid: it is 1 after a clock edge"),
        ("masked_reset", "a response outlived the reset"),
        ("no_reset_if_busy", "a response outlived the reset"),
    ],
)
def test_a_broken_handshake_fails(run, bench, fault, phrase):
    assert fails(run(bench, fault=fault, timeout=200), phrase)


@pytest.mark.parametrize("bench", BENCHES)
def test_valid_must_be_low_in_the_first_reset_too(run, bench):
    assert fails(run(bench, fault="high_in_reset", stall=0), "the reset does not clear", "(cycle 1)")


@pytest.mark.parametrize("bench", BENCHES)
def test_the_reset_in_mid_stream_can_be_left_out(run, bench):
    assert cycles(run(bench, fault="no_reset", no_reset=1))
    assert cycles(run(bench, fault="no_reset", stall=0))


@pytest.mark.parametrize("bench", BENCHES)
def test_the_first_response_must_not_wait_for_ready(run, bench):
    assert fails(run(bench, fault="first_needs_ready", no_reset=1, timeout=200), "must not wait")


@pytest.mark.parametrize("bench", BENCHES)
def test_a_reset_may_act_at_once(run, bench):
    assert cycles(run(bench, fault="async_reset"))


@pytest.mark.parametrize("bench", BENCHES)
def test_any_latency_passes_within_the_timeout(run, bench):
    assert cycles(run(bench, fault="slow")) > 500 + 14 * COUNT


@pytest.mark.parametrize("bench", BENCHES)
def test_a_module_may_answer_before_it_takes_the_vector(run, bench):
    assert cycles(run(bench, fault="answers_first")) > 14 * COUNT


@pytest.mark.parametrize("bench", ["icarus", "verilator", "cocotb"])
def test_a_finish_in_the_module_is_no_pass(run, bench):
    assert fails(run(bench, fault="finish"))


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("harm", ["cut", "longer", "narrow"])
def test_a_set_that_does_not_fit_is_an_error(run, folder, bench, harm):
    name = f"{harm}_{bench}"
    if harm == "narrow":
        write_vectors(WIDE.replace({"system.rx_antennas": 1}), folder / name, count=COUNT)
    elif harm == "longer":
        with (wide_set(folder / name) / "metric.hex").open("a") as file:
            file.write("000000000000\n")
    else:  # by one whole vector, in every file
        for file in wide_set(folder / name).glob("*.hex"):
            lines = file.read_text().splitlines(keepends=True)
            file.write_text("".join(lines[: -len(lines) // COUNT]))
    assert fails(run(bench, vectors=name), "ERROR: ")


@pytest.mark.parametrize("bench", ["icarus", "verilator", "ghdl"])
def test_check_reads_the_dumps_of_a_failed_run(run, folder, hwmodel, bench):
    """The route for a simulator that `simulate` does not drive."""
    (dumps := folder / f"dumps {bench}").mkdir()
    assert fails(run(bench, fault="last_bit", dump=dumps.name))
    files = ["--perturbation", dumps / "perturbation.dump", "--metric", dumps / "metric.dump"]
    outcome = hwmodel("check", folder / "vectors", *files)
    assert outcome.status == 1
    assert outcome.out.startswith("FAIL: 1 of 40 vectors are wrong\n  vector 39, metric[0]")
    assert "missing" not in outcome.out


@pytest.mark.parametrize("heading", ["Icarus", "cocotb"])
def test_the_reference_passes_as_the_readme_says(tmp_path, hwmodel, require, heading):
    require("iverilog")
    folder = tmp_path / "un dossier à part"
    outcome = hwmodel("rtl", "--out", folder, "--set", "system.rx_antennas=2", "--set", "search.encoder=qrdm")
    assert outcome.status == 0
    design = Design.load(folder / "design.toml")
    write_vectors(design, folder / "vectors", count=COUNT)
    outcome = shell(folder, "\n".join(commands(folder, heading)))
    assert cycles(outcome)
    assert f"latency {design.latency_cycles} cycles, and 9 more responses in 9 cycles" in outcome[1]


def test_cocotb_passes_a_module_that_cannot_stall(folder, require):
    require("iverilog")
    shutil.copy(MODULES / "fixed_latency.sv", folder)
    own = "--dut pkg/vp_constants_pkg.sv 'own/ser*.sv' fixed_latency.sv --top fixed_latency"
    assert cycles(shell(folder, f"python tb/run_cocotb.py vectors {own} --stall 0"))


def test_vhdl_benches_of_the_first_release_still_run(folder, require):
    """They connect the reader and the checker by position, and drive the reset themselves."""
    require("ghdl")
    (own := folder / "own bench").mkdir()
    files = [*folder.glob("pkg/*.vhd"), *folder.glob("tb/vp_*.vhd"), VHDL, MODULES / "own_bench.vhd"]
    script = f"ghdl -i --std=08 {shlex.join(map(str, files))}; ghdl -m --std=08 own_bench"
    assert cycles(shell(own, f"{script}; ghdl -r --std=08 own_bench --ieee-asserts=disable"))


def test_cocotb_drives_vhdl_too(folder, require):
    require("ghdl")
    script = "python tb/run_cocotb.py vectors --simulator ghdl --dut pkg/vp_constants_pkg.vhd serial_fse.vhd"
    faulty_vhdl(folder, "none")
    assert cycles(shell(folder, script))
    faulty_vhdl(folder, "unknown_word")
    assert fails(shell(folder, script), "vector 7, metric[0]: expected ", "unknown bits")


@pytest.fixture(scope="module")
def transmit(tmp_path_factory, require):
    """As `run`, for the transmitter that takes its three streams in an order of its own."""
    folder = write_rtl(TRANSMITTER, tmp_path_factory.mktemp("transmitter"), block="transmitter")
    write_vectors(TRANSMITTER, folder / "vectors", COUNT, block="transmitter", stimulus="raw")

    @functools.cache
    def compiled(heading):
        build, command = commands(folder, heading)
        built(folder, [build.replace("-f rtl.f", "-DTB_DUT=transmitter own.sv")])
        return command

    def run(bench, fault="none", seed=0):
        require({"icarus": "iverilog", "cocotb": "iverilog"}.get(bench, bench))
        for suffix in ("sv", "vhd"):
            text = (MODULES / f"transmitter.{suffix}").read_text().replace('= "none"', f'= "{fault}"')
            text = text.replace("entity transmitter", "entity vp_transmitter").replace(
                "of transmitter", "of vp_transmitter"
            )
            (folder / f"own.{suffix}").write_text(text)
        if bench == "ghdl":
            script = "\n".join(commands(folder, "GHDL")).replace("your_module", "own")
            return shell(folder, f"{script} -gSEED={seed}")
        if bench == "cocotb":
            own = "--dut pkg/vp_constants_pkg.sv own.sv --top transmitter"
            return shell(folder, f"{commands(folder, 'cocotb')[0]} {own} --seed {seed}")
        return shell(folder, f"{compiled(bench.title())} +fault={fault} +seed={seed}")

    return run


def test_every_bench_stalls_a_transmitters_streams_alike(transmit):
    assert len({cycles(transmit(bench, seed=3)) for bench in WITH_UNKNOWNS}) == 1


@pytest.mark.slow
def test_every_bench_stalls_them_alike_for_any_seed(transmit):
    for seed in (*range(8), 2**31 - 2):
        assert len({cycles(transmit(bench, seed=seed)) for bench in BENCHES}) == 1


@pytest.mark.parametrize("bench", ["icarus", "ghdl", pytest.param("cocotb", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        ("weights_early", "vector 3, sample["),
        ("weights_late", "vector 4, sample["),
        ("no_wait_for_search", "came before s_axis_search had offered its channel"),
        ("no_wait_for_weights", "came before s_axis_precoder had offered its channel"),
        ("buffer_not_reset", "FAIL: response "),
        ("position_not_reset", "FAIL: "),
    ],
)
def test_a_transmitter_that_uses_the_wrong_channel_fails(transmit, bench, fault, phrase):
    assert fails(transmit(bench, fault), phrase)


@pytest.mark.parametrize(("block", "level"), [("level", 0), ("level", 3), ("sorter", 3)])
def test_the_vhdl_of_every_block_is_valid(tmp_path, require, block, level):
    """These have ports of one word, and a constant's name could be a keyword."""
    require("ghdl")
    write_rtl(WIDE, tmp_path, block=block, level=level)
    built(tmp_path, ["ghdl -a --std=08 pkg/*.vhd tb/vp_tb_pkg.vhd tb/vp_stimulus.vhd tb/vp_checker.vhd"])


def test_the_commands_take_a_module_without_a_timescale(tmp_path):
    readme = (write_rtl(WIDE, tmp_path) / "README.md").read_text().replace("\\\n", "")
    for tool in ("verilator", "vlog", "xelab", "vcs"):
        assert re.search(rf"^{tool} .*-timescale[ =]1ns/1ps ", readme, re.MULTILINE), tool


def test_writing_again_replaces_only_its_own_files(tmp_path, hwmodel):
    out = tmp_path / "out"
    assert hwmodel("rtl", "--out", out, "--set", "search.encoder=qrdm").status == 0
    (out / "rtl" / "mine.sv").write_text("mine")
    assert hwmodel("rtl", "--out", out).status == 0
    fresh = snapshot(write_rtl(Design.from_dict({}), tmp_path / "fresh"))
    assert snapshot(out) == fresh | {"rtl/mine.sv": b"mine"}
    assert sorted(fresh["rtl.f"].decode().split()) == sorted(
        name for name in fresh if name.startswith("rtl/") and name.endswith(".sv")
    )


def test_writing_again_keeps_an_edited_bench(tmp_path, hwmodel):
    assert hwmodel("rtl", "--out", tmp_path).status == 0
    bench = tmp_path / "tb" / "tb_vp_encoder.sv"
    generated = bench.read_text()
    bench.write_text(generated + "// mine\n")
    outcome = hwmodel("rtl", "--out", tmp_path)
    assert "tb_vp_encoder.sv.kept" in outcome.err
    assert bench.with_suffix(".sv.kept").read_text() == generated + "// mine\n"
    assert bench.read_text() == generated


def test_refusals_write_nothing(tmp_path, hwmodel):
    (tmp_path / "thesis.tex").write_text("mine")
    assert is_refusal(hwmodel("rtl", "--out", tmp_path), "not empty")
    huge = hwmodel("rtl", "--out", tmp_path / "huge", "--set", "search.full_levels=4")
    assert is_refusal(huge, "too large for RTL", "multipliers")
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]
