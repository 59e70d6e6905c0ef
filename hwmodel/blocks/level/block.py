"""One level of the tree as a block: from its parents' paths to the paths that go on."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hwmodel.blocks.block import BlockOfLevel, Unwanted
from hwmodel.blocks.circuit import Circuit
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.encoder.block import EncoderBlock, count_overflows
from hwmodel.blocks.encoder.coefficients import row_start
from hwmodel.blocks.encoder.coverage.parts import LevelPart
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.encoder.signals import level_signals, level_words
from hwmodel.blocks.encoder.trace import Level
from hwmodel.blocks.level.circuit import level_circuit
from hwmodel.blocks.level.diagnosis import LevelDiagnosis
from hwmodel.blocks.sorter.block import has_tie, survivors
from hwmodel.blocks.stimulus import Derived, Drawn, Flags, Inputs, Stimulus, mixed_words
from hwmodel.fixed import Integers, Words
from hwmodel.spec import Signal, Stream, spans
from hwmodel.support.progress import Progress

if TYPE_CHECKING:
    from hwmodel.channels import GivenChannels


class LevelBlock(BlockOfLevel):
    name = "level"

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        formats, n, tree = self.spec.signals, self.n, self.tree
        inputs = [
            Signal("coeff", formats.coeff, n + 1, diagonal=(n,)),
            Signal("symbol", formats.symbol, n + 1, values=self.spec.symbols),
        ]
        if n:  # Any t, and any metric that the levels before can reach.
            reach, largest = self.spec.search.reach, self.spec.steps[n - 1][-1].high
            t, metrics = range(-reach, reach + 1), range(largest + 1)
            inputs.append(Signal("parent_perturbation", formats.perturbation, tree.parents * n, values=t))
            inputs.append(Signal("parent_metric", formats.metric, tree.parents, values=metrics))
        paths = Signal("perturbation", formats.perturbation, tree.keep * (n + 1))
        metric = Signal("metric", formats.metric, tree.keep)
        return Stream.of("s_axis", *inputs), Stream.of("m_axis", paths, metric)

    @property
    def nodes(self) -> int:
        return self.tree.nodes

    @property
    def traces(self) -> Mapping[str, Signal]:
        return {signal.name: signal for signal in level_signals(self.spec, self.n).values()}

    def respond(self, inputs: Inputs) -> Mapping[str, Integers]:
        paths, metrics = [], []
        for batch, level in self._levels(inputs):
            kept = survivors(self.spec, self.n, level.metric)
            paths.append(level.paths(self._parents(batch)[0], kept).reshape(batch.size, -1))
            metrics.append(np.take_along_axis(level.metric, kept, axis=1))
        return {"perturbation": np.concatenate(paths), "metric": np.concatenate(metrics)}

    def trace(self, inputs: Inputs) -> Mapping[str, Integers]:
        return level_words(self.spec, self.n, [level for _, level in self._levels(inputs)])

    def depends_on_ties(self, inputs: Inputs) -> Flags:
        return np.concatenate([self._tied(batch, level) for batch, level in self._levels(inputs)])

    def statistics(self, inputs: Inputs) -> dict[str, Any]:
        return {"overflows": count_overflows(level.overflows for _, level in self._levels(inputs))}

    @property
    def diagnosis(self) -> LevelDiagnosis:
        return LevelDiagnosis(self.spec, self.n)

    def random(self, channels: "GivenChannels", seed: int, hold: int = 1) -> Stimulus:
        return Derived(
            EncoderBlock(self.spec).random(channels, seed, hold), lambda batch, _: self.inside(batch)
        )

    def raw(self, seed: int, hold: int = 1) -> Stimulus:
        parents = Drawn(self._draw_parents, seed)

        def with_parents(encoder: Inputs, first: int) -> Inputs:
            return Inputs(self._row(encoder) | (parents.take(first, encoder.size) if self.n else {}))

        return Derived(EncoderBlock(self.spec).raw(seed, hold), with_parents)

    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        return LevelPart(self, self.n).directed(seed, unwanted, progress)

    def coverage(self, inputs: Inputs) -> Coverage:
        return LevelPart(self, self.n).coverage(inputs)

    @cached_property
    def circuit(self) -> Circuit:
        return level_circuit(self, self.n)

    def inside(self, encoder: Inputs) -> Inputs:
        """What reaches this level from these inputs of the encoder."""
        inputs = self._row(encoder)
        if self.n:
            traces = Reference(self.spec).traces(encoder["coeff"], encoder["symbol"])
            paths, metrics = map(
                np.concatenate, zip(*(trace.parents(self.n) for trace in traces), strict=True)
            )
            inputs.update(parent_perturbation=paths.reshape(len(paths), -1), parent_metric=metrics)
        return inputs

    def _row(self, encoder: Inputs) -> Inputs:
        row = slice(row_start(self.n), row_start(self.n + 1))
        return Inputs(coeff=encoder["coeff"][:, row], symbol=encoder["symbol"][:, : self.n + 1])

    def _draw_parents(self, rng: np.random.Generator, count: int) -> Inputs:
        inputs = Inputs()
        for port in self.ports["parent_perturbation"], self.ports["parent_metric"]:
            assert port.values
            inputs[port.name] = mixed_words(rng, port.values[0], port.values[-1], (count, port.words))
        return inputs

    def _parents(self, inputs: Inputs) -> tuple[Words, Words]:
        shape = inputs.size, self.tree.parents, self.n
        if not self.n:
            return np.zeros(shape, np.int64), np.zeros(shape[:2], np.int64)
        paths = inputs["parent_perturbation"].astype(np.int64).reshape(shape)
        return paths, inputs["parent_metric"].astype(np.int64)

    def _levels(self, inputs: Inputs) -> Iterator[tuple[Inputs, Level]]:
        """The level's words, in batches of bounded size."""
        for first, count in spans(inputs.size, self.tree.nodes * (self.n + 1)):
            batch = inputs.select(slice(first, first + count))
            row, s = batch["coeff"].astype(np.int64), batch["symbol"].astype(np.int64)
            yield batch, Reference(self.spec).level(self.n, row, s, *self._parents(batch))

    def _tied(self, inputs: Inputs, level: Level) -> Flags:
        tree = self.tree
        tied = has_tie(level.metric, tree.keep) if tree.chooses else np.full(inputs.size, False)
        if tree.sliced:
            step = self.spec.system.tau * inputs["coeff"][:, -1, None, None].astype(np.int64)
            size = np.sort(np.abs(level.offset[..., None] + step * np.array(tree.order)))
            # A sorter undoes the slicer's order, so then only the tie at the last child counts.
            nearest = size[..., tree.children - 1 if tree.chooses else 0 : tree.children + 1]
            tied |= (np.diff(nearest) == 0).any(axis=(1, 2))
        return tied
