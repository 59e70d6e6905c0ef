"""One gain for each channel and search, measured on `golden.probe_symbols`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.precoding import Floats
from golden.qam import modulus
from golden.system import System
from golden.transmitter import PROBES, probe_symbols
from hwmodel.fixed import Format, Integers, Rounding
from hwmodel.frontend.kernels.gains import mix, round_weights, sum_power
from hwmodel.frontend.matrices import SearchMatrices, as_rows, lanes
from hwmodel.jit.floats import LANES
from hwmodel.spec import Spec

assert PROBES == LANES


def gains(spec: Spec, searched: SearchMatrices, perturb: Callable[[NDArray[np.int16]], ArrayLike]) -> Floats:
    """g, (searches,), which brings each search's mean power to its share of 1.

    Parameters
    ----------
    searched : SearchMatrices
        With its `precoders`.
    perturb : callable
        The encoder: from each search's probes s', (searches, PROBES, N), to as many words of t.
    """
    assert searched.precoders is not None
    count, N, tau = len(searched.matrices), spec.levels, spec.system.tau
    s, power, table = searched_probes(spec.system.golden, searched), np.empty(count), np.empty((LANES, N))
    t = np.ascontiguousarray(perturb(s), np.int16).reshape(count, PROBES * N)
    sum_power(searched.precoders, as_rows(s), t, tau, power, table, lanes(N, 1))
    return np.asarray(np.sqrt(PROBES / spec.system.searches / power))


def searched_probes(system: System, searched: SearchMatrices) -> NDArray[np.int16]:
    """The probes as each search sees them: s', (searches, PROBES, N)."""
    N, tau, probes = system.levels, modulus(system.qam), probe_symbols(system)
    s = np.empty((len(searched.matrices), PROBES, N), np.int16)
    if searched.mixing is not None:
        in_lanes = probes.T[:, None].astype(float, order="C")
        mix(as_rows(searched.mixing), in_lanes, tau, as_rows(s), np.empty((N, N)), np.empty((LANES, N)))
    else:
        s[:] = probes if searched.order is None else probes.T[searched.order].mT
    return s


def weight_words(format: Format, precoders: Floats, gains: Floats) -> tuple[Integers, Floats]:
    """The words of g·W·U, (searches, words), and g, which is lowered until no weight overflows."""
    rows, lowered, mode = as_rows(precoders), np.array(gains, np.float64), format.rounding
    words = np.empty(rows.shape, np.int16 if format.width <= 16 else np.int32)
    biases = mode.bias(2), mode.bias(2, negative=True), int(mode is Rounding.HALF_EVEN)
    round_weights(rows, lowered, 2.0**format.frac, format.max_word, biases, words)
    return words, lowered
