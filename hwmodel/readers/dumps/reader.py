"""From a dump's file to its words.

A dump has few different tokens, so each is parsed once and then looked up. A word that is missing,
unknown or too wide is stored as a code below every value, and so equals no expected word.
"""

import logging
import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from hwmodel.fixed import narrowest_dtype
from hwmodel.readers.dumps.store import Addresses, Codes, Store, is_address
from hwmodel.readers.dumps.table import Choice, Table
from hwmodel.readers.dumps.text import Piece, pieces, quoted
from hwmodel.readers.dumps.tokens import RADIXES, Fault, Layout, NoWordError, Spelling, is_real, radix_named
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError

_ADDRESS, _FIRST_FAULT = 1, 2
"""Offsets from the code of a missing word."""
_MOST_FAULTS = 4096
_MOST_REMEMBERED = 1 << 16

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dump:
    """The words of a file, by address."""

    signal: Signal
    radix: int
    layout: Layout
    notes: list[str]
    """What the reader decided by itself, for the user to see."""
    only_comments: bool
    stray: int
    """Words that have no place: their address is taken, or far past the end."""
    has_unknown_words: bool
    _store: Store
    _faults: list[Fault]
    _patterns: bool
    """Its decimals are bit patterns, as %d of an unsigned variable prints them."""

    @property
    def size(self) -> int:
        """Its words, with the gaps between addresses."""
        return self._store.size

    @property
    def missing(self) -> int:
        """The code at an address that the file skips, or past its end."""
        return self._store.empty

    @property
    def words(self) -> Codes:
        """All its words at once."""
        return self.vectors(0, -(-self.size // self.signal.words)).ravel()[: self.size]

    @property
    def has_wide_words(self) -> bool:
        """Whether a word of it does not fit the signal's format."""
        return any(not fault.unknown for fault in self._faults[2:])

    def vectors(self, first: int, count: int) -> Codes:
        """(count, words)."""
        words, format = self.signal.words, self.signal.format
        if self.layout is Layout.TRANSPOSED:
            codes, row = np.full((count, words), self.missing, self._store.dtype), self.size // words
            held = max(min(count, row - first), 0)
            for word in range(words):
                codes[:held, word] = self._store.read(word * row + first, held)
        else:
            codes = self._store.read(first * words, count * words).reshape(count, words)
        if self._patterns:
            codes[codes > format.max_word] -= 1 << format.width
        return codes

    def extra(self, count: int) -> int:
        """How many words it has besides those of `count` vectors."""
        beyond = self._store.blocks(count * self.signal.words)
        return self.stray + sum(int((block != self.missing).sum()) for block in beyond)

    def fault(self, code: int) -> Fault | None:
        """What a code stands for, if it is neither a value nor missing."""
        index = code - self.missing - _FIRST_FAULT
        return self._faults[index] if 0 <= index < len(self._faults) else None


@dataclass(frozen=True)
class DumpFile:
    """A file, and how to read it.

    Attributes
    ----------
    columns
        The COLUMN of `FILE:COLUMN`.
    radix
        For a file whose header gives none. By default hex, or dec for a `.csv`.
    label
        What messages call it, if not by its path.
    """

    path: Path
    columns: str | None = None
    radix: str | None = None
    layout: Layout = Layout.WORDS
    label: str | None = None

    @classmethod
    def of(
        cls, source: str | os.PathLike[str], radix: str | int | None, packed: bool, layout: str | None = None
    ) -> Self:
        """From `FILE` or `FILE:COLUMN` and the options of a command. A real file of that name comes first."""
        if radix is not None:
            radix_named(radix)
        name = (layout or (Layout.PACKED if packed else Layout.WORDS)).strip().lower()
        if name not in list(Layout):
            raise InputError(f"--layout must be {', '.join(Layout)}, got {layout!r}")
        if packed and not Layout(name).packs:
            raise InputError(f"--packed contradicts --layout {name}; give one of them")
        text = os.fspath(source)
        # The column may have a colon too, as metric[9:0] has, and so may a path on Windows.
        splits = [(text[:place], text[place + 1 :]) for place, mark in enumerate(text) if mark == ":"]
        found = (split for split in reversed(splits) if os.path.isfile(split[0]))  # noqa: PTH113
        file, columns = (text, None) if os.path.exists(text) else next(found, (text, None))  # noqa: PTH110
        return cls(Path(file), columns, None if radix is None else str(radix), Layout(name))

    def __str__(self) -> str:
        return self.label or (str(self.path) if self.columns is None else f"{self.path}:{self.columns}")

    def table(self) -> Table:
        with closing(pieces(self.path)) as text:
            return Table(self.path, next(text))

    def read(self, signal: Signal, most_tokens: int = 0) -> Dump:
        """The words of `signal`, or with `most_tokens` only the start. A `ValueError` if it is no dump."""
        start_only = most_tokens and self.layout is not Layout.TRANSPOSED
        with closing(pieces(self.path)) as rest:
            head = next(rest)
            table = Table(self.path, head)
            choice = table.choose(self.columns, signal)
            words = (table.words(piece, choice) for piece in chain([head], () if start_only else rest))
            first = next(words)
            if start_only:
                most = max(most_tokens, 4 * signal.words)
                first = first._replace(text=" ".join(first.text.split(maxsplit=most)[:most]))
            sample = [token for token in first.text.split(maxsplit=1000)[:1000] if not is_address(token)]
            spelling = self._spelling(signal, head, choice).learnt_from(sample)
            layout = Layout.PACKED if choice and choice.packed else self.layout
            reader = _Reader(signal, spelling, layout, _radix(head.radixes.get("address")))
            for piece in chain([first], words):
                reader.add(self.path, piece)

        store, stray = reader.addresses.place(reader.store, reader.item)
        if layout is Layout.TRANSPOSED and store.size % signal.words:
            raise InputError(f"{self} has {store.size:,} words, which are not {signal.words} equal rows")
        patterns = spelling.radix == 10 and not reader.has_minus
        notes, only_comments = self._notes(table, choice), head.had_comments and not store.size
        found = notes, only_comments, stray, reader.has_unknown
        return Dump(signal, spelling.radix, layout, *found, store, reader.faults, patterns)

    def _spelling(self, signal: Signal, head: Piece, choice: Choice | None) -> Spelling:
        own = (choice.radix if choice else None) or head.radixes.get("data")
        if own is not None and (radix := _radix(own)):
            # Questa and Quartus have both a decimal and an unsigned radix, and the first is signed.
            return Spelling(signal.format, radix, signed=radix == 10 and own[0].lower() != "u")
        name = self.radix or ("dec" if self.path.suffix.lower() == ".csv" else "hex")
        return Spelling(signal.format, radix_named(name), signed=name.strip().lower().startswith("si"))

    def _notes(self, table: Table, choice: Choice | None) -> list[str]:
        notes, names = [], [column.name for column in table.columns]
        if choice and names and table.width > 1:
            if self.columns is None:
                name = names[choice.columns[0]]
                notes.append(f"read the column {name}" if names[0] else "skipped the header and the index")
            if handshake := [names[n] for n in table.handshake()]:
                verb = "are" if handshake[1:] else "is"
                notes.append(f"read the rows in which {' and '.join(handshake)} {verb} 1")
        elif titles := table.titles:
            lines = f"{len(titles)} title lines, from" if titles[1:] else "the title"
            notes.append(f"skipped {lines} {quoted(titles[0])}")
        return [f"{self.path}: {note}" for note in notes]


def read_dump(path: Path, signal: Signal, radix: int | None = None, packed: bool = False) -> Dump:
    """Read `FILE` or `FILE:COLUMN`, and log the reader's notes."""
    dump = DumpFile.of(path, radix, packed).read(signal)
    for note in dump.notes:
        logger.info("%s", note)
    return dump


def _radix(name: str | None) -> int | None:
    """The radix in a file's header, if it is a known one. Questa's s is symbolic."""
    try:
        return 2 if name == "s" else radix_named(name or "")
    except InputError:
        return None


class _Reader(dict[str, Any]):
    """Fills a store. As a dictionary, it gives the code of a token, or the codes of a packed vector."""

    def __init__(self, signal: Signal, spelling: Spelling, layout: Layout, row_radix: int | None) -> None:
        self._spelling, self._layout = spelling, layout
        self.item = signal.words if layout.packs else 1
        self.store = Store(narrowest_dtype(max(signal.format.width + 2, 16)))
        self.addresses = Addresses(row_radix)
        self.faults = [Fault("a word", unknown=False), Fault("a word", unknown=True)]
        self.has_minus = self.has_unknown = False
        self._address_tokens: list[str] = []

    def add(self, path: Path, piece: Piece) -> None:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        found: Iterable[Any] = map(self.__getitem__, piece.text.split())
        try:
            codes = np.fromiter(chain.from_iterable(found) if self.item > 1 else found, self.store.dtype)
            if self._address_tokens:
                marks = np.flatnonzero(codes == self.store.empty + _ADDRESS)
                starts = (self.store.size + marks - np.arange(len(marks))) // self.item
                self.addresses.extend(self._address_tokens, starts)
                codes, self._address_tokens = np.delete(codes, marks), []
        except NoWordError as error:
            raise InputError(self._refusal(path, piece, error.args[0])) from None
        self.store.append(codes)

    def __missing__(self, token: str) -> int | list[int]:
        code: int | list[int]
        if is_address(token):
            self._address_tokens.append(token)
            return [self.store.empty + _ADDRESS] if self.item > 1 else self.store.empty + _ADDRESS
        if self.item > 1:
            code = [self._code(word) for word in self._spelling.unpack(token, self.item, self._layout)]
        else:
            code = self._code(self._spelling.word(token))
        self[token] = code
        return code

    def _code(self, word: int | Fault) -> int:
        if not isinstance(word, Fault):
            self.has_minus |= word < 0
            return word
        self.has_unknown |= word.unknown
        if len(self.faults) == _MOST_FAULTS:
            return self.store.empty + _FIRST_FAULT + word.unknown
        self.faults.append(word._replace(text=quoted(word.text)))
        return self.store.empty + _FIRST_FAULT + len(self.faults) - 1

    def _refusal(self, path: Path, piece: Piece, token: str) -> str:
        names, spelling = {radix: name for name, radix in RADIXES.items()}, self._spelling
        wanted = "an address" if is_address(token) else f"a {names[spelling.radix]} word"
        if fitting := [radix for radix in (10, 16) if spelling._replace(radix=radix).is_word(token)]:
            wanted += f"; try --radix {names[fitting[0]]}"
        elif is_real(token):
            scale = f", which is the value times {1 << spelling.format.frac}" if spelling.format.frac else ""
            wanted += f" but a real number; dump the raw word{scale} (in Vitis HLS, .range())"
        return f"{path} is not a dump: line {piece.line_of(token)} has {quoted(token)}, not {wanted}"
