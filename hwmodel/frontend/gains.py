"""One gain for each channel and search, measured on `golden.probe_symbols`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden.precoding import Floats
from golden.transmitter import PROBES, probe_symbols
from hwmodel.frontend.kernels.probes import mix, sum_power
from hwmodel.frontend.matrices import SearchMatrices, lanes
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
    system, count, work = spec.system.golden, len(searched.matrices), lanes(spec.levels, 1)
    probes, symbols = probe_symbols(system), np.empty((count, PROBES, spec.levels), np.int16)
    if searched.mixing is not None:
        mix(searched.mixing, probes.T[:, None].astype(float, order="C"), spec.system.tau, symbols, work)
    else:
        symbols[:] = probes if searched.order is None else probes.T[searched.order].mT
    perturbed = symbols + spec.system.tau * np.asarray(perturb(symbols), np.int16).reshape(symbols.shape)
    sum_power(searched.precoders, perturbed, power := np.empty(count), work)
    return np.asarray(np.sqrt(system.user_power * PROBES / power))
