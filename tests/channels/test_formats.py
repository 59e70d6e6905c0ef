"""A sound file of a format that is not read is named, and is never called damaged."""

import bz2
import gzip
import io
import lzma
import sqlite3
import struct
import sys
import tarfile
import wave
import zipfile
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from hwmodel.readers.arrays import open_array
from tests.helpers.channel_files import gaussian, save

H = gaussian(4, 4)
OCTAVE = Path(__file__).parent / "octave"


def zipped(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1,2")
    return stream.getvalue()


def tensorflow_records(data):
    """The length and the data of each record, each with its masked CRC-32C."""

    def checked(part):
        crc = 0xFFFFFFFF
        for byte in part:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
        crc ^= 0xFFFFFFFF
        return part + struct.pack("<I", (crc >> 15 | crc << 17) + 0xA282EAD8 & 0xFFFFFFFF)

    return 3 * (checked(struct.pack("<Q", len(data))) + checked(data))


def write_tar(path):
    with tarfile.open(path, "w") as archive:
        archive.addfile(tarfile.TarInfo("H.csv"))


def write_wav(path):
    with wave.open(str(path), "wb") as recording:
        recording.setparams((2, 2, 48000, 0, "NONE", ""))
        recording.writeframes(bytes(64))


def write_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("create table h (re, im)")


OTHER_FILES = [
    ("the file is empty", b""),
    ("git lfs pull", b"version https://git-lfs.github.com/spec/v1\nsize 12\n"),
    ("Octave's binary format", (OCTAVE / "binary.mat").read_bytes()),
    ("MATLAB v4", (OCTAVE / "v4.mat").read_bytes()),
    ("MATLAB v4", lambda path: scipy.io.savemat(path, {"H": H.astype("c8")}, False, "4")),
    ("MATLAB v4", struct.pack(">5i2sd", 1000, 1, 1, 0, 2, b"H", 1.5)),
    ("gzip. Unpack it", (OCTAVE / "zip.mat").read_bytes()),
    ("gzip", gzip.compress(b"1,2\n", mtime=0)),
    ("bzip2", bz2.compress(b"1,2\n")),
    ("xz", lzma.compress(b"1,2\n")),
    ("tar archive", write_tar),
    ("zip archive without .npy arrays", zipped("H.csv")),
    ("(.xlsx). Save the sheet as CSV", zipped("docProps/app.xml", "xl/workbook.xml")),
    ("OpenDocument", zipped("mimetype", "content.xml")),
    ("PyTorch", zipped("archive/data.pkl")),
    ("NetCDF", lambda path: scipy.io.netcdf_file(path, "w").close()),
    ("WAV", write_wav),
    ("SQLite", write_sqlite),
    ("TensorFlow records. Parse them", tensorflow_records(b"\x0a\x84\x02\x0a\x81\x02" + H.tobytes())),
    ("TensorFlow records", tensorflow_records(b"\x08\x01\x12\x04\x12\x02\x08\x40" + H.tobytes())),
    ("raw I/Q", (H.real / 3).astype("c8").tobytes()),
    ("a picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
    ("a web page", b"\n<!DOCTYPE html>\n<html>"),
    ("JSON", b'{"H": [[1, 2], [3, 4]]}'),
    ("Touchstone", b"! VNA\n# GHz S MA R 50\n1 0.5 10 0.1 20\n0.5 10 0.1 20\n"),
    ("raw I/Q", H.tobytes()),
    ("raw I/Q", (H / 3).astype("c8").tobytes()),
    ("raw I/Q", b"\x80" + np.round(gaussian(500).view(float) * 30 + 127).astype("u1").tobytes()),
    ("raw I/Q", np.round(gaussian(500).view(float) * 30).astype("i1").tobytes()),
    ("raw I/Q", np.round(gaussian(5000).view(float) * 40).astype("i2").tobytes()),
    ("raw I/Q", np.round(gaussian(5000).view(float) * 20 + 128).astype("u2").tobytes()),
    ("raw I/Q", bytes(40_000) + H.tobytes()),
]


@pytest.mark.parametrize(("message", "content"), OTHER_FILES, ids=[message for message, _ in OTHER_FILES])
def test_other_formats_are_named(tmp_path, message, content):
    path = tmp_path / "H.mat"
    content(path) if callable(content) else path.write_bytes(content)
    with pytest.raises(ValueError, match=r"H\.mat: ") as error:
        open_array(path)
    text = str(error.value).removeprefix(str(path))
    assert message in text
    assert "damaged" not in text


@pytest.mark.parametrize(
    "title", ["<html>", '{"rig": "A"}', "[[run]]", "# name: run7\n# type: measured", "信道测量" * 9]
)
def test_a_table_is_read_whatever_its_title_looks_like(tmp_path, title):
    (path := tmp_path / "H.csv").write_text(f"{title}\n1.5,2\n3,4\n", "utf-8")
    assert open_array(path).read().tolist() == [[1.5, 2], [3, 4]]


def test_a_mistake_in_a_table_under_a_long_title_in_another_script_is_named(tmp_path):
    (path := tmp_path / "H.csv").write_text("信道测量" * 9 + "\n1.5,2\n3,x\n", "utf-8")
    with pytest.raises(ValueError, match="line 3 has 'x'"):
        open_array(path)


def test_a_cut_matlab_header_a_folder_and_no_file(tmp_path):
    (path := tmp_path / "H.mat").write_bytes(b"MATLAB 5.0 MAT-file, Platform")
    with pytest.raises(ValueError, match="cut short"):
        open_array(path)
    with pytest.raises(ValueError, match="got a folder"):
        open_array(tmp_path)
    with pytest.raises(FileNotFoundError):
        open_array(tmp_path / "absent.mat")


@pytest.mark.parametrize("size", [512, 8192, 1 << 20])
def test_hdf5_after_a_user_block_of_any_size(tmp_path, size):
    with h5py.File(path := tmp_path / "H.h5", "w", userblock_size=size) as root:
        root["H"] = H
    with path.open("r+b") as stream:
        stream.write(b"Measured on the roof\n1,2\n")
    assert np.array_equal(open_array(path).read(), H)


@pytest.mark.parametrize("error", ["ImportError('no libhdf5')", "ValueError('numpy.dtype size changed')"])
def test_an_h5py_that_fails_to_import_is_not_blamed_on_the_file(hwmodel, tmp_path, monkeypatch, error):
    path = save(tmp_path, "hdf5", H=gaussian(8, 8))
    (tmp_path / "h5py.py").write_text(f"raise {error}")
    monkeypatch.syspath_prepend(tmp_path)
    for module in ("h5py", "hwmodel.readers.arrays.hdf5"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    result = hwmodel("vectors", "--out", tmp_path / "set", "--channels", path)
    assert result.status == 2
    assert "h5py, which reads those, fails to import" in " ".join(result.err.split())
    assert "damaged" not in result.err
