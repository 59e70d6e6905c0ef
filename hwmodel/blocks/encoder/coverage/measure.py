"""Which of a design's faults a run of vectors exposes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.directed import NEVER
from hwmodel.blocks.encoder.coverage.faults import faults_of, is_sampled
from hwmodel.blocks.encoder.coverage.names import count_by_site
from hwmodel.blocks.encoder.coverage.program import Mode, Table
from hwmodel.blocks.encoder.coverage.sequences import exposed_sequences, sequence_names
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_MOST_WORK = 200_000_000
"""For the faults off the winning path, which are slow to try."""


def measure_coverage(design: Spec, coeff: ArrayLike, symbols: ArrayLike) -> Coverage:
    """Runs every fault on the vectors. Without vectors it only counts the faults, and compiles nothing.

    Parameters
    ----------
    coeff : (batch, N(N+1)/2) raw words
    symbols : (batch, N) points of the constellation
    """
    inputs, faults, names = np.hstack([coeff, symbols]), faults_of(design), sequence_names(design)
    exposed, sequences = np.zeros(len(faults), bool), np.zeros(len(names), bool)
    if len(inputs):
        simulator = Simulator(design)
        sequences = exposed_sequences(design, inputs, simulator.responses(inputs)).sum(axis=0) > 0
        exposed = exposed_faults(simulator, inputs, faults)
    counts = count_by_site(design, faults), count_by_site(design, faults[exposed])
    return Coverage(
        len(inputs), *counts, is_sampled(design), dict(zip(names, sequences.tolist(), strict=True))
    )


def exposed_faults(simulator: Simulator, inputs: Words, faults: Table) -> NDArray[np.bool_]:
    exposed = np.asarray(simulator.expose(inputs, faults).vector != NEVER)
    limit, batch = simulator.work + _MOST_WORK, max(40_000 // simulator.spec.nodes, 1)
    for first in range(0, len(inputs), batch):
        if simulator.work < limit:
            found = simulator.expose(inputs[first : first + batch], faults[~exposed], Mode.LAST_ROWS)
            exposed[~exposed] = found.vector != NEVER
    return exposed
