"""One line of delimited text: its cells, and the numbers in them as many programs spell them."""

import csv
import re
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Dialect:
    """How a file parts its cells. A space stands for any run of white space."""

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
"""In the order in which they are tried: a comma parts cells only where nothing else does."""


class DecimalMarks:
    """Watches a table for a point or a comma that may be grouping thousands."""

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

    def doubt(self) -> tuple[int, str] | None:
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
