import hashlib
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
import scipy.io

import golden
from hwmodel import Design, VectorSet, write_matrices, write_vectors, write_words
from hwmodel.channels import Rayleigh, draw_symbols
from hwmodel.vectorset import signalfiles, summary
from tests.helpers.sets import is_refusal, manifest_of, snapshot, words_of

DEFAULT = Design.from_dict({})
PORTS = ("coeff", "symbol", "perturbation", "metric")


def test_a_worked_example_to_the_byte(example_design, tmp_path):
    write_matrices(example_design, tmp_path, [[[0.2, 0], [0.7, 1.7]]], [[1, 1]], trace=True)
    files = snapshot(tmp_path)
    assert [files[f"{name}.hex"] for name in PORTS] == [b"03\n0b\n1b\n", b"1\n1\n", b"3\n0\n", b"04\n"]
    by_hand = {
        "candidate": ([0, -1, 1], [0, 0, -1]),
        "error": ([3, -9, 15], [38, -6, -26]),
        "distance": ([2, 5, 8], [19, 3, 13]),
        "metric": ([1, 3, 8], [46, 4, 29]),
    }
    for name, levels in by_hand.items():
        assert [words_of(tmp_path, f"level{n}_{name}")[0].tolist() for n in (0, 1)] == list(levels)


def test_the_trace_of_qrdm_has_its_survivors(example_design, tmp_path):
    design = example_design.replace({"search.encoder": "qrdm", "search.survivors": 2})
    write_words(design, tmp_path, [[3, 11, 27]], [[1, 1]], trace=True)
    assert words_of(tmp_path, "level1_error").tolist() == [[38, -70, 146, -6, 102, -114]]
    assert words_of(tmp_path, "level1_survivor").tolist() == [[3, 0]]
    assert words_of(tmp_path, "level1_survivor_metric").tolist() == [[4, 46]]


def test_the_manifest_of_format_version_1(hwmodel, tmp_path):
    outcome = hwmodel("vectors", "--out", tmp_path / "set")
    assert outcome.status == 0
    assert "Wrote 1,000 vectors" in outcome.out
    manifest, files = manifest_of(tmp_path / "set"), snapshot(tmp_path / "set")
    assert (manifest["format_version"], manifest["count"], manifest["seed"]) == (1, 1000, 0)
    assert list(manifest["design"]) == ["system", "search", "formats", "pipeline"]
    shapes = [(True, 10, 9, 36), (True, 2, 0, 8), (True, 3, 0, 8), (False, 10, 7, 1)]
    assert manifest["signals"] == {
        name: {
            "file": f"{name}.hex",
            **dict(zip(("signed", "width", "frac", "words"), shape, strict=True)),
            "sha256": hashlib.sha256(files[f"{name}.hex"]).hexdigest(),
        }
        for name, shape in zip(PORTS, shapes, strict=True)
    }
    assert Design.load(tmp_path / "set/design.toml") == DEFAULT
    assert all(word in files["report.md"] for word in (b"Latency", b"Nodes", b"Coverage", b"saturated"))
    assert not any(str(tmp_path).encode() in content for content in files.values())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"search.encoder": "qrdm", "system.qam": 64, "system.users": 3, "system.tx_antennas": 13},
        {"search.encoder": "thp", "system.precoder": "zf", "system.ordering": True},
        {"system.ordering": True, "formats.coeff": "s20/19", "formats.metric": "u44/36"},
    ],
    ids=str,
)
def test_a_set_is_the_golden_front_end_and_the_reference_search(changes, tmp_path):
    design, count = DEFAULT.replace(changes), 101
    system = design.system.golden
    vectors = write_vectors(design, tmp_path, count, seed=5)
    _, effective = golden.block_diagonalize(system, Rayleigh(system, 5).take(0, 51))
    H = golden.real_form(effective).reshape(-1, 8, 8)[:count]
    s, alpha = draw_symbols(system, 5, 0, count), system.regularization(20)
    assert ("order" in vectors.signals) == design.system.ordering
    if design.system.ordering:
        order = (
            golden.fse_order(H, alpha, 1) if design.search.encoder == "fse" else golden.vblast_order(H, alpha)
        )
        assert np.array_equal(words_of(tmp_path, "order"), order)
        H, s = np.take_along_axis(H, order[..., None], axis=1), np.take_along_axis(s, order, axis=1)
    coeff = design.reference().quantize(golden.search_matrix(H, alpha))
    response = design.reference().encode_raw(coeff, s)
    for name, words in zip(PORTS, (coeff, s, response.perturbation, response.metric[:, None]), strict=True):
        assert np.array_equal(words_of(tmp_path, name), words)
        assert np.array_equal(VectorSet.open(tmp_path).read(name), words)


@pytest.mark.parametrize(
    "options", [{}, {"no_ties": True, "trace": True, "formats": ["npz", "mat"]}], ids=str
)
def test_threads_and_batches_do_not_change_a_byte(options, tmp_path, monkeypatch):
    def written(threads, values):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        monkeypatch.setattr(signalfiles, "_VALUES_IN_A_BATCH", values)
        return snapshot(write_vectors(DEFAULT, tmp_path / str(threads), 501, seed=3, **options).folder)

    assert written(1, 1 << 20) == written(3, 1 << 13)


@pytest.mark.parametrize("options", [{}, {"no_ties": True}], ids=str)
def test_a_longer_run_starts_with_a_shorter_one(options, tmp_path):
    short, long, other = (
        snapshot(write_vectors(DEFAULT, tmp_path / f"{count}-{seed}", count, seed, **options).folder)
        for count, seed in [(333, 0), (7001, 0), (333, 1)]
    )
    for name in PORTS:
        assert long[f"{name}.hex"].startswith(short[f"{name}.hex"])
        assert other[f"{name}.hex"] != short[f"{name}.hex"]


def test_memory_does_not_grow_with_the_count(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    monkeypatch.setattr(summary, "MOST_VECTORS", 2000)
    write_vectors(DEFAULT, tmp_path, 100)

    def peak(count):
        tracemalloc.start()
        try:
            write_vectors(DEFAULT, tmp_path, count)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(200_000) < 1.1 * peak(20_000)


def test_progress_rises_to_the_count(tmp_path):
    calls = []
    write_vectors(DEFAULT, tmp_path, 20_000, progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls == sorted(calls)
    assert calls[-1] == (20_000, 20_000)


def test_a_file_gives_each_channel_once_and_then_goes_round(tmp_path):
    channels = Rayleigh(DEFAULT.system.golden, 9).take(0, 5)
    once = write_vectors(DEFAULT, tmp_path / "once", channels=channels)
    more = write_vectors(DEFAULT, tmp_path / "more", 25, channels=channels)
    assert once.count == 10
    assert np.array_equal(more.read("coeff"), once.read("coeff")[np.arange(25) % 10])
    assert not np.array_equal(more.read("symbol", 10, 10), once.read("symbol"))


def test_the_same_channels_give_the_same_bytes_whatever_holds_them(hwmodel, tmp_path):
    channels = Rayleigh(DEFAULT.system.golden, 9).take(0, 5)
    np.save(tmp_path / "a.npy", channels)
    scipy.io.savemat(tmp_path / "b.mat", {"run": {"H": channels.transpose(1, 2, 0)}})
    write_vectors(DEFAULT, tmp_path / "array", channels=channels, coverage=False)
    hwmodel("vectors", "--out", tmp_path / "npy", "--channels", tmp_path / "a.npy")
    hwmodel("vectors", "--out", tmp_path / "mat", "--channels", tmp_path / "b.mat", "--axes", "rx,tx,batch")
    assert snapshot(tmp_path / "array") == snapshot(tmp_path / "npy") == snapshot(tmp_path / "mat")


def test_statistics_count_what_happened(example_design, tmp_path):
    # 0.99 rounds to 32, past s6/5, and then |e| = 93 and 155 at level 0 leave u6/4 once and u8/5 twice.
    # In the second, 0.001 becomes 0: the model is free to pick t = 0 where the golden goes to the edge.
    L = [[[0.99, 0], [0, 0.5]], [[0.5, 0], [0.004, 0.001]]]
    measured = write_matrices(example_design, tmp_path, L, [[1, 1], [1, 1]]).manifest["statistics"]
    assert measured == {
        "vectors": 2,
        "overflows": {
            "coeff": {"count": 1, "words": 6},
            "distance": {"count": 1, "words": 12},
            "metric": {"count": 4, "words": 12},
        },
        "differs_from_golden": 1,
    }


def test_the_summary_says_when_it_is_of_a_sample(hwmodel, tmp_path):
    assert (
        "floating point in the first 10,000 vectors"
        in hwmodel("vectors", "--out", tmp_path, "--count", 10_001).out
    )
    assert "first" not in hwmodel("vectors", "--out", tmp_path, "--count", 10).out


def test_directed_vectors_come_first_and_hit_more_bins(example_design, tmp_path):
    directed = write_vectors(example_design, tmp_path / "directed", stimulus="directed")
    longer = write_vectors(example_design, tmp_path / "longer", directed.count + 7, stimulus="directed")
    random = write_vectors(example_design, tmp_path / "random", directed.count)
    assert directed.count <= 2000
    write_vectors(example_design, tmp_path / "short", 5, stimulus="directed")
    for name in "short", "directed", "longer":
        report = (tmp_path / name / "report.md").read_text(encoding="utf-8")
        assert (f"all {directed.count:,} directed vectors may expose more" in report) == (name == "short")
    assert directed.manifest["coverage"]["hit"] > random.manifest["coverage"]["hit"]
    for name in PORTS:
        assert np.array_equal(
            longer.read(name), np.concatenate([directed.read(name), random.read(name, 0, 7)])
        )


def test_raw_words_may_be_an_fxp(default_set, tmp_path):
    coeff = DEFAULT.formats.coeff.to_fxp(default_set.read("coeff"))
    copy = write_words(DEFAULT, tmp_path, coeff, default_set.read("symbol"))
    assert copy.manifest["signals"] == default_set.manifest["signals"]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--count", 0], "--count"),
        (["--count", 10**15], "MB free"),
        (["--count", 10**400], "MB free"),
        (["--stimulus", "smart"], "random or directed or raw"),
        (["--hold", 0], "--hold"),
        (["--hold", 2, "--matrices", "L.npy"], "--hold cannot be used with"),
        (["--stimulus", "raw", "--channels", "H.npy"], "--channels cannot be used with"),
        (["--format", "miff"], "did you mean mif?"),
        (["--format", "csv", "--set", "formats.metric=u32/7"], "32-bit"),
        (["--format", "mat", "--count", 20_000_000], "use npz"),
        (["--no-ties", "--set", "formats.metric=u1/0", "--set", "formats.distance=u1/1"], "depend on a tie"),
        (["--symbols", "s.npy"], "needs --matrices or --coeff"),
        (["--matrices", "L.npy", "--channels", "H.npy"], "cannot be used with"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_options_get_one_line_and_leave_nothing(hwmodel, tmp_path, options, phrase):
    assert is_refusal(hwmodel("vectors", "--out", tmp_path / "new" / "set", *options), phrase)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments", [{"count": 1.5}, {"count": True}, {"seed": -1}, {"seed": None}, {"hold": 0}], ids=str
)
def test_bad_arguments_are_value_errors(tmp_path, arguments):
    with pytest.raises(ValueError, match="must be an integer"):
        write_vectors(DEFAULT, tmp_path, **arguments)


def test_checking_a_set_imports_no_numba(default_set):
    script = "import sys, hwmodel; assert hwmodel.check(*sys.argv[1:]); assert 'numba' not in sys.modules"
    folder = default_set.folder
    assert subprocess.run([sys.executable, "-c", script, folder, folder / "perturbation.hex"]).returncode == 0


@pytest.mark.parametrize(
    ("file", "options", "system", "count"),
    [
        ("raytraced_16x16.mat", ["--axes", "tx,rx,batch"], (16, 4, 4), 400),
        ("measured_lensfd.mat", ["--variable", "no-indoor-a2c-chan-sci-cali"], (80, 9, 4), 9),
    ],
)
def test_real_channel_files_give_a_set(hwmodel, real_data, tmp_path, file, options, system, count):
    keys = zip(("tx_antennas", "users", "rx_antennas"), system, strict=True)
    design = [f"--set=system.{key}={value}" for key, value in keys]
    assert (
        hwmodel("vectors", "--out", tmp_path, "--channels", real_data / file, *options, *design).status == 0
    )
    vectors = VectorSet.open(tmp_path)
    response = vectors.design.reference().encode_raw(vectors.read("coeff"), vectors.read("symbol"))
    assert vectors.count == count
    assert np.array_equal(response.perturbation, vectors.read("perturbation"))
    assert np.array_equal(response.metric, vectors.read("metric")[:, 0])
