"""Runs a design with and without its faults."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.directed import NEVER
from hwmodel.blocks.encoder.coverage.program import (
    ANY,
    FAULT,
    PLACE_BITS,
    PLACES,
    Edit,
    Mode,
    Table,
    level_table,
    sorter_tables,
    step_table,
)
from hwmodel.fixed import Words
from hwmodel.spec import Scope, Spec

if TYPE_CHECKING:
    from hwmodel.blocks.encoder.coverage.kernel import Job

_NO_FAULT = np.array([(ANY, ANY, ANY, ANY, Edit.NONE, 0, 0)], FAULT)


class Paths(NamedTuple):
    """The paths that leave a level, for a batch of vectors."""

    t: NDArray[np.int8]
    """(vector, slot, N)."""
    metric: Words
    node: Words
    """(vector, slot) each."""


class Exposed(NamedTuple):
    """One entry for each fault."""

    vector: NDArray[np.int32]
    """Or NEVER."""
    t: Words
    error: Words
    """In that vector, at the fault's own node. For a fault outside the nodes, on the winning path."""


class Activated(NamedTuple):
    """One entry for each fault."""

    vector: NDArray[np.int32]
    """Or NEVER."""
    paths: NDArray[np.int8]
    """(fault, 2, N): a path that the fault changes, twice; or two that it swaps, the worse one first."""
    gap: Words
    """Between the metrics of the two."""


class Simulator:
    """`inputs` is always (vector, word): the coefficient words, and then the symbols. Not for two threads."""

    def __init__(self, spec: Spec, sees_metric: bool = True) -> None:
        """Unless it `sees_metric`, the response that a fault must change is t alone."""
        from hwmodel.blocks.encoder.coverage import kernel, search, sorting  # Numba is slow to import

        self.spec, self.sees_metric, self.work, self._kernel, self._sorting = (
            spec,
            sees_metric,
            0,
            kernel,
            sorting,
        )
        steps, tree, depth = spec.steps[-1], spec.tree, spec.levels
        scopes = [step.scope for step in steps]
        self.first_child = scopes.index(Scope.CHILD)
        nodes, slots = max(level.nodes for level in tree.levels), max(spec.paths) + 1
        levels = level_table(spec)
        sites = (levels["comparators"] + levels["arriving"] * levels["kept"]).max()
        met = np.zeros((depth, sites, levels["beats"].max(), 2), np.int64)
        self._machine = search.Machine(
            steps=step_table(spec),
            levels=levels,
            orders=np.array([level.order for level in tree.levels], np.int64),
            sorters=sorting.Sorters(*sorter_tables(spec), met, wires=np.zeros(2 * nodes, np.int64)),
            first_sum=scopes.index(Scope.PARENT),
            first_child=self.first_child,
            tau=spec.system.tau,
            metric_grows=tree.metric_never_falls,
            tie_mask=PLACES if tree.last_wins else 0,
            words=np.zeros((2, depth, nodes, len(steps)), np.int64),
            candidates=np.zeros((2, depth, nodes), np.int64),
            keys=np.zeros((2, depth + 1, slots), np.int64),
            paths=np.zeros((2, depth + 1, slots, depth), np.int8),
            winner=np.zeros((depth + 1, 2), np.int64),
            ranks=np.zeros(spec.search.candidates + 1, np.int64),
        )

    def root(self, count: int) -> Paths:
        zeros = np.zeros((count, 1), np.int64)
        return Paths(np.zeros((count, 1, self.spec.levels), np.int8), zeros, zeros)

    def advance(self, inputs: Words, level: int, parents: Paths) -> Paths:
        """Searches one level. The rows of later levels do not matter."""
        job, after = self._level_job(inputs, level, parents, _NO_FAULT[:0]), self.spec.tree.levels[level].keep
        self.work += self._kernel.simulate(self._machine, job)
        keys = job.keys[:, :after]
        return Paths(job.paths[:, :after], keys >> PLACE_BITS, keys & PLACES ^ self._machine.tie_mask)

    def responses(self, inputs: Words) -> Words:
        """(vector, N + 1): t and the metric, without a fault."""
        job = self._job(inputs, _NO_FAULT[:0])
        self.work += self._kernel.simulate(self._machine, job)
        return np.column_stack([job.paths[:, 0], job.keys >> PLACE_BITS])

    def expose(self, inputs: Words, faults: Table, mode: Mode = Mode.ON_WINNER) -> Exposed:
        """Finds for each fault the first vector whose response it changes."""
        job = self._job(inputs, faults)._replace(mode=int(mode))
        self.work += self._kernel.simulate(self._machine, job)
        found = Exposed(job.exposed_by[1:], job.site_t[1:], job.site_error[1:])
        if mode is Mode.ON_WINNER and not self.sees_metric:  # a metric that is too low shows on a loser
            again = job._replace(mode=int(Mode.ON_RUNNER_UP), keys=np.zeros_like(job.keys))
            self.work += self._kernel.simulate(self._machine, again)
        return found

    def expose_level(self, n: int, inputs: Words, parents: Paths, faults: Table) -> NDArray[np.int32]:
        """As `expose`, for the faults of level n and the paths that it passes on."""
        job = self._level_job(inputs, n, parents, faults)._replace(mode=int(Mode.ALONE))
        self.work += self._kernel.simulate(self._machine, job)
        return job.exposed_by[1:]

    def expose_sorter(self, n: int, metrics: Words, faults: Table) -> NDArray[np.int32]:
        """As `expose`, for the faults of level n's sorter and its survivors. It needs only a small kernel."""
        m, first = self._machine, np.full(len(faults) + 1, NEVER, np.int32)
        words = np.array(metrics, np.int64, order="C"), np.concatenate([_NO_FAULT, faults]), first
        self.work += self._sorting.simulate_sorter(m.sorters, m.levels, n, m.tie_mask, *words)
        return first[1:]

    def activate(self, inputs: Words, faults: Table) -> Activated:
        """Finds for each fault the first vector in which it changes what its own level passes on."""
        paths = np.zeros((len(faults) + 1, 2, self.spec.levels), np.int8)
        job = self._job(inputs, faults)._replace(mode=int(Mode.OWN_LEVEL), changed_paths=paths)
        self.work += self._kernel.simulate(self._machine, job)
        return Activated(job.exposed_by[1:], paths[1:], job.gap[1:])

    def outcomes(self, inputs: Words, faults: Table, observed: Words, compared: Words) -> NDArray[np.int8]:
        """(vector, fault): UNCHANGED, CHANGED, or changed to be AS_OBSERVED, in the `compared` words."""
        job = self._job(inputs, faults)._replace(
            outcomes=np.zeros((len(inputs), len(faults) + 1), np.int8),
            observed_t=observed[:, :-1].astype(np.int8, order="C"),
            observed_metric=observed[:, -1].astype(np.int64),
            compared=compared.astype(np.int64),
        )
        self.work += self._kernel.simulate(self._machine, job)
        return job.outcomes[:, 1:]

    def _level_job(self, inputs: Words, n: int, parents: Paths, faults: Table) -> "Job":
        level = self.spec.tree.levels[n]
        job = self._job(inputs, faults, max(level.parents, level.keep))._replace(first=n, last=n + 1)
        job.keys[:, : level.parents] = parents.metric << PLACE_BITS
        job.paths[:, : level.parents, :n] = parents.t[..., :n]
        return job

    def _job(self, inputs: Words, faults: Table, slots: int = 1) -> "Job":
        count, depth = len(inputs), self.spec.levels
        faults = np.concatenate([_NO_FAULT, faults])
        ends = np.flatnonzero(np.diff(faults["level"] << 16 | faults["unit"] + 1, append=-1))
        return self._kernel.Job(
            inputs=np.array(inputs, np.int64, order="C"),
            first=0,
            last=depth,
            keys=np.zeros((count, slots), np.int64),
            paths=np.zeros((count, slots, depth), np.int8),
            faults=faults,
            mode=int(Mode.ALL),
            site_ends=ends.repeat(np.diff(ends, prepend=-1)),
            exposed_by=np.full(len(faults), NEVER, np.int32),
            site_t=np.zeros(len(faults), np.int64),
            site_error=np.zeros(len(faults), np.int64),
            changed_paths=np.zeros((0, 2, depth), np.int8),
            gap=np.zeros(len(faults), np.int64),
            outcomes=np.zeros((0, 0), np.int8),
            observed_t=np.zeros((count, depth), np.int8),
            observed_metric=np.zeros(count, np.int64),
            compared=np.append(np.ones(depth, np.int64), self.sees_metric),
        )
