"""Writes the `.hex` files. Threads compute the batches, which are written and hashed in order."""

import hashlib
import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from hwmodel.blocks.encoder.signals import trace_signals, trace_words
from hwmodel.blocks.encoder.stimulus import Inputs, Stimulus
from hwmodel.blocks.encoder.ties import Flags, Ties
from hwmodel.design import Design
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
    count: int
    digests: dict[str, str]
    sample: Inputs
    """The first vectors."""
    dropped: int


@dataclass(frozen=True)
class _Batch:
    inputs: Inputs
    lines: dict[str, Lines]
    kept: Flags
    """Which of the vectors drawn are among `inputs`."""

    def cut(self, count: int) -> Self:
        """Only its first `count` vectors, as if no more had been drawn."""
        lines = {name: text[:count] for name, text in self.lines.items()}
        return type(self)(self.inputs[:count], lines, self.kept[: np.flatnonzero(self.kept)[count - 1] + 1])


class SignalFiles:
    """Writes the signals of one design for one stimulus."""

    def __init__(self, design: Design, stimulus: Stimulus, trace: bool, no_ties: bool) -> None:
        self._design, self._stimulus, self._trace, self._no_ties = design, stimulus, trace, no_ties
        self._model = design.model()
        self.signals: dict[str, Signal] = design.ports
        if design.system.ordering:
            self.signals["order"] = order_signal(design)
        if trace:
            self.signals |= trace_signals(design)

    def write(
        self, folder: Path, wanted: int, most_drawn: int | None, sampled: int, progress: Progress
    ) -> Written:
        """Write `wanted` vectors, or fewer if dropped ties leave too few of the first `most_drawn`."""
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
                    sample.append(batch.inputs[: sampled - count])
                count, drawn = count + len(batch.inputs), drawn + len(batch.kept)
                progress(count, wanted)
        hexdigests = {name: digest.hexdigest() for name, digest in digests.items()}
        return Written(count, hexdigests, Inputs.join(sample), drawn - count)

    def _batches(self, wanted: int, most_drawn: int | None) -> Generator[_Batch, None, None]:
        count, drawn = 0, 0
        for batch in ordered_map(self._batch, self._spans(wanted, most_drawn)):
            if count + len(batch.inputs) >= wanted:
                yield batch.cut(wanted - count)
                return
            yield batch
            count, drawn = count + len(batch.inputs), drawn + len(batch.kept)
            if (drawn == most_drawn and not count) or (
                most_drawn is None and drawn > _MAX_DRAWS_PER_VECTOR * (count + 20)
            ):
                raise InputError(
                    f"{drawn - count:,} of the first {drawn:,} vectors depend on a tie, so too few are left; "
                    "widen the formats, or keep the ties and check with --allow-ties"
                )

    def _spans(self, wanted: int, most_drawn: int | None) -> Iterator[tuple[int, int]]:
        design, system = self._design, self._design.system
        values = sum(signal.words for signal in self.signals.values())
        values += design.levels * (design.levels + system.tx_antennas)
        size = min(_VALUES_IN_A_BATCH // values, _NODES_IN_A_BATCH // design.nodes, wanted + wanted // 8 + 64)
        # Whole channels, so that the front end sees each of them once.
        size = size - size % system.users or max(size, 1)
        if most_drawn is None:
            return ((first, size) for first in itertools.count(0, size))
        return ((first, min(size, most_drawn - first)) for first in range(0, most_drawn, size))

    def _batch(self, span: tuple[int, int]) -> _Batch:
        first, count = span
        inputs, kept = self._stimulus.take(first, count), np.full(count, True)
        if self._no_ties:
            kept = ~Ties(self._design).depends_on_ties(inputs.coeff, inputs.symbols)
            inputs = inputs[kept]
        if not len(inputs):
            return _Batch(inputs, {}, kept)
        response = self._model.encode_raw(inputs.coeff, inputs.symbols)
        words = {
            "coeff": inputs.coeff,
            "symbol": inputs.symbols,
            "perturbation": response.perturbation,
            "metric": response.metric,
            "order": inputs.order,
            **(trace_words(self._design, inputs.coeff, inputs.symbols) if self._trace else {}),
        }
        lines = {name: to_lines(words[name], signal) for name, signal in self.signals.items()}
        return _Batch(inputs, lines, kept)
