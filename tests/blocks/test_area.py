import pytest

from hwmodel import synthesize
from hwmodel.blocks.area import area, dsps, luts, weights
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED
from tests.helpers.transmitters import QUICK
from tests.measurements import fit_area


def test_the_models_are_near_yosys_on_designs_outside_the_fit():
    held_out = fit_area.measurements(held_out=True)
    assert len(held_out) == 10
    for hardware, counted in held_out:
        assert area(hardware) == pytest.approx(counted["gates"], rel=0.15)
        assert luts(hardware) == pytest.approx(counted["luts"], rel=0.25)


def test_the_dsps_are_those_of_yosys():
    for hardware, counted in fit_area.measurements(held_out=True) + fit_area.measurements(held_out=False):
        assert dsps(hardware) == counted["dsps"]


def test_the_weights_are_those_of_the_fit():
    for unit, fitted in fit_area.fit().items():
        assert weights()[unit] == pytest.approx(fitted, abs=0.002)


def test_no_kind_of_operator_is_free():
    blocks = [each.block() for each in VARIED.values()] + [
        each.block("transmitter") for each in QUICK.values()
    ]
    kinds = {kind for block in blocks for kind in block.circuit.counts}
    assert kinds - {"comparators", "multipliers", "logic_multipliers", "dsps"} == weights()["gates"].keys()
    assert all(weight > 0 for unit in weights().values() for weight in unit.values())


def test_the_measurements_describe_todays_rtl(require):
    require("yosys")
    hardware, counted = min(fit_area.measurements(held_out=False), key=lambda row: row[1]["gates"])
    assert synthesize(hardware, "gates").counts["gates"] == pytest.approx(counted["gates"], rel=0.05)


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
