"""The syntax of a VCD file: what it declares, and the changes of some of its signals."""

import gzip
import re
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hwmodel.readers import roles
from hwmodel.readers.dumps.text import binary_format
from hwmodel.support.errors import InputError

MAX_TOKEN_BYTES = 1 << 20
MAX_SCOPE_DEPTH = 256
MAX_VARIABLES = 100_000
"""Only variables with the name of a port count, and some beside them. The others are not kept."""
MAX_NAME_CHARACTERS = 1 << 25
"""In the full names of those variables together."""
MAX_PORT_BITS = 4096

_BLOCK_BYTES = 1 << 18
_OTHERS_IN_A_SCOPE = 1000
_LEVELS = bytes.maketrans(b"LlHhUuWw-XZ", b"0011xxxxxxz")  # VHDL has nine values
_WITHOUT_BITS = ("real", "event", "parameter", "string")
_BOOLEANS = {b"true": b"1", b"false": b"0"}
_INDICES = re.compile(r"(?:[\[(]-?\d{1,9}(?::-?\d{1,9})?[\])])+$")
_TIME = re.compile(rb"\d{1,24}(\.\d{0,24})?")


class Part(NamedTuple):
    """A variable. Some tools declare a bus bit by bit, or an array element by element."""

    code: bytes
    bits: int
    element: tuple[int, ...]
    """The 3 of `t[3]`."""
    span: roles.Span | None

    @property
    def indices(self) -> list[int]:
        """For each of its bits, from the left: what a bit range of the user calls it."""
        if self.element:
            return [self.element[0]] * self.bits
        left, right = self.span or (0, 0)
        step = -1 if left >= right else 1
        declared = range(left, right + step, step)
        return list(declared if len(declared) == self.bits else reversed(range(self.bits)))


@dataclass
class _Scope:
    name: str
    has_data: bool = False
    others: list[list[str]] = field(default_factory=list)
    """The declarations that are kept if it has."""


@dataclass
class Vcd:
    """Reads the header, and keeps the variables that are `wanted` by their name in lower case.

    In and around the scope of each that `is_data`, it also keeps the single bits and those of the `widths`.

    Attributes
    ----------
    variables
        By their full paths, in the order of their declaration.
    left_out
        The names that GHDL says it could not record.
    gap
        When the recording was first switched off and on again, as far as `changes` has read.
    """

    path: Path
    wanted: Callable[[str], bool]
    is_data: Callable[[str], bool]
    widths: Collection[int] = ()
    variables: dict[roles.Path, list[Part]] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)
    gap: tuple[str, str] | None = None
    _timescale: str = ""
    _count: int = 0
    _characters: int = 0

    def __post_init__(self) -> None:
        scopes, sizes = [_Scope("")], {"1", *map(str, self.widths)}
        for keyword, words in self._declarations(self._tokens()):
            if keyword == b"$timescale":
                self._timescale = "".join(words).lower()
            elif keyword == b"$comment" and words[1:] == ["is", "not", "handled"]:
                self.left_out.update(filter(self.wanted, [words[0].lower()]))
            elif keyword == b"$scope":
                scopes.append(_Scope("".join(words[1:])))
                if len(scopes[1:]) > MAX_SCOPE_DEPTH:
                    raise InputError(f"{self.path} has scopes deeper than the limit of {MAX_SCOPE_DEPTH}")
            elif keyword == b"$var" and len(words) >= 4:
                name = "".join(roles.split(_INDICES.sub("", "".join(words[3:]).lstrip("\\")))[-1:]).lower()
                if self.wanted(name):
                    self._add(scopes, words)
                    scopes[-1].has_data |= self.is_data(name)
                elif name and len(scopes[-1].others) < _OTHERS_IN_A_SCOPE:
                    is_boolean = words[0] == "string" and any(roles.is_like(r, name) for r in roles.CONTROLS)
                    if is_boolean or (words[1] in sizes and words[0] not in _WITHOUT_BITS):
                        scopes[-1].others.append(words)
            elif keyword in (b"$upscope", b"$enddefinitions"):
                has_data = scopes[-1].has_data
                for each in scopes[-1].others if has_data else []:
                    self._add(scopes, each)
                scopes = scopes[:-1] or [_Scope("")]
                scopes[-1].has_data |= has_data

    def time(self, ticks: str) -> str:
        """With its unit."""
        scale = re.fullmatch(r"(\d{1,4})([a-z]{1,2})", self._timescale)
        return f"{Decimal(ticks) * int(scale[1]):,} {scale[2]}" if scale else ticks

    def changes(self, codes: set[bytes]) -> Iterator[tuple[str, dict[bytes, str]]]:
        """Each time, and the last value at that time of those `codes` that change."""
        tokens, time, changes, off = self._tokens(), b"", dict[bytes, str](), None
        for _ in self._declarations(tokens):
            pass
        for token in tokens:
            kind = token[0]
            if kind in b"bBrRsS":
                if (code := next(tokens, b"")) in codes:
                    value = _BOOLEANS.get(token[1:].lower(), token[1:]).removeprefix(b"0b").translate(_LEVELS)
                    if value.strip(b"01xz") or not value or kind in b"rR":
                        raise InputError(
                            f"{self.path}: a port has the value {token[:40]!r}, which is not bits"
                        )
                    if len(value) > MAX_PORT_BITS:
                        raise InputError(
                            f"{self.path}: a port has a value of more than {MAX_PORT_BITS:,} bits"
                        )
                    changes[code] = value.decode()
            elif kind in b"#":
                if not _TIME.fullmatch(token, 1):
                    raise InputError(f"{self.path} is not a VCD file: {token[:40]!r} is not a time")
                if time and token[1:] != time:
                    yield time.decode(), changes
                    changes = {}
                time = token[1:]
            elif kind not in b"$":
                if token[1:] in codes:
                    changes[token[1:]] = token[:1].translate(_LEVELS).decode("latin-1")
            elif token == b"$comment":
                next((word for word in tokens if word == b"$end"), None)
            elif token == b"$dumpoff":
                off = time.decode() or "0"
            elif token == b"$dumpon" and off:
                self.gap, off = self.gap or (self.time(off), self.time(time.decode() or "0")), None
        if off:
            self.gap = self.gap or (self.time(off), "the end")
        yield time.decode() or "0", changes

    def _add(self, scopes: list[_Scope], words: list[str]) -> None:
        text = "".join(words[3:]).lstrip("\\")
        name = _INDICES.sub("", text)
        size = "1" if words[0] == "string" else words[1]  # NVC writes a boolean as a string of no size
        if not (size.isascii() and size.isdigit() and 0 < int(size) <= MAX_PORT_BITS):
            raise InputError(f"{self.path}: {name} has {size[:20]} bits; the limit is {MAX_PORT_BITS:,}")
        full_name = ".".join([*(scope.name for scope in scopes[1:]), name])
        self._count, self._characters = self._count + 1, self._characters + len(full_name)
        if self._count > MAX_VARIABLES:
            raise InputError(f"{self.path} declares the ports more often than the limit of {MAX_VARIABLES:,}")
        if self._characters > MAX_NAME_CHARACTERS:
            raise InputError(
                f"{self.path} has port names past the limit of {MAX_NAME_CHARACTERS:,} characters"
            )
        indices = re.findall(r"(-?\d+)(?::(-?\d+))?", text[len(name) :])
        element = tuple(int(left) for left, right in indices if not right)
        span = next(((int(left), int(right)) for left, right in indices if right), None)
        parts = self.variables.setdefault(roles.split(full_name), [])
        if all(part[2:] != (element, span) for part in parts):  # Icarus may declare a signal twice
            parts.append(Part(words[2].encode("latin-1"), int(size), element, span))
        if sum(part.bits for part in parts if bool(part.element) == bool(element)) > MAX_PORT_BITS:
            raise InputError(f"{self.path}: the parts of {name} have more than {MAX_PORT_BITS:,} bits")

    def _declarations(self, tokens: Iterator[bytes]) -> Iterator[tuple[bytes, list[str]]]:
        for keyword in tokens:
            if not keyword.startswith(b"$"):
                break
            words: list[str] = []
            for token in tokens:
                if token == b"$end":
                    break
                if len(words) < 8:
                    words.append(token[:1024].decode("latin-1"))
            yield keyword, words
            if keyword == b"$enddefinitions":
                return
        raise InputError(f"{self.path} is not a VCD file: it has no header that ends in $enddefinitions")

    def _tokens(self) -> Iterator[bytes]:
        return chain.from_iterable(_token_lists(self.path))


def _token_lists(path: Path) -> Iterator[list[bytes]]:
    with path.open("rb") as raw:
        is_packed, rest = raw.peek(2).startswith(b"\x1f\x8b"), b""
        file: BinaryIO | gzip.GzipFile = gzip.GzipFile(fileobj=raw) if is_packed else raw
        try:
            while block := file.read(_BLOCK_BYTES):
                if b"\0" in block or block.startswith(b"GHDLwave"):
                    raise InputError(f"{path} is not a VCD file: {binary_format(block)}")
                tokens = (rest + block.removeprefix(b"\xef\xbb\xbf")).split()
                rest = tokens.pop() if tokens and not block[-1:].isspace() else b""
                if len(rest) > MAX_TOKEN_BYTES:
                    raise InputError(f"{path} has a value past the limit of {MAX_TOKEN_BYTES:,} characters")
                yield tokens
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path} cannot be unpacked: {error}") from None
        yield rest.split()
