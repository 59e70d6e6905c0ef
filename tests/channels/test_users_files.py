"""Small files as labs and tools write them. They hold the three 4 x 4 channels of want.npy, or the first."""

import logging
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from golden import System
from hwmodel import VectorSet
from hwmodel.channels import front_end, open_channels

FOLDER = Path(__file__).parent / "users_files"
WANT = np.load(FOLDER / "want.npy")
SYSTEM = System(4, 2, 2)


def opened(line, system=SYSTEM):
    """`line` is what follows `--channels` in a command."""
    words, options = ["--channels", *line.split()], {}
    for option, value in zip(words[::2], words[1::2], strict=True):
        options.setdefault(option[2:], []).append(value)
    files = [FOLDER / name for name in options.pop("channels")]
    return open_channels(files, system, **options)


def values(source):
    return source.take(0, source.count) / source.describe()["scale"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("per_user.mat --axes user,rx,tx,batch", WANT),
        ("structs.mat --variable S.H", WANT),
        ("sizes.mat --variable H{1} --axes rx,tx,batch", WANT),
        ("workspace.mat", WANT),
        ("blocks.csv --axes batch,reim,rx,tx", WANT),
        ("imag_first.csv --axes batch,rx,tx,reim --select reim=1,0", WANT),
        ("long.csv --select column=3:4 --axes batch,rx,tx,reim", WANT),
        ("timed.csv --select column=1:16 --axes batch,rx,tx", WANT),
        ("interleaved.npy --axes batch,rx,tx,reim", 1000 * WANT),
        ("records.h5", 1000 * WANT),
        ("one.mat --axes rx,tx", WANT[:1]),
        ("one.mat --variable H.value", WANT[:1]),
        ("many.mat --axes rx,tx,batch", WANT),
        ("run.mat --variable H", WANT[:1]),
        ("octave_default.mat --axes rx,tx,batch", WANT),
        ("octave_workspace.mat", WANT[:1]),
        ("users.mat --variable h1 --variable h2 --axes user,batch,rx,tx", WANT),
        ("H_re.csv --channels H_im.csv --axes reim,batch,rx,tx", WANT),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_read_without_a_warning(caplog, line, expected):
    np.testing.assert_allclose(values(opened(line)), expected, rtol=1e-14)
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_octaves_hdf5_without_axes_is_read_as_rx_tx_batch(caplog):
    np.testing.assert_allclose(values(opened("many.mat")), WANT, rtol=1e-14)
    assert "was read as rx,tx,batch" in caplog.text


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("blocks.csv --axes batch,rx,tx,reim", "Try --axes batch,reim,rx,tx"),
        ("imag_first.csv --axes batch,rx,tx,reim", "add --select reim=1,0"),
        ("mag_phase.csv --axes batch,rx,tx,reim", "its header names magnitudes and phases"),
        ("offset.mat --axes batch,reim,rx,tx", "no real or imaginary part is negative"),
        ("uint16.npy --axes batch,rx,tx,reim", "are two's complement, save them as int16"),
        ("H_im.csv --channels H_re.csv --axes reim,batch,rx,tx", "the imaginary part comes first"),
    ],
)
def test_what_draws_a_warning(caplog, line, warning):
    opened(line)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("advice_followed.mat --axes rx,tx,batch", "2x4x6, which as rx,tx,batch is not 4 x 4 channels"),
        ("sizes.mat", r"H\{1\} is 4x4x3 but H\{2\} is 4x8x3. Name one element"),
        ("blocks.csv", "Try --axes batch,reim,rx,tx or --axes batch,reim,tx,rx;"),
        ("mag_phase.csv", "Its header names magnitudes and phases"),
        ("long.csv", "columns sample, rx, tx look like .* --select column=3:4 with --axes batch,rx,tx,reim"),
        ("timed.csv --axes batch,rx,tx", "column time looks like .* --select column=1:16"),
        ("interleaved.npy", "Try --axes batch,rx,tx,reim"),
        ("run.mat", r"several variables fit: H \(4x4 complex\), W"),
        ("octave_binary.mat", "Octave's binary format.* save -v7"),
        ("v4.mat", "MATLAB v4 file.* save -v7"),
        ("gnuradio.cfile", "raw I/Q samples.* numpy.fromfile"),
        ("H.xlsx", "Excel workbook.* CSV"),
        ("users.mat --variable h1,h2", "To stack them, repeat --variable"),
        ("H_re.csv --channels H_im.csv", "give --axes reim,batch,rx,tx"),
    ],
)
def test_what_is_refused_with_the_next_step(line, message):
    with pytest.raises(ValueError, match=message):
        opened(line)


def test_two_files_with_a_comma_between_them(monkeypatch):
    monkeypatch.chdir(FOLDER)
    with pytest.raises(ValueError, match="repeat --channels"):
        open_channels("H_re.csv,H_im.csv", SYSTEM)


def test_more_users_and_antennas_than_the_design(caplog):
    system, name = System(8, 2, 1), "ue_rx_tx_subcarrier.npy"
    users = np.load(FOLDER / name)
    expected = [users[first : first + 2, 0, :, subcarrier] for first in (0, 2, 4) for subcarrier in (0, 1)]
    with caplog.at_level(logging.INFO):
        np.testing.assert_allclose(values(opened(f"{name} --axes user,rx,tx,batch", system)), expected)
    assert "6 users, which are grouped in order, 2 to a channel: 3 groups, with 0 left over" in caplog.text
    with pytest.raises(ValueError, match=r"Try --axes user,rx,tx,batch \(if it holds 6 users\)"):
        opened(name, system)

    with pytest.raises(ValueError, match="add --select rx=0:1 --select tx=0:7"):
        opened("measured.npy", system)
    part = opened("measured.npy --select rx=1,4 --select tx=2:9", system)
    np.testing.assert_allclose(values(part)[0], np.load(FOLDER / "measured.npy")[[1, 4], 2:10])


@pytest.mark.parametrize(
    ("file", "options", "system", "channels"),
    [
        ("isac.mat", "--variable H_total{1} --axes tx,rx", (16, 4, 1), lambda mat: [mat["H_total"][0, 0].T]),
        (
            "csikit_intel.mat",
            "--variable csi_scaled --axes batch,rx,tx,batch --select rx=0",
            (3, 1, 1),
            lambda mat: [cell[:1, :, carrier] for cell in mat["csi_scaled"][:, 0] for carrier in range(30)],
        ),
    ],
)
def test_public_cell_arrays_give_a_set(hwmodel, real_data, tmp_path, file, options, system, channels):
    keys = zip(("tx_antennas", "users", "rx_antennas"), system, strict=True)
    design = [f"--set=system.{key}={value}" for key, value in keys]
    result = hwmodel("vectors", "--out", tmp_path, "--channels", real_data / file, *options.split(), *design)
    assert result.status == 0
    assert result.err.count("warning") == result.err.count("warning: the search can gain nothing") == 1
    vectors, expected = VectorSet.open(tmp_path), np.array(channels(scipy.io.loadmat(real_data / file)))
    assert vectors.count == len(expected) * system[1] == {16: 4, 3: 870}[system[0]]
    matrices = front_end(vectors.design, expected / np.sqrt(np.mean(np.abs(expected) ** 2))).matrices
    assert np.array_equal(vectors.read("coeff"), vectors.design.reference().quantize(matrices))
