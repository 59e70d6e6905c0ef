"""The encoder's directed set, whose candidates aim at the faults that are still hidden."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.directed import NEVER, Pool
from hwmodel.blocks.encoder.coverage.builder import Builder, Goals
from hwmodel.blocks.encoder.coverage.faults import faults_of
from hwmodel.blocks.encoder.coverage.program import Edit, Mode, Table
from hwmodel.blocks.encoder.coverage.raw import raw_stimulus
from hwmodel.blocks.encoder.coverage.sequences import build_sequences
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from hwmodel.fixed import Words
from hwmodel.spec import Spec
from hwmodel.support.progress import Progress, silent

Flags = NDArray[np.bool_]

_MOST_WORK = 1_600_000_000
"""In the simulator's own measure, so that the set does not depend on the machine's speed."""
_BUILDER_WORK = 500
"""For each row, in the same measure."""
_PATIENCE = 4
"""The search ends early after this many rounds in a row that find nothing."""
_MANY_FAULTS = 50_000
"""With fewer faults the set has room to spare, so the search looks for three vectors for each rare one."""


def directed_stimulus(
    design: Spec,
    seed: int = 0,
    *,
    unwanted: Callable[[Words, Words], Flags] | None = None,
    progress: Progress = silent,
    sees_metric: bool = True,
) -> tuple[Words, Words]:
    """Vectors that expose a design's faults. The same arguments give the same vectors.

    Those that expose most come first. Their order matters, since some are neighbours of the one before.

    Parameters
    ----------
    unwanted
        Given `coeff` and `symbols`, the vectors that may not be in the result.
    progress
        Called with the faults exposed and their total.
    sees_metric
        Whether the metric is part of the response.

    Returns
    -------
    coeff : (count, N(N+1)/2) raw words. The count is 2,000, or up to 10,000 if the faults need more
    symbols : (count, N)
    """

    def split(inputs: Words) -> tuple[Words, Words]:
        return inputs[:, : design.coeff_words], inputs[:, design.coeff_words :]

    def wanted(inputs: Words) -> Flags:
        return ~unwanted(*split(inputs)) if unwanted else np.full(len(inputs), True)

    simulator, rng = Simulator(design, sees_metric), np.random.default_rng(seed)
    search = _Search(simulator, faults_of(design, sees_metric), rng)
    search.run(seed, wanted, progress)
    if not len(search.pool.vectors):
        return split(search.pool.vectors)
    sequences = build_sequences(simulator, search.pool.vectors, rng, wanted)
    before, after = np.split(search.pool.chosen(search.needed(), len(sequences)), [len(sequences)])
    return split(np.vstack([before, sequences, after]))


class _Search:
    """Tries batches of candidates, and keeps in `pool` those that expose a fault."""

    def __init__(self, simulator: Simulator, faults: Table, rng: np.random.Generator) -> None:
        self.simulator, self.spec, self.faults, self.rng = simulator, simulator.spec, faults, rng
        words, times = self.spec.coeff_words + self.spec.levels, 3 if len(faults) < _MANY_FAULTS else 1
        self.pool = Pool(lambda *some: simulator.expose(*some).vector, faults, words, times)
        self.times = self.pool.times
        self.witness = np.full(len(faults), NEVER)
        """The vector of the pool that exposed each fault off the winning path."""
        self._kind = _numbered(faults["step"], faults["edit"], faults["argument"], faults["detail"])
        self._words = np.zeros((3, len(faults)), np.int64)
        """The t, the diagonal and the error that last exposed each fault."""

    @property
    def hidden(self) -> Flags:
        return np.asarray((self.times == 0) & (self.witness == NEVER))

    def run(self, seed: int, wanted: Callable[[Words], Flags], progress: Progress) -> None:
        spec, drawn, idle = self.spec, 0, 0
        size = min(max(400_000 // spec.nodes, 16), 1024)
        builder = Builder(self.simulator, self.rng, size)
        while self.simulator.work < _MOST_WORK and idle < _PATIENCE:
            before = self.hidden.sum()
            batch = np.vstack(
                [builder.batch(self._goals()), np.hstack(raw_stimulus(spec, seed, drawn, size))]
            )
            self.simulator.work += size * _BUILDER_WORK * spec.levels
            self._try(batch[wanted(batch)])
            # A vector with new later rows exposes few faults, so these wait until fresh vectors find little.
            if before - self.hidden.sum() < size // 2:
                for n, finished in self._finished(self.rng.permutation(batch)):
                    self._try_finished(finished[wanted(finished)], n)
            drawn, idle = drawn + size, idle + 1 if self.hidden.sum() == before else 0
            progress(int((~self.hidden).sum()), len(self.faults))

    def needed(self) -> Words:
        """A vector for each fault that shows only off the winning path."""
        aside = (self.times == 0) & (self.witness != NEVER)
        order = np.unique(self.witness[aside])[::-1]
        found = self.simulator.expose(self.pool.vectors[order], self.faults[aside], Mode.LAST_ROWS)
        return np.asarray(order[found.vector])

    def _try(self, batch: Words) -> None:
        live = self.pool.live
        found = self.simulator.expose(batch, self.faults[live])
        exposed, vector, t, error = (array[found.vector != NEVER] for array in (live, *found))
        n = self.faults["level"][exposed]
        self._words[:, exposed] = t, batch[vector, n * (n + 3) // 2], error
        self.pool.add(batch, found.vector)

    def _try_finished(self, batch: Words, n: int) -> None:
        self._try(batch)
        live = np.flatnonzero(self.hidden & (self.faults["level"] == n))
        vector = self.simulator.expose(batch, self.faults[live], Mode.LAST_ROWS).vector
        useful, place = np.unique(vector[vector != NEVER], return_inverse=True)
        self.witness[live[vector != NEVER]] = len(self.pool.vectors) + place
        self.pool.vectors = np.vstack([self.pool.vectors, batch[useful]])

    def _finished(self, batch: Words) -> Iterator[tuple[int, Words]]:
        """Where a hidden fault changes a path that goes on to lose, new later rows let that path win."""
        hopeful = self.rng.random(len(self.faults)) < 0.1 + self._share()
        faults = self.faults[self.hidden & hopeful & (self.faults["edit"] < Edit.INPUT_AT_0)]
        vector, paths, gap = self.simulator.activate(batch, faults)
        for n in np.unique(faults["level"][vector != NEVER]).tolist():
            at = np.flatnonzero((vector != NEVER) & (faults["level"] == n))
            # Many faults may ask for the same vector. Each request gets two tries.
            requests = np.column_stack([vector[at], paths[at].reshape(len(at), -1)])
            at = np.tile(at[np.unique(requests, axis=0, return_index=True)[1]], 2)
            builder = Builder(self.simulator, self.rng, len(at))
            yield n, builder.finish(batch[vector[at]], n, paths[at], gap[at])

    def _share(self) -> NDArray[np.float64]:
        """Of the sites that have each fault, the share at which it is exposed.

        The larger it is, the likelier that some input exposes the fault at the other sites too.
        """
        return (np.bincount(self._kind, self.times > 0) / np.bincount(self._kind))[self._kind]

    def _goals(self) -> Goals:
        """For each hidden fault, the words that exposed the same fault at another site."""
        faults, kind, levels = self.faults, self._kind, self.spec.tree.levels
        exposed = self.rng.permutation(np.flatnonzero(self.times))
        example = np.zeros(len(faults), np.int64)
        example[kind[exposed]] = exposed
        share = self._share()
        hidden = np.flatnonzero(self.hidden & (share > 0) & (faults["edit"] < Edit.SWAPPED))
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
