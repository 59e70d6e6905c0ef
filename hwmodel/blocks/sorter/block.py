"""One level's sorter as a block: from the metrics of its nodes to those that go on."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hwmodel.blocks.block import BlockOfLevel, Unwanted
from hwmodel.blocks.circuit import Bus, Circuit
from hwmodel.blocks.coverage import Coverage
from hwmodel.blocks.encoder.block import EncoderBlock
from hwmodel.blocks.encoder.coverage.parts import SorterPart
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.sorter.circuit import sorter_circuit
from hwmodel.blocks.sorter.diagnosis import SorterDiagnosis
from hwmodel.blocks.stimulus import Derived, Drawn, Flags, Inputs, Stimulus, mixed_words
from hwmodel.fixed import Format, Integers, Words
from hwmodel.spec import Signal, Spec, Stream
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress

if TYPE_CHECKING:
    from hwmodel.channels import GivenChannels


def survivors(spec: Spec, n: int, metric: Words) -> Words:
    """The nodes that go on from level n, slot by slot. From the last level that is the winner alone."""
    tree = spec.tree.levels[n]
    if tree.chooses:
        return Reference(spec).best_first(metric)[:, : tree.keep]
    return np.broadcast_to(np.arange(tree.nodes), metric.shape)


def has_tie(metric: Integers, keep: int) -> Flags:
    """Where the best `keep` of (batch, nodes) metrics, or their order, depend on how a tie is broken."""
    return np.asarray((np.diff(np.sort(metric)[:, : keep + 1]) == 0).any(axis=1))


class SorterBlock(BlockOfLevel):
    name = "sorter"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.tree.chooses:
            raise InputError(
                f"level {self.n} has no sorter in this design ({self.spec.tree.name}); "
                f"only its last level, {self.spec.levels - 1}, chooses between paths"
            )

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        metric, tree = self.spec.formats.metric, self.tree
        survivor = Signal("survivor", Format.holding(tree.nodes - 1, signed=False), tree.keep)
        return (
            Stream.of("s_axis", Signal("metric", metric, tree.nodes)),
            Stream.of("m_axis", survivor, Signal("survivor_metric", metric, tree.keep)),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        if self.tree.children == 1:
            return ()
        if self.tree.best_first:
            return (f"Each parent's {self.tree.children} children arrive best first, as in the encoder",)
        return (f"Each parent's {self.tree.children} children arrive in any order of their metrics",)

    @property
    def nodes(self) -> int:
        return self.tree.nodes

    @property
    def formats(self) -> dict[str, Format]:
        return {name: port.format for name, port in self.ports.items()}

    def respond(self, inputs: Inputs) -> Mapping[str, Integers]:
        kept = survivors(self.spec, self.n, inputs["metric"])
        return {"survivor": kept, "survivor_metric": np.take_along_axis(inputs["metric"], kept, axis=1)}

    def depends_on_ties(self, inputs: Inputs) -> Flags:
        return has_tie(inputs["metric"], self.tree.keep)

    def statistics(self, inputs: Inputs) -> dict[str, Any]:
        return {"overflows": {}, "tied": int(self.depends_on_ties(inputs).sum())}

    @property
    def diagnosis(self) -> SorterDiagnosis:
        return SorterDiagnosis(self.spec)

    def random(self, channels: "GivenChannels", seed: int, hold: int = 1) -> Stimulus:
        return Derived(
            EncoderBlock(self.spec).random(channels, seed, hold), lambda batch, _: self.inside(batch)
        )

    def raw(self, seed: int, hold: int = 1) -> Stimulus:
        if hold != 1:
            raise InputError("hold cannot be used with a sorter's raw stimulus, which has no L to hold")
        return Drawn(self._draw, seed)

    def directed(self, seed: int, unwanted: Unwanted, progress: Progress) -> Inputs:
        return SorterPart(self, self.n).directed(seed, unwanted, progress)

    def coverage(self, inputs: Inputs) -> Coverage:
        return SorterPart(self, self.n).coverage(inputs)

    @cached_property
    def circuit(self) -> Circuit:
        return sorter_circuit(self, self.n)

    def watch(self, inputs: Inputs) -> tuple[Mapping[str, Integers], Mapping[str, Bus]]:
        watched, metric = super().watch(inputs), inputs["metric"]
        why = "but in this design each parent's children arrive best first"
        self.ports["metric"].refuse(metric, self.legal(metric)["metric"] != metric, why)
        return watched

    def inside(self, encoder: Inputs) -> Inputs:
        """What reaches this sorter from these inputs of the encoder."""
        traces = Reference(self.spec).traces(encoder["coeff"], encoder["symbol"])
        return Inputs(metric=np.concatenate([trace.levels[self.n].metric for trace in traces]))

    def legal(self, metric: Words) -> Inputs:
        """These (batch, nodes) metrics, with each parent's children in order where the design has them so."""
        by_parent = metric.reshape(-1, self.tree.parents, self.tree.children)
        return Inputs(metric=np.sort(by_parent).reshape(metric.shape) if self.tree.best_first else metric)

    def _draw(self, rng: np.random.Generator, count: int) -> Inputs:
        return self.legal(mixed_words(rng, 0, self.spec.formats.metric.max_word, (count, self.tree.nodes)))
