"""Writes the `.hex` files. Threads compute the batches, which are written and hashed in order."""

import hashlib
import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from hwmodel.blocks.block import Block
from hwmodel.blocks.stimulus import Flags, Inputs, Stimulus
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress
from hwmodel.support.threads import ordered_map
from hwmodel.vectorset.hexfile import Lines, to_lines

_VALUES_IN_A_BATCH = 1 << 20
_NODES_IN_A_BATCH = 1 << 23
_MAX_DRAWS_PER_VECTOR = 250
"""With `no_ties`, give up if more vectors than this are drawn for each one that is kept."""


@dataclass(frozen=True)
class Written:
    """Counts are in bursts."""

    count: int
    digests: dict[str, str]
    sample: Inputs
    """The first bursts."""
    dropped: int


@dataclass(frozen=True)
class _Batch:
    inputs: Inputs
    lines: dict[str, Lines]
    kept: Flags
    """Which of the bursts drawn are among `inputs`."""

    def cut(self, count: int) -> Self:
        """Only its first `count` bursts, as if no more had been drawn."""
        lines = {name: text[:count] for name, text in self.lines.items()}
        return type(self)(
            self.inputs.select(slice(count)), lines, self.kept[: np.flatnonzero(self.kept)[count - 1] + 1]
        )


class SignalFiles:
    """Writes the signals of one block for one stimulus."""

    def __init__(self, block: Block, stimulus: Stimulus, trace: bool, no_ties: bool) -> None:
        self._block, self._stimulus, self._trace, self._no_ties = block, stimulus, trace, no_ties
        signals = [*block.ports.values(), *block.extras, *(block.traces.values() if trace else ())]
        self.signals: dict[str, Signal] = {signal.name: signal for signal in signals}

    def write(
        self, folder: Path, wanted: int, most_drawn: int | None, sampled: int, progress: Progress
    ) -> Written:
        """Write `wanted` bursts, or fewer if dropped ties leave too few of the first `most_drawn`."""
        digests = {name: hashlib.sha256() for name in self.signals}
        count, drawn = 0, 0
        sample: list[Inputs] = []
        with ExitStack() as stack:
            files = {
                name: stack.enter_context((folder / s.file).open("wb")) for name, s in self.signals.items()
            }
            for batch in stack.enter_context(closing(self._batches(wanted, most_drawn))):
                for name, lines in batch.lines.items():
                    files[name].write(lines.data)
                    digests[name].update(lines.data)
                if count < sampled:
                    sample.append(batch.inputs.select(slice(sampled - count)))
                count, drawn = count + batch.inputs.size, drawn + len(batch.kept)
                progress(count * self._block.hold, wanted * self._block.hold)
        hexdigests = {name: digest.hexdigest() for name, digest in digests.items()}
        return Written(count, hexdigests, Inputs.join(sample), drawn - count)

    def _batches(self, wanted: int, most_drawn: int | None) -> Generator[_Batch, None, None]:
        count, drawn = 0, 0
        for batch in ordered_map(self._batch, self._spans(wanted, most_drawn)):
            if count + batch.inputs.size >= wanted:
                yield batch.cut(wanted - count)
                return
            yield batch
            count, drawn = count + batch.inputs.size, drawn + len(batch.kept)
            if (drawn == most_drawn and not count) or (
                most_drawn is None and drawn > _MAX_DRAWS_PER_VECTOR * (count + 20)
            ):
                unit = "vectors" if self._block.hold == 1 else "channels"
                raise InputError(
                    f"{drawn - count:,} of the first {drawn:,} {unit} depend on a tie, so too few are left; "
                    "widen the formats, or keep the ties and check with --allow-ties"
                )

    def _spans(self, wanted: int, most_drawn: int | None) -> Iterator[tuple[int, int]]:
        block, spec, system = self._block, self._block.spec, self._block.spec.system
        values = sum(signal.words * signal.rows(block.hold) for signal in self.signals.values())
        values += spec.levels * (spec.levels + system.tx_antennas)
        nodes = max(block.nodes, spec.nodes) * block.hold
        size = min(_VALUES_IN_A_BATCH // values, _NODES_IN_A_BATCH // nodes, wanted + wanted // 8 + 64)
        # Whole channels, so that the front end sees each of them once.
        size = size - size % system.searches or max(size, 1)
        if most_drawn is None:
            return ((first, size) for first in itertools.count(0, size))
        return ((first, min(size, most_drawn - first)) for first in range(0, most_drawn, size))

    def _batch(self, span: tuple[int, int]) -> _Batch:
        first, count = span
        inputs, kept = self._stimulus.take(first, count), np.full(count, True)
        if self._no_ties:
            kept = ~self._block.depends_on_ties(inputs)
            inputs = inputs.select(kept)
        if not inputs.size:
            return _Batch(inputs, {}, kept)
        words = {
            **inputs,
            **self._block.respond(inputs),
            **(self._block.trace(inputs) if self._trace else {}),
        }
        lines = {name: to_lines(words[name], signal) for name, signal in self.signals.items()}
        return _Batch(inputs, lines, kept)
