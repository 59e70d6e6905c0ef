"""The figures behind every sweep, against the plain estimator that weighs all channels alike."""

import itertools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from hwmodel import measure_ber, sweep
from hwmodel.channels import Rayleigh, open_channels
from hwmodel.explore.intervals import Comparison, Crossings
from hwmodel.explore.measure.meter import Curves, Meter, next_step
from hwmodel.explore.measure.sampling import Sampler, Scope
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.measure.tasks import Cell
from hwmodel.explore.targets import Target
from hwmodel.support.progress import silent
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design
from tests.measurements.interval_coverage import sorted_channels

QUICK = {"target_ber": 1e-3, "count": 60_000}


def agree(a, b):
    return abs(a.value - b.value) < np.hypot(a.high - a.low, b.high - b.low) / 2 * 1.5


@pytest.mark.parametrize(
    ("keys", "channels"),
    [
        ({"coeff": "s5/4"}, None),
        ({"coeff": "s4/3", "encoder": "qrdm", "ordering": True, "users": 4, "rx_antennas": 2}, None),
        ({"coeff": "s6/5", "qam": 16, "precoder": "zf"}, None),
        ({"coeff": "s5/4"}, gaussian(20_000, 8, 8)),
    ],
    ids=["fse", "ordered qrdm", "16-QAM zf", "file"],
)
def test_weighted_draws_give_the_plain_loss_and_snr(keys, channels):
    one = design(tx_antennas=8, **keys)
    source = None if channels is None else open_channels(channels, one.system.golden)
    (point,) = sweep(one, {}, channels=source, target_ber=1e-3, count=200_000).points
    snrs = point.golden_snr_db.value - 0.3, point.snr_db.value + 0.3
    effort = {"precision": 0.1} if source else {"precision": 0.001, "max_channels": 80_000}
    plain = measure_ber(one, snrs, channels=source, seed=5, **effort)
    assert point.status == "ok"
    assert 0.1 < point.loss_db.low < point.loss_db.high < 1.25 * point.loss_db.value
    assert agree(point.loss_db, plain.loss_db(1e-3))
    assert agree(point.snr_db, plain.snr_db("fixed", 1e-3))
    assert agree(point.golden_snr_db, plain.snr_db("golden", 1e-3))


@pytest.mark.parametrize(("stored", "rounds"), [(None, 1), (7, 1), (3000, 5)])
def test_every_channel_weighs_the_same(stored, rounds):
    system = design().system.golden
    source = open_channels(gaussian(stored, 8, 8), system) if stored else Rayleigh(system, 0)
    sampler = Sampler.calibrated(system, source, 0, Target(1e-4))
    sample = sampler.draw(sampler.cut(0, 21_000, rounds)[0])
    weights = sample.per_channel(np.ones(len(sample.batch(design(), 20).symbols)))
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / np.sqrt(len(weights)))
    assert weights.std() / np.sqrt(len(weights)) < 0.025


def test_a_point_depends_on_neither_its_grid_nor_the_threads(monkeypatch):
    vary = {"search.encoder": ["thp", "fse"], "system.ordering": [0, 1], "formats.coeff.width": [5, 7]}
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    points = sweep(design(), vary, target_ber=1e-3, count=140_000).points
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    for point in points[2::5]:
        assert sweep(point.design, {}, target_ber=1e-3, count=140_000).points == (point,)


def test_the_channels_are_read_no_more_often_for_more_formats(monkeypatch):
    taken, take = [], Rayleigh.take
    monkeypatch.setattr(Rayleigh, "take", lambda self, *span: taken.append(span) or take(self, *span))
    sweep(design(), {}, **QUICK)
    alone = len(taken)
    sweep(design(), {"formats.coeff.width": range(4, 9), "formats.metric.width": range(6, 10)}, **QUICK)
    assert len(taken) == 2 * alone > 0


def test_formats_that_change_nothing_still_have_an_interval():
    (point,) = sweep(design(coeff="s24/23", distance="u24/20", metric="u40/32"), {}, **QUICK).points
    assert point.loss_db.low < point.loss_db.value == 0 < point.loss_db.high < 0.02


def test_too_few_channels_give_no_interval():
    (point,) = sweep(design(), {}, target_ber=1e-6, count=1000).points
    assert (point.status, point.loss_db.high) == ("too_few_channels", np.inf)


@given(st.integers(-70, 70))
def test_the_steps_close_in_on_the_crossing(first_below):
    rates, step = {0: 1.0 * (first_below > 0)}, 1
    while step is not None:
        assert step not in rates
        rates[step] = 1.0 * (step < first_below)
        step = next_step(rates, 0.5, -60, 60)
    assert len(rates) < 20
    assert {np.clip(first_below - 1, -60, 60), np.clip(first_below, -60, 60)} <= set(rates)


@pytest.mark.parametrize(("crossing_db", "missing"), [(0.5, []), (0.95, [2])])
def test_a_loss_within_reach_is_followed_past_the_goldens_step(crossing_db, missing):
    def rates(step, at_db):
        return 1e-4 * 10 ** (at_db - step) * np.array([0.9, 1.1])

    curves = Curves(design(), 20.0)
    curves.steps = {step: Comparison.of(rates(step, crossing_db), rates(step, 1.05)) for step in (0, 1)}
    assert curves.missing(1e-4, reach_db=0.25) == missing


@pytest.mark.parametrize("stored", [None, 20_000])
def test_the_confirmation_shares_no_channel_with_the_search(stored):
    system = design().system.golden
    source = open_channels(gaussian(stored, 8, 8), system) if stored else Rayleigh(system, 0)
    scope, stages, attempts = Scope(Sampler.calibrated(system, source, 0, Target(1e-3)), 20_000).split()
    parts = [
        {entry for chunk in chunks for entry in scope.sampler.source.take(chunk.first, chunk.count)[:, 0, 0]}
        for chunks in (itertools.chain(*stages), *attempts)
    ]
    sizes = [7500, 7500, 2500, 2500] if stored else [10_000, 40_000, 40_000, 20_000]
    assert (list(map(len, parts)), len(set.union(*parts))) == (sizes, sum(sizes))


def test_every_stage_is_a_fair_sample_of_a_sorted_file():
    system = design(rx_antennas=1).system.golden
    gains = np.linspace(1, 2, 32_000)
    source = open_channels(gains[:, None, None] * 1j, system, normalize="none")
    scope, stages, attempts = Scope(Sampler.calibrated(system, source, 0, Target(1e-3)), 32_000).split()
    for chunks in (*stages, *attempts):
        seen = np.concatenate([scope.sampler.source.take(chunk.first, chunk.count) for chunk in chunks]).imag
        assert np.mean(seen < 1.05) == pytest.approx(0.05, abs=0.02)


def test_the_pilot_sees_the_whole_of_a_sorted_file():
    system = design(rx_antennas=1).system.golden
    source = open_channels(np.linspace(1, 2, 32_000)[:, None, None] * 1j, system, normalize="none")
    whole = Scope(Sampler.calibrated(system, source, 0, Target(1e-3)), 32_000)
    split, _, attempts = whole.split()
    for scope, chunks in (whole, whole.everything()), (split, attempts[0]):
        sampler, pilot = scope.pilot(chunks)
        seen = np.concatenate([sampler.source.take(chunk.first, chunk.count) for chunk in pilot]).imag
        assert len(seen) <= 2000
        assert np.quantile(seen, [0.05, 0.5, 0.95]) == pytest.approx([1.05, 1.5, 1.95], abs=0.04)


def test_a_curve_that_waves_is_measured_at_its_crossing():
    one, target = design(rx_antennas=2, coeff="s4/3"), Target(1e-2)
    settings = Settings.checked(one, sorted_channels(20_000, 0), 0, target.value, 60_000, "bits")
    with open_session("sweep", {}, 1, None, None, silent) as session:
        meter = Meter(session, scope := settings.scope(one.system.golden), [scope.everything()])
        (point,) = meter.measure([one])
        snrs = [round(round(point.golden_snr_db.value, 1) + step / 10, 1) for step in range(-2, 11)]
        fine = dict(zip(snrs, meter.compare([Cell(one, snr) for snr in snrs], [0]), strict=True))
    assert point.loss_db.value == pytest.approx(Crossings.of(fine, target.level).loss.value, abs=0.005)


def test_a_channel_without_fading_gets_the_textbook_snr():
    """Its curve bends enough within 1 dB for the interpolation to matter."""
    one = design(rx_antennas=1, precoder="zf")
    (point,) = sweep(one, {}, channels=np.array([[1j]]), count=1_000_000).points
    assert point.snr_db.low < 20 * np.log10(norm.isf(1e-4 / 2)) < point.snr_db.high < point.snr_db.low + 0.1


@pytest.mark.slow
def test_the_intervals_cover_the_truth():
    one = design(coeff="s7/6", distance="u5/4 floor", metric="u6/4 floor")
    points = [sweep(one, {}, seed=seed, count=125_000).points[0] for seed in range(200)]
    for name in ("loss_db", "snr_db"):
        value, low, high = np.transpose([getattr(point, name) for point in points])
        covered = np.mean((low <= value.mean()) & (value.mean() <= high))
        assert covered >= 0.91
        assert np.mean(high - low) < 1.5 * 2 * 1.96 * value.std()
