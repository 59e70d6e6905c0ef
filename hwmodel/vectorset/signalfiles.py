"""The stream from stimulus to `.hex` files: batches on threads, written and hashed in order."""

import hashlib
import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from hwmodel.datapath.encoder import Integers
from hwmodel.design import Design
from hwmodel.support.progress import Progress
from hwmodel.support.threads import ordered_map
from hwmodel.vectorset.hexfile import Lines, to_lines
from hwmodel.vectorset.layout import Signal, order_signal, port_signals
from hwmodel.vectorset.stimulus import Batch, Stimulus
from hwmodel.vectorset.ties import Ties
from hwmodel.vectorset.tracing import trace_signals, trace_words

_VALUES_IN_A_BATCH = 1 << 20
_NODES_IN_A_BATCH = 1 << 23
_HOPELESS_RUN = 5_000
"""This many tied vectors in a row end a search for untied ones."""


@dataclass(frozen=True)
class Written:
    count: int
    digests: dict[str, str]
    sample: Batch
    """The first vectors."""
    dropped: int


@dataclass(frozen=True)
class _Piece:
    inputs: Batch
    lines: dict[str, Lines]
    numbers: Integers
    """Where each of its vectors is in the stimulus."""
    end: int
    """The vectors drawn so far."""


class SignalFiles:
    """Writes the signals of one design for one stimulus."""

    def __init__(self, design: Design, stimulus: Stimulus, trace: bool, no_ties: bool) -> None:
        self._design, self._stimulus, self._trace, self._no_ties = design, stimulus, trace, no_ties
        self._model = design.model()
        self.signals: dict[str, Signal] = port_signals(design)
        if design.system.ordering:
            self.signals["order"] = order_signal(design)
        if trace:
            self.signals |= trace_signals(design)

    def write(
        self, folder: Path, wanted: int, most_drawn: int | None, sampled: int, progress: Progress
    ) -> Written:
        """Write `wanted` vectors, or as many as the first `most_drawn` of the stimulus leave."""
        digests = {name: hashlib.sha256() for name in self.signals}
        count, used = 0, 0
        sample: list[Batch] = []
        with ExitStack() as stack:
            files = {
                name: stack.enter_context((folder / s.file).open("wb")) for name, s in self.signals.items()
            }
            pieces = ordered_map(self._piece, self._spans(wanted, most_drawn))
            for piece in stack.enter_context(closing(cast(Generator[_Piece, None, None], pieces))):
                kept = min(len(piece.inputs), wanted - count)
                for name, lines in piece.lines.items():
                    files[name].write(lines[:kept].data)
                    digests[name].update(lines[:kept].data)
                if count < sampled:
                    sample.append(piece.inputs[np.arange(min(kept, sampled - count))])
                count += kept
                used = int(piece.numbers[kept - 1]) + 1 if kept else used
                progress(count, wanted)
                if count == wanted:
                    break
                if piece.end == most_drawn:
                    used = piece.end
                if (not count and piece.end == most_drawn) or (
                    most_drawn is None and piece.end - used > _HOPELESS_RUN
                ):
                    raise ValueError(
                        "nearly every vector of this design ties, so none is left; widen its formats"
                    )
        hexdigests = {name: digest.hexdigest() for name, digest in digests.items()}
        return Written(count, hexdigests, Batch.join(sample), used - count)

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

    def _piece(self, span: tuple[int, int]) -> _Piece:
        first, count = span
        inputs, numbers = self._stimulus.take(first, count), np.arange(first, first + count)
        if self._no_ties:
            untied = ~Ties(self._design).depends_on_ties(inputs.coeff, inputs.symbols)
            inputs, numbers = inputs[untied], numbers[untied]
        if not len(inputs):
            return _Piece(inputs, {}, numbers, first + count)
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
        return _Piece(inputs, lines, numbers, first + count)
