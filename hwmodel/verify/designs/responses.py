"""The hardware's responses, which may have other widths than the set's design."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hwmodel.blocks.encoder.block import EncoderBlock
from hwmodel.blocks.stimulus import Flags
from hwmodel.design import Design
from hwmodel.fixed import Format, Words
from hwmodel.readers.dumps import Dump, DumpFile
from hwmodel.spec import Signal, spans
from hwmodel.spec.tables import MAX_CANDIDATES
from hwmodel.support.errors import InputError
from hwmodel.vectorset.reader import VectorSet

_WIDEST_METRIC = Format(False, 48)
_WIDEST_T = Format.holding(MAX_CANDIDATES // 2, signed=True)
_EXAMPLES = 256
_PROBED_VECTORS = 2048


def can_be_fitted(vectors: VectorSet) -> bool:
    return isinstance(vectors.block, EncoderBlock)


@dataclass(frozen=True)
class Sample:
    """Some vectors of a set, with the hardware's response to each. It has t, the metric or both."""

    numbers: Words
    coeff: Words
    symbols: Words
    answers: dict[str, Words]
    """By port: (vectors, words)."""

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Words | Flags | slice) -> Self:
        answers = {name: words[rows] for name, words in self.answers.items()}
        return type(self)(self.numbers[rows], self.coeff[rows], self.symbols[rows], answers)

    def __add__(self, other: Self) -> Self:
        numbers, coeff, symbols = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("numbers", "coeff", "symbols")
        )
        answers = {name: np.concatenate([words, other.answers[name]]) for name, words in self.answers.items()}
        return type(self)(numbers, coeff, symbols, answers)

    def errors(self, design: Design) -> dict[str, Words]:
        """The design's words minus the hardware's."""
        response = design.model().encode_raw(self.coeff, self.symbols)
        return {
            name: getattr(response, name).reshape(words.shape) - words for name, words in self.answers.items()
        }

    def wrong(self, design: Design) -> Flags:
        return np.asarray(np.hstack(list(self.errors(design).values())).any(axis=1))


@dataclass(frozen=True)
class Outcome:
    """How one design compares with the whole of the dumps."""

    compared: int
    wrong: int
    examples: Sample
    """The first wrong vectors."""


class Responses:
    """The dumps of a response. The hardware may have a wider metric than the set, or t of another width.

    Attributes
    ----------
    t_widths
        The widths of t that all give the same values for its dump.
    """

    def __init__(self, vectors: VectorSet, files: Mapping[str, DumpFile]) -> None:
        self.vectors, signals = vectors, vectors.design.ports
        self.t_widths = set(range(1, _WIDEST_T.width + 1))
        self.compare = functools.lru_cache(8)(self._compare)
        self.dumps: dict[str, Dump] = {}
        if "perturbation" in files:
            self.dumps["perturbation"] = self._read_t(files["perturbation"], signals["perturbation"])
        if "metric" in files:
            dump = files["metric"].read(signals["metric"])
            if dump.has_wide_words:
                dump = files["metric"].read(replace(signals["metric"], format=_WIDEST_METRIC))
            self.dumps["metric"] = dump

    @property
    def has_other_formats(self) -> bool:
        """Whether a dump was read with a width that is not the set's."""
        ports = self.vectors.design.ports
        return any(dump.signal.format != ports[name].format for name, dump in self.dumps.items())

    def fits_width_of(self, design: Design) -> bool:
        return design.signals.perturbation.width in self.t_widths

    def blocks(self) -> Iterator[Sample]:
        """The vectors whose words are all in the dumps, and known."""
        held = min(self.vectors.count, *(dump.size // dump.signal.words for dump in self.dumps.values()))
        for first, count in spans(max(held, 1), self.vectors.design.coeff_words):
            answers = {name: dump.vectors(first, count).astype(np.int64) for name, dump in self.dumps.items()}
            unusable = np.hstack(
                [self.dumps[name].signal.format.overflows(answers[name]) for name in answers]
            )
            inputs = self.vectors.read("coeff", first, count), self.vectors.read("symbol", first, count)
            yield Sample(np.arange(first, first + count), *inputs, answers)[
                np.flatnonzero(~unusable.any(axis=1))
            ]

    def gaps(self, compared: int) -> list[str]:
        """Messages about missing, unknown or extra responses."""
        count = self.vectors.count
        extra = [name for name, dump in self.dumps.items() if dump.extra(count)]
        lines = [f"The dump of the {name} has more words than the set" for name in extra]
        lines += dict.fromkeys(flaw for dump in self.dumps.values() for flaw in dump.flaws)
        if compared < count:
            lines.append(f"{count - compared:,} of {count:,} responses are missing, or have unknown bits")
        return [f"{line}; `hwmodel check` says where" for line in lines]

    def _compare(self, design: Design) -> Outcome:
        compared, wrong, examples = 0, 0, None
        for block in self.blocks():
            failing = block[block.wrong(design)]
            compared, wrong = compared + len(block), wrong + len(failing)
            examples = (failing if examples is None else examples + failing)[:_EXAMPLES]
        assert examples is not None
        return Outcome(compared, wrong, examples)

    def _read_t(self, file: DumpFile, signal: Signal) -> Dump:
        """Hex 3 is -1 in two bits and +3 in three. The width that brings t nearest to the set's is right."""

        def read(width: int, most_tokens: int = 0) -> Dump:
            return file.read(replace(signal, format=Format(True, width)), most_tokens)

        usual, count = signal.format.width, min(self.vectors.count, _PROBED_VECTORS)
        expected, starts = self.vectors.read("perturbation", 0, count), {}
        for width in dict.fromkeys([usual, *self.t_widths]):
            with suppress(InputError):
                words = read(width, count * signal.words).vectors(0, count).astype(np.int64)
                starts[width] = np.where(Format(True, width).overflows(words), 2 * MAX_CANDIDATES, words)

        def distance(width: int) -> float:
            # In two bits, a rare +2 reads as -2, which may be nearer by chance. So it must be much nearer.
            return float(np.abs(starts[width] - expected).sum() * 1.25 ** max(usual - width, 0))

        best = min(starts, key=distance, default=usual)
        self.t_widths = {width for width, words in starts.items() if np.array_equal(words, starts[best])}
        dump = read(best)
        if dump.has_wide_words and (widest := max(self.t_widths)) > best:  # after the start
            self.t_widths = {widest}
            return read(widest)
        return dump
