"""Results in a notebook, and progress in a log."""

import itertools

import numpy as np
import pytest

from hwmodel import measure_ber, measure_ranges, sweep
from hwmodel.cli import console
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

TINY = design(rx_antennas=1, candidates=3)
QUICK = {"target_ber": 3e-2, "count": 2000}
RUNS = {
    "ber": lambda file: measure_ber(TINY, range(20), channels=file, precision=0.9),
    "rate": lambda file: measure_ber(TINY, [0, 9], channels=file, precision=0.9, target_rate=0.5),
    "ranges": lambda file: measure_ranges(TINY, channels=file),
    "sweep": lambda file: sweep(TINY, {"formats.coeff.width": range(3, 20)}, channels=file, **QUICK),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_result_has_a_short_repr_a_table_and_a_plot(tmp_path, name):
    np.save(file := tmp_path / "<b>$x^{$.npy", gaussian(20, 1, 1))
    result = RUNS[name](file)
    assert len(repr(result)) < 200
    page, header = result._repr_html_(), str(result).split()[0]
    assert (f"<th>{header}" in page, "<b>" in page) == (True, False)
    assert 2 < page.count("<tr>") <= len(str(result).splitlines())
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert list(tmp_path.iterdir()) == [file]


def test_curves_of_a_rate_hold_no_error_rates():
    rates, errors = (measure_ber(TINY, [5], max_channels=10, target_rate=rate) for rate in (0.5, None))
    for ask in lambda: rates.ber("fixed"), lambda: rates.loss_db(0.01), lambda: errors.rate("fixed"):
        with pytest.raises(ValueError, match="these curves were measured for a"):
            ask()


def test_a_sweeps_plots_keep_qam_orders_apart():
    result = sweep(TINY, {"formats.coeff.width": [3, 8], "system.qam": [4, 64]}, cost="bits", **QUICK)
    assert len(repr(result.points[0])) < 200
    for kind, figure in ("pareto", "snr_db"), ("loss", "loss_db"):
        for curve, order in zip(result.plot(kind).axes[0].containers, (4, 64), strict=True):
            assert curve.get_label().endswith(f" {order}-QAM")
            own = {
                getattr(point, figure).value for point in result.points if point.design.system.qam == order
            }
            assert set(curve[0].get_ydata()) <= own


def test_progress_in_a_log_does_not_repeat_itself(monkeypatch, capsys):
    seconds = itertools.count()
    monkeypatch.setattr(console.time, "monotonic", lambda: next(seconds))
    with console.progress("tasks") as show:
        for done in [1, 2, 3] * 1200:
            show(done, 3)
    lines = capsys.readouterr().err.splitlines()
    assert 10 < len(set(lines)) == len(lines) < 40
