"""Read text files in any Unicode encoding, and word the parts that many messages share."""

import codecs
import difflib
import io
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

_HEAD_BYTES = 4096
# UTF-32's little-endian byte-order mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_text(path: Path) -> TextIO:
    """Open a text file in whichever Unicode encoding and line ends it has.

    Our readers interpret only ASCII, so there is no need to guess a legacy code page. A byte from one
    becomes U+FFFD, which is harmless in a comment and a syntax error anywhere else.
    """
    stream = io.BufferedReader(io.FileIO(path))
    encoding = _encoding(stream.peek(_HEAD_BYTES)[:_HEAD_BYTES])
    return io.TextIOWrapper(stream, encoding=encoding, errors="replace")


def read_text(path: Path) -> str:
    """The whole of a text file, as `open_text` reads it."""
    with open_text(path) as stream:
        return stream.read()


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a byte-order mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 word" and "1,024 words"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
