"""A table of numbers as text, with any titles, headers and row labels around it."""

import csv
import logging
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays.array import Box, FileError, PinnedFile, RawArray, RawLayout, Storage, Variable
from hwmodel.support.text import open_text

_UNSIGNED = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_POINTED = _UNSIGNED.replace("[.,]", r"\.")
_UNIT = r"\*?(?:im|[ij])"
_FLAGS = re.ASCII | re.IGNORECASE

_NUMBER = re.compile(rf"([+-]?{_UNSIGNED})(?:([+-]{_UNSIGNED}){_UNIT})?|([+-]?{_UNSIGNED}){_UNIT}", _FLAGS)
_PAIR = re.compile(rf"\( *([+-]?{_POINTED}) *, *([+-]?{_POINTED}) *\)", _FLAGS)  # C++, Fortran and Octave
_PAIR_START = re.compile(r"\([^(),]*+,")
_SPACED_SIGN = re.compile(r"(?<=[\w.]) *([+-]) +(?=[\w.+-])")
_DETACHED_PART = re.compile(rf"(?<=[\d.]) +(?=[+-]{_UNSIGNED}{_UNIT}\b)", _FLAGS)
_PYTHONIC = re.compile(r"[0-9.e+-]+(?:(?<=\d)[ij])?|\([0-9.e+-]+(?<=\d)[ij]\)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_TO_PYTHON = str.maketrans(",dD", ".ee")

MAX_TEXT_BYTES = 1 << 30
MAX_LINE_CHARACTERS = 1 << 24
MAX_TITLE_LINES = 100
PARSED_TYPE = np.dtype(np.complex128)
FORMATS = "MATLAB (v5 to v7.3), HDF5, .npy, .npz or delimited text"

_COMMENT = re.compile(r"#(?![A-Z/]+[!?0]|N/A)|%|//")  # but not a spreadsheet's #DIV/0! or #N/A
_SCALE_FACTOR = re.compile(r"\s*\d[\d.]*e[+-]\d+\s*\*\s*")  # MATLAB prints it above a matrix
_SMALL_WORDS = {"and", "at", "by", "each", "for", "from", "in", "is", "of", "on", "per", "the", "with"}
_BLANK = re.compile(r"[\s,;|\"\x1a\ufeff]*")

Line = tuple[int, str]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dialect:
    """The separator between cells. A space stands for any run of white space."""

    separator: str

    def cells(self, line: str) -> list[str]:
        """The cells of a line, trimmed, without the empty ones at its end."""
        line = _tidy(line)
        if self.separator == " ":
            line = " ".join(line.split())
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


DIALECTS = tuple(map(Dialect, ";\t|, "))
"""In the order in which they are tried: a comma is the separator only if no other one works."""


def text_entries(path: Path) -> Iterator[Variable]:
    table = _Table(path)
    storage = Storage(PinnedFile(path), table.unpack)
    shape = storage.size // (PARSED_TYPE.itemsize * table.width), table.width
    dtype = PARSED_TYPE if table.is_complex else np.dtype(np.float64)
    yield TextArray(path, "", shape, dtype, storage, RawLayout(0, shape, PARSED_TYPE), table.header)


def numbered_lines(path: Path) -> Iterator[Line]:
    """The lines of a text file that is within the limits."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise FileError(
            f"{path}: {size:,} bytes is too large for text: the limit is {MAX_TEXT_BYTES >> 30} GiB. "
            "Save it as .npy or HDF5"
        )
    with open_text(path) as stream:
        for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_CHARACTERS + 1), ""), start=1):
            if "\0" in line:
                raise FileError(f"{path}: line {number} has NUL bytes, so it is not text. Expected {FORMATS}")
            if len(line) > MAX_LINE_CHARACTERS:
                limit = f"{MAX_LINE_CHARACTERS:,} characters"
                raise FileError(f"{path}: line {number} is too long: the limit is {limit}")
            yield number, line


@dataclass(frozen=True)
class TextArray(RawArray):
    """Numbers that were parsed into a storage as `PARSED_TYPE`."""

    column_names: tuple[str, ...] = ()

    @property
    def is_text(self) -> bool:
        return True

    @property
    def header(self) -> tuple[str, ...]:
        return self.column_names

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        stored = np.empty(values.shape, PARSED_TYPE)
        super().read_into(stored, box)
        values[...] = stored if self.dtype.kind == "c" else stored.real


class _Table:
    """Finds the separator, the titles and the width from the first rows, and checks all rows by them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_complex = False
        head = list(islice(self._lines(path), MAX_TITLE_LINES + 2))
        first, self._dialect = self._find_numbers(head)
        rows = [self._dialect.cells(line) for _, line in head]
        if _has_numbered_header(rows[first:]):
            first += 1
        # Row labels are words, or stand below an empty corner as pandas and R write them.
        self._has_empty_corner = (
            first > 0 and len(rows[first - 1]) == len(rows[first]) and not rows[first - 1][0]
        )
        self._label_columns = int(self._has_empty_corner or parse_number(rows[first][0]) is None)
        self._first_cell = rows[first][0]
        self._first_line, self.width = head[first][0], len(rows[first]) - self._label_columns
        self._titles = {_without_digits(line) for _, line in head[:first]}
        for (number, _), cells in zip(head[:first], rows, strict=False):
            if _is_faulty_row(cells[self._label_columns :], self.width):
                self._numbers(number, cells)
        self.header = self._find_header(path)
        if first:
            logger.info("%s: the numbers start on line %d, below a title or header", path, self._first_line)
        for number, line in head[:first]:
            if _SCALE_FACTOR.fullmatch(line):
                logger.warning(
                    "%s may be misread: the scale factor on line %d is not applied. Use MATLAB's save",
                    *(path, number),
                )

    def unpack(self, path: Path) -> Iterator[bytes]:
        """Each row as complex doubles."""
        marks = DecimalMarks(self._dialect)
        for number, line in self._lines(path):
            if number < self._first_line or (self._titles and _without_digits(line) in self._titles):
                continue
            cells = self._dialect.cells(line)
            row = np.array(self._numbers(number, cells), np.complex128)
            if len(row) != self.width:
                raise self._error(
                    number, f"has {len(row)} values, but line {self._first_line} has {self.width}"
                )
            if self._label_columns and not self._has_empty_corner and parse_number(cells[0]) is not None:
                raise self._not_a_number(self._first_line, 0, self._first_cell)  # the first row had a typo
            marks.see(number, cells[self._label_columns :])
            self.is_complex = self.is_complex or bool(row.imag.any())
            yield row.tobytes()
        if ambiguity := marks.ambiguity():
            raise self._error(*ambiguity)

    def _lines(self, path: Path) -> Iterator[Line]:
        """The numbered lines that are neither blank nor comments."""
        for number, line in numbered_lines(path):
            if not _BLANK.fullmatch(line) and not _COMMENT.match(line.lstrip()):
                yield number, line

    def _find_header(self, path: Path) -> tuple[str, ...]:
        """Column names, from earlier lines with a cell for each column. NumPy writes them as a comment."""
        rows = []
        for _, line in deque(islice(numbered_lines(path), self._first_line - 1), MAX_TITLE_LINES):
            for dialect in (self._dialect, *DIALECTS):
                names = dialect.cells(line.lstrip("#%/ "))
                if len(names) in (self.width, self.width + self._label_columns) and not _is_sentence(names):
                    rows.append(names[-self.width :])
                    break
        return tuple(" ".join(names).strip() for names in zip(*rows, strict=True))

    def _find_numbers(self, head: list[Line]) -> tuple[int, Dialect]:
        """The first row of numbers, and the dialect under which it is one."""
        for index, (_, line) in enumerate(head[: MAX_TITLE_LINES + 1]):
            for dialect in DIALECTS:
                cells = dialect.cells(line)
                if (len(cells) > 1 or dialect is DIALECTS[-1]) and _is_data(
                    cells, dialect, head[index + 1 :]
                ):
                    return index, dialect
        for number, line in head[-1:]:  # if several of its cells are numbers, name the one that is not
            for cells in (dialect.cells(line) for dialect in DIALECTS):
                numbers = list(map(parse_number, cells))
                if _is_faulty_row(cells, len(cells)) or 0 < numbers.count(None) < len(cells) - 2:
                    column = numbers.index(None)
                    raise self._not_a_number(number, column, cells[column])
        raise FileError(f"{self._path}: found no row of numbers. Expected {FORMATS}")

    def _numbers(self, number: int, cells: list[str]) -> list[complex | None]:
        numbers = list(map(parse_number, cells[self._label_columns :]))
        if None in numbers:
            column = self._label_columns + numbers.index(None)
            raise self._not_a_number(number, column, cells[column])
        return numbers

    def _not_a_number(self, number: int, column: int, cell: str) -> FileError:
        found = quoted(cell) if cell else "nothing"
        return self._error(number, f"has {found} in column {column + 1}; expected a number such as 1.5-2i")

    def _error(self, number: int, problem: str) -> FileError:
        return FileError(f"{self._path}: line {number} {problem}")


def _is_data(cells: list[str], dialect: Dialect, later: list[Line]) -> bool:
    """Whether the cells are all numbers, or this line and the next both have a label and then numbers."""
    if not cells or None in map(parse_number, cells[1:]):
        return False
    if parse_number(cells[0]) is not None or (not cells[0] and len(cells) > 2):
        return True
    below = dialect.cells(later[0][1]) if later else []
    return len(below) == len(cells) > 2 and all(map(_is_label, (cells[0], below[0])))


def _is_sentence(cells: list[str]) -> bool:
    """Whether this is a title, such as "Measured at time 12:00", that has a word for each column."""
    return any(cell.lower() in _SMALL_WORDS for cell in cells)


def _is_label(cell: str) -> bool:
    return cell[:1].isalpha() and parse_number(cell) is None


def _is_faulty_row(cells: list[str], width: int) -> bool:
    """Whether a line above the table is a row with a mistake in it. Skipping it would lose data."""
    numbers = sum(parse_number(cell) is not None for cell in cells)
    return numbers < len(cells) and 2 * numbers >= max(width, len(cells)) + (len(cells) != width)


def _has_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is pandas' default header, 0, 1, 2, … Above whole numbers it may be data."""
    corner = not rows[0][0]
    header = rows[0][corner:]
    if len(rows) < 2 or header != list(map(str, range(len(header)))):
        return False
    return corner or (len(header) > 2 and not all(cell.lstrip("+-").isdigit() for cell in rows[1]))


def _without_digits(line: str) -> str:
    """A title without its digits, so that "Channel 2" is known as a repeat of "Channel 1"."""
    line = line.strip()
    return re.sub(r"\d+", "", line) if line.lstrip('"')[:1].isalpha() else line


class DecimalMarks:
    """Looks through a table for a point or a comma that may be a thousands separator."""

    def __init__(self, dialect: Dialect) -> None:
        self._grouping_marks = ".," if dialect.separator == ";" else ","
        self._first: dict[str, tuple[int, str]] = {}
        self._saw_fraction = self._saw_whole_number = False

    def see(self, number: int, cells: list[str]) -> None:
        row = "".join(cells)
        for mark in ".,":
            if mark not in self._first and mark in row:
                self._first[mark] = number, next(cell for cell in cells if mark in cell)
        if not self._saw_fraction:
            marked = [cell for cell in cells if "." in cell or "," in cell]
            self._saw_fraction = not all(map(_GROUPED.fullmatch, marked))
            self._saw_whole_number |= len(marked) < len(cells)

    def ambiguity(self) -> tuple[int, str] | None:
        """The line and the problem, if the rows seen can be read in two ways."""
        if len(self._first) > 1:
            (line, one), (number, other) = self._first.values()
            return number, f"has {quoted(other)} but line {line} has {quoted(one)}; use one decimal mark"
        for mark, (number, cell) in self._first.items():
            if mark in self._grouping_marks and self._saw_whole_number and not self._saw_fraction:
                return number, (
                    f"has {quoted(cell)} among whole numbers, which may be thousands or a fraction; "
                    "drop the mark or add a fourth decimal"
                )
        return None


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def parse_number(cell: str) -> complex | None:
    """The number in a cell, with a decimal point or a decimal comma, or None if it holds anything else."""
    if _PYTHONIC.fullmatch(cell):  # the usual spellings, several times faster
        try:
            return complex(cell.replace("i", "j"))
        except ValueError:
            return None
    bracketed = cell.startswith("(") and cell.endswith(")")
    if not (match := _NUMBER.fullmatch(cell[1:-1].strip() if bracketed else cell)):
        return None
    real, imaginary = match[1], match[2] or match[3]
    if bracketed and not imaginary:  # a spreadsheet may mean a negative number
        return None
    return complex(_real(real), _real(imaginary))


def _real(text: str | None) -> float:
    try:
        return float(text or 0)
    except ValueError:
        return float(str(text).translate(_TO_PYTHON))


def _tidy(line: str) -> str:
    """Spell each complex number without a space or a separator inside it."""
    line = line.rstrip("\n")
    if not line.isascii() or "\x1a" in line:
        line = line.translate(_LOOKALIKES)
    if "(" in line and _PAIR_START.search(line):
        line = _PAIR.sub(r"\1+\2j", line)
    if "+ " in line or "- " in line:
        line = _SPACED_SIGN.sub(r"\1", line)
    if " +" in line or " -" in line:
        line = _DETACHED_PART.sub("", line)
    return line.replace("+-", "-").replace("++", "+")
