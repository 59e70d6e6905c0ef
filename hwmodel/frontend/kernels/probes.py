"""A search's probe vectors on their way through the transmitter, with one vector in each lane."""

import numpy as np
from numpy.typing import NDArray

from hwmodel.frontend.kernels.search_matrices import Array
from hwmodel.jit import kernel
from hwmodel.jit.floats import LANES, broadcast, load, store
from hwmodel.jit.lanes import do_not_unroll

Words = NDArray[np.int16]


@kernel
def mix(mixing: Words, probes: Array, tau: int, searched: Words, work: Array) -> None:
    """Write s' = mixing·s, wrapped, as (searches, LANES, N). `probes` and `work` are (N, 1, LANES)."""
    for search in range(len(mixing)):
        for i in range(len(probes)):
            total = broadcast(tau // 2)
            for j in range(len(probes)):
                do_not_unroll()
                total = total + broadcast(mixing[search, i, j]) * load(probes, j, 0)
            store(work, i, 0, total)
            for lane in range(LANES):
                searched[search, lane, i] = (int(work[i, 0, lane]) & (tau - 1)) - tau // 2


@kernel
def sum_power(precoders: Array, perturbed: Words, power: Array, work: Array) -> None:
    """Write Σ‖W·u‖² over each search's vectors u, (searches, LANES, N). `work` is (N, 1, LANES)."""
    for search in range(len(precoders)):
        for j in range(len(work)):
            for lane in range(LANES):
                work[j, 0, lane] = perturbed[search, lane, j]
        total = broadcast(0.0)
        for pair in range(precoders.shape[1] // 2):
            even = odd = broadcast(0.0)
            for j in range(len(work)):
                do_not_unroll()
                even = even + broadcast(precoders[search, 2 * pair, j]) * load(work, j, 0)
                odd = odd + broadcast(precoders[search, 2 * pair + 1, j]) * load(work, j, 0)
            total = total + (even * even + odd * odd)
        store(work, 0, 0, total)
        result = 0.0
        for lane in range(LANES):
            result += work[0, 0, lane]
        power[search] = result
