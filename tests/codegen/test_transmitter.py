"""The transmitter's RTL equals the cycle-accurate model, and holds no more than it needs."""

import pytest
from hypothesis import given, settings

from hwmodel import CycleModel, write_rtl
from hwmodel.blocks.stimulus import Inputs
from hwmodel.codegen.generate import block_sources
from tests.codegen.test_blocks import assert_clean, assert_equal
from tests.helpers import replay as replaying
from tests.helpers import yosys
from tests.helpers.designs import design
from tests.helpers.transmitters import LOGIC, LONGER, QUICK, TRANSMITTERS, transmitters

SLOW = pytest.mark.slow
HEADLINE = LONGER["headline"]
each_design = pytest.mark.parametrize(
    "hardware",
    [pytest.param(each, id=name, marks=[] if name in QUICK else SLOW) for name, each in TRANSMITTERS.items()],
)


def scenario(hardware, vectors=120):
    """Full rate with a reset, and then stalls of each stream on its own, with more resets."""
    block = hardware.block("transmitter")
    latency, interval, hold = block.circuit.latency, block.circuit.interval, block.hold
    words = block.raw(1).take(0, (vectors + 3 * latency // interval) // hold + 6)
    # The largest weights meet the outermost symbols, so that the sums reach the ends of their ranges.
    weight, symbols = hardware.formats.weight, hardware.symbols
    corners = block.raw(2).take(0, 2)
    corners["weight"][0], corners["weight"][1] = weight.min_word, weight.max_word
    corners["symbol"][:, ::2], corners["symbol"][:, 1::2] = symbols[0], symbols[-1]

    calm = 2 * latency + vectors // 3 * interval
    patterns = {"s_axis": (7, 2), "s_axis_search": (13, 6), "s_axis_precoder": (17, 9), "m_axis": (11, 3)}
    stalls = {
        name: [False] * calm + [cycle % period < busy for cycle in range(8 * calm)]
        for name, (period, busy) in patterns.items()
    }
    sink, late = stalls.pop("m_axis"), calm + 2 * latency + vectors // 3 * interval
    resets = [latency + (2 * hold + 3) * interval, late, late + 1]
    model = CycleModel(hardware, "transmitter")
    return block, model.run(
        **Inputs.join([corners, words]), source_stalls=stalls, sink_stalls=sink, resets=resets
    )


@each_design
def test_it_equals_the_model_under_icarus(hardware, require, tmp_path):
    require("iverilog", "verilator")
    block, waveform = scenario(hardware)
    assert_equal("icarus", tmp_path, [(block, waveform)])
    assert 100 < len(waveform.delivered) < len(waveform.accepted)
    assert_clean(block, tmp_path / "rtl")


@SLOW
def test_it_equals_the_model_under_verilator(require, tmp_path):
    require("verilator", "make")
    assert len(TRANSMITTERS) >= 20
    assert_equal("verilator", tmp_path, [scenario(each, 600) for each in TRANSMITTERS.values()])


@SLOW
def test_any_transmitter(require, tmp_path_factory):
    require("iverilog", "verilator")

    @settings(max_examples=60)
    @given(transmitters())
    def check(hardware):
        folder, (block, waveform) = tmp_path_factory.mktemp("replay"), scenario(hardware, 40)
        assert_equal("icarus", folder, [(block, waveform)])
        assert_clean(block, folder / "rtl")

    check()


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("vp_search.sv", "first_vector[6])", "first_vector[5])"),
        ("vp_transmitter.sv", "last_vector[12]", "last_vector[11]"),
    ],
    ids=["coefficients change early", "weights change early"],
)
def test_the_comparison_can_fail(file, right, wrong, require, tmp_path, monkeypatch):
    require("iverilog")
    block, waveform = scenario(QUICK["reduced-thp"])
    sources = block_sources(block)
    assert right in sources[file]
    changed = sources | {file: sources[file].replace(right, wrong)}
    monkeypatch.setattr(replaying, "block_sources", lambda _: changed)
    [outputs] = replaying.replay("icarus", tmp_path, [(block, waveform)])
    assert replaying.differences(waveform, outputs)


@pytest.mark.parametrize("hardware", QUICK.values(), ids=QUICK)
def test_the_report_counts_what_yosys_finds(hardware, require):
    require("yosys")
    report = hardware.report("transmitter").to_dict()
    counted = [report[key] for key in ("multipliers", "comparators", "register_bits")]
    assert yosys.written_cells(hardware.block("transmitter")) == yosys.Cells(*counted, 0, 0)
    assert sum(stage["cycles"] for stage in report["stages"]) == report["latency_cycles"]


@pytest.mark.parametrize("hold", [1, 2, 5])
@pytest.mark.parametrize(("most", "interval"), [(1, 1), (3, 2), (9, 4)])
def test_a_new_channel_costs_no_cycle(hold, most, interval):
    hardware = QUICK["reduced-thp"].replace({"transmitter.hold": hold, "pipeline.initiation_interval": most})
    block = hardware.block("transmitter")
    waveform = CycleModel(hardware, "transmitter").run(**block.raw(1).take(0, 10))
    first = waveform.accepted[0] + block.circuit.latency
    assert list(waveform.delivered.values()) == [first + k * interval for k in range(10 * hold)]


def test_a_channels_words_are_not_delayed_on_every_clock():
    def registers(**keys):
        return HEADLINE.replace(keys).block("transmitter").circuit.counts["register"]

    # Unheld, the 16 rows wait 4 cycles for each level before them: Σ (n + 1)·4n words of 5 bits is 27,200.
    assert registers(**{"transmitter.hold": 1}) - registers() > 0.85 * 27_200
    text = "".join(block_sources(HEADLINE.block("transmitter")).values())
    assert not any(f"{name}_at" in text for name in ("weight", "mixing", "rows", "row"))


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({"encoder": "thp"}, []),
        ({"encoder": "qrdm", "survivors": [3, 2, 1]}, [0, 1, 2]),
        ({"encoder": "fse"}, [0, 1, 2, 3]),
    ],
)
def test_only_metrics_that_decide_something_are_built(keys, levels):
    files = block_sources(design(rx_antennas=2, candidates=3, **keys).block("transmitter"))
    assert [n for n in range(4) if f"vp_node_{n}.sv" in files] == levels


@pytest.mark.parametrize(
    ("keys", "multipliers"),
    [({}, 16 * 16), ({"initiation_interval": 5}, 4 * 16), ({"initiation_interval": 99}, 16), (LOGIC, 0)],
)
def test_the_pipelines_keys_decide_the_precoders_multipliers(keys, multipliers):
    assert design(encoder="thp", **keys).report("transmitter").to_dict()["multipliers"] == multipliers


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        (
            {"tx_antennas": 1024, "weight": "s12/16"},
            "s_axis_precoder_weight has 32,768 words of 12 bits, .* 262,144 bits",
        ),
        ({"tx_antennas": 600, "rx_antennas": 1}, "1,200 paths or samples in a cycle"),
        (
            {"tx_antennas": 128, "users": 128, "rx_antennas": 1, "weight": "s4/9", **LOGIC},
            "65,536 multipliers",
        ),
    ],
)
def test_a_transmitter_too_large_is_refused_with_its_size(keys, size, tmp_path):
    with pytest.raises(ValueError, match=f"too large for RTL: .*{size}"):
        write_rtl(design(encoder="thp", **keys), tmp_path / "rtl", block="transmitter")
    assert not any(tmp_path.iterdir())


@SLOW
@pytest.mark.parametrize(
    "keys",
    [
        {"tx_antennas": 256, "users": 4, "rx_antennas": 4, "joint": True, "reduction": True, **LOGIC},
        {"tx_antennas": 1024, "users": 2, "rx_antennas": 1, "initiation_interval": 2048},
    ],
    ids=["most-weights", "most-beats"],
)
def test_it_is_clean_near_the_limits(keys, require, tmp_path):
    require("verilator")
    hardware = design(encoder="thp", candidates=3, weight="s16/20", **{"initiation_interval": 64, **keys})
    assert_clean(hardware.block("transmitter"), tmp_path)
