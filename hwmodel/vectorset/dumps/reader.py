"""A whole dump as an array of words.

A dump has few different tokens, so each is parsed once and then looked up. What is no value (a word that is
missing, unknown or too wide) is held as a code below every value, and so equals no expected word.
"""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.vectorset.dumps.text import Piece, pieces
from hwmodel.vectorset.dumps.tokens import RADIXES, Fault, NoWordError, Spelling
from hwmodel.vectorset.layout import Signal, narrowest_dtype

Codes = NDArray[np.signedinteger[Any]]
Indices = NDArray[np.int64]

_MISSING, _ADDRESS, _FIRST_FAULT = range(3)
"""Counted from the lowest integer of a dump's type."""
_NEAR, _FAR = 1 << 20, 1 << 60
_MOST_FAULTS = 4096
_MOST_REMEMBERED = 1 << 18
_FIRST_LINE = re.compile(r"\S[^\n]*")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dump:
    """The words of a file, by address."""

    words: Codes
    stray: int
    """Words that have no place in `words`: their address is taken, or far past the end."""
    radix: int
    faults: list[Fault]

    @property
    def missing(self) -> int:
        """What `words` holds at an address that the file skips."""
        return int(np.iinfo(self.words.dtype).min) + _MISSING

    def fault(self, code: int) -> Fault | None:
        """What an element of `words` stands for, if it is neither a value nor missing."""
        index = code - self.missing - _FIRST_FAULT
        return self.faults[index] if 0 <= index < len(self.faults) else None


def read_dump(path: Path, signal: Signal, radix: int | None = None, packed: bool = False) -> Dump:
    """Read the words of `signal`. A `ValueError` says that the file is no dump.

    Parameters
    ----------
    radix
        For a file whose header gives none. By default 16, or 10 for a `.csv`.
    packed
        Each token is a whole vector, with word 0 in its lowest bits.
    """
    rest = pieces(path)
    head = next(rest)
    radix = head.radixes.get("data") or radix or (10 if path.suffix.lower() == ".csv" else 16)
    spelling = Spelling(signal.format, radix)
    head, title = _without_title(head, spelling)
    sample = [token for token in head.text.split(maxsplit=1000)[:1000] if not is_address(token)]
    reader = _Reader(signal, spelling.learnt_from(sample), head.radixes.get("address"), packed)
    codes = np.concatenate([reader.codes(path, piece) for piece in chain([head], rest)])
    if title:
        logger.info("%s: skipped the title %s", path, _quoted(title))
    return reader.placed(codes)


class _Reader(dict[str, Any]):
    """From a token to its code, or to the codes of a packed vector."""

    def __init__(self, signal: Signal, spelling: Spelling, row_radix: int | None, packed: bool) -> None:
        self._spelling, self._addresses = spelling, Addresses(row_radix)
        self._packed = signal.words if packed and signal.words > 1 else 0
        self._dtype = narrowest_dtype(max(signal.format.width + 2, 16))
        self._lowest = int(np.iinfo(self._dtype).min)
        self._faults = [Fault("a word", unknown=False), Fault("a word", unknown=True)]
        self._has_minus = False
        self._address_tokens: list[str] = []

    def codes(self, path: Path, piece: Piece) -> Codes:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        codes: Iterable[Any] = map(self.__getitem__, piece.text.split())
        try:
            words = np.fromiter(chain.from_iterable(codes) if self._packed else codes, self._dtype)
            self._addresses.extend(self._address_tokens)
        except NoWordError as error:
            raise ValueError(self._refusal(path, piece, error.args[0])) from None
        self._address_tokens.clear()
        return words

    def __missing__(self, token: str) -> int | list[int]:
        if is_address(token):
            self._address_tokens.append(token)
            return [self._lowest + _ADDRESS] if self._packed else self._lowest + _ADDRESS
        code: int | list[int]
        if self._packed:
            code = [self._code(word) for word in self._spelling.unpack(token, self._packed)]
        else:
            code = self._code(self._spelling.word(token))
        self[token] = code
        return code

    def _code(self, word: int | Fault) -> int:
        if not isinstance(word, Fault):
            self._has_minus |= word < 0
            return word
        if len(self._faults) == _MOST_FAULTS:
            return self._lowest + _FIRST_FAULT + word.unknown
        self._faults.append(word._replace(text=_quoted(word.text)))
        return self._lowest + _FIRST_FAULT + len(self._faults) - 1

    def placed(self, codes: Codes) -> Dump:
        format, radix = self._spelling.format, self._spelling.radix
        if radix == 10 and not self._has_minus:  # %d of an unsigned variable prints bit patterns
            codes[codes > format.max_word] -= 1 << format.width
        marks = np.flatnonzero(codes == self._lowest + _ADDRESS)
        if not len(marks):
            return Dump(codes, 0, radix, self._faults)
        given = np.delete(codes, marks).reshape(-1, self._packed or 1)  # a row for each address
        addresses = self._addresses.of_words((marks - np.arange(len(marks))) // given.shape[1], len(given))
        near, missing = addresses < 2 * len(given) + _NEAR, self._lowest + _MISSING
        words = np.full((addresses[near].max(initial=-1) + 1, given.shape[1]), missing, self._dtype)
        words[addresses[near]] = given[near]
        return Dump(words.ravel(), given.size - int((words != missing).sum()), radix, self._faults)

    def _refusal(self, path: Path, piece: Piece, token: str) -> str:
        names = {radix: name for name, radix in RADIXES.items()}
        fitting = [radix for radix in (10, 16) if self._spelling._replace(radix=radix).is_word(token)]
        hint = f"; try --radix {names[fitting[0]]}" if fitting else ""
        wanted = "an address" if is_address(token) else f"a {names[self._spelling.radix]} word"
        return f"{path} is not a dump: line {piece.line_of(token)} has {_quoted(token)}, not {wanted}{hint}"


def _without_title(piece: Piece, spelling: Spelling) -> tuple[Piece, str]:
    """Take off a first line of text, such as the heading of a column, if more follows."""
    line = _FIRST_LINE.search(piece.text)
    if not line or not piece.text[line.end() :].strip():
        return piece, ""
    tokens = line[0].split()
    first, hexadecimal = tokens[0].strip("'\":"), spelling._replace(radix=16)
    is_text = first[:1].isalpha() and not spelling.is_word(first) and not hexadecimal.is_word(first)
    if not is_text or sum(map(spelling.is_word, tokens)) > 0.75 * len(tokens):  # or a row with a mistake
        return piece, ""
    return piece._replace(text=piece.text[: line.start()] + piece.text[line.end() :]), line[0].strip()


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


class Addresses:
    """The addresses of one file, in the order in which it gives them."""

    def __init__(self, row_radix: int | None) -> None:
        # Without Questa's header, rows may count in either radix; the one in which they join up is right.
        radixes = [row_radix] if row_radix else [10, 16]
        self._readings: dict[int, list[Indices]] = {radix: [] for radix in radixes}

    def extend(self, tokens: list[str]) -> None:
        """Add addresses, such as `@1f` and `31:`."""
        if not any(
            token[-1] == ":" for token in tokens
        ):  # @ is always hexadecimal, so one reading serves for all
            addresses = _parsed(tokens, 16)
            for reading in self._readings.values():
                reading.append(addresses)
            return
        for radix in list(self._readings):
            try:
                self._readings[radix].append(_parsed(tokens, radix))
            except NoWordError:
                del self._readings[radix]
                if not self._readings:
                    raise

    def of_words(self, starts: Indices, count: int) -> Indices:
        """The address of each of `count` words, given how many words precede each address."""
        lengths = np.diff(starts, append=count)
        readings = map(np.concatenate, self._readings.values())
        firsts = max(readings, key=lambda addresses: _joins(addresses, lengths))
        # Questa runs down through a memory that is declared downwards, also within a row.
        falls = len(firsts) > 1 and (np.diff(firsts) == -lengths[:-1]).all() and firsts[-1] == lengths[-1] - 1
        step = -1 if falls else 1
        addresses = np.arange(count)
        addresses[starts[0] :] *= step
        addresses[starts[0] :] += np.repeat(firsts - step * starts, lengths)
        return addresses


def is_address(token: str) -> bool:
    return token[0] == "@" or token[-1] == ":"


def _parsed(tokens: list[str], row_radix: int) -> Indices:
    addresses = []
    for token in tokens:
        try:
            address = int(token[1:], 16) if token[0] == "@" else int(token[:-1], row_radix)
        except ValueError:
            raise NoWordError(token) from None
        if address < 0:
            raise NoWordError(token)
        addresses.append(address if address < _FAR else _FAR)
    return np.array(addresses, np.int64)


def _joins(addresses: Indices, lengths: Indices) -> int:
    """How many rows start where a neighbour ends."""
    return int(np.isin(np.diff(np.sort(addresses)), lengths).sum())
