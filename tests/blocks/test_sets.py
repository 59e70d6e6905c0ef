"""Sets of a level, a sorter and the transmitter, against the exact model."""

import json

import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hwmodel import Design, VectorSet, simulate, write_vectors
from hwmodel.blocks.encoder.coefficients import row_start
from tests.helpers import exact
from tests.helpers.designs import design, family

SMALL = {"rx_antennas": 2, "candidates": 3}
QRDM = design(encoder="qrdm", **SMALL)
TRANSMITTER = Design.from_dict({"system": {"tx_antennas": 5, "rx_antennas": 2}, "transmitter.hold": 3})
QUICK = settings(max_examples=25, suppress_health_check=list(HealthCheck))


def rows(vectors, name):
    return vectors.read(name).tolist()


def exact_level(tables, n, inputs, k):
    """The nodes and the paths that go on, for vector k of a level's inputs."""
    parents = [([], 0)]
    if n:
        metrics = inputs["parent_metric"][k].tolist()
        parents = list(zip(inputs["parent_perturbation"][k].reshape(-1, n).tolist(), metrics, strict=True))
    return exact.level(tables, inputs["coeff"][k], inputs["symbol"][k], parents)


@QUICK
@given(family(most_nodes=300), st.data())
def test_a_level_equals_the_exact_model(one, data):
    n = data.draw(st.integers(0, one.levels - 1) | st.just(one.levels - 1))
    block, tables = one.block("level", n), one.to_dict()
    inputs = block.raw(data.draw(st.integers(0, 9))).take(250, 12)
    response = block.respond(inputs)
    for k in range(inputs.size):
        nodes, paths = exact_level(tables, n, inputs, k)
        paths = exact.best_first(tables, nodes)[:1] if n == one.levels - 1 else paths
        assert response["perturbation"][k].tolist() == [t for path, _ in paths for t in path]
        assert response["metric"][k].tolist() == [metric for _, metric in paths]


@QUICK
@given(family(most_nodes=300), st.data())
def test_a_sorter_equals_the_exact_model(one, data):
    last = one.levels - 1
    n = data.draw(st.integers(0, last)) if one.search.encoder == "qrdm" else last
    block = one.block("sorter", n)
    inputs = block.raw(data.draw(st.integers(0, 9))).take(250, 12)
    response = block.respond(inputs)
    for k, metrics in enumerate(inputs["metric"].tolist()):
        best = exact.best_first(one.to_dict(), list(enumerate(metrics)))[
            : 1 if n == last else one.paths[n + 1]
        ]
        assert list(zip(response["survivor"][k], response["survivor_metric"][k], strict=True)) == best


@pytest.mark.parametrize(
    "one", [QRDM, design(children=[3, 2, 1], ordering=True, **SMALL)], ids=["qrdm", "fse"]
)
def test_random_levels_are_what_the_encoder_has_inside(one, tmp_path):
    whole = write_vectors(one, tmp_path / "whole", 30, 4, hold=2, coverage=False)
    paths = None
    for n in range(one.levels):
        level = write_vectors(one, tmp_path / str(n), 30, 4, hold=2, coverage=False, block="level", level=n)
        assert rows(level, "coeff") == whole.read("coeff")[:, row_start(n) : row_start(n + 1)].tolist()
        if n:
            assert (rows(level, "parent_perturbation"), rows(level, "parent_metric")) == paths
        paths = rows(level, "perturbation"), rows(level, "metric")
    assert paths == (rows(whole, "perturbation"), rows(whole, "metric"))


def test_a_random_sorter_has_the_words_of_the_traces(tmp_path):
    whole = write_vectors(QRDM, tmp_path / "whole", 30, trace=True, coverage=False)
    sorter = write_vectors(QRDM, tmp_path / "sorter", 30, coverage=False, block="sorter", level=2)
    for name in "metric", "survivor", "survivor_metric":
        assert rows(sorter, name) == rows(whole, f"level2_{name}")


@pytest.mark.parametrize(("ties", "in_order"), [("first", True), ("last", False)])
def test_children_arrive_best_first_only_where_the_report_says_so(tmp_path, ties, in_order):
    one = QRDM.replace({"search.metric_ties": ties})
    vectors = write_vectors(one, tmp_path, stimulus="raw", coverage=False, block="sorter", level=1)
    assert (np.diff(vectors.read("metric").reshape(-1, 3, 3)) >= 0).all() == in_order
    assert ("arrive best first" in (tmp_path / "report.md").read_text()) == in_order


@pytest.mark.parametrize("block", ["level", "sorter"])
@pytest.mark.parametrize("n", [1, 3])
def test_without_ties_other_rules_for_ties_give_the_same_response(tmp_path, block, n):
    one = QRDM.replace({"formats.coeff": "s4/3", "formats.metric": "u6/3", "search.children": 2})
    other = one.replace({"search.metric_ties": "last", "search.slicer_order": "outward"}).block(block, n)
    for no_ties in False, True:
        vectors = write_vectors(
            one, tmp_path, 200, stimulus="raw", no_ties=no_ties, coverage=False, block=block, level=n
        )
        same = [
            words.tolist() == rows(vectors, name) for name, words in other.respond(vectors.inputs()).items()
        ]
        assert all(same) == no_ties


@pytest.mark.parametrize("stimulus", ["random", "raw"])
@pytest.mark.parametrize(
    "keys", [[], ["ordering"], ["reduction"], ["joint", "ordering"], ["joint", "reduction"]], ids=str
)
def test_a_transmitter_set_equals_the_exact_model(tmp_path, keys, stimulus):
    one = TRANSMITTER.replace({f"system.{key}": True for key in keys} | {"search.candidates": 3})
    write_vectors(one, tmp_path, 12, stimulus=stimulus, coverage=False, block="transmitter")
    vectors, tables = VectorSet.open(tmp_path), one.to_dict()
    tables["formats"] |= {"weight": str(one.formats.weight), "sample": str(one.formats.sample)}
    held = {name: vectors.read(name) for name in vectors.signals.keys() - {"symbol", "sample"}}
    assert {len(words) for words in held.values()} == {4}
    for k, (symbol, sample) in enumerate(zip(vectors.read("symbol"), rows(vectors, "sample"), strict=True)):
        assert (
            exact.transmit(tables, symbol, **{name: words[k // 3] for name, words in held.items()}) == sample
        )


def test_the_transmitters_traces_lead_to_its_samples(tmp_path):
    one = TRANSMITTER.replace({"system.joint": True, "system.reduction": True})
    vectors = write_vectors(one, tmp_path, 30, trace=True, coverage=False, block="transmitter")
    u = vectors.read("searched_symbol") + 4 * vectors.read("perturbation")
    weight = one.formats.weight.to_real(vectors.read("weight")).reshape(-1, 10, 8).repeat(3, axis=0)
    error = np.einsum("van,vn->va", weight, u) - one.formats.sample.to_real(vectors.read("sample"))
    assert np.abs(error).max() <= 2.0 ** -(one.formats.sample.frac + 1)


def test_exports_have_a_row_for_each_channel(tmp_path):
    formats = "mem,coe,mif,olo_fix,csv,npz,mat,sv,vhdl"
    vectors = write_vectors(TRANSMITTER, tmp_path, 15, formats=formats, coverage=False, block="transmitter")
    for name, count in {"coeff": 5, "weight": 5, "symbol": 15, "sample": 15}.items():
        words = vectors.read(name)
        assert len(words) == count
        assert np.array_equal(np.load(tmp_path / "vectors.npz")[name], words)
        assert np.array_equal(scipy.io.loadmat(tmp_path / "vectors.mat")[name], words)
        assert np.array_equal(np.loadtxt(tmp_path / f"{name}.csv", int, delimiter=","), words)
        assert f"DEPTH = {words.size};" in (tmp_path / f"{name}.mif").read_text()
        assert (tmp_path / f"{name}.mem").read_text() == (tmp_path / f"{name}.hex").read_text()
    package = (tmp_path / "vp_constants_pkg.sv").read_text()
    for constant in "HOLD = 3", "WEIGHT_WORDS = 80", "SAMPLE_WORDS = 10", 'BLOCK_NAME = "transmitter"':
        assert f" {constant};" in package


@pytest.mark.parametrize("stimulus", ["random", "raw"])
@pytest.mark.parametrize(("block", "level"), [("level", 2), ("sorter", 2), ("transmitter", None)])
def test_a_longer_run_starts_with_a_shorter_one(tmp_path, monkeypatch, block, level, stimulus):
    options = {"stimulus": stimulus, "coverage": False, "block": block, "level": level}
    one = QRDM.replace({"transmitter.hold": 2})
    short = write_vectors(one, tmp_path / "short", 600, **options)
    monkeypatch.setattr("hwmodel.vectorset.signalfiles._VALUES_IN_A_BATCH", 5000)
    long = write_vectors(one, tmp_path / "long", 900, **options)
    for name in short.signals:
        assert np.array_equal(long.read(name, 0, short.rows(name)), short.read(name))


def test_hold_sets_the_transmitters_key_and_the_default_count_follows(hwmodel, tmp_path):
    for options, hold, count in ([], 12, 1008), (["--hold", 7], 7, 1001), (["--hold", 1], 1, 1000):
        assert hwmodel("vectors", "--block", "transmitter", "--out", tmp_path, *options).status == 0
        vectors = VectorSet.open(tmp_path)
        assert (vectors.design.transmitter.hold, vectors.count, vectors.rows("weight")) == (
            hold,
            count,
            count // hold,
        )


def test_only_another_block_or_a_new_key_needs_version_3(tmp_path):
    def stored(one, **options):
        write_vectors(one, tmp_path, 12, coverage=False, **options)
        manifest = json.loads((tmp_path / "manifest.json").read_text())
        return [manifest.get(key) for key in ("format_version", "block", "level")]

    assert stored(QRDM) == [1, None, None]
    assert stored(QRDM.replace({"system.power": "channel"})) == [3, None, None]
    assert stored(QRDM, block="Sorter", level=np.int64(0)) == [3, "sorter", 0]
    assert stored(QRDM, block="transmitter") == [3, "transmitter", None]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--block sortr", "did you mean sorter?"),
        ("--block level", "needs a level from 0 to 7"),
        ("--block level --level 8", "got 8"),
        ("--block sorter --level -1", "got -1"),
        ("--block sorter --level 3", "level 3 has no sorter"),
        ("--level 3", "encoder has no level"),
        ("--block transmitter --count 100", "multiple of transmitter.hold = 12, such as 108"),
        ("--block transmitter --matrices L.npy", "--block cannot be used with --matrices"),
        ("--block sorter --level 7 --stimulus raw --hold 2", "no L to hold"),
    ],
)
def test_what_a_design_does_not_have_gets_one_line(hwmodel, tmp_path, options, cause):
    run = hwmodel("vectors", "--out", tmp_path / "set", *options.split())
    assert (run.status, len(run.err.splitlines())) == (2, 1)
    assert cause in run.err
    assert not (tmp_path / "set").exists()


@pytest.mark.parametrize(
    "change", [{"block": "level"}, {"block": ["x"]}, {"level": "2"}, {"level": 9}, {"level": 0}], ids=str
)
def test_a_manifest_with_another_block_is_damaged(tmp_path, change):
    manifest = write_vectors(QRDM, tmp_path, 5, coverage=False, block="sorter", level=2).manifest
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
    with pytest.raises(ValueError, match="is damaged"):
        VectorSet.open(tmp_path)


def test_a_directed_set_records_a_hold_only_if_it_has_held_vectors(tmp_path, caplog):
    one = design(rx_antennas=1, encoder="thp")
    alone = write_vectors(one, tmp_path, stimulus="directed", hold=3)
    assert "hold" not in alone.manifest["stimulus"]
    assert "hold has no effect" in caplog.text
    longer = write_vectors(one, tmp_path, alone.count + 6, stimulus="directed", hold=3)
    assert longer.manifest["stimulus"]["hold"] == 3
    assert len(np.unique(longer.read("coeff", alone.count), axis=0)) == 2


@pytest.mark.parametrize(("block", "level"), [("encoder", None), ("level", 0), ("sorter", 3)])
def test_a_constant_response_keeps_its_latency_and_passes_its_rtl(require, tmp_path, block, level):
    require("iverilog")
    one = design(rx_antennas=2, encoder="thp", candidates=1, distance="u1/1 wrap", metric="u1/0 floor")
    assert one.latency_cycles == 4 * one.levels
    assert simulate(
        write_vectors(one, tmp_path, 20, coverage=False, block=block, level=level), "icarus"
    ).passed
