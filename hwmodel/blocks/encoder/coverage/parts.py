"""Directed sets and coverage of one level, or its sorter, as a block. A vector is a row of all its inputs."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.block import Block, Unwanted
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.directed import NEVER, Pool
from hwmodel.blocks.encoder.circuit.layout import unfolded
from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.coverage.builder import Builder
from hwmodel.blocks.encoder.coverage.faults import is_sampled, level_faults, sorter_faults
from hwmodel.blocks.encoder.coverage.names import count_by_site
from hwmodel.blocks.encoder.coverage.program import Table, sorter_of
from hwmodel.blocks.encoder.coverage.simulator import Paths, Simulator
from hwmodel.blocks.stimulus import Inputs
from hwmodel.fixed import Words
from hwmodel.support.progress import Progress

_TIMES_WANTED = 8
"""For each rare fault. A set that is cut down to the listed faults misses many that are not listed."""


class Part(ABC):
    most_work: int
    """In the simulator's own measure, so that the set does not depend on the machine's speed."""

    def __init__(self, block: Block, n: int, faults: Table) -> None:
        self.block, self.spec, self.n, self.faults = block, block.spec, n, faults
        self.tree, self._ports = block.spec.tree.levels[n], block.inputs[0].ports

    @abstractmethod
    def expose(self, vectors: Words, faults: Table) -> NDArray[np.int32]: ...

    @abstractmethod
    def candidates(self, rng: np.random.Generator, count: int) -> Words: ...

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.spec)

    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        rng, raw, words = np.random.default_rng(seed), self.block.raw(seed), sum(p.words for p in self._ports)
        pool = Pool(self.expose, self.faults, words, _TIMES_WANTED)
        size = min(2048, 400_000 // self.tree.nodes)
        for first in range(0, 40 * size, size):
            batch = np.vstack([self.candidates(rng, size), self._rows(raw.take(first // 4, size // 4))])
            batch = rng.permutation(batch[~unwanted(self._inputs(batch))] if unwanted else batch)
            pool.add(batch, self.expose(batch, self.faults[pool.live]))
            progress(int(np.count_nonzero(pool.times)), len(self.faults))
            if self.simulator.work > self.most_work:
                break
        chosen = self._inputs(pool.chosen())
        if sorter_of(self.spec, self.n)[1] == 1:
            return chosen
        # The faults are those of the design's folded sorter, but the block's own RTL is not folded.
        whole = replace(self.block, spec=unfolded(self.spec))
        return Inputs.join([chosen, whole.directed(seed, unwanted, progress)])

    def coverage(self, inputs: Inputs) -> Coverage:
        faults = self.faults
        exposed = faults[self.expose(self._rows(inputs), faults) != NEVER] if inputs.size else faults[:0]
        counts = count_by_site(self.spec, faults), count_by_site(self.spec, exposed)
        return Coverage(inputs.size, *counts, is_sampled(self.spec, self.n))

    def _rows(self, inputs: Inputs) -> Words:
        return np.hstack([inputs[port.name] for port in self._ports], dtype=np.int64)

    def _inputs(self, rows: Words) -> Inputs:
        words = np.split(rows, np.cumsum([port.words for port in self._ports]), axis=1)
        return Inputs(zip((port.name for port in self._ports), words, strict=False))


class SorterPart(Part):
    most_work = 250_000_000

    def __init__(self, block: Block, n: int) -> None:
        super().__init__(block, n, sorter_faults(block.spec, n, block.spec.formats.metric.width, True))

    def expose(self, vectors: Words, faults: Table) -> NDArray[np.int32]:
        return self.simulator.expose_sorter(self.n, vectors, faults)

    def candidates(self, rng: np.random.Generator, count: int) -> Words:
        tree, largest = self.tree, self.spec.formats.metric.max_word
        metrics = _close_metrics(rng, (count, tree.parents, tree.children), tree.keep, largest)
        return (np.sort(metrics) if tree.best_first else metrics).reshape(count, -1)


class LevelPart(Part):
    most_work = 800_000_000

    def __init__(self, block: Block, n: int) -> None:
        super().__init__(block, n, level_faults(block.spec, n, True))

    def expose(self, vectors: Words, faults: Table) -> NDArray[np.int32]:
        spec, n, given = self.spec, self.n, self._inputs(vectors)
        inputs = np.zeros((len(vectors), spec.coeff_words + spec.levels), np.int64)
        inputs[:, row_start(n) : row_start(n + 1)] = given["coeff"]
        inputs[:, spec.coeff_words :][:, : n + 1] = given["symbol"]
        parents = self.simulator.root(len(vectors))
        if n:
            t = given["parent_perturbation"].reshape(-1, self.tree.parents, n).astype(np.int8)
            parents = Paths(t, given["parent_metric"], parents.node)
        return self.simulator.expose_level(n, inputs, parents, faults)

    def candidates(self, rng: np.random.Generator, count: int) -> Words:
        n, parents = self.n, self.tree.parents
        largest = self.spec.steps[n - 1][-1].high if n else 0
        metrics = _close_metrics(rng, (count, parents, 1), min(self.tree.keep, parents), largest)[..., 0]
        # Half start from zero, which leaves room for large errors.
        metrics -= metrics.min(axis=1, keepdims=True) * rng.integers(2, size=(count, 1))
        words = Builder(self.simulator, rng, count).level(n, metrics)
        return np.hstack([*words, metrics] if n else words)


def _close_metrics(rng: np.random.Generator, shape: tuple[int, int, int], keep: int, largest: int) -> Words:
    """(vector, parent, child). The best few are equal or differ in any bit, and lie with any few parents."""
    (count, parents, children), each, bits = shape, (shape[0], 1), largest.bit_length() + 1
    nodes, base = parents * children, rng.integers(largest, size=each, endpoint=True)
    noise = rng.integers(largest, size=(count, nodes), endpoint=True) >> rng.integers(bits, size=each)
    noise >>= rng.integers(bits, size=noise.shape) * rng.integers(2, size=each)
    one_bit = rng.integers(2, size=noise.shape) << rng.integers(bits, size=noise.shape) >> 1
    carry = (base & -1 << rng.integers(bits, size=each)) + noise * rng.choice([-1, 1], noise.shape)
    values = np.choose(rng.integers(4, size=each), [base ^ noise, base ^ noise, base ^ one_bit, carry])
    # Only so many are close. The others tie with the last of them, or are anywhere above it.
    close = np.arange(nodes) <= rng.integers(2 * keep + 1, size=each)
    last = values.max(axis=1, where=close, initial=0, keepdims=True).clip(0, largest)
    far = rng.integers(last, largest, (count, nodes), endpoint=True)
    values = np.where(close, values, np.where(rng.random(each) < 0.1, last, far)).clip(0, largest)
    # Parents that are neighbours meet early in a network, so their chances are alike.
    apart = np.abs(np.arange(parents) - rng.integers(parents, size=each)) * rng.choice([0, 0.2, 1], each)
    start = apart + rng.random((count, parents)) * rng.choice([0, 1, 4], each)
    order = start[..., None] + rng.random(shape) * rng.choice([0.2, 1, 1, 3], (count, parents, 1))
    np.put_along_axis(values, order.reshape(count, -1).argsort(axis=1), np.sort(values), axis=1)
    return np.asarray(values.reshape(shape))
