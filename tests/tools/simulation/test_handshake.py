"""Faults of the handshake and the reset, which must show whatever the seed and however rare the stalls."""

import pytest

from hwmodel import simulate, write_vectors
from tests.helpers.benches import INCLUDE, MODULES, SYSTEMVERILOG, WIDE
from tests.helpers.simulations import fails, fault, passes


@pytest.fixture(scope="module")
def long_set(tmp_path_factory):
    """Longer than the queue of `queued`."""
    return write_vectors(WIDE, tmp_path_factory.mktemp("long") / "set", count=1200).folder


@pytest.mark.parametrize(
    ("macro", "phrase"),
    [
        ("RIGHT", None),
        ("NEVER_FULL", "is missing after 100 cycles"),
        ("MOVES_ON_READY", "must not wait for m_axis_tready"),
        ("READ_POINTER_NOT_RESET", "a response outlived the reset"),
    ],
)
def test_a_deep_queue(long_set, monkeypatch, macro, phrase):
    monkeypatch.chdir(long_set)
    result = simulate(".", dut=MODULES / "queued.sv", top="queued", defines=macro, stall=1, timeout=100)
    if phrase is None:
        assert result, str(result)
    else:
        assert phrase in result.fault, str(result)
        assert "it passes" in result.hints[0]


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_the_smallest_sets_are_stalled_and_reset_too(tmp_path, count):
    vectors = write_vectors(WIDE, tmp_path / "set", count=count)

    def run(name):
        own = {"dut": SYSTEMVERILOG, "top": "wrapper", "include": INCLUDE, "defines": f'FAULT="{name}"'}
        return simulate(vectors, **own, timeout=100)

    right = run("none")
    assert (right.passed, right.resets, right.latency_cycles) == (True, 9 if count == 5 else 1, 13)
    assert right.initiation_interval == (14 if count > 1 else None)
    assert "must not wait" in run("needs_ready").fault
    assert "the reset does not clear" in run("no_reset").fault


def test_no_reset_leaves_out_the_reset_alone(hwmodel, vectors):
    assert fails(hwmodel("simulate", vectors, *fault("no_reset")), "the handshake or the reset")
    outcome = hwmodel("simulate", vectors, *fault("no_reset"), "--no-reset")
    assert passes(outcome)
    assert "with stalls but no reset" in outcome.out
    assert fails(hwmodel("simulate", vectors, *fault("needs_ready"), "--no-reset"), "must not wait")


@pytest.mark.parametrize(
    "register", ["none", "loading", "loaded", "working", "worked", "unloading", "unloaded", "done"]
)
def test_every_phase_of_a_serial_module_is_reset(small, register):
    """A counter that goes on where it stopped gives the right response if the same vector comes again."""
    vectors, rtl = small
    own = {
        "dut": [MODULES / "phases.sv", *rtl],
        "top": "phases",
        "parameters": {"NOT_RESET": f'"{register}"'},
    }
    result = simulate(vectors, **own, explain=False)
    assert result.passed == (register == "none"), str(result)
    assert result.passed or "the handshake or the reset" in result.hints[0]
