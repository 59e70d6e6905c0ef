"""Programs written against the releases: results keep the attributes that their manuals named."""

from operator import attrgetter

import numpy as np
import pytest

import golden
import hwmodel
from hwmodel.channels import Rayleigh, draw_symbols, front_end, open_channels
from tests.released.observe import HERE

TINY = hwmodel.Design.from_dict({"system": {"rx_antennas": 1}, "search": {"candidates": 3}})
QUICK = {"target_ber": 3e-2, "count": 2000}
ESTIMATE = "value low high"
POINT = "design status loss_db snr_db golden_snr_db lowest_ber highest_snr_db bits area latency_cycles"


def has(result, names):
    """Raises an AttributeError that names what is gone."""
    attrgetter(*names.split())(result)


def test_designs_and_encoders():
    design = hwmodel.Design.from_dict({"search": {"encoder": "qrdm"}}).replace({"system.rx_antennas": 1})
    for table, keys in design.to_dict().items():
        if isinstance(keys, dict):
            has(getattr(design, table), " ".join(keys))
    assert (design.search.survivors, design.search.full_levels, design.search.encoder) == (7, 1, "qrdm")
    assert (design.levels, design.coeff_words, design.nodes) == (2, 3, 56)
    assert (design.initiation_interval, design.vectors_per_second) == (1, 250e6)
    assert isinstance(design.system.golden, golden.System)
    has(design.signals, "coeff symbol perturbation error distance metric")
    has(design.formats.coeff, "signed width frac rounding overflow")
    has(design.report(), "to_dict markdown")

    L, s = np.array([[[0.2, 0], [0.7, 1.7]]]), np.array([[1, 1]])
    for encoder in design.golden(), design.model(), design.reference():
        result = encoder.encode(L, s)
        assert isinstance(result, golden.Result)
        assert (result.perturbation.tolist(), result.nodes.tolist()) == ([[-1, 0]], [56])
        assert result.metric == pytest.approx([0.52], abs=0.04)
    trace = design.reference().trace(design.model().quantize(L), s)
    has(trace, "winner perturbation metric")
    has(
        trace.levels[0],
        "offset parent candidate error distance metric kept distance_overflow metric_overflow",
    )


def test_channels():
    system = TINY.system.golden
    source = open_channels(Rayleigh(system, seed=1).take(first=0, count=5).T, system, axes="tx,rx,batch")
    assert (source.count, source.describe()["skipped"]) == (5, [])
    searched = front_end(TINY.replace({"system.ordering": True}), source.take(0, 5))
    assert searched.matrices.shape == (10, 2, 2)
    assert searched.order.shape == draw_symbols(system, seed=0, first=0, count=10).shape


def test_sets_verdicts_and_waveforms(tmp_path):
    vectors = hwmodel.VectorSet.open(HERE / "a5dcf6c" / "sets" / "qrdm")
    has(vectors, "folder design count manifest")
    has(vectors.signals["coeff"], "file format words")

    (tmp_path / "t.txt").write_text("3\n" * 12)
    trace = {"level1_error": vectors.folder / "level1_error.hex"}
    verdict = hwmodel.check(vectors, perturbation=tmp_path / "t.txt", trace=trace)
    assert not verdict
    has(verdict, "passed count wrong tied first_level findings signals")
    has(verdict.mismatches[0], "vector signal word expected actual")

    waveform = hwmodel.CycleModel(vectors.design).run(vectors.read("coeff"), vectors.read("symbol"))
    assert waveform.delivered[0] - waveform.accepted[0] == vectors.design.latency_cycles
    waveform.write_vcd(tmp_path / "encoder.vcd")


def test_a_simulation(require, tmp_path):
    require("iverilog")
    vectors = hwmodel.VectorSet.open(HERE / "a5dcf6c" / "sets" / "qrdm")
    folder = hwmodel.write_rtl(vectors.design, tmp_path / "rtl")
    result = hwmodel.simulate(vectors, "icarus", dut=folder.glob("rtl/*.sv"), top="vp_encoder", seed=1)
    assert result.passed, str(result)
    assert result.latency_cycles == vectors.design.latency_cycles
    has(result, "mismatches fault initiation_interval verdict.passed simulator top design hints cycles")


def test_error_rates():
    curve = hwmodel.measure_ber(TINY, [-4, 0, 4], max_channels=2000)
    for estimate in curve.ber("fixed")[0], curve.snr_db("golden", 0.05), curve.loss_db(0.05):
        has(estimate, ESTIMATE)


def test_word_lengths():
    ranges = hwmodel.measure_ranges(TINY, count=200)
    has(ranges, "design count")
    has(ranges.signals["metric"], "format worst_case all_nodes winning_path")
    has(ranges.signals["coeff"].winning_path, "values overflows underflows largest histogram overflow_rate")

    swept = hwmodel.sweep(TINY, {"formats.coeff.width": [8]}, **QUICK)
    has(swept, "keys cost target_ber these_channels_only pareto")
    has(swept.points[0], POINT)
    has(swept.points[0].loss_db, ESTIMATE)

    best = hwmodel.optimize(TINY, max_loss_db=3, cost="bits", **QUICK)
    has(best, "met design neighbours searched confirmed search_channels confirmation_channels")
    has(best, "these_channels_only on_rayleigh")
    has(best.point, POINT)


def test_an_identification():
    folder = HERE / "10ad069" / "sets" / "fse"
    found = hwmodel.identify(folder, folder / "perturbation.hex", folder / "metric.hex")
    assert (found.passed, found.changes, found.count, found.matched) == (True, {}, 12, 12)
    has(found, "design unexplained alternatives signals findings")


def test_a_design_for_requirements():
    best = hwmodel.optimize(TINY, max_snr_db=25, max_dsps=0, keep=["search.norm"], **QUICK)
    assert best.met
    has(best, "binding design front paper confirmed tried max_snr_db cost target_ber on_rayleigh")
    has(best, "search_channels confirmation_channels these_channels_only sphere_snr_db")
    has(best.front[0], POINT)
