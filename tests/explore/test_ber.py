import csv
import json
import signal
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import golden
from hwmodel import Design, measure_ber
from hwmodel.channels import open_channels
from hwmodel.cli.ber import parse_snrs
from hwmodel.explore.curves import BerPoint, draw_points
from hwmodel.explore.intervals import Comparison
from tests.helpers.channel_files import gaussian

DESIGN = Design.from_dict({})


def table(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def stored(tmp_path, channels, design=DESIGN, name="channels.npy"):
    np.save(tmp_path / name, channels)
    return open_channels(tmp_path / name, design.system.golden)


def test_channels_may_be_a_file_or_an_array(tmp_path):
    channels = np.random.default_rng(0).normal(size=(30, 8, 8, 2)) @ [1, 1j]
    opened = measure_ber(DESIGN, [10], channels=stored(tmp_path, channels)).ber("fixed")
    for given in (channels, tmp_path / "channels.npy"):
        assert measure_ber(DESIGN, [10], channels=given).ber("fixed") == opened


def test_the_command_writes_curves_intervals_and_the_loss(hwmodel, tmp_path):
    out = tmp_path / "résumé des courbes"
    coarse = ("--set", "formats.coeff=s4/3", "--target-ber", 1e-3)
    run = hwmodel("ber", "--snr", "14:30:8", "--out", out, "--max-channels", 20_000, *coarse)
    assert run.status == 0
    rows = table(out / "ber.csv")
    assert [(row["snr_db"], row["model"]) for row in rows] == [
        (snr, model) for snr in ("14", "22", "30") for model in ("golden", "fixed")
    ]
    for row in rows[:4]:
        ber, low, high = (float(row[key]) for key in ("ber", "ber_low", "ber_high"))
        assert 0.9 * ber <= low < ber < high <= 1.1 * ber
        assert row["stopped"] == "precision"
    assert (rows[-1]["stopped"], rows[-1]["channels"]) == ("cap", "20000")
    assert run.out.count("stopped at the cap") == 1
    assert run.out.count("  added") == len(table(out / "added.csv")) / 2 >= 3

    loss = next(row for row in table(out / "loss.csv") if row["target_ber"] == "0.001")
    assert 0.5 < float(loss["loss_db_low"]) < float(loss["loss_db"]) < float(loss["loss_db_high"])
    assert f"Loss at a BER of 1e-3: {float(loss['loss_db']):.3f} dB" in run.out
    assert "noise variance at one receive antenna" in (out / "ber.svg").read_text()
    assert (out / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "settings.json").read_text())["design"]["formats"]["coeff"] == "s4/3"


def test_a_curve_without_errors_says_so_and_draws_no_point(hwmodel, tmp_path):
    run = hwmodel("ber", "--snr", "200", "--max-channels", 100, "--out", tmp_path / "out")
    assert "Neither curve crosses a BER of 1e-4 between these SNRs; lower --snr\n" in run.out
    assert [(row["ber"], row["ber_high"]) for row in table(tmp_path / "out/ber.csv")] == [("0", "0.015")] * 2
    assert "Too few errors to draw at 1 of the SNRs" in (tmp_path / "out/ber.svg").read_text()


def test_only_measured_rates_are_drawn_and_short_ones_are_ringed():
    def point(rates, stopped):
        return BerPoint(Comparison.of(np.array(rates), np.array(rates)), stopped)

    points = {
        1: point([0.1] * 9, "precision"),
        2: point([0.01, 0.02] * 9, "cap"),
        3: point([1e-9] + [0.0] * 9, "cap"),
        4: point([0.0] * 9, "file"),
    }
    axes = Figure().add_subplot()
    draw_points(axes, points, "golden", "red")
    curve, *_, rings = axes.lines
    assert (list(curve.get_xdata()), list(rings.get_xdata())) == ([1, 2], [2])


def test_results_depend_on_the_seed_and_not_on_the_threads(monkeypatch):
    curves = []
    for threads, seed in [(1, 0), (3, 0), (3, 1)]:
        monkeypatch.setattr("hwmodel.support.threads.thread_count", lambda threads=threads: threads)
        curves.append(measure_ber(DESIGN, [23], seed=seed))
    assert curves[0] == curves[1] != curves[2]


def test_memory_does_not_grow_with_the_channels(monkeypatch):
    monkeypatch.setattr("hwmodel.support.threads.thread_count", lambda: 1)
    peaks = []
    for channels in (8192, 8192, 100_000):
        tracemalloc.start()
        measure_ber(DESIGN, [40], max_channels=channels)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000


def test_going_round_a_file_adds_no_samples(tmp_path):
    channels = golden.rayleigh_channels(DESIGN.system.golden, 30, np.random.default_rng(0))
    curve = measure_ber(DESIGN, [18], channels=stored(tmp_path, channels))
    assert (curve.points[18].comparison.channels, curve.points[18].stopped) == (30, "file")
    ber, again = (
        curve.ber("golden")[18],
        measure_ber(DESIGN, [18], channels=stored(tmp_path, channels), seed=1),
    )
    assert ber.high > 1.3 * ber.value
    assert again.ber("golden")[18].value == pytest.approx(ber.value, rel=0.02)


def test_a_file_is_read_to_its_end_even_if_its_start_looks_settled(tmp_path):
    design = Design.from_dict({"system": {"tx_antennas": 64, "users": 1, "rx_antennas": 1}})
    gains = np.r_[np.ones(9000), np.full(1000, 0.01)]
    source = stored(tmp_path, gains[:, None, None] * np.ones((1, 1, 64), np.complex64), design)
    tally = measure_ber(design, [-8], channels=source).points[-8].tally("golden")
    assert tally.channels == 10_000
    assert tally.mean == pytest.approx(0.1 * 0.5, rel=0.06)  # the last tenth is all but noise


@pytest.mark.parametrize(("method", "tolerance"), [("estimate", 1e-5), ("count", 0.03)])
def test_one_channel_gives_the_textbook_rate(tmp_path, method, tolerance):
    design = Design.from_dict({"system": {"tx_antennas": 1, "users": 1, "rx_antennas": 1, "precoder": "zf"}})
    source = stored(tmp_path, np.array([[1j]]), design)
    curve = measure_ber(design, [6], channels=source, method=method, max_channels=50_000)
    assert curve.ber("fixed")[6].value == pytest.approx(2 * norm.sf(10 ** (6 / 20)), rel=tolerance)
    assert curve.points[6].stopped == "precision"


@pytest.mark.parametrize(
    ("file", "options", "system"),
    [
        ("raytraced_16x16.mat", ["--axes", "tx,rx,batch"], (16, 4, 4)),
        ("measured_lensfd.mat", ["--variable", "no-indoor-a2c-chan-sci-cali"], (80, 9, 4)),
    ],
)
def test_real_channels(hwmodel, real_data, tmp_path, file, options, system):
    for key, value in zip(("tx_antennas", "users", "rx_antennas"), system, strict=True):
        options = [*options, "--set", f"system.{key}={value}"]
    run = hwmodel("ber", "--snr", "10:30:20", "--out", tmp_path, "--channels", real_data / file, *options)
    assert run.status == 0
    golden_low, fixed_low, golden_high, _ = (float(row["ber"]) for row in table(tmp_path / "ber.csv"))
    assert 0.5 > golden_low > 2 * golden_high
    assert fixed_low == pytest.approx(golden_low, rel=0.02)


def test_a_cap_takes_channels_from_the_whole_of_a_sorted_file():
    design = Design.from_dict({"system": {"tx_antennas": 2, "users": 1, "rx_antennas": 1}})
    channels = gaussian(20_000, 1, 2) * np.repeat([1, 0.1], 10_000)[:, None, None]
    whole, capped = (
        measure_ber(design, [29, 30, 31, 32], channels=channels, target_ber=1e-2, precision=0.3, **cap)
        for cap in ({}, {"max_channels": 5000})
    )
    assert (capped.points[30].comparison.channels, whole.points[30].comparison.channels) == (5000, 20_000)
    rate = capped.ber("golden")[30]
    assert rate.low < whole.ber("golden")[30].value < rate.high < 1.5 * rate.value


def test_a_cap_works_on_a_source_of_the_users_own():
    stored = open_channels(gaussian(600, 8, 8), DESIGN.system.golden)
    own = SimpleNamespace(count=stored.count, take=stored.take, describe=stored.describe)
    ours, theirs = (
        measure_ber(DESIGN, [15], channels=one, max_channels=200, precision=0.5) for one in (stored, own)
    )
    assert ours.points == theirs.points


def test_a_coarse_grid_gives_the_textbook_snr():
    """One channel without fading: the steepest curve there is, and the one that bends most."""
    design = Design.from_dict({"system": {"tx_antennas": 1, "users": 1, "rx_antennas": 1, "precoder": "zf"}})
    curve = measure_ber(design, [-5, 5, 15], channels=np.array([[1j]]))
    assert list(curve.ber("golden")) == [-5, 5, 15]
    truth = {rate: 20 * np.log10(norm.isf(rate / 2)) for rate in (1e-4, 1e-3, 1e-2, 1e-1)}
    assert curve.snr_db("golden").high - curve.snr_db("golden").low < 0.01
    for rate, snr_db in truth.items():  # no points were added for the other rates
        assert curve.snr_db("golden", rate).low < snr_db < curve.snr_db("golden", rate).high


def test_a_coarse_grid_gives_the_loss_of_a_fine_one():
    design = DESIGN.replace({"formats.coeff": "s4/3"})
    fine = measure_ber(design, range(19, 23), seed=1, target_ber=1e-3).loss_db(1e-3)
    coarse = measure_ber(design, [10, 20, 30], target_ber=1e-3, max_channels=30_000).loss_db(1e-3)
    assert max(fine.low, coarse.low) < min(fine.high, coarse.high)
    assert coarse.value == pytest.approx(fine.value, abs=0.25)


@pytest.mark.parametrize("remedy", ["raise --max-channels", "use a larger file"])
def test_a_small_sample_gets_no_interval_and_a_warning(hwmodel, tmp_path, remedy):
    np.save(tmp_path / "h.npy", gaussian(40, 8, 8))
    few = ("--channels", tmp_path / "h.npy") if "file" in remedy else ("--max-channels", 40)
    run = hwmodel("ber", "--snr", "16:32:4", *few, "--precision", 0.5, "--out", tmp_path / "out")
    ours = [line for line in run.out.splitlines() if line.startswith(("golden", "fixed", "Loss"))]
    assert [line.endswith("dB (too few channels for an interval)") for line in ours] == [True] * 3
    assert f"most errors at this BER, which is too few for an interval; {remedy}" in run.err
    row = next(row for row in table(tmp_path / "out/loss.csv") if row["target_ber"] == "0.0001")
    assert (bool(row["loss_db"]), row["loss_db_low"], row["golden_snr_db_high"]) == (True, "", "")


@pytest.mark.parametrize(
    ("text", "hint"),
    [("-10:2:10", "has 3 values; for MATLAB's meaning, write -10:10:2"), ("5:5:30", "write 5:30:5")],
)
def test_a_range_in_matlabs_order_draws_a_warning(caplog, text, hint):
    parse_snrs("-10:10:2, 20:20:1, -20:0:5")
    assert caplog.text == ""
    parse_snrs(text)
    assert hint in caplog.text


def test_the_l1_norm_with_the_default_distance_draws_a_note(hwmodel):
    l1 = "report", "--set", "search.norm=l1"
    assert "can lose 0.2 to 0.35 dB; u9/6 loses nothing" in hwmodel(*l1).err
    assert hwmodel(*l1, "--set", "formats.distance=u9/6").err == hwmodel("report").err == ""


def test_ctrl_c_keeps_the_finished_points(tmp_path):
    command = [sys.executable, "-m", "hwmodel", "ber", "--snr", "10,300", "--max-channels", str(10**12)]
    with subprocess.Popen(
        [*command, "--out", tmp_path / "out"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            next(line for line in process.stderr if " of 1,000,000," in line)  # the second point has begun
            process.send_signal(signal.SIGINT)
            assert "the points up to 10 dB are in" in process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert [row["snr_db"] for row in table(tmp_path / "out/ber.csv")] == ["10", "10"]


def test_ctrl_c_leaves_an_earlier_result_whole(tmp_path):
    def interrupt(done, total):
        if done > 100:
            raise KeyboardInterrupt

    measure_ber(DESIGN, np.arange(1), tmp_path, seed=np.int64(1), max_channels=100)
    earlier = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        measure_ber(DESIGN, [5, 6], tmp_path, max_channels=100, progress=interrupt)
    assert {path: path.read_bytes() for path in earlier} == earlier
    assert [row["snr_db"] for row in table(tmp_path / "interrupted/ber.csv")] == ["5", "5"]


@pytest.mark.parametrize(
    ("text", "snrs"),
    [
        ("10:20:5", [10, 15, 20]),
        ("0.1:0.4:0.1", [0.1, 0.2, 0.3, 0.4]),
        ("-4 : 4 : 3", [-4, -1, 2, 4]),
        ("20:20:1", [20]),
        ("5, 10:12:1", [5, 10, 11, 12]),
    ],
)
def test_the_last_snr_is_included(text, snrs):
    assert parse_snrs(text) == snrs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--snr", "0:2:20"], "got 0:2:20; did you mean 0:20:2?"),
        (["--snr", "30:10:2"], "must rise"),
        (["--snr", "10:20:0"], "must rise"),
        (["--snr", "10:20"], "must be FIRST:LAST:STEP"),
        (["--snr", "nan"], "must be FIRST:LAST:STEP"),
        (["--snr", "0:100:1e-9"], "at most 1,000 points"),
        (["--snr", "1000"], "300, got 1000"),
        (["--snr", "10", "--precision", "10"], "(0.1 is ±10%), got 10"),
        (["--snr", "10", "--target-ber", "0"], "above 0 and below 0.5, got 0"),
        (["--snr", "10", "--method", "guess"], "estimate or count, got 'guess'"),
    ],
)
def test_bad_options_write_nothing(hwmodel, tmp_path, options, message):
    run = hwmodel("ber", "--out", tmp_path / "out", *options)
    assert (run.status, run.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in run.err


def test_a_folder_of_the_users_own_is_refused(hwmodel, tmp_path):
    (tmp_path / "ber.csv").write_text("mine")
    assert hwmodel("ber", "--snr", "10", "--out", tmp_path).status == 2
    assert (tmp_path / "ber.csv").read_text() == "mine"


def test_a_newer_result_is_not_replaced(tmp_path):
    measure_ber(DESIGN, [0], tmp_path, max_channels=100)
    (tmp_path / "settings.json").write_text('{"format_version": 99}')
    with pytest.raises(ValueError, match="format_version is 99"):
        measure_ber(DESIGN, [0], tmp_path, max_channels=100)


def test_curves_that_stay_above_the_target_ask_for_higher_snrs(hwmodel, tmp_path):
    run = hwmodel("ber", "--snr", "0,2", "--max-channels", 100, "--out", tmp_path / "out")
    assert "between these SNRs; raise --snr\n" in run.out
