"""Dumps of what another design answers to a set's stimulus."""

import numpy as np


def answers_of(hardware, vectors):
    """t and the metric, from the NumPy reference. The code under test runs the compiled model."""
    response = hardware.reference().encode_raw(vectors.read("coeff"), vectors.read("symbol"))
    return response.perturbation, response.metric


def write_dumps(folder, hardware, t, metric):
    """In hex, with each word as wide as the hardware's."""
    files = folder / "t.hex", folder / "m.hex"
    np.savetxt(files[0], t & hardware.signals.perturbation.mask, "%x")
    np.savetxt(files[1], metric, "%x")
    return files


def dumps_of(changes, vectors, folder):
    hardware = vectors.design.replace(changes)
    return write_dumps(folder, hardware, *answers_of(hardware, vectors))
