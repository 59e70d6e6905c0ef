"""The transmitter's link, the rate and the linear rival, against noise samples and textbook cases."""

import json
import math

import numpy as np
import pytest
from scipy.stats import norm

from hwmodel import measure_ber, measure_ranges, sweep
from hwmodel.channels import Rayleigh, open_channels
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.support.progress import silent
from tests.helpers import links
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design
from tests.measurements.default_precoder_loss import loss_db

SMALL = {"tx_antennas": 4, "users": 2, "rx_antennas": 2, "qam": 16, "encoder": "thp"}
NEW_KEYS = [
    {"joint": True},
    {"reduction": True},
    {"power": "channel", "ordering": True},
    {"joint": True, "reduction": True, "power": "channel", "precoder": "zf"},
]
FLAGSHIP = {"qam": 64, "joint": True, "reduction": True, "encoder": "thp", "candidates": 3, "coeff": "s5/4"}


def channels_of(one, count):
    return Rayleigh(one.system.golden, 0).take(0, count)


def on_first(count, one, snr_db, **options):
    return measure_ber(one, [snr_db], precision=0.001, max_channels=count, **options)


@pytest.mark.parametrize("keys", NEW_KEYS, ids=str)
def test_the_estimator_agrees_with_the_counted_link(keys):
    one, source = design(**SMALL, **keys, coeff="s4/3"), gaussian(300, 4, 4)
    counted, estimated = (
        measure_ber(one, [15], channels=source, method=method, precision=0.25)
        for method in ("count", "estimate")
    )
    for model in ("golden", "fixed", "linear"):
        assert counted.ber(model)[15].value == pytest.approx(estimated.ber(model)[15].value, rel=0.025)


@pytest.mark.parametrize(
    "keys",
    [
        {"weight": "s6/7"},
        {"sample": "s8/8", "ordering": True},
        {"sample": "s5/3", "joint": True, "reduction": True},
    ],
    ids=["leakage", "clipping", "rounding"],
)
def test_the_transmitters_samples_go_through_the_channel(keys):
    one, rng = design(**SMALL, **keys), np.random.default_rng(0)
    snr_db = 19 if one.system.joint else 22  # thousands of errors
    curves = [
        on_first(1000, one, snr_db, block="transmitter", method=method) for method in ("estimate", "count")
    ]
    rates = {}
    for model, transmitter in {
        "golden": one.golden("transmitter"),
        "fixed": one.model("transmitter"),
    }.items():
        rates[model] = links.bit_error_rate(
            16, *links.send(transmitter, 16, channels_of(one, 1000), snr_db, 64, rng)
        )
        for curve in curves:
            assert curve.ber(model)[snr_db].value == pytest.approx(rates[model], rel=0.08)
    assert rates["fixed"] > 1.3 * rates["golden"]


@pytest.mark.parametrize(
    ("keys", "snr_db"),
    [
        ({"qam": 4, "ordering": True}, 9),
        ({"joint": True, "reduction": True}, 13),
        ({"qam": 64, "weight": "s6/8"}, 22),
    ],
    ids=str,
)
def test_the_rate_agrees_with_noise_samples(keys, snr_db):
    one = design(**SMALL | keys, power="channel")
    order, H, rng = one.system.qam, channels_of(one, 150), np.random.default_rng(0)
    encoder, whole = (
        measure_ber(
            one,
            [snr_db],
            channels=open_channels(H, one.system.golden, normalize="none"),
            precision=0.3,
            target_rate=0.5,
            block=block,
        )
        for block in ("encoder", "transmitter")
    )
    for transmitter, model, curves in (
        (one.golden("transmitter"), "golden", [encoder, whole]),
        (one.model("transmitter"), "fixed", [whole]),
        (links.Linear(order), "linear", [encoder]),
    ):
        rate = links.information_rate(
            order, *links.send(transmitter, order, H, snr_db, 100, rng), model != "linear"
        )
        assert 0.4 < rate < 0.85
        for curve in curves:
            assert curve.rate(model)[snr_db].value == pytest.approx(rate, abs=0.007)


@pytest.mark.slow
@pytest.mark.parametrize("block", ["encoder", "transmitter"])
def test_the_intervals_cover_the_noise_in_the_mean_power(block):
    one = design(**SMALL, joint=True, reduction=True, power="channel", coeff="s4/3", weight="s8/9")
    points = [
        sweep(one, {}, block=block, target_ber=1e-3, count=16_000, seed=n).points[0] for n in range(100)
    ]
    for name in ("loss_db", "snr_db"):
        value, low, high = np.transpose([getattr(point, name) for point in points])
        assert np.mean((low <= value.mean()) & (value.mean() <= high)) >= 0.9


def test_a_gain_for_each_vector_has_the_rate_of_its_noise():
    """One antenna at 4-QAM sends every vector at the same power, so the two ways are one."""
    vector, channel = (
        on_first(2000, design(rx_antennas=1, precoder="zf", power=power), 8, target_rate=0.5).rate("fixed")[8]
        for power in ("vector", "channel")
    )
    assert vector == pytest.approx(channel, abs=1e-4)


def test_linear_precoding_gives_the_textbook_figures():
    # Two branches of maximal ratio, with Gray-coded 4-QAM in Rayleigh fading.
    mu = math.sqrt(10**0.3 / (2 + 10**0.3))
    ber = on_first(4000, design(tx_antennas=2, rx_antennas=1), 3).ber("linear")[3]
    assert ber.low < ((1 - mu) / 2) ** 2 * (2 + mu) < ber.high < 1.1 * ber.value
    # 16-QAM without fading.
    x = math.sqrt(10**1.2 / 5)
    curve = measure_ber(design(rx_antennas=1, qam=16), [12], channels=np.array([[1j]]), max_channels=4000)
    expected = (3 * norm.sf(x) + 2 * norm.sf(3 * x) - norm.sf(5 * x)) / 4
    assert curve.ber("linear")[12].value == pytest.approx(expected, rel=0.01)
    # A binary input carries half a bit at an Eb/N0 of 0.187 dB.
    curve = measure_ber(
        design(rx_antennas=1), [-3, 6], channels=np.array([[1j]]), target_rate=0.5, max_channels=100
    )
    assert curve.snr_db("linear").value == pytest.approx(0.187, abs=0.01)
    assert curve.gain_db().high < 0  # the modulo costs, and there is nothing to gain


def test_linear_precoding_counts_the_other_streams():
    one = design(**SMALL)
    sent = links.send(links.Linear(16), 16, channels_of(one, 4000), 12, 8, np.random.default_rng(0))
    expected = links.bit_error_rate(16, *sent, modulo=False)
    assert on_first(4000, one, 12).ber("linear")[12].value == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("snr_db", [-100, 300])
@pytest.mark.parametrize("target_rate", [None, 0.5])
def test_no_channel_or_snr_fails_a_run(snr_db, target_rate):
    H = gaussian(4, 4, 4)
    H[0, 1] = H[0, 0] + 1e-7 * H[0, 1]
    options = {"block": "transmitter", "target_rate": target_rate, "precision": 0.9}
    curve = measure_ber(design(**SMALL, reduction=True), [snr_db], channels=H, **options)
    for model in ("golden", "fixed", "linear"):
        figure = 1 - curve.rate(model)[snr_db].value if target_rate else 2 * curve.ber(model)[snr_db].value
        assert figure == pytest.approx(1, abs=0.05) if snr_db < 0 else figure < 0.5


@pytest.mark.parametrize(
    ("snrs", "keys", "sentence"),
    [
        ("8,30", ["system.joint=true"], "Perturbation gains "),
        ("-6,20", ["system.tx_antennas=32", "system.qam=4"], "Perturbation loses "),
        (
            "14,22",
            ["system.joint=true"],
            "does not reach a BER of 2e-2 by 22 dB, so perturbation gains at least",
        ),
        ("40", [], "Linear precoding reaches a BER of 2e-2 below 40 dB\n"),
    ],
)
def test_ber_says_whether_perturbation_pays(hwmodel, tmp_path, rows, snrs, keys, sentence):
    design(**SMALL).save(file := tmp_path / "design.toml")
    options = "--target-ber", 0.02, "--max-channels", 2000, *(f"--set={key}" for key in keys)
    run = hwmodel("ber", file, f"--snr={snrs}", "--out", out := tmp_path / "out", *options)
    assert (run.status, sentence in run.out) == (0, True), run.out
    row = next(row for row in rows(out / "loss.csv") if row["target_ber"] == "0.02")
    assert list(row)[-4:] == ["loss_db_high", "linear_snr_db", "linear_snr_db_low", "linear_snr_db_high"]
    assert bool(row["linear_snr_db"]) == sentence.startswith("Perturbation")
    if row["linear_snr_db"]:
        assert f"{sentence}{abs(float(row['linear_snr_db']) - float(row['fixed_snr_db'])):.2f} dB" in run.out
    assert {row["model"] for row in rows(out / "ber.csv")} == {"golden", "fixed"}
    assert {row["model"] for row in rows(out / "linear.csv")} == {"linear"}


@pytest.mark.parametrize("block", ["encoder", "transmitter"])
@pytest.mark.parametrize("target", [{"target_ber": 1e-2}, {"target_rate": 0.75}], ids=str)
def test_a_sweep_and_its_rival_agree_with_the_plain_curves(block, target):
    one = design(**SMALL, reduction=True, coeff="s3/2", weight="s7/8")
    count, rate = 16_000 if "target_rate" in target else 100_000, target.get("target_rate")
    (point,) = sweep(one, {}, block=block, count=count, **target).points
    settings = Settings.checked(one, None, 0, target.get("target_ber", 1e-4), count, "bits", block, rate)
    with open_session("sweep", {}, 3, None, None, silent) as session:
        scope = settings.scope(one.system.golden)
        linear = Meter(session, scope, [scope.everything()]).linear_snr_db(one)
    snrs = [
        round(one.value) + side for one in (point.golden_snr_db, point.snr_db, linear) for side in (-1, 1)
    ]
    curve = measure_ber(one, snrs, block=block, seed=1, max_channels=3000, **target)
    for ours, plain in (
        (point.snr_db, curve.snr_db("fixed", **target)),
        (point.loss_db, curve.loss_db(**target)),
        (linear, curve.snr_db("linear", **target)),
    ):
        assert (
            abs(ours.value - plain.value)
            < 0.75 * math.hypot(ours.high - ours.low, plain.high - plain.low)
            < 2
        )
    assert point.loss_db.low > 0.05


@pytest.mark.filterwarnings("error")
def test_a_transmitter_that_sends_nothing_carries_nothing():
    """No gain but 0 fits a weight of one bit."""
    mute = design(**SMALL, weight="s1/3")
    errors = on_first(200, mute, 20, block="transmitter").ber("fixed")[20]
    rate = on_first(200, mute, 20, block="transmitter", target_rate=0.5).rate("fixed")[20]
    assert errors.value == pytest.approx(0.5, abs=0.02)
    assert rate.value < 0.01


def test_the_samples_quality_follows_from_their_formats():
    """With one antenna at 4-QAM a sample has a power of 1, and rounding adds a twelfth of a step squared."""
    one = design(rx_antennas=1, precoder="zf", weight="s20/18", sample="s12/10")
    quality = measure_ranges(one, block="transmitter", count=12).quality
    assert quality.evm_db == pytest.approx(10 * math.log10(2 * 2**-20 / 12), abs=0.2)
    assert (quality.clipping_rate, quality.mean_power) == (0, pytest.approx(1, abs=0.002))
    assert 0 < quality.papr_db < 0.1
    # A word is the cosine of a random angle, and passes a half two times in three.
    clipped = measure_ranges(one.replace({"formats.sample": "s12/12"}), block="transmitter", count=24_000)
    assert clipped.quality.clipping_rate == pytest.approx(2 / 3, abs=0.02)
    assert clipped.signals["sample"].all_nodes.overflow_rate == pytest.approx(2 / 3, abs=0.02)
    assert clipped.signals["weight"].all_nodes.largest == pytest.approx(math.sqrt(0.5), abs=0.01)


def test_the_files_of_the_new_measurements(hwmodel, tmp_path, rows):
    design(**SMALL, joint=True).save(file := tmp_path / "design.toml")
    new = "--block", "transmitter", "--target-rate", 0.75
    runs = {
        "ber": hwmodel("ber", file, *new, "--snr", "10,20", "--max-channels", 300, "--out", tmp_path / "ber"),
        "sweep": hwmodel(
            *("sweep", file, *new, "--count", 4000, "--out", tmp_path / "sweep"),
            *("--vary", "formats.weight=s5/6,s12/13", "--vary", "formats.sample=s6/6,s8/6"),
        ),
        "ranges": hwmodel("ranges", file, *new[:2], "--count", 100, "--out", tmp_path / "ranges"),
    }
    for name, run in runs.items():
        settings = json.loads((tmp_path / name / "settings.json").read_text())
        assert (run.status, "EVM" in run.out, settings["format_version"]) == (0, True, 3)
        assert (settings["block"], "target_ber" in settings) == ("transmitter", False)
    (loss,) = rows(tmp_path / "ber/loss.csv")
    assert next(iter(loss.items())) == ("target_rate", "0.75")
    low, _, high, _ = (float(row["rate"]) for row in rows(tmp_path / "ber/ber.csv"))
    assert low < 0.75 < high
    assert float(rows(tmp_path / "ber/samples.csv")[0]["mean_power"]) == pytest.approx(1, abs=0.03)
    *_, clipping, best = table = rows(tmp_path / "sweep/sweep.csv")
    assert min(table, key=lambda row: float(row["evm_db"])) == best
    assert float(clipping["clipping_rate"]) > 0.01 > float(best["clipping_rate"])
    assert int(table[1]["area"]) < int(best["area"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ber", "--snr", 9, "--target-rate", 75], "a share of the bits, from 0.05 to 0.99, got 75"),
        (["ber", "--snr", 9, "--target-rate", 0.5, "--method", "count"], "cannot measure --target-rate"),
        (["sweep", "--target-rate", 0.5, "--target-ber", 0.01], "either --target-ber or --target-rate"),
        (["sweep", "--vary", "formats.sample.width=8:9"], "vary it with --block transmitter"),
        (["sweep", "--vary", "transmitter.hold=1,12"], "vary it with --block transmitter"),
        (["ranges", "--block", "sorter"], "must be encoder or transmitter"),
    ],
)
def test_bad_options_get_one_line(hwmodel, tmp_path, arguments, message):
    run = hwmodel(*arguments, "--out", tmp_path / "out")
    assert (run.status, run.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert message in run.err


def test_an_error_in_the_channel_estimate_acts_as_noise():
    one, rng, error, snr_db = design(**SMALL, joint=True, reduction=True), np.random.default_rng(0), 0.01, 23
    equal_db = 10 * math.log10((1 - error) / (10 ** (-snr_db / 10) + error))
    estimate = math.sqrt(1 - error) * channels_of(one, 4000)
    H = estimate + math.sqrt(error) * links.noise(rng, *estimate.shape)
    sent = links.send(one.model("transmitter"), 16, H, snr_db, 8, rng, estimate, equal_db)
    expected = on_first(4000, one, equal_db, block="transmitter").ber("fixed")[equal_db].value
    assert links.bit_error_rate(16, *sent) == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
def test_the_joint_reduced_transmitter_meets_its_snr_by_counted_errors():
    one = design(**FLAGSHIP, weight="s10/13", sample="s11/9")
    for method in ("estimate", "count"):
        curve = measure_ber(one, [29, 29.4], block="transmitter", method=method, precision=0.04)
        assert curve.snr_db("fixed").high <= 29.4
        assert curve.quality.mean_power == pytest.approx(1, abs=0.03)


def test_the_default_weight_and_sample_follow_each_other():
    usual = design(qam=64).formats
    assert (
        str(design(qam=64, weight="s6/8").formats.sample)
        == f"s{usual.sample.width - usual.sample.frac + 8}/8"
    )
    assert design(qam=64, sample="s20/22").formats.weight.frac == 22
    assert design(qam=64, weight="s24/24").formats.sample == usual.sample
    with pytest.raises(ValueError, match=r"no more fractional bits than formats\.weight = s6/8, got s12/9"):
        design(weight="s6/8", sample="s12/9")


@pytest.mark.parametrize(
    "keys", [{}, {**FLAGSHIP, "coeff": "s8/7"}, {"rx_antennas": 1, "qam": 1024}], ids=str
)
def test_the_default_weight_and_sample_lose_little(keys):
    assert abs(loss_db(design(**keys), 1e-3, count=16_000)) < 0.1
