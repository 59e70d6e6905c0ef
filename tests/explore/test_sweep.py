import json

import numpy as np
import pytest

from hwmodel import measure_ber, sweep
from hwmodel.blocks.area import area
from hwmodel.channels import open_channels
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

QUICK = {"target_ber": 1e-3, "count": 60_000}
QUICK_OPTIONS = "--target-ber", "1e-3", "--count", "60000"


def test_the_files_of_a_sweep(hwmodel, tmp_path, rows):
    out = tmp_path / "résultats du jour"
    axes = "--vary", "search.encoder=FSE,QRDM-E", "--vary", "formats.metric=u3/3 wrap,u4/2,u10/7"
    status, printed, _ = hwmodel("sweep", *axes, *QUICK_OPTIONS, "--out", out)
    assert status == 0
    assert "1 never at the target" in printed
    assert {path.name for path in out.glob("[!.]*")} == {
        *("sweep.csv", "pareto.csv", "settings.json", "pareto.png", "pareto.svg", "loss.png", "loss.svg")
    }
    assert json.loads((out / "settings.json").read_text())["format_version"] == 1

    assert list(rows(out / "sweep.csv")[0])[13:] == [  # the released columns keep their places
        *("bits", "area", "latency_cycles", "status", "lowest_ber", "highest_snr_db", "pareto"),
        *("luts", "dsps", "vectors_per_second"),
    ]
    table = {(row["search.encoder"], row["formats.metric"]): row for row in rows(out / "sweep.csv")}
    assert list(table) == [(name, m) for name in ("fse", "qrdm") for m in ("u3/3 wrap", "u4/2", "u10/7")]
    for (encoder, metric), row in table.items():
        one = design(encoder=encoder, metric=metric)
        costs = [int(row[name]) for name in ("bits", "area", "latency_cycles")]
        assert costs == [one.formats.metric.width + 18, round(area(one)), one.latency_cycles]
        if (encoder, metric) == ("qrdm", "u3/3 wrap"):
            assert (row["status"], row["loss_db"], row["snr_db"]) == ("never_reaches_target", "", "")
            assert float(row["lowest_ber"]) > 1e-3
        else:
            loss, snr, golden = (float(row[name]) for name in ("loss_db", "snr_db", "golden_snr_db"))
            assert float(row["loss_db_low"]) < loss < float(row["loss_db_high"])
            assert loss == pytest.approx(snr - golden, abs=1e-3)
    assert float(table["qrdm", "u10/7"]["snr_db_high"]) < float(table["fse", "u10/7"]["snr_db_low"])
    front = rows(out / "pareto.csv")
    assert front == sorted(
        (row for row in table.values() if row["pareto"] == "1"), key=lambda r: int(r["area"])
    )
    assert (front[0], front[-1]) == (table["fse", "u3/3 wrap"], table["qrdm", "u10/7"])


def test_the_snrs_are_those_of_the_paper():
    """The values of docs/algorithm.md, from an independent simulation."""
    vary = {"search.encoder": ["fse", "qrdm"], "system.ordering": [False, True]}
    snrs = [point.golden_snr_db.value for point in sweep(design(), vary, count=250_000).points]
    assert snrs[:3] == pytest.approx([23.17, 21.23, 21.04], abs=0.2)
    assert snrs[3] < snrs[2]


def test_a_golden_curve_that_never_reaches_the_target_says_so():
    faint = open_channels(1e-25 * gaussian(8, 8), design().system.golden, normalize="none")
    (point,) = sweep(design(), {}, channels=faint, count=2000).points
    assert (point.status, point.loss_db, point.snr_db) == ("golden_never_reaches_target", None, None)


def test_each_qam_order_has_its_own_front():
    result = sweep(design(), {"system.qam": [4, 16], "formats.coeff.width": [5, 8]}, cost="bits", **QUICK)
    assert result.pareto == result.points


def test_users_text_stays_text(hwmodel, tmp_path, rows):
    """Cells hold the design's own spelling, and a file's name is never read as a formula or as markup."""
    np.save(file := tmp_path / '=SUM(1,2) "$x^{$" [bold].npy', gaussian(40, 8, 8))
    axes = "--vary", "search.candidates=+5", "--vary", "formats.coeff=ap_fixed<7,1,AP_RND,AP_SAT>"
    status, _, err = hwmodel("sweep", "--channels", file, *axes, *QUICK_OPTIONS, "--out", tmp_path / "out")
    assert status == 0
    assert file.name in err
    assert "may not hold for other channels; use a larger file" in err
    (row,) = rows(tmp_path / "out/sweep.csv")
    assert (row["search.candidates"], row["formats.coeff"], row["status"]) == ("5", "s7/6", "ok")
    for cell in row.values():
        assert cell[0].isalnum() or float(cell) < 0
    assert json.loads((tmp_path / "out/settings.json").read_text())["channels"]["file"] == file.name
    assert "$x^{$" in (tmp_path / "out/pareto.svg").read_text(encoding="utf-8")


def test_a_path_and_an_array_give_the_same_sweep_and_keep_their_antennas(tmp_path):
    np.save(tmp_path / "h.npy", channels := gaussian(40, 8, 8))
    result = sweep(design(), {}, channels=channels, **QUICK)
    assert result == sweep(design(), {}, channels=tmp_path / "h.npy", **QUICK)
    with pytest.raises(ValueError, match=r"for the system \(8, 2, 4\), so a point cannot have \(8, 1, 4\)"):
        sweep(design(), {"system.users": [1, 2]}, channels=channels)


@pytest.mark.parametrize(
    ("file", "options", "system"),
    [
        ("raytraced_16x16.mat", {"axes": "tx,rx,batch"}, {"tx_antennas": 16, "users": 4}),
        ("measured_lensfd.mat", {"variable": "no-indoor-a2c-chan-sci-cali"}, {"tx_antennas": 80, "users": 9}),
    ],
)
def test_real_channels(real_data, file, options, system):
    one = design(**system)
    channels = open_channels(real_data / file, one.system.golden, **options)
    result = sweep(one, {"formats.coeff.width": [2, 16]}, channels=channels, target_ber=1e-2, count=50_000)
    narrow, wide = result.points
    assert result.these_channels_only
    assert wide.loss_db.high < 0.1
    assert narrow.loss_db is None or narrow.loss_db.value >= wide.loss_db.value
    snr_db = wide.golden_snr_db.value
    plain = measure_ber(one, [snr_db], channels=channels, precision=0.1).ber("golden")[snr_db]
    assert plain.value == pytest.approx(1e-2, rel=0.1)
