import pytest

from hwmodel import synthesize
from hwmodel.blocks.area import area, dsps, luts, weights
from hwmodel.codegen.generate import block_sources
from hwmodel.tools.synthesis.tools import Tool, count_cells, run_yosys
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED
from tests.helpers.transmitters import TRANSMITTERS
from tests.measurements import fit_area


@pytest.mark.parametrize(("block", "designs"), [("encoder", 10), ("transmitter", 6)])
def test_the_models_are_near_yosys_on_designs_outside_the_fit(block, designs):
    held_out = fit_area.measurements(True, block)
    assert len(held_out) == designs
    for hardware, counted in held_out:
        assert area(hardware) == pytest.approx(counted["gates"], rel=0.15)
        assert luts(hardware) == pytest.approx(counted["luts"], rel=0.25)


@pytest.mark.parametrize("block", ["encoder", "transmitter"])
def test_the_dsps_are_those_of_yosys(block):
    for hardware, counted in fit_area.measurements(True, block) + fit_area.measurements(False, block):
        assert dsps(hardware) == counted["dsps"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, each in TRANSMITTERS.items() if each.pipeline.use_dsp])
def test_the_dsps_of_unusual_transmitters(name, require, tmp_path):
    require("yosys")
    block, flow = TRANSMITTERS[name].block("transmitter"), "synth_xilinx -flatten -run :coarse; opt_clean"
    netlist = run_yosys(Tool.find("yosys"), block_sources(block), block.top, flow, tmp_path, len)
    assert dsps(block) == count_cells(netlist, block.top)["DSP48E1"]


def test_the_weights_are_those_of_the_fit():
    for unit, fitted in fit_area.fit().items():
        assert weights()[unit] == pytest.approx(fitted, abs=0.002)


def test_no_kind_of_operator_is_free():
    blocks = [each.block() for each in VARIED.values()]
    blocks += [each.block("transmitter") for each in TRANSMITTERS.values()]
    kinds = {kind for block in blocks for kind in block.circuit.counts}
    assert kinds - {"comparators", "multipliers", "logic_multipliers", "dsps"} == weights()["gates"].keys()
    assert all(weight > 0 for unit in weights().values() for weight in unit.values())


@pytest.mark.parametrize("name", ["encoder", pytest.param("transmitter", marks=pytest.mark.slow)])
def test_the_measurements_describe_the_generated_rtl(name, require):
    require("yosys")
    block, counted = min(fit_area.measurements(False, name), key=lambda row: row[1]["gates"])
    assert synthesize(block.spec, "gates", block=name).counts["gates"] == pytest.approx(
        counted["gates"], rel=0.05
    )


@pytest.mark.parametrize(
    "smaller",
    [
        {"coeff": "s9/8"},
        {"distance": "u7/5"},
        {"metric": "u9/6"},
        {"metric": "u10/7 floor"},
        {"candidates": 5},
        {"survivors": 6},
        {"children": 2},
        {"rx_antennas": 3},
        {"encoder": "fse"},
        {"norm": "l1"},
        {"cycles_per_level": 3},
        {"initiation_interval": 2},
        {"use_dsp": False},
    ],
    ids=str,
)
def test_less_hardware_costs_less(smaller):
    assert area(design(**{"encoder": "qrdm", **smaller})) < area(design(encoder="qrdm"))


@pytest.mark.parametrize("model", [area, luts])
@pytest.mark.parametrize(
    ("cheaper", "dearer"),
    [
        ({"distance": "u8/6 wrap"}, {}),
        ({"metric": "u10/7 wrap"}, {}),
        ({"distance": "u8/6 floor", "magnitude": "ones_complement"}, {}),
        ({"metric": "u10/7 half_up"}, {"metric": "u10/7 half_even"}),
    ],
    ids=str,
)
def test_saturation_and_rounding_have_a_price(model, cheaper, dearer):
    assert model(design(**cheaper)) < model(design(**dearer))
