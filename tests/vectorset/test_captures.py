import numpy as np
import pytest
import scipy.io

from hwmodel import Design
from tests.helpers.sets import is_refusal, words_of

TRIANGLE = np.tril_indices(8)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stimulus(count):
    rng = np.random.default_rng(count)
    L = np.tril(rng.normal(size=(count, 8, 8)), -1) + np.eye(8) * rng.uniform(0.5, 2, (count, 1, 8))
    return L, rng.choice([-1, 1], (count, 8))


def text_files(rows):
    def save(L, s):
        np.savetxt("L.csv", rows(L), delimiter=",")
        np.savetxt("s.txt", s, fmt="%d")

    return save, ["L.csv", "--symbols", "s.txt"]


LAYOUTS = {
    "npy": (lambda L, s: (np.save("L.npy", L), np.save("s.npy", s.ravel())), ["L.npy", "--symbols", "s.npy"]),
    "npz": (lambda L, s: np.savez("in.npz", L=L, s=s, other=-L, t=0 * s), ["in.npz"]),
    "named": (lambda L, s: np.savez("in.npz", A=L, b=s, L=-L, s=-s), ["in.npz:A", "--symbols", "in.npz:b"]),
    "MATLAB": (
        lambda L, s: scipy.io.savemat("in.mat", {"L": L.transpose(1, 2, 0), "s": 1.0 * s.T}),
        ["in.mat"],
    ),
    "complex symbols": (lambda L, s: np.savez("in.npz", L=L, s=s[:, :4] + 1j * s[:, 4:]), ["in.npz"]),
    "MATLAB, complex symbols": (
        lambda L, s: scipy.io.savemat("in.mat", {"L": L.transpose(1, 2, 0), "s": s.T[:4] + 1j * s.T[4:]}),
        ["in.mat"],
    ),
    "stacked": text_files(lambda L: L.reshape(-1, 8)),
    "rows": text_files(lambda L: L.reshape(-1, 64)),
    "triangles": text_files(lambda L: L[:, *TRIANGLE]),
}


@pytest.mark.parametrize("count", [1, 4, 8])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_own_matrices(hwmodel, tmp_path, layout, count):
    (L, s), (save, options) = stimulus(count), LAYOUTS[layout]
    save(L, s)
    assert hwmodel("vectors", "--out", "set", "--matrices", *options).status == 0
    reference = Design.from_dict({}).reference()
    assert np.array_equal(words_of(tmp_path / "set", "coeff"), reference.quantize(L))
    assert np.array_equal(words_of(tmp_path / "set", "symbol"), s)
    assert np.array_equal(words_of(tmp_path / "set", "perturbation"), reference.encode(L, s).perturbation)


@pytest.mark.parametrize(
    "options",
    [
        ["set/coeff.hex", "--symbols", "set/symbol.hex"],
        ["coeff.csv", "--symbols", "symbol.csv"],
        ["coeff.txt", "--symbols", "symbol.txt", "--radix", "dec"],
        ["coeff.packed", "--symbols", "symbol.packed", "--packed"],
        ["words.mat"],
    ],
    ids=lambda options: options[0],
)
def test_captured_words_give_the_same_set(hwmodel, default_set, own_set, tmp_path, options):
    words = {name: default_set.read(name) for name in ("coeff", "symbol")}
    scipy.io.savemat("words.mat", {name: values.astype(float) for name, values in words.items()})
    for (name, values), width in zip(words.items(), (10, 2), strict=True):
        np.savetxt(f"{name}.csv", values, fmt="%d", delimiter=";")
        np.savetxt(f"{name}.txt", values.ravel(), fmt="%d")
        flat = [sum(word % 2**width << k * width for k, word in enumerate(row)) for row in values.tolist()]
        (tmp_path / f"{name}.packed").write_text("\n".join(f"{vector:x}" for vector in flat))
    assert hwmodel("vectors", "--out", "copy", "--coeff", *options).status == 0
    for name in default_set.signals:
        assert (tmp_path / "copy" / f"{name}.hex").read_bytes() == (own_set / f"{name}.hex").read_bytes()


@pytest.mark.parametrize(
    ("option", "change", "phrase"),
    [
        ("--matrices", lambda L, s: {"L": L.transpose(0, 2, 1), "s": s}, "transpose each matrix"),
        ("--matrices", lambda L, s: {"L": L.mT.reshape(5, 64), "s": s}, "transpose each matrix"),
        ("--matrices", lambda L, s: {"L": L + L.mT, "s": s}, "must be lower triangular, got"),
        ("--matrices", lambda L, s: {"L": L.mT[:, *np.triu_indices(8)], "s": s}, "row by row"),
        ("--matrices", lambda L, s: {"L": L, "s": s[:, :3] * 1j}, "4 complex symbols"),
        ("--matrices", lambda L, s: {"L": L * np.nan, "s": s}, "finite"),
        ("--matrices", lambda L, s: {"L": L + 0j, "s": s}, "complex"),
        ("--matrices", lambda L, s: {"L": L[:, :4, :4], "s": s}, "5x4x4; for N = 8"),
        ("--matrices", lambda L, s: {"L": L, "s": s[:4]}, "(5, 8)"),
        ("--matrices", lambda L, s: {"L": L, "s": 3 * s}, "odd integers from -1 to 1"),
        ("--matrices", lambda L, s: {"L": L, "s": s / 2**0.5}, "by sqrt(2)"),
        ("--matrices", lambda L, s: {"L": L[:0], "s": s[:0]}, "no vectors"),
        ("--coeff", lambda L, s: {"coeff": L[:, *TRIANGLE], "s": s}, "with --matrices"),
        ("--coeff", lambda L, s: {"coeff": np.full((5, 36), 1023), "s": s}, "values, not bit patterns"),
        ("--coeff", lambda L, s: {"coeff": np.full((5, 36), -1), "s": s}, "diagonal"),
        ("--coeff", lambda L, s: {"coeff": np.ones((5, 35), int), "s": s}, "36 coeff words"),
    ],
)
def test_bad_arrays_are_refused(hwmodel, tmp_path, option, change, phrase):
    np.savez("in.npz", **change(*stimulus(5)))
    assert is_refusal(hwmodel("vectors", "--out", "set", option, "in.npz"), phrase)
    assert not (tmp_path / "set").exists()


@pytest.mark.parametrize(
    ("text", "options", "phrase"),
    [
        ("1 " * 37 + "x " * 35, [], "vector 1, word 1 is 'x'"),
        ("1 " * 35 + "400", [], "vector 0, word 35 is '400'"),
        ("@1 " + "1 " * 35, [], "word 0 is missing"),
        ("1 " * 35, [], "35 words"),
        ("1 " * 36, ["--count", 2], "at most the 1 vectors given"),
    ],
)
def test_bad_captures_are_refused(hwmodel, tmp_path, text, options, phrase):
    (tmp_path / "c.txt").write_text(text)
    (tmp_path / "s.txt").write_text("1 " * 8)
    assert is_refusal(
        hwmodel("vectors", "--out", "set", "--coeff", "c.txt", "--symbols", "s.txt", *options), phrase
    )


def test_a_capture_with_a_time_column(hwmodel, tmp_path):
    (tmp_path / "c.txt").write_text("time coeff\n400 1ff\n410 3f0\n420 100\n")
    (tmp_path / "s.txt").write_text("1\n1\n")
    command = "vectors --out set --set system.rx_antennas=1 --symbols s.txt --coeff"
    refused = hwmodel(*command.split(), "c.txt")
    warning, _, error = refused.err.splitlines()
    assert (refused.status, "the search can gain nothing" in warning) == (2, True)
    assert error.startswith("error: ")
    assert error.endswith("name the right one as FILE:COLUMN")
    assert hwmodel(*command.split(), "c.txt:coeff").status == 0
    assert words_of(tmp_path / "set", "coeff").tolist() == [[511, -16, 256]]
