"""The title lines of a dump, and its columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hwmodel.readers.dumps.text import Piece, quoted, spaced
from hwmodel.readers.dumps.tokens import is_number, radix_named
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t|"
_LABEL = re.compile(r"(?<![\w'])([A-Za-z_](?:[\w./]|\[\d+(?::\d+)?\])*)[ \t]*[=:]")
_BITS = re.compile(r"\s*[\[(](\d+)(?:(?::|\.\.| downto )(\d+))?[\])]$")
_RULER = re.compile(r"[-=_*+~|,;:\s]+")
_NO_VALUE = re.compile(r"-?(nan|inf(inity)?|n/?a|null|#\S+)", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_NUMBERS = re.compile(r"(\d{1,6})(?:-(\d{1,6}))?")
_CLOCK = re.compile(r"(\w+_)?a?(clk|clock)(_i)?")
_BIT_PREFIX = re.compile(r"^(1'[bhd]|st|0x(?=.))")
_RADIX_CELL = re.compile(r"(radix\W+)?(hex|binary|octal|(un)?signed|ascii)", re.IGNORECASE)
_INPUT_SIDE = re.compile(r"(s|in|i|input)(\d*_|$)")
_EXPECTED = re.compile(r"(^|_)(exp|expect|expected|ref|reference|gold|golden|model|want|wanted)(_|\d*$)")
_RESPONSES = re.compile(r"(\w+_)?(?:(?P<metric>metric)|(?P<perturbation>perturbation|t_?\d+))")


@dataclass(frozen=True)
class Column:
    """A column's heading, such as `dut/metric[9:0]`."""

    name: str
    """Without the hierarchy and the bit range, in lower case."""
    index: int | None = None
    """The 3 of `t[3]`."""
    bits: int | None = None
    """The 10 of `metric[9:0]`."""
    radix: str | None = None

    @property
    def is_expected(self) -> bool:
        """Whether its name says that it holds expected values. They would pass whatever the hardware did."""
        return bool(_EXPECTED.search(self.name))


@dataclass(frozen=True)
class Choice:
    """The columns that hold a signal."""

    columns: list[int]
    radix: str | None = None
    packed: bool = False
    bits: bool = False
    """Each column is one bit of a number, the highest first."""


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
    """

    def __init__(self, path: Path, head: Piece) -> None:
        self._path = path
        numbered = enumerate(head.text.split("\n"), 1)
        lines = list(islice(((n, line) for n, line in numbered if spaced(line).strip()), 2 * MAX_TITLE_LINES))
        texts = [line for _, line in lines]
        first, self._labelled = _first_row(texts)
        self._first_line, row = lines[first] if lines else (1, "")
        self.titles = [line.strip() for line in texts[:first]]
        self._repeats = {line for line in texts[:first] if not _RULER.fullmatch(line)}
        self._delimiter = next((mark for mark in _DELIMITERS if mark in row.strip().rstrip(",;")), None)
        self.columns: list[Column] = []
        self.width = len(self._cells(row))
        self._has_header, self._clock_was_low = False, False
        if self._labelled:
            labels = (_column(label) for line in texts[first:] for label in _LABEL.findall(line))
            self.columns = list(dict.fromkeys(labels))
            self.width = len(self.columns)
        elif first:
            self._read_header(texts[:first])
        self._clocks = self._clock_columns([self._cells(line) for line in texts[first:]])

    def choose(self, selector: str | None, signal: Signal) -> Choice | None:
        """The columns that `selector` names, or that the header gives `signal`. None for whole lines."""
        names = [column.name for column in self.columns]
        if selector is not None:
            return self._chosen(self._selected(selector), signal)
        if not (self._has_header or self._labelled):
            return None
        actual = [column.name for column in self.columns if not column.is_expected]
        own = {name for name in actual if name == signal.name or name.endswith(f"_{signal.name}")}
        if len(own) == 1:
            return self._chosen(self._named(own.pop()), signal)
        if signal.name == "perturbation" and len(numbered := self._numbered("t")) == signal.words:
            return self._chosen(numbered, signal)
        held = {found.lastgroup for name in actual if (found := _RESPONSES.fullmatch(name))}
        if signal.name in _RESPONSES.groupindex and held and signal.name not in held:
            raise InputError(
                f"{self._path} has no column called {signal.name}, only {', '.join(filter(None, names))}; "
                f"dump the {signal.name} too, or give its column as {self._path}:NAME"
            )
        if self.width == 1:
            return self._chosen([0], signal)
        has_expected = len(actual) < len(names)
        if not names[0] and not has_expected:  # pandas and R put each row's index below an empty corner
            return Choice(list(range(1, self.width)))
        if self._labelled or has_expected or any(column.radix or column.bits for column in self.columns):
            raise InputError(
                f"{self._path} has the columns {', '.join(dict.fromkeys(names))}; "
                f"give the one that holds the {signal.name} as {self._path}:NAME"
            )
        return None

    def handshake(self) -> list[int]:
        """The columns that must all be 1 in a row that holds a response: valid, and then ready."""
        names = [column.name for column in self.columns]
        valid = [name for name in names if re.search(r"(valid|vld)(_o|_out)?$", name)]
        valid = [name for name in valid if not _INPUT_SIDE.match(name)]
        if len(set(valid)) != 1:
            return []
        prefix = re.sub(r"(valid|vld).*", "", valid[0])
        ready = [n for n, name in enumerate(names) if re.fullmatch(f"{re.escape(prefix)}(ready|rdy).*", name)]
        return [names.index(valid[0]), *ready[:1]]

    def words(self, piece: Piece, choice: Choice | None) -> Piece:
        """The piece with nothing left in it but words and addresses."""
        text = piece.text
        if piece.first_line < self._first_line:
            titles = self._first_line - piece.first_line
            text = "\n" * titles + text.split("\n", titles)[-1]
        if any(title in text for title in self._repeats):  # as at the top of each page
            text = "\n".join("" if line in self._repeats else line for line in text.split("\n"))
        if choice is not None:
            lines = text.split("\n")
            picked = self._by_label(lines, choice) if self._labelled else self._by_place(lines, choice, piece)
            text = "\n".join(picked)
        return piece._replace(text=spaced(text))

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
            self._has_header = True
        else:
            rows = [self._cells(title) for title in titles if not _RULER.fullmatch(title)]
        radixes: list[str | None] = [None] * self.width
        if rows and _is_radix_row(rows[-1]):
            radixes = [*("".join(cell.split()[-1:]) for cell in rows.pop()), *radixes]
        if not rows or len(rows[-1]) != self.width:
            self._has_header = False
            return
        # SignalTap lists each bus above the data, with its radix last.
        groups = {row[0].rstrip(" ="): row[-1].split()[0] for row in rows[:-1] if row[0].endswith("=")}
        self.columns = [
            _column(heading, radix or groups.get(heading.strip()))
            for heading, radix in zip(rows[-1], radixes, strict=False)
        ]
        # A title without delimiters may be a sentence with as many words as a row has cells.
        self._has_header |= self._delimiter is not None or self.width == 1

    def _clock_columns(self, rows: list[list[str]]) -> list[int]:
        """The first column with a clock's name whose values are 0 and 1. Others count cycles or stay 1."""
        for n, column in enumerate(self.columns):
            levels = {_level(row[n]) for row in rows if n < len(row)} - {"x"}
            if _CLOCK.fullmatch(column.name) and levels == {"0", "1"} and len(rows) > 2:
                return [n]
        return []

    def _selected(self, selector: str) -> list[int]:
        columns: list[int] = []
        for part in selector.split(","):
            if not (numbers := _NUMBERS.fullmatch(part.strip())):
                columns += self._named(part)
                continue
            first, last = int(numbers[1]), int(numbers[2] or numbers[1])
            if not all(1 <= number <= self.width for number in (first, last)):
                raise InputError(f"{self._path} has the columns 1 to {self.width}, and not {part}")
            step = 1 if first <= last else -1
            columns += range(first - 1, last - 1 + step, step)
        return columns

    def _named(self, name: str) -> list[int]:
        wanted, columns = _column(name), self.columns
        if not columns:
            raise InputError(f"{self._path} has no header that names its columns; give a number for {name!r}")
        found = [n for n, column in enumerate(columns) if column.name == wanted.name]
        found = [n for n in found if wanted.index in (None, columns[n].index)]
        if not found and wanted.index is None and (numbered := self._numbered(wanted.name)):
            return numbered
        if not found:
            known = dict.fromkeys(column.name for column in columns if column.name)
            raise InputError(f"{self._path} has no column {name!r}; {suggestion(wanted.name, known)}")
        found = [n for n in found if columns[n].index is None] or found  # prefer a bus to its single bits
        if len({columns[n].index for n in found}) < len(found):
            numbers = " and ".join(str(n + 1) for n in found)
            raise InputError(f"{self._path}: the columns {numbers} are called {name}; give one by its number")
        return sorted(found, key=lambda n: columns[n].index or 0)

    def _numbered(self, stem: str) -> list[int]:
        """The columns t0, t1 and so on, or t_0 or t[0], in the order of their numbers."""
        names = (f"{column.name}{'' if column.index is None else column.index}" for column in self.columns)
        found = (re.fullmatch(rf"{re.escape(stem)}_?(\d+)", name) for name in names)
        return [n for _, n in sorted((int(match[1]), n) for n, match in enumerate(found) if match)]

    def _chosen(self, chosen: list[int], signal: Signal) -> Choice:
        if not self.columns:
            return Choice(chosen)
        first, port = self.columns[chosen[0]], signal.words * signal.format.width
        if first.index is not None and len(chosen) not in (1, signal.words):
            return Choice(chosen[::-1], "bin", packed=len(chosen) == port, bits=True)
        return Choice(chosen, first.radix, packed=first.bits == port)

    def _by_place(self, lines: list[str], choice: Choice, piece: Piece) -> Iterator[str]:
        handshake, glue = self.handshake(), "" if choice.bits else " "
        clocks = self._clocks
        for number, line in enumerate(lines, piece.first_line):
            if not (cells := self._cells(line)):
                yield ""
                continue
            if len(cells) <= (last := max(choice.columns + handshake + clocks)):
                raise InputError(
                    f"{self._path} is not a dump: line {number} has no column {last + 1}: {quoted(line)}"
                )
            taken = all(_is_high(cells[n]) for n in handshake)
            for n in clocks:  # a table that shows the clock has two rows or more for each cycle
                taken &= self._clock_was_low and _is_high(cells[n])
                self._clock_was_low = not _is_high(cells[n])
            yield glue.join([cells[n].strip() for n in choice.columns]) if taken else ""

    def _by_label(self, lines: list[str], choice: Choice) -> Iterator[str]:
        wanted, glue = [self.columns[n] for n in choice.columns], "" if choice.bits else " "
        handshake = [self.columns[n] for n in self.handshake()]
        for line in lines:
            _, *parts = _LABEL.split(line)
            fields = list(zip(map(_column, parts[::2]), parts[1::2], strict=True))
            if not all(_is_high("".join(_tokens(text)[:1])) for label, text in fields if label in handshake):
                fields = []
            yield glue.join(text.strip() for column in wanted for label, text in fields if label == column)


def _column(heading: str, radix: str | None = None) -> Column:
    text, index, bits = heading.strip().strip("'\"").lower(), None, None
    if found := _BITS.search(text):
        text = text[: found.start()]
        if found[2] is None:
            index = int(found[1])
        else:
            bits = abs(int(found[1]) - int(found[2])) + 1
    try:
        radix_named(radix or "")
    except ValueError:
        radix = None
    return Column(re.split(r"[/.|]", text)[-1], index, bits, radix)


def _is_radix_row(cells: list[str]) -> bool:
    """As Vivado's ILA writes below its header: Radix - UNSIGNED, UNSIGNED, HEX."""
    found = [_RADIX_CELL.fullmatch(cell.strip()) for cell in cells]
    return any(each and each[1] for each in found) or (len(cells) > 2 and all(found[1:]))


def _level(cell: str) -> str:
    """The 1 of 1'b1, '1' or St1."""
    return _BIT_PREFIX.sub("", cell.strip(" '\"").lower())


def _is_high(cell: str) -> bool:
    return _level(cell) in ("1", "true")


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
