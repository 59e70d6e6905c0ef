import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma, norm

from hwmodel import Design
from hwmodel.channels import Rayleigh
from hwmodel.explore.estimator import chunks, draw_batch, per_channel
from hwmodel.explore.intervals import Comparison, Crossings, Tally


def snr_at(curve, target_ber):
    both = {snr: Comparison(tally, tally, tally.squares) for snr, tally in curve.items()}
    return Crossings.of(both, target_ber, straight=True).golden


def loss_db(curves, target_ber):
    return Crossings.of(curves, target_ber, straight=True).loss


def channel_rates(design, snr_db, channels, *encoders):
    """(encoders, channels)."""
    source, pieces = Rayleigh(design.system.golden), []
    for chunk in chunks(design, channels):
        batch = draw_batch(design, source, 0, snr_db, chunk)
        pieces.append([per_channel(batch.outcome(encoder).figures, chunk.count) for encoder in encoders])
    return np.concatenate(pieces, axis=1)


def share_covering(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.parametrize(
    ("antennas", "snr_db", "runs", "most"),
    [(1, 10, 1000, 0.97), (2, 12, 500, 0.98), (1, 40, 1000, 1.0)],
    ids=["few errors from each channel", "errors from rare channels", "mostly no bad channel at all"],
)
def test_intervals_cover_the_true_rate_95_times_in_100(antennas, snr_db, runs, most):
    # One receive antenna and ZF: the gain is gamma distributed, and the true rate is an integral over it.
    def rate(gain):
        edges = np.arange(1, 4000, 4) * math.sqrt(gain * 10 ** (snr_db / 10))
        return 2 * np.sum(norm.sf(edges) - norm.sf(edges + 2 * edges[0]))

    truth = quad(lambda x: rate(math.exp(x)) * gamma.pdf(math.exp(x), antennas) * math.exp(x), -18, 3)[0]
    system = {"tx_antennas": antennas, "users": 1, "rx_antennas": 1, "precoder": "zf"}
    design = Design.from_dict({"system": system})
    rates = channel_rates(design, snr_db, 1_000_000, design.golden()).reshape(runs, -1)
    assert 0.93 <= share_covering([Tally.of(run).ber for run in rates], truth) <= most


def test_intervals_on_the_snr_and_the_loss_cover_those_of_a_run_200_times_as_long():
    design = Design.from_dict({"system": {"tx_antennas": 4, "rx_antennas": 2}, "formats": {"coeff": "s4/3"}})
    rates = {snr: channel_rates(design, snr, 200_000, design.golden(), design.model()) for snr in (18, 22)}

    def curves(channels):
        return {snr: Comparison.of(*both[:, channels]) for snr, both in rates.items()}

    def golden_snr(points):
        return snr_at({snr: point.golden for snr, point in points.items()}, 4e-3)

    whole, runs = curves(slice(None)), [curves(slice(run, None, 200)) for run in range(200)]
    assert 0.92 <= share_covering([golden_snr(run) for run in runs], golden_snr(whole).value) <= 0.99
    assert 0.92 <= share_covering([loss_db(run, 4e-3) for run in runs], loss_db(whole, 4e-3).value) <= 0.995
    loss, snr = loss_db(whole, 4e-3), golden_snr(whole)
    assert loss.low > 0
    assert loss.high - loss.low < snr.high - snr.low  # unpaired, it would be √2 times as wide


@pytest.mark.parametrize("longer", [1, 2], ids=["the same channels", "twice as many at one SNR"])
def test_the_interval_of_a_large_loss_is_as_wide_as_its_scatter(longer):
    rng = np.random.default_rng(0)

    def run():
        """Both curves fall by a decade in 5 dB. They cross 1e-3 at 20.2 and 20.8 dB."""
        fading, luck = np.sort(rng.exponential(size=2000 * longer)), rng.uniform(0.5, 1.5, 2000 * longer)
        fading = rng.permutation(fading) if longer > 1 else fading  # a sorted file is used whole
        curves = {}
        for snr, count in (20, 2000), (21, 2000 * longer):
            golden = 1e-3 * 10 ** ((20.2 - snr) / 5) * fading[:count]
            curves[snr] = Comparison.of(golden, golden * 10 ** (0.6 / 5) * luck[:count], first=0)
        return loss_db(curves, 1e-3)

    losses = [run() for _ in range(400)]
    assert 0.93 <= share_covering(losses, 0.6) <= 0.98


def test_sums_merge_in_any_grouping():
    golden, fixed = np.random.default_rng(0).exponential(0.01, (2, 100))
    parts = Comparison() + Comparison.of(golden[:30], fixed[:30]) + Comparison.of(golden[30:], fixed[30:])
    assert parts.fixed.ber == pytest.approx(Tally.of(fixed).ber)
    student = 1.98422  # for 99 degrees of freedom
    assert parts.margin(-1, 2) == pytest.approx(student * np.std(2 * fixed - golden, ddof=1) / 10, rel=1e-5)


def test_too_little_evidence_gives_a_wide_interval():
    assert Tally.of(np.zeros(1000)).ber == (0, 0, 0.0015)
    assert Tally.of(np.array([1e-9])).ber == (1e-9, 0, 0.5)
    one_channel_is_all = Tally.of(np.array([1e-9, *[1e-15] * 999]))
    assert not one_channel_is_all.resolved
    assert one_channel_is_all.ber.high > 0.0015


def exactly(rate):
    return Tally.of(np.full(64, rate))


def test_crossings_are_interpolated_in_the_logarithm_and_never_extrapolated():
    curve = {20: exactly(1e-5), 10: exactly(1e-2), 14: exactly(1e-3), 30: exactly(0.0)}
    assert snr_at(curve, 1e-4) == pytest.approx((17, 17, 17))
    assert snr_at(curve, 1e-3).value == pytest.approx(14)
    assert snr_at(curve, 0.02) is None
    assert snr_at(curve, 1e-6) is None  # nothing says how far below the zero lies


def test_the_loss_is_the_distance_between_the_crossings():
    curves = {
        snr: Comparison.of(np.full(64, 10 ** (-snr / 5)), np.full(64, 10 ** (-(snr - 1.5) / 5)))
        for snr in (19, 21, 23)
    }
    assert loss_db(curves, 1e-4) == pytest.approx((1.5, 1.5, 1.5), abs=1e-6)
    assert loss_db(curves, 3e-5) is None  # only the golden gets there
