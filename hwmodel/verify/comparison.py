"""One dump against one signal, block by block."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwmodel.blocks.stimulus import Flags
from hwmodel.fixed import Words
from hwmodel.readers.dumps import DumpFile, Packing
from hwmodel.spec import Signal, spans
from hwmodel.support.errors import InputError
from hwmodel.support.text import counted
from hwmodel.verify.hints import advice, better_reading, lost_or_added, misplacement
from hwmodel.verify.verdict import Mismatch

Expected = Callable[[int, int], Words]
"""The right words, from the first vector and the count of vectors."""

_HINTED_WORDS = 1 << 16


class Comparison:
    """Reads the file, and then compares the blocks that it is asked for.

    Attributes
    ----------
    expected, found : (vectors, words)
        The block that was compared last.
    wrong, absent
        The vectors so far with a wrong or unknown word, and the missing words. A missing word is not wrong.
    """

    def __init__(self, signal: Signal, file: DumpFile, count: int, expected: Expected) -> None:
        self.signal, self.file, self._count, self._expected = signal, file, count, expected
        try:
            self.dump = file.read(signal)
        except InputError as error:
            if hint := self._other_reading(read=False):
                raise InputError(f"{error}. But {hint}") from None
            raise
        if self.dump.empty_cell and self.dump.size < count * signal.words:
            raise InputError(f"{file} has an empty cell on line {self.dump.empty_cell}")
        self.wrong, self.absent, self._first_absent = 0, 0, 0
        self._extra = self.dump.extra(count)

    @property
    def complete(self) -> bool:
        return not (self._extra or self.absent or self.dump.flaws)

    @property
    def ends_early(self) -> bool:
        """Whether all its missing words are at its end."""
        at_end = self._first_absent == self._count * self.signal.words - self.absent
        return at_end and not (self._extra or self.dump.flaws)

    def compare(self, first: int, count: int) -> Flags:
        """Which vectors of the next block are wrong."""
        self._first = first
        self.expected, self.found = self._expected(first, count), self.dump.vectors(first, count)
        absent = self.found == self.dump.missing
        if not self.absent:
            self._first_absent = first * self.signal.words + int(absent.argmax())
        self._differs = (self.found != self.expected) & ~absent
        wrong: Flags = self._differs.any(axis=1)
        self.wrong, self.absent = self.wrong + int(wrong.sum()), self.absent + int(absent.sum())
        return wrong

    def mismatch(self, row: int, place: Callable[[Signal, int], str]) -> Mismatch:
        """The first wrong word of a wrong vector, by its row in the last block."""
        word, format = int(self._differs[row].argmax()), self.signal.format
        expected, code = int(self.expected[row, word]), int(self.found[row, word])
        misfit = f"which does not fit the {format.width} bits of {format}"
        if fault := self.dump.fault(code):
            got = f"{fault.text}, {'which has unknown bits' if fault.unknown else misfit}"
        else:
            got = f"{code}, {misfit}" if code > format.max_word else self._with_hex(code)
        actual = code if format.min_word <= code <= format.max_word else None
        text = f"expected {self._with_hex(expected)}, got {got}"
        return Mismatch(
            self._first + row, self.signal.name, word, expected, actual, text, place(self.signal, word)
        )

    def length_findings(self, partial: bool) -> list[str]:
        """What is missing or extra. With `partial`, the dump may end early."""
        size, file, findings = self._count * self.signal.words, self.file, list(self.dump.flaws)
        if self.absent and not (partial and self.ends_early):
            vector, word = divmod(self._first_absent, self.signal.words)
            findings.append(
                f"{file} is empty: all {size:,} words of {self.signal.name} are missing"
                if self.absent == size and not self._extra
                else f"{file} is short: {self.absent:,} of {size:,} words are missing, "
                f"the first at vector {vector}, {self.signal.name}[{word}]"
            )
        if self._extra:
            where = "past the end or at an address given twice" if self.dump.stray else "past the end"
            findings.append(f"{file} has {counted(self._extra, 'extra word')} {where}; the set has {size:,}")
        return findings

    def misplacement(self) -> str | None:
        """How the words are out of place, if they are right otherwise."""
        cause = self.wrong and misplacement(self._start(), self.dump)
        return f"{self.file} {cause}" if cause else None

    def lost_or_added(self) -> str | None:
        cause = self.wrong and lost_or_added(self._start(), self.dump, self._count)
        return f"{self.file} {cause}" if cause else None

    def misreading(self) -> str | None:
        """How the file should have been read, if that explains what is wrong."""
        if self.dump.only_comments:
            return (
                f"{self.file} has only comments. If it is a transcript, in which Questa starts each line "
                "with #, write the words to a file of their own with $fdisplay"
            )
        if not (self.wrong or self._extra):
            return None
        return self._other_reading(read=True) or self._other_columns()

    def _other_columns(self) -> str | None:
        """For a table with a row for each vector, whose rows do not have the signal's length."""
        file, signal = self.file, self.signal
        if file.label or file.columns or self.complete or self.dump.layout is not Packing.WORDS:
            return None
        cells, rest = divmod(self.dump.size, self._count)
        rows_compared = min(self._count, self.dump.size // signal.words)
        # The row may also have an index or an address, which was not read as a word.
        if rest or cells < 2 or file.table().width - cells not in (0, 1) or 2 * self.wrong <= rows_compared:
            return None
        words = counted(signal.words, "word")
        return (
            f"{file} has {cells} numbers for each vector, but the {signal.name} has {words}, and no column "
            f"matches it. Check that the file holds the {signal.name}, and give its column as {file}:COLUMN"
        )

    def _other_reading(self, read: bool) -> str | None:
        file, signal = self.file, self.signal
        if file.label:  # hwmodel wrote it, so its layout is known
            return None
        other = better_reading(file, signal, self._start(), self._count, self.dump if read else None)
        if other is None:
            return None
        try:
            trial = Comparison(signal, replace(other, label=str(other)), self._count, self._expected)
        except InputError:
            return None
        for span in spans(self._count, signal.words):
            trial.compare(*span)
        if not trial.wrong and trial.complete:
            return advice(other, file, "would match")
        if read and trial.wrong >= self.wrong:
            return None
        wrong = f"then {trial.wrong:,} of {self._count:,} vectors are wrong"
        length = "" if trial.complete else ", and its length is not the set's"
        return f"{advice(other, file, 'would fit better')}: {wrong}{length}"

    def _start(self) -> Words:
        return self._expected(0, int(np.clip(_HINTED_WORDS // self.signal.words, 1, self._count)))

    def _with_hex(self, value: int) -> str:
        return f"{value} (hex {value & self.signal.format.mask:0{self.signal.digits}x})"
