"""The title lines of a dump, and its columns."""

import csv
import functools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hwmodel.readers import roles
from hwmodel.readers.dumps.text import Piece, quoted, spaced
from hwmodel.readers.dumps.tokens import bits_of, is_number, radix_named
from hwmodel.readers.handshakes import INVERTED, Sample
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t|"
_LABEL = re.compile(
    rf"(?<![\w'])((?:(?i:{roles.EXPECTED_WORDS}) )?[A-Za-z_](?:[\w./]|\[\d+(?::\d+)?\])*)[ \t]*[=:]"
)
_RULER = re.compile(r"[-=_*+~|,;:\s]+")
_NO_VALUE = re.compile(r"-?(nan|inf(inity)?|n/?a|null|#\S+)", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_NUMBERS = re.compile(r"(\d{1,6})(?:-(\d{1,6}))?")
_BIT_PREFIX = re.compile(r"^(1?'[bhd]|st|0x(?=.))")
_LEVELS = {"true": "1", "false": "0", "h": "1", "l": "0", "1.0": "1", "0.0": "0"}
_RADIX_CELL = re.compile(r"(radix\W+)?(hex|binary|octal|(un)?signed|ascii)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column's heading, such as `dut/metric[9:0]`."""

    path: roles.Path
    """Without the bit range."""
    index: int | None = None
    """The 3 of `t[3]`."""
    span: roles.Span | None = None
    radix: str | None = None

    @property
    def name(self) -> str:
        return "/".join(self.path)

    @property
    def bits(self) -> int | None:
        return abs(self.span[0] - self.span[1]) + 1 if self.span else None


@dataclass(frozen=True)
class Choice:
    """The columns that hold a signal."""

    columns: list[int]
    radix: str | None = None
    bits: int | None = None
    """Of one number, where the heading or a bit range says so."""
    is_bit_by_bit: bool = False
    """Each column is one bit of a number, the highest first."""
    cut: tuple[int, int] | None = None
    """The highest and the lowest bit that is taken from each cell."""

    def text(self, cells: list[str], radix: int) -> str:
        picked = [cells[n].strip() for n in self.columns]
        if self.cut:
            picked = [bits_of(cell, radix_named(self.radix or radix), *self.cut) for cell in picked]
        return ("" if self.is_bit_by_bit else " ").join(picked)


class Table:
    """Finds a file's titles and columns in its first piece, and then takes one signal from every piece.

    Attributes
    ----------
    titles
        The lines above the words.
    width
        The cells in the first row of words.
    columns
        Empty unless a header or labels name them.
    has_names
        The columns' names are surely names, and not the words of a title.
    rows
        The cells of the first rows.
    """

    def __init__(self, path: Path, head: Piece) -> None:
        self.path = path
        numbered = enumerate(head.text.split("\n"), 1)
        lines = list(islice(((n, line) for n, line in numbered if spaced(line).strip()), 2 * MAX_TITLE_LINES))
        texts = [line for _, line in lines]
        first, self._labelled = _first_row(texts)
        self._first_line, row = lines[first] if lines else (1, "")
        self.titles = [line.strip() for line in texts[:first]]
        self._repeats = {line for line in texts[:first] if not _RULER.fullmatch(line)}
        # The first row may end in empty cells, and then has as many delimiters as its header.
        above = texts[first - 1] if first else ""
        shared = [mark for mark in ",;" if 0 < row.count(mark) == above.count(mark)]
        marks = (mark for mark in _DELIMITERS if mark in row.strip().rstrip(",;") or mark in shared)
        self._delimiter = next(marks, None)
        self.columns: list[Column] = []
        self.width = max(len(self._cells(line)) for line in (row, above if self._delimiter in shared else ""))
        self.has_names = self._labelled
        if self._labelled:
            labels = (_column(label) for line in texts[first:] for label in _LABEL.findall(line))
            self.columns = list(dict.fromkeys(labels))
            self.width = len(self.columns)
        elif first:
            self._read_header(texts[:first])
        self._split = self._labelled_cells if self._labelled else self._cells
        self.rows = [self._split(line) for line in texts[first:] if line not in self._repeats]
        # SignalTap writes one row of X before its first sample.
        is_signaltap = self.columns and self.columns[0].name.startswith("time unit")
        if is_signaltap and not "".join(self.rows[0][1:]).strip("X "):
            self._first_line += 1

    def choose(self, selector: str | None, signal: Signal) -> Choice | None:
        """The columns that `selector` names. Without one, those of a table that holds nothing else."""
        if selector is not None:
            return self.selected(selector, signal.words)
        if not self.has_names:
            return None
        if self.width == 1:
            return self.selected("1")
        has_expected = any(roles.is_expected(column.path) for column in self.columns)
        if not (self.columns[0].name or has_expected):  # pandas and R put an index below an empty corner
            return Choice(list(range(1, self.width)))
        if self._labelled or has_expected or any(column.radix or column.bits for column in self.columns):
            raise self.which_column(signal)
        return None

    @property
    def has_several_signals(self) -> bool:
        """By its header: `w0` and `w1` are one."""
        return len({column.name.rstrip("0123456789") for column in self.columns if column.name}) > 1

    def which_column(self, signal: Signal) -> InputError:
        names = ", ".join(dict.fromkeys(column.name for column in self.columns if column.name))
        return InputError(
            f"{self.path} has the columns {names}; "
            f"give the one that holds the {signal.name} as {self.path}:NAME"
        )

    def selected(self, selector: str, words: int = 1) -> Choice:
        """By numbers and names, and with a last bit range."""
        name, span = roles.ranged(selector) if "," not in selector else (selector, None)
        chosen = [n for part in name.split(",") for n in self._numbered(part) or self._named(part)]
        columns = [self.columns[n] if self.columns else Column(()) for n in chosen]
        first, is_indexed = columns[0], columns[0].index is not None
        if span and is_indexed:
            inside = (min(span) <= (column.index or 0) <= max(span) for column in columns)
            chosen = [n for n, keep in zip(chosen, inside, strict=True) if keep]
            if len(chosen) != max(span) - min(span) + 1:
                raise InputError(f"{self.path} has no column for every index of {selector}")
        elif span and span != first.span:
            left, right = first.span or (max(span), 0)
            high, low = (index - right if left >= right else right - index for index in span)
            if not 0 <= low <= high <= min(abs(left - right), 1 << 16):
                raise InputError(f"{self.path}: {name} has the bits [{left}:{right}], and not {selector}")
            return Choice(chosen, first.radix, high - low + 1, cut=(high, low))
        if is_indexed and len(chosen) not in (1, words):
            return Choice(chosen[::-1], "bin", len(chosen), is_bit_by_bit=True)
        return Choice(chosen, first.radix, first.bits)

    def body(self, piece: Piece) -> Piece:
        """The piece without the titles."""
        text = piece.text
        if piece.first_line < self._first_line:
            titles = self._first_line - piece.first_line
            text = "\n" * titles + text.split("\n", titles)[-1]
        if any(title in text for title in self._repeats):  # as at the top of each page
            text = "\n".join("" if line in self._repeats else line for line in text.split("\n"))
        return piece._replace(text=text)

    def empty_cell(self, piece: Piece) -> int | None:
        """The first line that has an empty cell before a word."""
        if (mark := self._delimiter) not in (",", ";"):
            return None
        found = re.search(rf"(?:^|{mark}) *{mark} *[-\w]", piece.text, re.MULTILINE)
        return piece.first_line + piece.text.count("\n", 0, found.start()) if found else None

    def samples(
        self, pieces: Iterable[Piece], data: Choice, controls: Mapping[str, str], radix: int
    ) -> Iterator[Sample]:
        """A sample for each row. Where a table shows its clock, only the rows in which it rises count."""
        flags = {role: self.selected(name.removesuffix(roles.LOW)) for role, name in controls.items()}
        last = max(n for choice in (data, *flags.values()) for n in choice.columns)

        def reader(role: str, absent: str) -> Callable[[list[str]], str]:
            if (choice := flags.get(role)) is None:
                return lambda _: absent
            # A log need not repeat every label on every line.
            blank, n = absent if self._labelled else "x", choice.columns[0]
            read = _low_level if controls[role].endswith(roles.LOW) else level
            if choice.cut or choice.columns[1:]:
                return lambda cells: read(choice.text(cells, radix)) or blank
            return lambda cells: read(cells[n]) or blank

        clock, reset, valid, ready = map(reader, roles.CONTROLS, ("", "", "1", "1"))
        was_low = False
        for piece in pieces:
            for number, line in enumerate(self.body(piece).text.split("\n"), piece.first_line):
                if not any(cells := self._split(line)):
                    continue
                if len(cells) <= last:
                    if self._delimiter is None or line.count(self._delimiter) < last:
                        raise InputError(
                            f"{self.path} is not a dump: line {number} has no column {last + 1}: "
                            f"{quoted(line)}"
                        )
                    cells += [""] * (last + 1 - len(cells))
                if "clock" in flags:
                    rises, was_low = was_low and clock(cells) == "1", clock(cells) != "1"
                    if not rises:
                        continue
                if self._labelled and not any(cells[n] for n in data.columns):
                    continue
                levels = reset(cells), valid(cells), ready(cells)
                words = (self._response(cells, data, radix, number),) if levels[1] == levels[2] == "1" else ()
                yield Sample(str(number), *levels, words)

    def _response(self, cells: list[str], data: Choice, radix: int, line: int) -> str:
        for n in data.columns:
            if not cells[n].strip():
                name = f" ({self.columns[n].name})" if self.columns else ""
                raise InputError(f"{self.path} has an empty cell on line {line}, column {n + 1}{name}")
        return data.text(cells, radix)

    def _labelled_cells(self, line: str) -> list[str]:
        _, *parts = _LABEL.split(line)
        fields = list(zip(map(_column, parts[::2]), parts[1::2], strict=True))
        return [" ".join(text for label, text in fields if label == column) for column in self.columns]

    def _cells(self, line: str) -> list[str]:
        if self._delimiter is None:
            return line.replace(";", " ").replace(",", " ").split()
        cells = line.split(self._delimiter)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def _read_header(self, titles: list[str]) -> None:
        if any(title.split()[:1] == ["delta"] for title in titles):
            # Questa's list staggers its names over lines. Each ends where its column ends.
            paths = [found for title in titles for found in re.finditer(r"\S*/\S+", title)]
            rows = [["time", "delta", *(found[0] for found in sorted(paths, key=lambda found: found.end()))]]
            self.has_names = True
        else:
            rows = [self._cells(title) for title in titles if not _RULER.fullmatch(title)]
        radixes: list[str | None] = [None] * self.width
        if rows and _is_radix_row(rows[-1]):
            radixes = [*("".join(cell.split()[-1:]) for cell in rows.pop()), *radixes]
        if not rows or len(rows[-1]) != self.width:
            self.has_names = False
            return
        # SignalTap lists each bus above the data, with its radix last.
        groups = {row[0].rstrip(" ="): row[-1].split()[0] for row in rows[:-1] if row[0].endswith("=")}
        self.columns = [
            _column(heading, radix or groups.get(heading.strip()))
            for heading, radix in zip(rows[-1], radixes, strict=False)
        ]
        # A title without delimiters may be a sentence with as many words as a row has cells.
        self.has_names |= self._delimiter is not None or self.width == 1

    def _numbered(self, part: str) -> list[int]:
        """The columns `2` or `2-5`."""
        if not (numbers := _NUMBERS.fullmatch(part.strip())):
            return []
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if not all(1 <= number <= self.width for number in (first, last)):
            raise InputError(f"{self.path} has the columns 1 to {self.width}, and not {part}")
        step = 1 if first <= last else -1
        return list(range(first - 1, last - 1 + step, step))

    def _named(self, part: str) -> list[int]:
        """The column of that name, or those of its words or bits: t[0], t[1] or t0, t1 and so on."""
        wanted, columns = _column(part), self.columns
        if not columns:
            raise InputError(f"{self.path} has no header that names its columns; give a number for {part!r}")
        for each in columns, [as_element(column) for column in columns]:
            paths = roles.matching(wanted.name, [column.path for column in each]) or [wanted.path[-1:]]
            found = [n for n, column in enumerate(each) if column.path in paths]
            found = [n for n in found if wanted.index in (None, each[n].index)]
            found = [n for n in found if each[n].index is None] or found  # prefer a bus to its single bits
            if len({each[n].index for n in found}) < len(found):
                numbers = " and ".join(str(n + 1) for n in found)
                raise InputError(
                    f"{self.path}: the columns {numbers} are called {part}; give one by its number"
                )
            if found:
                return [n for _, n in sorted((each[n].index or 0, n) for n in found)]
        known = dict.fromkeys(column.path[-1] for column in columns if column.path)
        raise InputError(f"{self.path} has no column {part!r}; {suggestion(wanted.name, known)}")


def as_element(column: Column) -> Column:
    """`t3` or `t_3` as `t[3]`."""
    if column.index is None and column.path and (found := re.fullmatch(r"(.*?\D)_?(\d+)", column.path[-1])):
        return Column((*column.path[:-1], found[1]), int(found[2]), column.span, column.radix)
    return column


@functools.lru_cache(256)
def level(cell: str) -> str:
    """The 1 of 1'b1, '1', St1 or true."""
    text = _BIT_PREFIX.sub("", "".join(_tokens(cell)[:1]).lower()).strip("'\"")
    return _LEVELS.get(text, text.lstrip("0") or text[:1])


def _low_level(cell: str) -> str:
    return INVERTED.get(text := level(cell), text)


@functools.lru_cache(1024)
def _column(heading: str, radix: str | None = None) -> Column:
    text = re.sub(rf"^({roles.EXPECTED_WORDS}) ", r"\1/", heading.strip().strip("'\""), flags=re.IGNORECASE)
    name, span = roles.ranged(text)
    try:
        radix_named(radix or "")
    except InputError:
        radix = None
    if span and text[len(name) :].strip(" [()]").isdigit():
        return Column(roles.split(name), span[0], None, radix)
    return Column(roles.split(name), None, span, radix)


def _is_radix_row(cells: list[str]) -> bool:
    """As Vivado's ILA writes below its header: Radix - UNSIGNED, UNSIGNED, HEX."""
    found = [_RADIX_CELL.fullmatch(cell.strip()) for cell in cells]
    return any(each and each[1] for each in found) or (len(cells) > 2 and all(found[1:]))


def _first_row(lines: list[str]) -> tuple[int, bool]:
    """Which line is the first that holds words, and whether the words have labels, as in `metric=0eb`."""
    for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        indented = lines[-1].startswith("\t")  # otherwise a tab at the start marks an empty cell
        if not _is_title(line if indented else line.replace("\t", ","), after_title=index > 0):
            return index, False
    labelled = [_is_labelled(line) for line in lines]
    if sum(labelled) > len(lines) / 2:
        return labelled.index(True), True
    # Every row has text in it, so the rows are the lines of the most common shape.
    shapes = [tuple(map(is_number, _tokens(line))) for line in lines]
    shape, count = max(Counter(filter(any, shapes)).items(), key=lambda item: item[1], default=((), 0))
    return shapes.index(shape) if count > 1 else 0, False


def _is_labelled(line: str) -> bool:
    return any(is_number(token) for text in _LABEL.split(line)[2::2] for token in _tokens(text)[:1])


def _is_title(line: str, after_title: bool) -> bool:
    if _RULER.fullmatch(line):  # but VHDL writes a word that nothing drives as ---
        return after_title or bool(line.strip("- \t,;"))
    tokens = _tokens(line)
    text = [token for token in tokens if not is_number(token)]
    # pandas numbers its columns, after the name of its index or an empty corner.
    if _counts_from_zero(tokens[1:] if tokens[0] in text else tokens if line[0] in ",;" else []):
        return True
    if not text or _DATE.match(tokens[0]):
        return bool(text)
    # A row with a mistake in it must be refused, and not skipped.
    if any(map(_NO_VALUE.fullmatch, text)):
        return False
    if tokens[0][0] in "0123456789+-@" and not _RULER.fullmatch(tokens[0]):
        return len(text) > len(tokens) / 2 and any(token[0].isalpha() for token in text)
    return len(text) >= len(tokens) / 4


def _counts_from_zero(tokens: list[str]) -> bool:
    """Whether they are 0, 1, 2 and so on."""
    with suppress(ValueError):
        return bool(tokens) and [float(token.strip('"')) for token in tokens] == list(range(len(tokens)))
    return False


def _tokens(line: str) -> list[str]:
    return spaced(line[:4096]).split()
