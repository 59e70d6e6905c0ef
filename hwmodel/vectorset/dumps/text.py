"""A dump's text in pieces, with nothing left in it but words and addresses."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hwmodel.support.text import open_text

_PIECE_CHARACTERS = 1 << 19
_MAX_LINE_CHARACTERS = 1 << 26
_COMMENT = re.compile(r"(?://|(?<!\S)[#%]|^[ \t]*--[ \t]+[^\s-])[^\n]*|/\*(?s:.*?)(\*/|\Z)", re.MULTILINE)
_COMMENT_STARTS = ("/", "#", "%", "--")
_SLASH_COMMENT = re.compile(r"//[^\n]*")
_SEPARATORS = ("'{", *",;|{}[]\x1a\ufeff")
_SPACED_COLON = re.compile(r"[ \t]+:")
_QUESTA_HEADER = re.compile(r"\b(address|data)radix\s*=\s*([a-z]+)", re.IGNORECASE)
_QUESTA_RADIXES = {"h": 16, "d": 10, "u": 10, "b": 2, "s": 2, "o": 8}  # u is unsigned and s symbolic


class Piece(NamedTuple):
    """Whole lines."""

    first_line: int
    text: str
    radixes: dict[str, int]
    """What a Questa header among them says of `address` and `data`."""

    def line_of(self, token: str) -> int:
        lines = enumerate(self.text.split("\n"), self.first_line)
        return next(number for number, line in lines if token in line.split())


def pieces(path: Path) -> Iterator[Piece]:
    """At least one piece, even of an empty file."""
    first_line, in_comment = 1, False
    with open_text(path) as stream:
        while (text := stream.read(_PIECE_CHARACTERS)) or first_line == 1:
            rest = stream.readline(_MAX_LINE_CHARACTERS)
            if "\0" in text:
                raise ValueError(f"{path} is not a dump: it is not text")
            if len(rest) == _MAX_LINE_CHARACTERS:
                raise ValueError(f"{path} has a line past the limit of {_MAX_LINE_CHARACTERS:,} characters")
            text += rest if rest.endswith("\n") else f"{rest}\n"
            radixes = _header(text) if first_line == 1 else {}
            bare, in_comment = _without_comments(f"/* {text}" if in_comment else text)
            yield Piece(first_line, _spaced(bare), radixes)
            first_line += text.count("\n")
    if in_comment:
        raise ValueError(f"{path} is not a dump: a /* comment is never closed")


def _header(text: str) -> dict[str, int]:
    settings = ((key.lower(), value[0].lower()) for key, value in _QUESTA_HEADER.findall(text, 0, 4096))
    return {key: _QUESTA_RADIXES[letter] for key, letter in settings if letter in _QUESTA_RADIXES}


def _without_comments(text: str) -> tuple[str, bool]:
    """The text with its lines where they were, and whether it ends inside a comment."""
    unclosed = False

    def blank(comment: re.Match[str]) -> str:
        nonlocal unclosed
        unclosed = comment[1] == ""
        return "\n" * comment[0].count("\n") or " "

    if "/*" not in text:  # Icarus's comments then go at the speed of a search
        text = _SLASH_COMMENT.sub("", text)
    if any(start in text for start in _COMMENT_STARTS):
        text = _COMMENT.sub(blank, text)
    return text, unclosed


def _spaced(text: str) -> str:
    for separator in _SEPARATORS:
        text = text.replace(separator, " ")
    return _SPACED_COLON.sub(":", text).replace(":", ": ") if ":" in text else text
