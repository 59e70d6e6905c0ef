"""The kernels with each end of every array against a page that may not be touched."""

import ctypes
import mmap
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hwmodel.blocks.encoder import model as encoder
from hwmodel.blocks.transmitter import model as transmitter
from tests.blocks.transmitter.test_model import JOINT, ORDERED, WIDE, as_complex, assert_forms_agree, words_of
from tests.helpers.designs import design, hard_words

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs mprotect")


def guarded(array, at_end):
    page = mmap.PAGESIZE
    size = -(-array.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * page), np.uint8)
    for guard in 0, page + size:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + guard), page, 0) == 0
    start = page + (size - array.nbytes) * at_end
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    copy.setflags(write=array.flags.writeable)
    return copy


def between_guards(kernel):
    def call(*arguments):
        for at_end in True, False:
            moved = [guarded(x, at_end) if isinstance(x, np.ndarray) else x for x in arguments]
            result = kernel(*moved)
        for original, copy in zip(arguments, moved, strict=True):
            if isinstance(original, np.ndarray) and original.flags.writeable:
                original[...] = copy
        return result

    return call


def run_every_kernel():
    for module in encoder, transmitter:
        for name, kernel in list(vars(module).items()):
            if hasattr(kernel, "py_func"):
                setattr(module, name, between_guards(kernel))
    others = (design(rx_antennas=n, encoder="thp") for n in (1, 16))
    for chosen in JOINT, ORDERED, WIDE, design(rx_antennas=5, qam=64), *others:
        for channels, hold in (1, 1), (3, 5), (129, 2):
            words = words_of(chosen, channels, hold)
            assert_forms_agree(chosen, words)
            chosen.model("transmitter").transmit(*as_complex(chosen, words))
            for dtype in "i2", "i4", "i8":
                vectors = [array.astype(dtype) for array in hard_words(chosen, channels)]
                t = chosen.model().encode_raw(*vectors).perturbation
                assert (t == chosen.reference().encode_raw(*vectors).perturbation).all()
            chosen.model().quantize(np.tile(np.eye(chosen.levels), (channels, 1, 1)))


def test_no_kernel_reads_or_writes_outside_its_arrays():
    program = "from tests.jit.test_guard_pages import run_every_kernel; run_every_kernel()"
    done = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True)
    assert done.returncode == 0, done.stderr[-3000:]
