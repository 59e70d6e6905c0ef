"""The circuits of a level and of a sorter, and the top module's handshakes with held streams."""

import itertools
import subprocess
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwmodel import CycleModel, Format, simulate, write_rtl, write_vectors
from hwmodel.blocks.circuit import Circuit
from hwmodel.blocks.sorter.block import SorterBlock
from hwmodel.blocks.stimulus import Inputs
from hwmodel.circuit.wires import Module
from hwmodel.codegen.generate import block_sources, sources, write_sources
from hwmodel.spec import Signal, Stream
from tests.codegen.test_slang import complaints, verilog_in
from tests.helpers import yosys
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED, pipelined
from tests.helpers.replay import differences, replay

SLOW = pytest.mark.slow
SOME = ["fse-two-levels", "qrdm-last-wins", "qrdm-k-best", "qrdm-one-candidate", "folded-fse-children"]


def parts(hardware):
    """Every level, and every sorter."""
    levels = range(hardware.levels)
    sorted_levels = levels if hardware.search.encoder == "qrdm" else levels[-1:]
    return [hardware.block("level", n) for n in levels] + [hardware.block("sorter", n) for n in sorted_levels]


def run(block, count):
    """Raw vectors, and those that the block sees inside the encoder."""
    inside = block.inside(block.spec.block().raw(1).take(0, count // 2))
    words = Inputs.join([block.raw(1).take(0, count), inside])
    model = CycleModel(block.spec, block.name, block.level)
    return block, model.run(**words, source_stalls=0.1, sink_stalls=0.2, resets=[count // 2])


def assert_equal(simulator, folder, runs):
    for (block, waveform), outputs in zip(runs, replay(simulator, folder, runs), strict=True):
        assert differences(waveform, outputs)[:3] == [], block.title


def assert_clean(block, folder):
    files = write_sources(block, folder)
    done = subprocess.run(["verilator", "--lint-only", "-Wall", *files], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), block.title
    assert complaints(files, warnings=True) == ""


@pytest.mark.parametrize("name", [pytest.param(name, marks=[] if name in SOME else SLOW) for name in VARIED])
def test_levels_and_sorters_equal_the_model_under_icarus(name, require, tmp_path):
    require("iverilog", "verilator")
    blocks = parts(VARIED[name])
    assert_equal("icarus", tmp_path, [run(block, 60) for block in blocks])
    for block in blocks[:: 3 if name in SOME else 1]:
        assert_clean(block, tmp_path / f"{block.name}{block.level}")


@SLOW
def test_levels_and_sorters_equal_the_model_under_verilator(require, tmp_path):
    require("verilator", "make")
    assert_equal(
        "verilator", tmp_path, [run(block, 300) for each in VARIED.values() for block in parts(each)]
    )


@SLOW
@pytest.mark.parametrize("hardware", VARIED.values(), ids=VARIED)
def test_their_sets_pass_the_testbench(hardware, require, tmp_path):
    require("iverilog")
    last = hardware.levels - 1
    for (name, level), stimulus in itertools.product(
        [("level", last // 2), ("sorter", last)], ["random", "raw"]
    ):
        options = {"block": name, "level": level, "stimulus": stimulus, "count": 50, "coverage": False}
        vectors = write_vectors(hardware, tmp_path / f"{name}-{stimulus}", **options)
        assert simulate(vectors, simulator="icarus").passed


@SLOW
def test_any_level_or_sorter(require, tmp_path_factory):
    require("iverilog", "verilator")

    @settings(max_examples=100)
    @given(pipelined(most_nodes=150), st.data())
    def check(hardware, data):
        folder, block = tmp_path_factory.mktemp("replay"), data.draw(st.sampled_from(parts(hardware)))
        assert_equal("icarus", folder, [run(block, 60)])
        assert_clean(block, folder / "rtl")

    check()


@pytest.mark.parametrize("name", ["level", "sorter"])
def test_the_report_counts_what_yosys_finds(name, require):
    require("yosys")
    report = VARIED["qrdm"].report(name, 2).to_dict()
    counted = [report[key] for key in ("multipliers", "comparators", "register_bits")]
    assert yosys.written_cells(VARIED["qrdm"].block(name, 2)) == yosys.Cells(*counted, 0, 0)


def test_the_sorter_is_the_encoders_own():
    hardware, name = design(encoder="qrdm"), "vp_sorter_7x7_to_7.sv"
    alone, inside = (block_sources(block)[name] for block in (hardware.block("sorter", 3), hardware.block()))
    assert alone.splitlines()[1:] == inside.splitlines()[1:]


@pytest.mark.parametrize("name", ["level", "sorter"])
def test_the_command_writes_a_whole_folder(name, hwmodel, tmp_path):
    options = ["--set", "search.encoder=qrdm", "--set", "search.candidates=3", "--block", name, "--level", 2]
    status, out, _ = hwmodel("rtl", *options, "--out", tmp_path)
    assert (status, f"Top module: vp_{name}," in out) == (0, True)
    files = verilog_in(tmp_path)
    assert {f"vp_{name}.sv", f"vp_{name}_axis.v", f"tb_vp_{name}.sv"} < {file.name for file in files}
    assert complaints(files) == ""
    assert hwmodel("report", *options).out.startswith(f"{name.capitalize()} 2 of QRDM-E")


def test_a_block_that_the_design_lacks_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="level 0 has no sorter"):
        write_rtl(design(), tmp_path / "out", block="sorter", level=0)
    assert not any(tmp_path.iterdir())


def test_a_level_that_is_too_large_is_not_told_to_fold():
    hardware = design(rx_antennas=2, candidates=11, full_levels=3, initiation_interval=11)
    with pytest.raises(ValueError, match=r"1,331 paths .* a level alone is never folded"):
        block_sources(hardware.block("level", 3))


def test_levels_take_any_symbols(require, tmp_path):
    require("iverilog")
    hardware = design(rx_antennas=2, candidates=3, qam=16, symbols="any")
    assert_equal("icarus", tmp_path, [run(hardware.block("level", n), 60) for n in (0, 3)])


def test_two_different_modules_cannot_share_a_name():
    word = Signal("word", Format.parse("u4/0"), 1)
    circuit = Circuit("vp_twice", "", (Stream.of("s_axis", word), Stream.of("m_axis", word)))
    x = circuit.port("word")
    for number, text in enumerate(["~@", "-@"]):
        inner = Module("vp_inner", "")
        inner.output(f"y{number}", inner.wire("y", text, inner.input("x", x), bits=4))
        x = circuit.top.place(inner, f"inner{number}")[f"y{number}"]
    circuit.finish({"word": x.at(1)}, [])
    with pytest.raises(RuntimeError, match="two different modules are named vp_inner"):
        sources(circuit, design(), "")


@dataclass(frozen=True)
class Echo(SorterBlock):
    """Gives back a vector's word and those of two held streams, each read at the end of its window."""

    timing: tuple = ()

    @cached_property
    def streams(self):
        a, b, x, y = (Signal(name, Format.parse("u8/0"), 3 if name == "y" else 1) for name in "abxy")
        held = [Stream.of(f"s_axis_{word.name}", word, hold=self.timing[0]) for word in (a, b)]
        return *held, Stream.of("s_axis", x), Stream.of("m_axis", y)

    def shape(self, port, bursts):
        return bursts, *[self.hold] * (port in "xy"), self.ports[port].words

    def watch(self, inputs):
        words = np.broadcast_arrays(inputs["a"][:, None], inputs["b"][:, None], inputs["x"])
        return {"y": np.concatenate(words, axis=2)}, {}

    @cached_property
    def circuit(self):
        _, interval, latency, windows = self.timing
        circuit, words = Circuit(self.top, "An echo.", self.streams, interval), []
        for name, (cycle, cycles) in zip("ab", windows, strict=True):
            wires = circuit.port(name, cycle, cycles).timeless
            words.append(circuit.top.wire(name, "@", wires, bits=8, cycle=cycle + cycles - 1))
        circuit.finish({"y": circuit.top.join("y", [*words, circuit.port("x")]).at(latency)}, [])
        return circuit


TIMINGS = [  # hold, interval, latency, and the two windows
    (1, 1, 1, [(0, 1), (0, 1)]),
    (1, 1, 4, [(0, 1), (3, 1)]),
    (3, 1, 6, [(0, 1), (4, 1)]),
    (4, 1, 9, [(2, 1), (7, 1)]),
    (1, 2, 2, [(0, 2), (1, 1)]),
    (2, 3, 8, [(0, 1), (5, 3)]),
    (12, 4, 9, [(0, 4), (2, 2)]),
]


def echo(timing, count, **options):
    model, words = CycleModel(design()), np.random.default_rng(0).integers(256, size=(3, count, 1))
    block = model._block = Echo(design(), 7, timing)
    a, b = words[:2, : count // block.hold]
    return block, model.run(a=a, b=b, x=words[2], **options)


def test_held_streams_equal_the_model_under_stalls_and_resets(require, tmp_path):
    require("iverilog", "verilator")
    resets = [30, 75, 76, 121, 190]
    runs = [echo(timing, 240, source_stalls=0.5, sink_stalls=0.3, resets=resets) for timing in TIMINGS]
    assert_equal("icarus", tmp_path, runs)
    for number, (block, waveform) in enumerate(runs):
        assert 150 < len(waveform.delivered) <= len(waveform.accepted)
        assert list(waveform.delivered.values()) == [
            cycle
            for cycle in range(waveform.cycles)
            if all(waveform[name][cycle] for name in ("aresetn", "m_axis_tvalid", "m_axis_tready"))
        ]
        assert_clean(block, tmp_path / str(number))


@pytest.mark.parametrize("timing", TIMINGS)
def test_held_streams_cost_no_cycle(timing):
    hold, interval, latency, _ = timing
    _, waveform = echo(timing, 48)
    assert list(waveform.delivered.values()) == [2 + latency + k * interval for k in range(48)]
    assert sum(waveform["s_axis_a_tready"]) == sum(waveform["s_axis_b_tready"]) == 48 // hold


def test_one_stream_can_stall_alone():
    _, waveform = echo(TIMINGS[2], 3, source_stalls={"s_axis_b": [True] * 20 + [False]})
    assert (waveform.accepted, waveform.delivered) == ({0: 2, 1: 3, 2: 4}, {0: 22, 1: 23, 2: 24})
    with pytest.raises(ValueError, match="source_stalls can name s_axis_a, s_axis_b, s_axis, got"):
        echo(TIMINGS[2], 3, source_stalls={"b": 0.5})
