"""The stream from stimulus to `.hex` files: batches on threads, written and hashed in order."""

import hashlib
import itertools
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from hwmodel.design import Design
from hwmodel.support.progress import Progress
from hwmodel.support.threads import ordered_map
from hwmodel.vectorset.hexfile import Lines, to_lines
from hwmodel.vectorset.layout import Signal, order_signal, port_signals, trace_signals, trace_words
from hwmodel.vectorset.stimulus import Inputs, Stimulus
from hwmodel.vectorset.ties import Flags, Ties

_VALUES_IN_A_BATCH = 1 << 20
_NODES_IN_A_BATCH = 1 << 23
_DRAWS_FOR_EACH = 250
"""A search for untied vectors that needs more than this for each is given up."""


@dataclass(frozen=True)
class Written:
    count: int
    digests: dict[str, str]
    sample: Inputs
    """The first vectors."""
    dropped: int


@dataclass(frozen=True)
class _Piece:
    inputs: Inputs
    lines: dict[str, Lines]
    kept: Flags
    """Which of the vectors drawn are among `inputs`."""

    def cut(self, count: int) -> Self:
        """With its first `count` vectors, as if no more had been drawn."""
        lines = {name: text[:count] for name, text in self.lines.items()}
        return type(self)(self.inputs[:count], lines, self.kept[: np.flatnonzero(self.kept)[count - 1] + 1])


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
        count, drawn = 0, 0
        sample: list[Inputs] = []
        with ExitStack() as stack:
            files = {
                name: stack.enter_context((folder / s.file).open("wb")) for name, s in self.signals.items()
            }
            for piece in stack.enter_context(closing(self._pieces(wanted, most_drawn))):
                for name, lines in piece.lines.items():
                    files[name].write(lines.data)
                    digests[name].update(lines.data)
                if count < sampled:
                    sample.append(piece.inputs[: sampled - count])
                count, drawn = count + len(piece.inputs), drawn + len(piece.kept)
                progress(count, wanted)
        hexdigests = {name: digest.hexdigest() for name, digest in digests.items()}
        return Written(count, hexdigests, Inputs.join(sample), drawn - count)

    def _pieces(self, wanted: int, most_drawn: int | None) -> Generator[_Piece, None, None]:
        count, drawn = 0, 0
        for piece in ordered_map(self._piece, self._spans(wanted, most_drawn)):
            if count + len(piece.inputs) >= wanted:
                yield piece.cut(wanted - count)
                return
            yield piece
            count, drawn = count + len(piece.inputs), drawn + len(piece.kept)
            if (drawn == most_drawn and not count) or (
                most_drawn is None and drawn > _DRAWS_FOR_EACH * (count + 20)
            ):
                raise ValueError(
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

    def _piece(self, span: tuple[int, int]) -> _Piece:
        first, count = span
        inputs, kept = self._stimulus.take(first, count), np.full(count, True)
        if self._no_ties:
            kept = ~Ties(self._design).depends_on_ties(inputs.coeff, inputs.symbols)
            inputs = inputs[kept]
        if not len(inputs):
            return _Piece(inputs, {}, kept)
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
        return _Piece(inputs, lines, kept)
