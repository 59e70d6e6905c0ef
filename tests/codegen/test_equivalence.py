"""The RTL equals the cycle-accurate model: every port and every level's paths, in every cycle."""

import pytest
from hypothesis import given, settings

from hwmodel import CycleModel
from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from hwmodel.circuit import folding
from tests.helpers import replay as replaying
from tests.helpers.designs import ORDERS, design, hard_words
from tests.helpers.hardware import FAMILY, VARIED, lint, pipelined
from tests.helpers.replay import differences, replay


def scenario(hardware, count=120):
    """Full rate, and then stalls on both sides, with a reset in each half; the second meets a stall."""
    coeff, symbols = hard_words(hardware, 2 * count + 2 * hardware.latency_cycles)
    calm = count + hardware.latency_cycles
    source = [False] * calm + [cycle % 7 in (2, 3) for cycle in range(8 * calm)]
    sink = [False] * calm + [cycle * cycle % 23 < 5 for cycle in range(8 * calm)]
    model = CycleModel(hardware)
    stalls = {"source_stalls": source, "sink_stalls": sink}
    first_reset = hardware.latency_cycles + count // 4
    ready = model.run(coeff, symbols, **stalls, resets=[first_reset])["s_axis_tready"]
    stalled = ready.index(0, first_reset + 3 + calm)
    return model.run(coeff, symbols, **stalls, resets=[first_reset, stalled, stalled + 1])


@pytest.mark.parametrize("hardware", VARIED.values(), ids=VARIED)
def test_varied_designs_under_icarus(hardware, require, tmp_path):
    require("iverilog")
    waveform = scenario(hardware)
    [outputs] = replay("icarus", tmp_path, [(hardware.block(), waveform)])
    assert differences(waveform, outputs)[:3] == []
    assert 150 < len(waveform.delivered) < len(waveform.accepted)


@pytest.mark.parametrize("chain", [2, 3, 8])
def test_a_long_multiplexer_that_is_written_in_parts(chain, require, tmp_path, monkeypatch, request):
    """Real designs need parts only above 512 beats, which is slow to simulate. This one has 9."""
    require("iverilog", "verilator")
    monkeypatch.setattr(folding, "_LONGEST_CHAIN", chain)
    pipeline_of.cache_clear()
    request.addfinalizer(pipeline_of.cache_clear)
    hardware = FAMILY["folded-fse-two-levels"]
    assert "'0) :" in replaying.block_sources(hardware.block())["vp_level_1.sv"]
    waveform = scenario(hardware, count=30)
    [outputs] = replay("icarus", tmp_path, [(hardware.block(), waveform)])
    assert differences(waveform, outputs)[:3] == []
    assert lint(hardware, tmp_path / "rtl") == (0, "")


def test_varied_designs_under_verilator(require, tmp_path):
    require("verilator", "make")
    runs = [(hardware.block(), scenario(hardware)) for hardware in VARIED.values()]
    for name, (_, waveform), outputs in zip(VARIED, runs, replay("verilator", tmp_path, runs), strict=True):
        assert differences(waveform, outputs)[:3] == [], name


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({}, id="default-fse"),
        pytest.param({"encoder": "qrdm"}, id="default-qrdm"),
        pytest.param({"rx_antennas": 16, "candidates": 3}, id="deepest", marks=pytest.mark.slow),
        pytest.param(
            {"rx_antennas": 2, "encoder": "qrdm", "survivors": 64}, id="widest", marks=pytest.mark.slow
        ),
    ],
)
def test_large_designs_under_random_stalls(keys, simulator, require, tmp_path):
    require("iverilog" if simulator == "icarus" else "verilator")
    hardware = design(**keys)
    waveform = CycleModel(hardware).run(
        *hard_words(hardware, 200), source_stalls=0.2, sink_stalls=0.3, resets=[150]
    )
    [outputs] = replay(simulator, tmp_path, [(hardware.block(), waveform)])
    assert differences(waveform, outputs)[:3] == []


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("vp_skid_buffer.sv", "if (advance) held_data", "held_data"),
        ("vp_skid_buffer.sv", "held_valid <= 1'b0;", "held_valid <= held_valid === 1'b1;"),
        ("vp_encoder.sv", "if (!aresetn) valid", "if (!aresetn && ^valid === 1'bx) valid"),
        ("vp_slicer_1.sv", "} > {", "} >= {"),
    ],
)
def test_the_comparison_can_fail(file, right, wrong, require, tmp_path, monkeypatch):
    require("iverilog")
    hardware = VARIED["thp"]
    sources = replaying.block_sources(hardware.block())
    assert right in sources[file]
    monkeypatch.setattr(
        replaying, "block_sources", lambda _: sources | {file: sources[file].replace(right, wrong)}
    )
    waveform = scenario(hardware)
    [outputs] = replay("icarus", tmp_path, [(hardware.block(), waveform)])
    assert differences(waveform, outputs)


@pytest.mark.parametrize("count", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_any_design(require, tmp_path_factory, count):
    require("iverilog", "verilator")

    @settings(max_examples=count)
    @given(pipelined(most_nodes=60))
    def check(hardware):
        folder, waveform = tmp_path_factory.mktemp("replay"), scenario(hardware, count=40)
        [outputs] = replay("icarus", folder, [(hardware.block(), waveform)])
        assert differences(waveform, outputs)[:3] == []
        assert lint(hardware, folder / "rtl") == (0, "")

    check()


def test_the_varied_designs_use_every_new_value():
    def values(read):
        return {read(hardware) for hardware in FAMILY.values()}

    assert len(FAMILY) >= 20
    assert values(lambda each: each.search.slicer_order) == set(ORDERS)
    assert values(lambda each: each.search.branch_order) == set(ORDERS)
    assert values(lambda each: type(each.search.children)) == {int, tuple, type(None)}
    assert values(lambda each: type(each.search.survivors)) == {int, tuple}
    for read in (
        lambda each: each.search.metric_ties,
        lambda each: each.search.magnitude,
        lambda each: each.formats.distance.signed,
        *(lambda each, key=key: key in dict(each.formats) for key in ("product", "offset", "increment")),
    ):
        assert len(values(read)) == 2
    assert len(values(lambda each: (each.pipeline.overlap, each.initiation_interval > 1))) == 4
