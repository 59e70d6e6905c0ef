import re

import pytest

from hwmodel import synthesize
from hwmodel.codegen.generate import block_sources, write_sources
from tests.helpers import yosys
from tests.helpers.designs import design
from tests.helpers.hardware import VARIED, lint

DESIGNS = {"default-fse": design(), "default-qrdm": design(encoder="qrdm"), **VARIED}
each_design = pytest.mark.parametrize("hardware", DESIGNS.values(), ids=DESIGNS)


@each_design
def test_lint_is_clean_without_waivers(hardware, require, tmp_path):
    require("verilator")
    assert lint(hardware, tmp_path) == (0, "")
    assert not any("lint_off" in text for text in block_sources(hardware.block()).values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"rx_antennas": 2, "candidates": 9, "full_levels": 3},
        {"rx_antennas": 2, "encoder": "qrdm", "candidates": 15, "survivors": 64, "metric": "u48/8 wrap"},
        {"rx_antennas": 16, "encoder": "qrdm", "coeff": "s24/23", "sorter_layers_per_cycle": 1},
    ],
    ids=["widest-fse", "widest-qrdm", "deepest"],
)
def test_lint_is_clean_near_the_limits(keys, require, tmp_path):
    require("verilator")
    assert lint(design(**keys), tmp_path) == (0, "")


@each_design
def test_the_report_counts_what_yosys_finds(hardware, require):
    require("yosys")
    report = hardware.report().to_dict()
    counted = [report[key] for key in ("multipliers", "comparators", "register_bits")]
    assert yosys.written_cells(hardware.block()) == yosys.Cells(*counted, latches=0, dividers=0)


def test_synthesis_maps_to_an_fpga_without_latches(require):
    require("yosys")
    hardware = design(encoder="qrdm", rx_antennas=1, candidates=3)
    mapping, report = synthesize(hardware, "xilinx").counts, hardware.report().to_dict()
    assert mapping["latches"] == 0
    assert 0 < mapping["dsps"] <= report["multipliers"]
    assert 0 < mapping["flip_flops"] <= report["register_bits"]


@pytest.mark.slow
def test_more_cycles_shorten_the_logic(require):
    require("yosys")
    depths = [
        synthesize(design(encoder="thp", rx_antennas=2, cycles_per_level=cycles), "xilinx").counts[
            "logic_depth"
        ]
        for cycles in (1, 2, 4, 8)
    ]
    assert depths == sorted(set(depths), reverse=True)


def test_the_ports_are_as_documented():
    top = block_sources(design().block())["vp_encoder.sv"]
    ports = re.findall(r"(input|output) +logic +(?:\[(\d+):0\])? *(\w+)", top)
    assert [(direction, int(msb or 0) + 1, name) for direction, msb, name in ports] == [
        ("input", 1, "aclk"),
        ("input", 1, "aresetn"),
        ("input", 1, "s_axis_tvalid"),
        ("output", 1, "s_axis_tready"),
        ("input", 36 * 10, "s_axis_coeff"),
        ("input", 8 * 2, "s_axis_symbol"),
        ("output", 1, "m_axis_tvalid"),
        ("input", 1, "m_axis_tready"),
        ("output", 8 * 3, "m_axis_perturbation"),
        ("output", 10, "m_axis_metric"),
    ]


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        (
            {"rx_antennas": 16, "encoder": "qrdm", "candidates": 15, "survivors": 64},
            r"\d\d\d,\d\d\d comparators",
        ),
        ({"rx_antennas": 2, "candidates": 11, "full_levels": 3}, "1,331 paths"),
    ],
)
def test_a_design_too_large_is_refused_with_its_size(keys, size, tmp_path):
    with pytest.raises(ValueError, match=f"too large for RTL: .*{size}.*the limits are 50,000"):
        write_sources(design(**keys).block(), tmp_path / "rtl")
    assert not any(tmp_path.iterdir())
