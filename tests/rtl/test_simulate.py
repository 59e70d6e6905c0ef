"""`hwmodel simulate`, with the real simulators."""

import functools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest

from hwmodel import simulate, write_vectors, write_words
from hwmodel.rtl.simulation.bench import Bench
from hwmodel.rtl.simulation.simulators import simulator_named
from hwmodel.rtl.simulation.sources import Module
from tests.helpers.benches import (
    COUNT,
    INCLUDE,
    MODULES,
    SYSTEMVERILOG,
    VHDL,
    WIDE,
    faulty_vhdl,
    flip_bit,
    to_crlf,
    wide_set,
)
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal, words_of

OWN = ["--dut", *SYSTEMVERILOG, "--top", "wrapper", "-I", INCLUDE]
PASS = f"PASS: all {COUNT} vectors match"
AWKWARD = 'd\'été "1" $(touch ran); [red]#%'


@pytest.fixture(autouse=True)
def _icarus(require):
    require("iverilog")


@pytest.fixture
def vectors(tmp_path):
    return wide_set(tmp_path / "set")


def fault(name):
    return [*OWN, "-D", f'FAULT="{name}"']


def names(folder):
    return {file.name for file in folder.iterdir()}


def passes(outcome):
    assert outcome.status == 0, outcome
    return outcome.out.startswith(PASS)


def fails(outcome, *phrases):
    assert outcome.status == 1, outcome
    assert outcome.out.startswith("FAIL: "), outcome
    for phrase in phrases:
        assert phrase in outcome.out, outcome
    return True


# ---- Passing


@pytest.mark.parametrize("encoder", ["fse", "qrdm", "thp"])
@pytest.mark.parametrize("count", [1, COUNT])
def test_the_reference_passes_in_the_reported_cycles(tmp_path, encoder, count):
    tested = WIDE.replace({"search.encoder": encoder})
    result = simulate(write_vectors(tested, tmp_path / "set", count=count))
    assert result, str(result)
    assert result.latency_cycles == tested.latency_cycles
    assert result.initiation_interval == (1 if count > 1 else None)


@pytest.mark.parametrize(
    "keys",
    [
        {"rx_antennas": 1, "candidates": 1, "coeff": "s1/0", "distance": "u1/0", "metric": "u1/0"},
        {"rx_antennas": 16, "encoder": "thp", "qam": 1024, "coeff": "s24/23"},
    ],
    ids=["one bit", "12,672 bits"],
)
def test_the_narrowest_and_the_widest_ports(tmp_path, keys):
    result = simulate(write_vectors(design(**keys), tmp_path / "set", count=4))
    assert result, str(result)


def test_a_module_of_another_architecture_passes(hwmodel, vectors):
    """Twelve nodes, one in each clock, and then a clock for each handshake."""
    outcome = hwmodel("simulate", vectors, *OWN)
    assert passes(outcome)
    assert "Latency: 13 cycles" in outcome.out
    assert "Initiation interval: 14" in outcome.out


def test_files_come_in_any_order_and_before_the_folder(hwmodel, vectors, tmp_path):
    assert hwmodel("rtl", vectors / "design.toml", "--out", tmp_path / "out").status == 0
    everything = sorted((tmp_path / "out").rglob("*.sv"), reverse=True)
    assert passes(hwmodel("simulate", "--dut", *everything, vectors))


def test_both_sides_stall_and_no_latency_is_needed(hwmodel, tmp_path, monkeypatch):
    monkeypatch.chdir(write_vectors(WIDE, tmp_path / "set", count=2000).folder)

    def stalls(*options):
        outcome = hwmodel("simulate", ".", "--dut", MODULES / "lookup.sv", "--top", "lookup", *options)
        assert outcome.status == 0, outcome
        assert "Latency: 0 cycles" in outcome.out
        return tuple(map(int, re.search(r"printed: (\d+) gaps, (\d+) waits", outcome.err).groups()))

    assert stalls("--stall", 0) == (0, 0)
    assert min(stalls()) > 500
    assert stalls() == stalls("--seed", 0) != stalls("--seed", 2**40)


# ---- One wrong bit


@pytest.mark.parametrize("name", ["perturbation", "metric"])
@pytest.mark.parametrize("digest", [False, True], ids=["stale sha256", "new sha256"])
@pytest.mark.parametrize("options", [[], ["--allow-ties"]], ids=["strict", "ties allowed"])
def test_an_edited_last_word_is_located(hwmodel, vectors, name, digest, options):
    right, edited = flip_bit(vectors, name, digest=digest)
    outcome = hwmodel("simulate", vectors, *options)
    located = f"vector 39, {name}[{3 if name == 'perturbation' else 0}]: expected {edited} (hex "
    assert fails(outcome, "FAIL: 1 of 40 vectors are wrong\n", located, f"got {right} (hex ")
    assert "tie" not in outcome.out
    assert (f"{name}.hex does not match its sha256" in outcome.err) != digest


def test_edits_of_both_responses_are_all_listed(vectors):
    flip_bit(vectors, "metric", 5, bit=47)
    flip_bit(vectors, "perturbation")
    to_crlf(vectors)
    found = [(each.vector, each.signal, each.word) for each in simulate(vectors).mismatches]
    assert found == [(5, "metric", 0), (39, "perturbation", 3)]


def test_a_careless_edit_is_located_too(hwmodel, vectors):
    words = words_of(vectors, "metric").ravel()
    words[-1] ^= 1
    (vectors / "metric.hex").write_text("\n".join(f"{word:X}" for word in words))
    assert fails(hwmodel("simulate", vectors), f"vector 39, metric[0]: expected {words[-1]} ")


@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: flip_bit(folder, "coeff"),
        lambda folder: flip_bit(folder, "perturbation", bit=3),
        lambda folder: (flip_bit(folder, "metric"), flip_bit(folder, "symbol")),
        lambda folder: os.truncate(folder / "metric.hex", 13 * 39),
        lambda folder: (folder / "metric.hex").write_text("no words\n" * COUNT),
        lambda folder: (folder / "metric.hex").unlink(),
    ],
    ids=["stimulus", "too wide", "both", "short", "text", "lost"],
)
def test_other_damage_is_refused(hwmodel, vectors, harm):
    harm(vectors)
    assert is_refusal(hwmodel("simulate", vectors), "is damaged")


def test_verilator_locates_it_in_the_reference(hwmodel, tmp_path, monkeypatch, require):
    require("verilator")
    monkeypatch.chdir(tmp_path)
    _, edited = flip_bit(wide_set(tmp_path / AWKWARD), "metric")
    outcome = hwmodel("simulate", AWKWARD, "--simulator", "Verilator", "--waves", "les ondes é.vcd")
    assert fails(outcome, "FAIL: 1 of 40 vectors are wrong\n", f"vector 39, metric[0]: expected {edited} ")
    assert f"Latency: {WIDE.latency_cycles} cycles" in outcome.out
    assert "m_axis_metric" in (tmp_path / "les ondes é.vcd").read_text()
    assert names(tmp_path) == {AWKWARD, "les ondes é.vcd"}


def test_a_tie_passes_only_if_allowed(hwmodel, tmp_path, monkeypatch):
    """With L = 0 every t has the metric 0."""
    tied = write_words(WIDE, tmp_path / "set", np.zeros((COUNT, 10), int), np.ones((COUNT, 4), int)).folder
    monkeypatch.chdir(shutil.copytree(tied, tmp_path / "responses"))
    flip_bit(tmp_path / "responses", "perturbation")
    lookup = ["--dut", MODULES / "lookup.sv", "--top", "lookup"]
    assert fails(hwmodel("simulate", tied, *lookup), "1 of 40 vectors differ only by a tie", "--allow-ties")
    assert passes(hwmodel("simulate", tied, *lookup, "--allow-ties"))


# ---- A faulty module

FAULTS = {
    "last_bit": "FAIL: 1 of 40 vectors are wrong\n  vector 39, metric[0]: expected ",
    "unknown_word": "FAIL: 1 of 40 vectors are wrong\n  vector 7, metric[0]: expected ",
    "missing": "FAIL: time-out: the response to vector 39 is missing after 10000 cycles",
    "never_ready": "FAIL: time-out: vector 0 was not taken in 10000 cycles",
    "extra": "FAIL: an extra response",
    "finish": "FAIL: the simulation ended ",
    "error": "a queue overflowed",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_module_under_icarus(hwmodel, vectors, name):
    assert fails(hwmodel("simulate", vectors, *fault(name)), FAULTS[name])


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_entity_under_ghdl(hwmodel, vectors, tmp_path, require, name):
    require("ghdl")
    assert fails(hwmodel("simulate", vectors, "--dut", faulty_vhdl(tmp_path, name)), FAULTS[name])


def test_a_faulty_module_under_verilator(vectors, tmp_path, require):
    """One build serves every fault, since the module takes its name as a plusarg."""
    require("verilator")
    own = shutil.copytree(MODULES, tmp_path / AWKWARD)
    module = Module([own / file.name for file in SYSTEMVERILOG], "wrapper", [own / "include"], ["A=$(b); c"])
    (work := tmp_path / "work").mkdir()
    bench = Bench(simulator_named("verilator"), module, vectors, work, waves=False)

    def result(name, watchdog=None):
        return bench.run(name, {"seed": 0, "fault": name}, watchdog=watchdog)[0]

    assert result("none")
    for name, phrase in (FAULTS | {"stop": f"{AWKWARD}/wrapper.sv"}).items():
        assert not (failed := result(name))
        assert phrase in str(failed)
        assert failed.verdict.wrong == ("wrong" in phrase)
    assert "hangs" in result("hang", watchdog=1).fault


def test_an_unknown_bit_is_named(hwmodel, vectors):
    outcome = hwmodel("simulate", vectors, *fault("unknown_bit"))
    assert fails(outcome, "vector 7, perturbation[1]: expected ", "which has unknown bits")
    assert "handshake" not in outcome.out


@pytest.mark.parametrize("name", ["unstable", "impatient"])
def test_a_fault_that_only_stalls_show(hwmodel, vectors, name):
    assert fails(hwmodel("simulate", vectors, *fault(name)), "was stalled", "the fault is in the handshake")
    assert passes(hwmodel("simulate", vectors, *fault(name), "--stall", 0))


def test_a_late_word_is_diagnosed(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("one_late")), "m_axis_metric is right but shifted by 1")
    outcome = hwmodel("simulate", vectors, *fault("one_late"), "--fail-fast")
    assert fails(outcome, "stopped at the first wrong vector", "vector 0, metric[0]")
    assert "vector 1," not in outcome.out


def test_the_timeout_bounds_the_latency(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("slow"), "--timeout", 100), "vector 20", "--timeout")
    assert passes(hwmodel("simulate", vectors, *fault("slow"), "--timeout", 520))


def test_a_stop_is_no_pass_and_a_hang_is_cut_short(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("stop")), "the simulation ended")
    outcome = hwmodel("simulate", vectors, *fault("hang"), "--watchdog", 2)
    assert fails(outcome, "the simulation hangs", "--watchdog")
    assert "the simulation printed: still here" in outcome.err


# ---- Files as users have them


@pytest.mark.parametrize("language", ["reference", "systemverilog", "vhdl"])
def test_awkward_names_everywhere(hwmodel, tmp_path, monkeypatch, require, language):
    home = shutil.copytree(MODULES, tmp_path / AWKWARD)
    to_crlf(wide_set(home / "jeu é"))
    (temporary := home / "tmp é").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    own = []
    if language == "vhdl":
        require("ghdl")
        own = ["--dut", (home / VHDL.name).rename(home / "entité 1.VHD")]
    elif language == "systemverilog":
        (home / "wrapper.sv").rename("-+é `a`.sv")
        own = ["--dut=-+é `a`.sv", home / "serial_fse.sv", "--top", "wrapper", "-I", home / "include"]
        own += ["-D", 'FAULT="$(touch ran)"']
    before = names(home)
    assert passes(hwmodel("simulate", "jeu é", *own, "--keep", "gardé ici", "--waves", "gardé ici/é.vcd"))
    assert names(home) == before | {"gardé ici"}
    assert not names(temporary)
    assert "m_axis_metric" in (home / "gardé ici/é.vcd").read_text()
    assert "tb: PASS" in (home / "gardé ici/simulate.log").read_text()
    assert hwmodel("check", "jeu é", "--metric", "gardé ici/responses/metric.dump").status == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("vhdl", [False, True], ids=["systemverilog", "vhdl"])
def test_sources_as_windows_saves_them(vectors, tmp_path, require, vhdl, encoding):
    require("ghdl" if vhdl else "iverilog")
    files = {tmp_path / file.name: file.read_text("utf-8") for file in ([VHDL] if vhdl else SYSTEMVERILOG)}
    for file, text in files.items():
        file.write_text(text, encoding, errors="replace", newline="\r\n")
    result = simulate(vectors, dut=files, top="VP_Encoder" if vhdl else "wrapper", include=INCLUDE)
    assert result, str(result)


def test_a_compile_error_names_the_users_file_and_keeps_the_log(hwmodel, vectors, tmp_path):
    (file := tmp_path / "cassé 1.sv").write_text("module vp_encoder;\n  wire wire;\nendmodule\n")
    outcome = hwmodel("simulate", vectors, "--dut", file, "--keep", tmp_path / "kept")
    assert is_refusal(outcome, "does not compile under icarus", f"{file}:2: syntax error")
    assert "syntax error" in (tmp_path / "kept" / "simulate.log").read_text()


def test_a_module_of_another_design_is_refused(hwmodel, vectors, tmp_path):
    assert hwmodel("rtl", "--out", tmp_path / "out", "--set", "system.rx_antennas=2").status == 0
    outcome = hwmodel("simulate", vectors, "--dut", *(tmp_path / "out").glob("rtl/*.sv"))
    assert is_refusal(outcome, "the port s_axis_coeff has 100 bits, and this design needs 240")


def test_an_entity_of_another_design_is_refused(hwmodel, vectors, tmp_path, require):
    require("ghdl")
    other = write_vectors(design(rx_antennas=2), tmp_path / "other", count=1, formats=["vhdl"]).folder
    outcome = hwmodel("simulate", vectors, "--dut", VHDL, other / "vp_constants_pkg.vhd")
    assert is_refusal(outcome, "ghdl", "s_axis_coeff, -- 240 bits")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--simulator", "verilater"], "did you mean verilator?"),
        (["--simulator", "questa"], "hwmodel check"),
        (["--simulator", "ghdl"], "the reference RTL is SystemVerilog"),
        (["--dut", VHDL, "--simulator", "icarus"], "it needs ghdl"),
        (["--dut", VHDL, *SYSTEMVERILOG], "is not VHDL"),
        (["--dut", "absent.sv"], "absent.sv is missing"),
        (["--dut", MODULES], "is a folder"),
        (["--top", "mine"], "need --dut"),
        ([*OWN, "--top", "wraper"], "did you mean wrapper?"),
        ([*OWN, "--top", "serial_fse"], "aclk"),
        ([*OWN, "--top", "wrapper dut(); initial $finish; //"], "letters, digits and underscores"),
        ([*OWN, "-D", "A B=1"], "letters, digits and underscores"),
        ([*OWN, "-D", "A=1\nI:/"], "one line"),
        ([*OWN, "-I", "absent"], "needs a folder"),
        (OWN[:-2], "arithmetic.svh not found"),
        (["--stall", 91], "0 to 90"),
        (["--timeout", 0], "--timeout must be"),
        (["--watchdog", "nan"], "--watchdog must be"),
        (["--allow-ties", "--fail-fast"], "cannot be used with"),
        (["--waves", "design.sv"], "a .vcd file"),
        (["--waves", VHDL / "w.vcd"], "cannot write"),
        (["--keep", "set"], "not empty"),
    ],
)
def test_bad_input(hwmodel, vectors, tmp_path, monkeypatch, options, phrase):
    monkeypatch.chdir(tmp_path)
    assert is_refusal(hwmodel("simulate", vectors, *options), phrase)
    assert names(tmp_path) == {"set"}


@pytest.mark.parametrize(
    ("options", "package"),
    [([], "iverilog"), (["--simulator", "verilator"], "verilator"), (["--dut", VHDL], "ghdl")],
)
def test_a_missing_simulator_says_how_to_install_it(hwmodel, vectors, monkeypatch, options, package):
    monkeypatch.setenv("PATH", str(vectors))
    assert is_refusal(hwmodel("simulate", vectors, *options), "not on the PATH", f"apt-get install {package}")


def test_the_manual_leads_to_a_pass_and_to_the_first_wrong_level(hwmodel, vectors, tmp_path, monkeypatch):
    page = (MODULES.parents[2] / "docs" / "verifying-rtl.md").read_text("utf-8")
    wrapper, tracing = re.findall(r"```systemverilog\n(.*?)```", page, re.DOTALL)
    opening, writing = re.split(r"//.*", tracing)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_top.sv").write_text(wrapper)
    shutil.copy(INCLUDE / "arithmetic.svh", tmp_path)
    core = (MODULES / "serial_fse.sv").read_text().replace("  always @", f"{opening}  always @")
    (tmp_path / "traces").mkdir()

    def follow(slip):
        traced = re.sub(r"distance = saturated.*", lambda line: line[0] + slip + writing, core)
        (tmp_path / "serial_fse.sv").write_text(traced)
        own = ["--dut", "my_top.sv", "serial_fse.sv", "--top", "my_top", "--stall", 0]
        return hwmodel("simulate", "set", *own), hwmodel("check", "set", "--trace", "traces")

    assert all(map(passes, follow("")))
    simulated, checked = follow("if (level == 2) distance ^= 1;")
    assert fails(simulated, "vector 0, metric[0]")
    assert fails(checked, "The first level that differs is level 2: vector 0, level2_distance[0]")


# ---- Interruption


def wait_for_child(command, name):
    """All the command's descendants, once one of them has this name."""
    deadline = time.monotonic() + 120
    while command.poll() is None and time.monotonic() < deadline:
        children = psutil.Process(command.pid).children(recursive=True)
        if any(is_alive(child, name) for child in children):
            return children
        time.sleep(0.05)
    pytest.fail(f"{name} never ran")


def is_alive(process, name=None):
    try:
        return process.status() != psutil.STATUS_ZOMBIE and name in (None, process.name())
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("simulator", "child", "sign"),
    [
        ("icarus", "vvp", signal.SIGINT),
        ("icarus", "vvp", signal.SIGTERM),
        ("verilator", "cc1plus", signal.SIGINT),
    ],
)
def test_an_interruption_leaves_nothing_behind(vectors, tmp_path, require, simulator, child, sign):
    require("verilator" if simulator == "verilator" else "iverilog")
    (temporary := tmp_path / "tmp").mkdir()
    options = [*fault("hang"), "--simulator", simulator, "--keep", tmp_path / "kept"]
    with subprocess.Popen(
        [sys.executable, "-m", "hwmodel", "simulate", vectors, *options],
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.PIPE,
        text=True,
        # A shell ignores SIGINT for the jobs that it starts in the background.
        preexec_fn=functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as command:
        children = wait_for_child(command, child)
        command.send_signal(sign)
        assert "Traceback" not in command.communicate(timeout=60)[1]
    assert command.returncode == 130
    psutil.wait_procs(children, timeout=0.5)
    assert not any(map(is_alive, children))
    assert names(tmp_path) == {"set", "tmp"}
    assert not names(temporary)
