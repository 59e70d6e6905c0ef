"""Which format a file has, NumPy's .npy and .npz, and what to say about a format that is not read."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from hwmodel.readers.arrays.array import (
    CHUNK_BYTES,
    FileError,
    PinnedFile,
    RawArray,
    RawLayout,
    Storage,
    Unreadable,
    Variable,
    number_type,
)
from hwmodel.readers.arrays.containers import Entry
from hwmodel.readers.arrays.matlab import BYTE_ORDERS, HEADER_BYTES, matlab_entries
from hwmodel.readers.arrays.octave_text import is_octave_text, octave_text_entries
from hwmodel.readers.arrays.text import FORMATS, MAX_TEXT_BYTES, text_entries
from hwmodel.support.errors import InputError
from hwmodel.support.text import open_text

_HEAD_BYTES = 1 << 14
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_UNPACK = "Unpack it first"
_AS_CSV = "Save the sheet as CSV"
_AS_NPY = "Load it in Python and save the array with numpy.save"
_AS_V7 = "Load it in MATLAB or Octave and write it again with save -v7"

# By a pattern for the first bytes: what the file is, and what to do with it.
_OTHER_FORMATS = {
    rb"version https://git-lfs": ("a Git LFS pointer, not the data", "Run git lfs pull"),
    rb"Octave-1-[LB]": ("Octave's binary format", _AS_V7),
    # Type, rows, columns, whether complex, and the length of the name: five words, in either byte order.
    rb"[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x40]\0\0\0[A-Za-z][\w-]*\0": ("a MATLAB v4 file", _AS_V7),
    rb"\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\x02-\x40][A-Za-z][\w-]*\0": ("a MATLAB v4 file", _AS_V7),
    rb"\x80[\2\3][\](}c\x8a]|\x80[\4\5]\x95": (
        "a Python pickle, which is not loaded because it could run code",
        _AS_NPY,
    ),
    rb"\x1f\x8b\x08": ("compressed with gzip", _UNPACK),
    rb"BZh\d1AY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ\0": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook (.xls) or another Office file", _AS_CSV),
    rb"PAR1[\0\x15]": ("a Parquet table", _AS_NPY),
    rb"ARROW1\0": ("an Arrow or Feather table", _AS_NPY),
    rb"CDF[\1\2\5]": ("a NetCDF 3 file", _AS_NPY),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "Convert it with h4toh5"),
    rb"TDSm": ("a LabVIEW TDMS file", _AS_NPY),
    rb"SQLite format 3": ("an SQLite database", _AS_NPY),
    rb"RIFF....WAVE": ("a WAV recording", _AS_NPY),
    rb'....\0\0\0\0\{"': ("a safetensors file", _AS_NPY),
    # A record's length in eight bytes, a checksum, and then the first field of a protocol buffer.
    rb"(?!\0{4}).{4}\0{4}(?!\0{4}).{4}[\x08\x0a]": (
        "a file of TensorFlow records",
        "Parse them with tf.data.TFRecordDataset and save the array with numpy.save",
    ),
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]|%PDF-": ("a picture or a PDF", f"Expected {FORMATS}"),
    rb"(?i)\s*<(!doctype html|html)": ("a web page, not the data", "Download the raw file"),
    rb"\s*<\?xml": ("XML", _AS_NPY),
    rb'\s*(\{\s*"|\[\s*[\[{"])': ("JSON or a printed array", _AS_NPY),
    rb"(?i)(![^\n]*\n|\s)*#\s*[kmg]?hz\s+[syzgh]\s": ("a Touchstone file", _AS_NPY),
}
# By a pattern for the name of a member.
_OTHER_ZIP_FORMATS = {
    r"xl/workbook\.": ("an Excel workbook (.xlsx)", _AS_CSV),
    r"content\.xml": ("an OpenDocument file (.ods)", _AS_CSV),
    r".*/data\.pkl": ("a PyTorch file, which is not loaded because it could run code", _AS_NPY),
    r"": ("a zip archive without .npy arrays", _UNPACK),
}
_RAW = (
    "binary data without a known header, such as raw I/Q samples",
    "Give it a type and a shape in Python, as in numpy.save('H.npy', "
    "numpy.fromfile(FILE, 'complex64').reshape(-1, RX, TX))",
)


def file_entries(path: Path, wanted: str) -> Iterator[Entry]:
    """What a file holds, in order. The content gives the format. `wanted` is the name that is looked for."""
    if path.exists() and not path.is_file():
        got = "a folder" if path.is_dir() else "a pipe or a device"
        raise FileError(f"{path}: expected a file, got {got}")
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(b"\x93NUMPY"):
        return _npy_entries(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _npz_entries(path)
    if head.startswith(b"MATLAB 7.3") or _is_hdf5(path):
        return _hdf5_entries(path, wanted)
    if head[HEADER_BYTES - 2 : HEADER_BYTES] in BYTE_ORDERS and 0 in head[HEADER_BYTES - 4 : HEADER_BYTES]:
        return matlab_entries(path)
    if not head:
        raise FileError(f"{path}: the file is empty")
    if head.startswith(b"MATLAB 5.0 MAT-file"):
        raise EOFError("its header is incomplete")
    with open_text(path) as stream:
        text = stream.read(_HEAD_BYTES)
    if is_octave_text(text):
        return octave_text_entries(path)
    try:
        return iter(list(text_entries(path)))
    except FileError:
        # Look for other formats last, so that a table whose title resembles one of them is still read.
        if (any(head) or path.stat().st_size <= MAX_TEXT_BYTES) and (other := _other_format(head, text)):
            raise _not_read(path, *other) from None
        raise


def _other_format(head: bytes, text: str) -> tuple[str, str] | None:
    for pattern, other in _OTHER_FORMATS.items():
        if re.match(pattern, head, re.DOTALL):
            return other
    unprintable, has_numbers = re.findall(r"[^\t\n -~]", text), re.search(r"\d[.,;\t ]\d+\s", text)
    return _RAW if "\0" in text[:256] or (4 * len(unprintable) > len(text) and not has_numbers) else None


def _not_read(path: Path, kind: str, advice: str) -> FileError:
    return FileError(f"{path}: this is {kind}. {advice}")


def _is_hdf5(path: Path) -> bool:
    """The signature comes after a user block, whose size is 0 or any power of two from 512."""
    with path.open("rb") as stream:
        for offset in (0, *(1 << bits for bits in range(9, path.stat().st_size.bit_length()))):
            stream.seek(offset)
            if stream.read(len(_HDF5_MARK)) == _HDF5_MARK:
                return True
    return False


def _hdf5_entries(path: Path, wanted: str) -> Iterator[Entry]:
    try:
        from hwmodel.readers.arrays.hdf5 import hdf5_entries  # here, because h5py is slow to import
    except Exception as error:  # an h5py that was built for another NumPy raises a ValueError
        raise ImportError(
            f"{path} is an HDF5 file, and h5py, which reads those, fails to import ({error}). "
            "Run pip install --upgrade h5py"
        ) from error
    return hdf5_entries(path, wanted)


def _npy_entries(path: Path) -> Iterator[Variable]:
    with path.open("rb") as stream:
        yield _npy_variable(path, "", _npy_layout(stream), Storage(PinnedFile(path)))


def _npz_entries(path: Path) -> Iterator[Variable]:
    file = PinnedFile(path)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        arrays = [name for name in names if name.endswith(".npy")]
        for pattern, other in _OTHER_ZIP_FORMATS.items():
            if not arrays and any(re.match(pattern, name) for name in names):
                raise _not_read(path, *other)
        for member in arrays:
            try:
                stream = archive.open(member)
            except RuntimeError as error:  # a password, or a compression that this Python lacks
                raise _not_read(path, f"a zip archive that Python cannot open ({error})", _UNPACK) from error
            with stream:
                layout = _npy_layout(stream)
            storage = Storage(file, partial(_unzip, member, layout.end))
            yield _npy_variable(path, member.removesuffix(".npy"), layout, storage)


def _npy_layout(stream: IO[bytes]) -> RawLayout:
    """Only the header is parsed, so nothing is ever unpickled."""
    head = io.BytesIO(stream.read(_HEAD_BYTES))  # a damaged header may claim any length
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(head)
    if any(size < 0 for size in shape):
        raise InputError(f"its shape is {shape}")
    return RawLayout(head.tell(), shape, dtype, fortran_order)


def _npy_variable(path: Path, name: str, layout: RawLayout, storage: Storage) -> Variable:
    if layout.dtype.hasobject:
        return Unreadable(
            name, "pickled Python objects", "Loading those could run code; save a numeric array"
        )
    if (dtype := number_type(layout.dtype)) is None:
        return Unreadable(name, f"of the type {layout.dtype}")
    return RawArray(path, name, layout.shape, dtype, storage, layout)


def _unzip(member: str, size: int, path: Path) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        if archive.getinfo(member).file_size != size:
            raise InputError(f"{member} is not as long as its shape says")
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
