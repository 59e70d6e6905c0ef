"""The directed set: of many candidate vectors, those that expose a fault which no other has exposed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hwmodel.coverage.builder import Builder, Goals
from hwmodel.coverage.faults import faults_of
from hwmodel.coverage.program import Edit, Table
from hwmodel.coverage.raw import raw_stimulus
from hwmodel.coverage.sequences import build_sequences
from hwmodel.coverage.simulator import NEVER, Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec
from hwmodel.support.progress import Progress, silent

Flags = NDArray[np.bool_]

USUAL_VECTORS = 2000
MOST_VECTORS = 5000
_MOST_WORK = 1_200_000_000
"""In the simulator's own measure, so that the set does not depend on the machine's speed."""
_COMMON = 100
"""A fault is rare if none of this many first candidates exposes it."""
_TIMES = 3
"""How many vectors the search looks for, for a rare fault."""
_CANDIDATES_PER_FAULT = 3
_BUILDER_WORK = 500


def directed_stimulus(
    design: Spec,
    seed: int = 0,
    *,
    unwanted: Callable[[Words, Words], Flags] | None = None,
    progress: Progress = silent,
) -> tuple[Words, Words]:
    """Vectors that expose a design's faults. The same arguments give the same vectors.

    Those that expose most come first. Their order matters, since some are neighbours of the one before.

    Parameters
    ----------
    unwanted
        Given `coeff` and `symbols`, the vectors that may not be in the result.
    progress
        Called with the faults exposed and their total.

    Returns
    -------
    coeff : (count, N(N+1)/2) raw words. The count is 2,000, or up to 5,000 if the faults need more
    symbols : (count, N)
    """

    def split(inputs: Words) -> tuple[Words, Words]:
        return inputs[:, : design.coeff_words], inputs[:, design.coeff_words :]

    def wanted(inputs: Words) -> Flags:
        return ~unwanted(*split(inputs)) if unwanted else np.full(len(inputs), True)

    simulator, rng, faults = Simulator(design), np.random.default_rng(seed), faults_of(design)
    search = _Search(simulator, faults, rng)
    search.run(seed, wanted, progress)
    pool, exposed, rare = search.pool, search.times > 0, search.rare
    if not len(pool):
        return split(pool)
    sequences = build_sequences(simulator, pool, rng, wanted)
    chosen, pool = _cover(simulator, pool, faults[exposed])
    room = (USUAL_VECTORS if len(chosen) + len(sequences) <= USUAL_VECTORS else MOST_VECTORS) - len(sequences)
    # Spare room goes to more vectors for the rare faults, which helps with faults that are not listed.
    while len(chosen) < room and len(pool):
        again, pool = _cover(simulator, pool, faults[rare])
        if not len(again):
            again, pool = pool, again
        chosen = np.vstack([chosen, again])
    return split(np.insert(chosen[:room], min(len(sequences), len(chosen)), sequences, axis=0))


class _Search:
    """Tries batches of candidates, and keeps in `pool` those that expose a fault."""

    def __init__(self, simulator: Simulator, faults: Table, rng: np.random.Generator) -> None:
        self.simulator, self.spec, self.faults, self.rng = simulator, simulator.spec, faults, rng
        self.pool = np.zeros((0, self.spec.coeff_words + self.spec.levels), np.int64)
        self.times = np.zeros(len(faults), np.int64)
        """How many batches exposed each fault."""
        self.rare = np.zeros(len(faults), bool)
        self._kind = _numbered(faults["step"], faults["edit"], faults["argument"], faults["detail"])
        self._words = np.zeros((3, len(faults)), np.int64)
        """The t, the diagonal and the error that last exposed each fault."""

    def run(self, seed: int, wanted: Callable[[Words], Flags], progress: Progress) -> None:
        spec = self.spec
        size = min(max(400_000 // spec.nodes, 16), 1024)
        builder = Builder(self.simulator, self.rng, size)
        for turn in range(max(_CANDIDATES_PER_FAULT * len(self.faults), 3 * USUAL_VECTORS) // size):
            if turn % 3 == 2:
                batch = np.hstack(raw_stimulus(spec, seed, turn // 3 * 2 * size, 2 * size))
            else:
                batch = builder.batch(self._goals())
                self.simulator.work += size * _BUILDER_WORK * spec.levels
            self._try(batch[wanted(batch)])
            progress(int(np.count_nonzero(self.times)), len(self.faults))
            if self.simulator.work > _MOST_WORK:
                break

    def _try(self, batch: Words) -> None:
        live = np.flatnonzero((self.times == 0) | (self.rare & (self.times < _TIMES)))
        found = self.simulator.expose(batch, self.faults[live])
        exposed, vector, t, error = (array[found.vector != NEVER] for array in (live, *found))
        self.times[exposed] += 1
        self.rare[exposed] |= len(self.pool) + vector >= _COMMON
        n = self.faults["level"][exposed]
        self._words[:, exposed] = t, batch[vector, n * (n + 3) // 2], error
        # The first batches stay whole, so that a small design has enough vectors too.
        self.pool = np.vstack(
            [self.pool, batch if len(self.pool) < USUAL_VECTORS else batch[np.unique(vector)]]
        )

    def _goals(self) -> Goals:
        """For each hidden fault, the words that exposed the same fault at another site."""
        faults, kind, levels = self.faults, self._kind, self.spec.tree.levels
        exposed = self.rng.permutation(np.flatnonzero(self.times))
        example = np.zeros(len(faults), np.int64)
        example[kind[exposed]] = exposed
        # The more sites a kind is exposed at, the likelier it is that some input exposes it at the others.
        share = (np.bincount(kind, self.times > 0) / np.bincount(kind))[kind]
        hidden = np.flatnonzero((self.times == 0) & (share > 0) & (faults["edit"] < Edit.SWAPPED))
        t, diagonal, error = self._words[:, example[kind[hidden]]]

        n, of_child = faults["level"][hidden], faults["step"][hidden] >= self.simulator.first_child
        children = np.where(of_child, np.array([level.children for level in levels])[n], 1)
        parent, position = np.divmod(faults["unit"][hidden], children)
        # On a zero diagonal the children come in a known order.
        t = np.where(children > 1, np.array([level.order for level in levels])[n, position], t)
        diagonal = np.where((children > 1) & (n > 0), 0, diagonal)
        order = np.lexsort((parent, n))
        return Goals._make(array[order] for array in (n, parent, share[hidden] ** 3, t, diagonal, error))


def _numbered(*columns: Words) -> Words:
    """The same number for equal rows."""
    spans = [np.ptp(column) + 1 for column in columns]
    keys = np.ravel_multi_index([column - column.min() for column in columns], spans)
    return np.unique(keys, return_inverse=True)[1]


def _cover(simulator: Simulator, pool: Words, faults: Table) -> tuple[Words, Words]:
    """Few vectors that expose what the pool does, those that expose most first; and the rest of the pool.

    Late finds expose the rare faults and many common ones too, so in reverse most early ones are needless.
    """
    first = simulator.expose(pool[::-1], faults).vector
    exposed = np.bincount(first[first != NEVER], minlength=len(pool))[::-1]
    return pool[np.argsort(-exposed, kind="stable")[: np.count_nonzero(exposed)]], pool[exposed == 0]
