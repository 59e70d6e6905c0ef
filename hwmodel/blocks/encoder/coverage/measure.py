"""Which of a design's faults a run of vectors exposes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwmodel.blocks.encoder.coverage.faults import faults_of, is_sampled
from hwmodel.blocks.encoder.coverage.names import part_names, parts_of
from hwmodel.blocks.encoder.coverage.program import Mode, Table
from hwmodel.blocks.encoder.coverage.sequences import exposed_sequences, sequence_names
from hwmodel.blocks.encoder.coverage.simulator import NEVER, Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec

_MOST_WORK = 200_000_000
"""For the faults off the winning path, which are slow to try."""


@dataclass(frozen=True)
class Coverage:
    """Counts by level and part. The stored keys keep their released names, in which a fault is a bin."""

    design: Spec
    vectors: int
    """How many vectors, from the first, were examined. 0 if the coverage was not measured."""
    faults: Words
    exposed: Words
    """(level, part) each."""
    sequences: dict[str, bool]

    @property
    def total(self) -> int:
        return int(self.faults.sum()) + len(self.sequences)

    @property
    def hit(self) -> int:
        return int(self.exposed.sum()) + sum(self.sequences.values())

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON."""
        missed = list(self._missed()) if self.vectors else ["not measured"]
        return {
            "vectors": self.vectors,
            "bins": self.total,
            "hit": self.hit,
            "missed": missed,
            "not_applicable": {},
        }

    def _missed(self) -> Iterator[str]:
        names, hidden = part_names(self.design), self.faults - self.exposed
        for level, part in np.argwhere(hidden):
            yield f"level {level}, {names[part]}: {hidden[level, part]} of {self.faults[level, part]}"
        yield from (f"sequence: {name}" for name, exposed in self.sequences.items() if not exposed)

    def markdown(self) -> str:
        """A section for a report, with a table by level and part. Empty if nothing was measured."""
        if not self.vectors:
            return ""
        parts = np.flatnonzero(self.faults.any(axis=0))
        rows = [["Level", *(part_names(self.design)[part] for part in parts)], ["---"] * (len(parts) + 1)]
        for level, (exposed, faults) in enumerate(zip(self.exposed, self.faults, strict=True)):
            rows.append([str(level), *(f"{exposed[p]} of {faults[p]}" if faults[p] else "" for p in parts)])
        sample = " The tree is large, so they are a sample." if is_sampled(self.design) else ""
        lines = [
            "## Coverage",
            "",
            f"The first {self.vectors:,} vectors expose {self.hit:,} of {self.total:,} faults. "
            f"Each fault is one edit at one site, and counts only if it changes a response.{sample} "
            "Some faults change no response for any input, so no set reaches the total.",
            "",
            *(f"| {' | '.join(row)} |" for row in rows),
            "",
            f"Faults of two vectors in a row: {sum(self.sequences.values())} of {len(self.sequences)}.",
        ]
        return "\n".join(lines) + "\n"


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
        exposed = _exposed(simulator, inputs, faults)
    counts = np.zeros((2, design.levels, len(part_names(design))), np.int64)
    np.add.at(counts, (exposed.astype(int), faults["level"], parts_of(design, faults)), 1)
    return Coverage(
        design, len(inputs), counts.sum(axis=0), counts[1], dict(zip(names, sequences.tolist(), strict=True))
    )


def _exposed(simulator: Simulator, inputs: Words, faults: Table) -> NDArray[np.bool_]:
    exposed = np.asarray(simulator.expose(inputs, faults).vector != NEVER)
    limit, batch = simulator.work + _MOST_WORK, max(40_000 // simulator.spec.nodes, 1)
    for first in range(0, len(inputs), batch):
        if simulator.work < limit:
            found = simulator.expose(inputs[first : first + batch], faults[~exposed], Mode.LAST_ROWS)
            exposed[~exposed] = found.vector != NEVER
    return exposed
