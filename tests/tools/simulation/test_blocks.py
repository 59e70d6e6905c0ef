"""Sets of every block, on the generated RTL and on modules that were written from the manual."""

from dataclasses import replace

import pytest

from hwmodel import simulate, write_vectors
from tests.helpers.benches import MODULES, TRANSMITTER, flip_bit
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal

QRDM = design(encoder="qrdm", rx_antennas=2, candidates=3)


@pytest.mark.parametrize(
    ("tested", "block", "level"),
    [(QRDM, "sorter", 1), (QRDM, "level", 0), (QRDM, "level", 2), (TRANSMITTER, "transmitter", None)],
    ids=["sorter", "first level", "level", "transmitter"],
)
def test_the_generated_rtl_passes_in_the_reported_cycles(tmp_path, tested, block, level):
    vectors = write_vectors(tested, tmp_path / "set", 48, block=block, level=level, stimulus="raw")
    result = simulate(vectors)
    assert result, str(result)
    assert (result.top, result.resets) == (f"vp_{block}", 9)
    assert (result.latency_cycles, result.initiation_interval) == (vectors.block.circuit.latency, 1)


@pytest.fixture(scope="module")
def sorter_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sorter") / "set"
    return write_vectors(QRDM, folder, 60, block="sorter", level=1, stimulus="raw").folder


@pytest.mark.parametrize(
    ("slip", "phrase"),
    [
        ("none", "PASS: all 60 vectors match. Compared: survivor, survivor_metric"),
        ("ties", "survivor["),
        ("signed", "vectors are wrong"),
        ("slot_not_reset", "the fault is in the handshake or the reset"),
        ("chosen_not_reset", "the fault is in the handshake or the reset"),
    ],
)
def test_a_sorter_in_vhdl(hwmodel, sorter_set, require, slip, phrase):
    """It works before it takes the vector, so only a reset that counts from the offer finds it busy."""
    require("ghdl")
    own = ["--dut", MODULES / "sorter.vhd", "--top", "sorter", "-G", f'SLIP="{slip}"']
    outcome = hwmodel("simulate", sorter_set, *own)
    assert (outcome.status, phrase in outcome.out) == (int(slip != "none"), True), outcome


def test_the_first_response_alone_can_be_compared(hwmodel, sorter_set):
    assert "Compared: survivor\n" in hwmodel("simulate", sorter_set, "--compare", "survivor").out
    assert is_refusal(hwmodel("simulate", sorter_set, "--compare", "perturbation"), "all or survivor")


@pytest.fixture
def transmitter_set(tmp_path):
    return write_vectors(TRANSMITTER, tmp_path / "set", 48, block="transmitter", stimulus="raw").folder


@pytest.mark.parametrize("fault", ["none", "weights_early", "weights_late"])
def test_a_transmitter_must_change_its_weights_with_the_channel(transmitter_set, fault):
    own = {"dut": MODULES / "transmitter.sv", "top": "transmitter", "parameters": {"FAULT": f'"{fault}"'}}
    result = simulate(transmitter_set, **own)
    assert (result.passed, result.fault) == (fault == "none", None), str(result)
    positions = {mismatch.vector % 4 for mismatch in result.mismatches}
    assert positions == {"none": set(), "weights_early": {3}, "weights_late": {0}}[fault]


def test_a_result_in_a_notebook(transmitter_set):
    own = {"dut": MODULES / "transmitter.sv", "top": "transmitter", "stall": 0}
    result = replace(simulate(transmitter_set, **own), fault="a < b")
    assert repr(result) == "<Simulation of transmitter under icarus: FAIL: a < b>"
    assert "<caption>FAIL: a &lt; b. Ran transmitter" in result._repr_html_()
    assert "<td>Latency</td><td>4 cycles" in result._repr_html_()


def test_an_edited_sample_is_named(transmitter_set):
    flip_bit(transmitter_set, "sample")
    assert [(each.vector, each.signal) for each in simulate(transmitter_set).mismatches] == [(47, "sample")]
