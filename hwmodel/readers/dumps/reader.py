"""From a dump's file to its words.

A dump has few different tokens, so each is parsed once and then looked up. A word that is missing,
unknown or too wide is stored as a code below every value, and so equals no expected word.
"""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self

import numpy as np

from hwmodel.fixed import narrowest_dtype
from hwmodel.readers.dumps.columns import table_readings
from hwmodel.readers.dumps.store import Addresses, Codes, Store, is_address
from hwmodel.readers.dumps.table import Choice, Table
from hwmodel.readers.dumps.text import Piece, pieces, quoted, spaced
from hwmodel.readers.dumps.tokens import RADIXES, Fault, NoWordError, Packing, Spelling, is_real, radix_named
from hwmodel.readers.handshakes import Handshakes, Sample
from hwmodel.readers.roles import CONTROLS, NONE, Reading, Roles
from hwmodel.spec import Port, Signal, Stream
from hwmodel.support.errors import InputError

_ADDRESS, _FIRST_FAULT = 1, 2
"""Offsets from the code of a missing word."""
_MOST_FAULTS = 4096
_MOST_REMEMBERED = 1 << 16
_ROWS_AT_ONCE = 4096

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dump:
    """The words of a file, by address."""

    signal: Signal
    radix: int
    layout: Packing
    notes: list[str]
    """What the reader decided by itself, for the user to see."""
    flaws: list[str]
    """What is wrong with the handshakes."""
    empty_cell: int | None
    """The first line with one, if lines were read whole."""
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
        if self.layout is Packing.TRANSPOSED:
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
    controls
        The columns of a table's clock, reset, valid and ready, by role. By default those that seem so.
    burst
        The responses that share a channel.
    notes, flaws
        As in a `Dump`, for a file that holds the responses of a waveform.
    """

    path: Path
    columns: str | None = None
    radix: str | None = None
    layout: Packing = Packing.WORDS
    label: str | None = None
    controls: tuple[tuple[str, str], ...] | None = None
    burst: int = 1
    notes: tuple[str, ...] = ()
    flaws: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, source: str | os.PathLike[str], radix: str | int | None, packed: bool, layout: str | None = None
    ) -> Self:
        """From `FILE` or `FILE:COLUMN` and the options of a command. A real file of that name comes first."""
        if radix is not None:
            radix_named(radix)
        name = (layout or (Packing.PACKED if packed else Packing.WORDS)).strip().lower()
        if name not in list(Packing):
            raise InputError(f"--layout must be {', '.join(Packing)}, got {layout!r}")
        if packed and not Packing(name).packs:
            raise InputError(f"--packed contradicts --layout {name}; give one of them")
        text = os.fspath(source)
        # The column may have a colon too, as metric[9:0] has, and so may a path on Windows.
        splits = [(text[:place], text[place + 1 :]) for place, mark in enumerate(text) if mark == ":"]
        found = (split for split in reversed(splits) if os.path.isfile(split[0]))  # noqa: PTH113
        file, columns = (text, None) if os.path.exists(text) else next(found, (text, None))  # noqa: PTH110
        return cls(Path(file), columns, None if radix is None else str(radix), Packing(name))

    def __str__(self) -> str:
        return self.label or (str(self.path) if self.columns is None else f"{self.path}:{self.columns}")

    def table(self) -> Table:
        with closing(pieces(self.path)) as text:
            return Table(self.path, next(text))

    def bound(self, signal: Signal, reading: Reading) -> Self:
        """With the columns of a reading."""
        controls = tuple((role, reading.names[role]) for role in CONTROLS if reading.names[role] != NONE)
        return replace(self, columns=reading.names.get(signal.name), controls=controls)

    def read(self, signal: Signal, most_tokens: int = 0) -> Dump:
        """The words of `signal`, or with `most_tokens` only the start. An `InputError` if it is no dump."""
        start_only = most_tokens and self.layout is not Packing.TRANSPOSED
        handshakes, file, empty = Handshakes(self.burst), self, None

        def whole_lines(piece: Piece) -> Piece:
            nonlocal empty
            empty = empty or table.empty_cell(piece)
            return piece._replace(text=spaced(piece.text))

        with closing(pieces(self.path)) as rest:
            head = next(rest)
            table, text = Table(self.path, head), chain([head], () if start_only else rest)
            if self.controls is None and table.columns:
                stream = Stream(signal.stream, (signal,)) if isinstance(signal, Port) else None
                roles = Roles(stream, signals={signal.name: signal})
                file = self.bound(signal, next(table_readings(table, {signal: self.columns}, roles)))
            choice, controls = table.choose(file.columns, signal), dict(file.controls or ())
            spelling = self._spelling(signal, head, choice)
            if choice is None:
                words: Iterator[Piece] = map(whole_lines, map(table.body, text))
            else:
                samples = table.samples(text, choice, controls, spelling.radix)
                words = _in_pieces(handshakes.responses(samples))
            first = next(words)
            if start_only:
                most = max(most_tokens, 4 * signal.words)
                first, words = first._replace(text=" ".join(first.text.split(maxsplit=most)[:most])), iter(())
            sample = [token for token in first.text.split(maxsplit=1000)[:1000] if not is_address(token)]
            spelling = spelling.learnt_from(sample)
            is_whole = choice and (choice.bits == signal.bits or (choice.cut and not self.layout.packs))
            layout = (
                Packing.PACKED if is_whole and choice and len(choice.columns) != signal.words else self.layout
            )
            reader = _Reader(signal, spelling, layout, _radix(head.radixes.get("address")))
            for piece in chain([first], words):
                reader.add(self.path, piece)

        store, stray = reader.addresses.place(reader.store, reader.item)
        if layout is Packing.TRANSPOSED and store.size % signal.words:
            raise InputError(f"{self} has {store.size:,} words, which are not {signal.words} equal rows")
        patterns = spelling.radix == 10 and not reader.has_minus
        notes, flaws = list(self.notes), list(self.flaws)
        if choice and (table.columns or controls) and (file.columns or table.width > 1):
            source = f"the column {file.columns}" if file.columns else "all columns but the index"
            notes.append(f"{self.path}: read the {signal.name} from {source}{handshakes.described(controls)}")
        elif titles := table.titles:
            lines = f"{len(titles)} title lines, from" if titles[1:] else "the title"
            notes.append(f"{self.path}: skipped {lines} {quoted(titles[0])}")
        if handshakes.unknown:
            flaws.append("{}: the {} is unknown on line {}".format(self.path, *handshakes.unknown))
        found = notes, flaws, empty, head.had_comments and not store.size, stray, reader.has_unknown
        return Dump(signal, spelling.radix, layout, *found, store, reader.faults, patterns)

    def _spelling(self, signal: Signal, head: Piece, choice: Choice | None) -> Spelling:
        own = (choice.radix if choice else None) or head.radixes.get("data")
        if own is not None and (radix := _radix(own)):
            # Questa and Quartus have both a decimal and an unsigned radix, and the first is signed.
            return Spelling(signal.format, radix, signed=radix == 10 and own[0].lower() != "u")
        name = self.radix or ("dec" if self.path.suffix.lower() == ".csv" else "hex")
        return Spelling(signal.format, radix_named(name), signed=name.strip().lower().startswith("si"))


def _in_pieces(responses: Iterator[Sample]) -> Iterator[Piece]:
    """At least one piece, with each response on the line that it came from."""
    while True:
        batch = list(islice(responses, _ROWS_AT_ONCE))
        first = last = int(batch[0].where) if batch else 1
        text = []
        for response in batch:
            text += ["\n" * (int(response.where) - last), response.data[0]]
            last = int(response.where)
        yield Piece(first, spaced("".join(text)), {}, False)
        if len(batch) < _ROWS_AT_ONCE:
            return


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

    def __init__(self, signal: Signal, spelling: Spelling, layout: Packing, row_radix: int | None) -> None:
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
