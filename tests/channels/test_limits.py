"""Sizes, under a cap on memory and processor time that reading the arrays would break."""

import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy

from golden import System
from hwmodel.channels import open_channels
from tests.helpers.channel_files import cells, gaussian, save, structs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

HEADROOM = 96 << 20
CAPPED = f"""
import json, resource, sys, time
import h5py, numpy
from golden import System
from hwmodel.channels import open_channels

open_channels(numpy.eye(8) + 0j, System())
numpy.linalg.matrix_rank(numpy.ones((8, 8), complex))
with open("/proc/self/statm") as statm:
    mapped = int(statm.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + {HEADROOM},) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20,) * 2)
for path, axes in json.loads(sys.argv[1]):
    try:
        channels = open_channels(path, System(), axes=axes, normalize="none")
        print(channels.count, channels.take(channels.count - 1, 1)[0, 7, 7])
    except ValueError as error:
        print(error)
"""
HUGE = (10**9, 8, 8)


def open_capped(*files):
    arguments = json.dumps([(str(path), axes) for path, axes in files])
    run = subprocess.run([sys.executable, "-c", CAPPED, arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


def npy_header(shape):
    npy.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "<c16", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


def matlab_declaring(shape, path, variables):
    """A compressed file whose 3x5x7 array claims another shape."""
    plain = save(path.parent, "v6", **variables).read_bytes()
    packed = zlib.compress(plain[128:].replace(struct.pack("<3i", 3, 5, 7), struct.pack("<3i", *shape)))
    path.write_bytes(plain[:128] + struct.pack("<II", 15, len(packed)) + packed)


def test_what_is_past_a_limit_is_refused_by_its_declared_shape(tmp_path):
    (tmp_path / "huge.npy").write_bytes(npy_header(HUGE))
    (tmp_path / "short.npy").write_bytes(npy_header((10**7, 8, 8)))
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("H.npy", npy_header(HUGE))
    matlab_declaring(HUGE, tmp_path / "huge.mat", {"H": np.ones((3, 5, 7))})
    matlab_declaring(HUGE, tmp_path / "field.mat", {"run": {"H": np.ones((3, 5, 7))}})
    matlab_declaring((10**7, 8, 8), tmp_path / "short.mat", {"H": np.ones((3, 5, 7))})
    with h5py.File(tmp_path / "huge.h5", "w") as root:
        root.create_dataset("H", HUGE, complex, chunks=(1, 8, 8))
    with h5py.File(tmp_path / "unwritten.h5", "w") as root:
        root.create_dataset("H", (10**7, 8, 8), complex, chunks=(1, 8, 8))
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(2**30 + 1)
    matlab_declaring(HUGE, tmp_path / "cells.mat", {"H": cells([np.eye(8)] * 105, shape=(3, 5, 7))})
    matlab_declaring((10**6, 8, 8), tmp_path / "large_cells.mat", {"H": cells([np.ones((3, 5, 7))] * 20)})
    matlab_declaring(HUGE, tmp_path / "structs.mat", {"S": structs(H=[np.ones((3, 5, 7))] * 2)})
    with h5py.File(tmp_path / "cells.h5", "w") as root:
        root.create_dataset("H", (10**9, 1), h5py.ref_dtype, chunks=(1000, 1))
    (tmp_path / "octave.mat").write_text("# name: H\n# type: matrix\n# ndims: 3\n 1000000000 8 8\n 1\n")
    (tmp_path / "octave_cells.mat").write_text("# name: H\n# type: cell\n# rows: 1\n# columns: 300000\n")
    (tmp_path / "line.csv").write_text("1," * (2**23 + 1))
    too_large = "is 1000000000x8x8, which is too large: the limit is 1,073,741,824 values"
    expected = dict.fromkeys(["huge.npy", "huge.npz", "huge.mat", "field.mat", "huge.h5"], too_large) | {
        "octave.mat": too_large,
        "octave_cells.mat": "over 200,000 variables and cells",
        "cells.mat": "too large: the limit is 100,000 arrays",
        "cells.h5": "too large: the limit is 100,000 arrays",
        "large_cells.mat": "too large: the limit is 1,073,741,824 values",
        "structs.mat": "too large: the limit is 1,073,741,824 values",
        "short.npy": "cut short",
        "short.mat": "not as long as its shape says",
        "unwritten.h5": "no values were ever written",
        "huge.csv": "too large for text: the limit is 1 GiB",
        "line.csv": "line 1 is too long",
    }
    lines = open_capped(*((tmp_path / name, None) for name in expected))
    for line, (name, message) in zip(lines, expected.items(), strict=True):
        assert name in line
        assert message in line


def test_files_larger_than_the_memory_are_read_in_batches(tmp_path):
    block = np.eye(8) * 4 + np.round(gaussian(8, 8) / 2)
    channels = np.broadcast_to(block, (HEADROOM * 5 // 4 // block.nbytes, 8, 8))
    files = [(save(tmp_path, form, H=channels), None) for form in ("npy", "v7", "hdf5")]
    files.append((save(tmp_path, "v6", H=cells(np.split(channels, 40))), None))
    assert open_capped(*files) == [f"{len(channels)} {block[7, 7]}"] * 4
    for path, _ in files:
        path.unlink()


def test_too_many_channels_or_axes():
    with pytest.raises(ValueError, match="33,554,433 channels, past the limit of 33,554,432"):
        open_channels(np.broadcast_to(1j, (2**25 + 1, 1, 1)), System(1, 1, 1))
    with pytest.raises(ValueError, match="13 axes, past the limit of 12"):
        open_channels(np.ones((1,) * 13), System(1, 1, 1))
