"""Other ways to the same bits, for the default formats."""

import ctypes
import os
import subprocess
from pathlib import Path

import numpy as np
from apytypes import APyFixedArray, OverflowMode, QuantizationMode
from fxpmath import Fxp

from hwmodel.blocks.encoder.circuit.pipeline import TOP
from hwmodel.codegen.generate import write_sources

HERE = Path(__file__).parent
C_FLAGS = ["-O3", f"-march={os.environ.get('NUMBA_CPU_NAME', 'native')}", "-fPIC"]
BATCHED_FLAGS = [
    ["-mprefer-vector-width=512"],
    [
        "-fvect-cost-model=unlimited",
        "-fno-tree-loop-distribute-patterns",
        "--param=max-completely-peel-times=40",
    ],
]
"""Which suits baseline_batched.c depends on the processor, so both are timed and the better one counts."""


def call(function, *arrays):
    function(ctypes.c_long(len(arrays[0])), *(ctypes.c_void_p(array.ctypes.data) for array in arrays))


def c_library(folder, source, flags=()):
    subprocess.run(["gcc", *C_FLAGS, *flags, "-shared", HERE / source, "-o", folder / "model.so"], check=True)
    return ctypes.CDLL(folder / "model.so")


def c_model(folder, source, flags=()):
    """`encode(name, coeff, symbols)` gives t."""
    library = c_library(folder, source, flags)

    def encode(name, coeff, symbols):
        perturbation = np.empty_like(symbols)
        call(getattr(library, name), coeff, symbols, perturbation)
        return perturbation

    return encode


def verilated(design, folder):
    """`encode(coeff, symbols)` takes and gives whole ports, in memory, as `packed` makes them."""
    flags = ["-O3", "--x-assign", "fast", "--x-initial", "fast", "--noassert", "-j", "0"]
    build = [
        "-CFLAGS",
        " ".join(C_FLAGS),
        "-LDFLAGS",
        "-shared",
        "-MAKEFLAGS",
        "OPT_FAST=-O3",
        "-o",
        "rtl.so",
    ]
    sources = [*write_sources(design.block(), folder), HERE / "harness.cpp"]
    command = ["verilator", "--cc", "--exe", "--build", "--top-module", TOP, *flags, *build, *sources]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    library = ctypes.CDLL(folder / "obj_dir" / "rtl.so")

    def encode(coeff, symbols):
        perturbation, metric = np.empty((2, len(coeff), 1), np.uint32)
        call(library.encode, coeff, symbols, perturbation, metric)
        return perturbation, metric

    return encode


def packed(words, width):
    """Each vector's words side by side, the first in the lowest bits, cut into 32-bit pieces."""
    bits = (words[..., None] >> np.arange(width) & 1).reshape(len(words), -1)
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 32)])
    return np.packbits(padded, axis=1, bitorder="little").view("<u4")


class APyTypes:
    """Its numbers are all signed, so an unsigned format takes one more bit."""

    def make(values, format):
        return APyFixedArray.from_float(
            values, bits=format.width + (not format.signed), frac_bits=format.frac
        )

    def resize(x, format):
        return x.cast(format.width + 1 - format.frac, format.frac, QuantizationMode.RND, OverflowMode.SAT)

    def values(x):
        return x.to_numpy()


class Fxpmath:
    def make(values, format):
        return Fxp(values, format.signed, format.width, format.frac)

    def resize(x, format):
        return Fxp(x, False, format.width, format.frac, rounding="nearest_posinf", overflow="saturate")

    def values(x):
        return np.asarray(x.get_val(), float)


def library_search(library, design, coeff, symbols):
    """The search on whole arrays, with the library's arithmetic. NumPy only chooses among its results."""
    signals, tau, ranked = design.signals, design.system.tau, np.array(design.tree.levels[0].order)
    c, rows = signals.coeff.to_real(coeff), np.arange(len(coeff))[:, None]
    u, metric = np.zeros((len(c), 1, 0)), np.zeros((len(c), 1))

    def product(word, perturbed):
        return library.make(c[:, word, None], signals.coeff) * library.make(perturbed, signals.perturbed)

    for n in range(design.levels):
        first = n * (n + 1) // 2
        offset = product(first + n, symbols[:, n, None].astype(float))
        for j in range(n):
            offset = offset + product(first + j, u[..., j])
        offsets = library.values(offset)
        t = ranked[
            np.argsort(abs(offsets[..., None] + tau * c[:, first + n, None, None] * ranked), stable=True)
        ]
        if design.search.encoder == "fse":
            t = np.broadcast_to(ranked, t.shape) if n == 0 else t[..., :1]
        parent, t = np.arange(t.shape[1]).repeat(t.shape[2]), t.reshape(len(c), -1)
        error = library.make(offsets[:, parent], signals.error) + product(first + n, float(tau) * t)
        distance = library.resize(abs(error), signals.distance)
        total = library.make(metric[:, parent], signals.metric) + library.resize(
            distance * distance, signals.metric
        )
        metric = library.values(library.resize(total, signals.metric))
        u = np.dstack([u[:, parent], symbols[:, n, None] + tau * t])
        if design.search.encoder == "qrdm":
            kept = np.argsort(metric, stable=True)[:, : design.search.survivors]
            u, metric = u[rows, kept], metric[rows, kept]
    return (u[rows[:, 0], metric.argmin(axis=1)] - symbols) / tau, metric.min(axis=1) * 2**signals.metric.frac
