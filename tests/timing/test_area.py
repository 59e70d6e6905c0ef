import pytest

from hwmodel import synthesize
from hwmodel.timing.area import area, weights
from tests.evidence import fit_area
from tests.helpers.designs import design


def test_within_a_fifth_of_yosys_on_designs_outside_the_fit():
    held_out = fit_area.measurements(held_out=True)
    fitted = [hardware for hardware, _ in fit_area.measurements(held_out=False)]
    assert len(held_out) >= 6
    for hardware, gates in held_out:
        assert hardware not in fitted
        assert area(hardware) == pytest.approx(gates, rel=0.2)


def test_the_weights_are_those_of_the_fit():
    assert weights() == pytest.approx(fit_area.fit(), abs=0.002)


def test_the_measurements_describe_todays_rtl(require):
    require("yosys")
    hardware, gates = min(fit_area.measurements(held_out=False), key=lambda row: row[1])
    assert synthesize(hardware, "gates").counts["gates"] == pytest.approx(gates, rel=0.1)


@pytest.mark.parametrize(
    "smaller",
    [
        {"coeff": "s9/8"},
        {"distance": "u7/5"},
        {"metric": "u9/6"},
        {"distance": "u8/6 floor"},
        {"metric": "u10/7 floor"},
        {"candidates": 5},
        {"survivors": 6},
        {"rx_antennas": 3},
        {"encoder": "fse"},
        {"norm": "l1"},
        {"cycles_per_level": 3},
    ],
    ids=str,
)
def test_less_hardware_costs_less(smaller):
    assert area(design(**{"encoder": "qrdm", **smaller})) < area(design(encoder="qrdm"))


def test_rounding_that_needs_the_dropped_bits_costs_more():
    assert area(design(distance="u8/6 half_up")) < area(design(distance="u8/6 half_even"))
    assert area(design(distance="u8/6 floor")) == area(design(distance="u8/6 toward_zero"))
