"""Notes about a design that is valid but probably not what the user wants."""

import itertools
from types import SimpleNamespace

import pytest

from hwmodel.cli import console

SWEEP = ["sweep", "--set", "system.rx_antennas=1", "--target-ber", 0.03, "--count", 2000]


@pytest.mark.parametrize(
    ("options", "notes"),
    [
        (["--vary", "search.norm=l2,l1", "--vary", "search.candidates=3,5"], 1),
        (["--set", "search.norm=l1", "--vary", "search.candidates=3"], 1),
        (["--set", "formats.distance=u9/6", "--vary", "search.norm=l1"], 0),
    ],
)
def test_a_sweep_says_once_that_the_default_distance_does_not_suit_l1(hwmodel, tmp_path, options, notes):
    outcome = hwmodel(*SWEEP, *options, "--out", tmp_path)
    assert (outcome.status, outcome.err.count("u9/6 loses nothing")) == (0, notes)


def test_the_loss_in_the_l1_note_is_that_of_the_qam_order(hwmodel):
    l1 = "report", "--set", "system.rx_antennas=2", "--set", "search.norm=l1", "--set"
    assert "up to about 0.1 dB; u10/6 loses nothing" in hwmodel(*l1, "system.qam=16").err
    assert hwmodel(*l1, "system.qam=64").err == ""


def test_a_search_that_can_gain_nothing_is_warned_of(hwmodel):
    one_antenna = "report", "--set", "system.users=8", "--set", "system.rx_antennas=1"
    assert "gain nothing" in (warning := hwmodel(*one_antenna).err)
    assert "set system.joint = true" in warning
    assert hwmodel(*one_antenna, "--set", "system.joint=true").err == ""
    assert "candidates = 1 leaves only t = 0" in hwmodel("report", "--set", "search.candidates=1").err


@pytest.mark.parametrize(
    ("calls", "line"),
    [
        ([(0, 8), (0, 8), (2, 8), (2, 8)], "2 of 8 (25%)"),
        ([(3, 8), (2, 8)], "2 of 8 (25%) in pass 2"),
        ([(1, 1), (1, 4)], "1 of 4 (25%) in pass 2"),
    ],
)
def test_a_log_numbers_only_work_that_starts_again(calls, line, monkeypatch, capsys):
    ticks = (100.0**power for power in itertools.count())
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with console.progress("work") as show:
        for call in calls:
            show(*call)
    assert capsys.readouterr().err.splitlines()[-1] == f"work: {line}"
