"""A dump's text in pieces, without its comments and the keywords of the tool that wrote it."""

import re
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from hwmodel.support.errors import InputError
from hwmodel.support.text import open_text

_PIECE_CHARACTERS = 1 << 16
_MAX_LINE_CHARACTERS = 1 << 26
_COMMENT = re.compile(r"(?://|(?<!\S)[#%]|^[ \t]*--[ \t]+[^\s-])[^\n]*|/\*(?s:.*?)(\*/|\Z)", re.MULTILINE)
_COMMENT_STARTS = ("/", "#", "%", "--")
_SLASH_COMMENT = re.compile(r"//[^\n]*")
_SEPARATORS = ("'{", *",;|{}[]\x1a\ufeff")
_SPACED_COLON = re.compile(r"[ \t]+:")
_RADIX_SETTING = re.compile(r"\b(address|data|memory_initialization)_?radix\s*=\s*(\w+)", re.IGNORECASE)
_KEYWORDS = {
    r"\[\[transaction\]\]": r"\[\[+/?(runtime|transaction)\]\]+[ \t]*\d*",  # Vitis HLS's co-simulation
    r"memory_initialization_radix": r"^[ \t]*;.*|memory_initialization_(radix *= *\d+|vector *=)",  # .coe
    r"\bdata_radix\s*=": r"--.*|\b(depth|width|\w+_radix) *= *\w+|\b(content|begin|end)\b",  # .mif
}
"""What marks a format, and what to take out of it."""
_VCD = re.compile(r"^\s*\$(timescale|scope|enddefinitions)\b", re.MULTILINE)
_FST = (
    "it is a waveform in the FST format; convert it to VCD with GTKWave's fst2vcd, and give it with --waves"
)
_BINARY_FORMATS = {
    b"GHDLwave": "it is a waveform in GHDL's GHW format; simulate with --vcd=FILE, and give --waves FILE",
    b"\0\0\0\0\0\0\0\x01I": _FST,
    b"\xfe\0\0\0": _FST,  # compressed as a whole
    b"PK\x03\x04": "it is a ZIP archive, as .xlsx, .npz and Vivado's .ila are; export it as CSV",
    b"\x93NUMPY": "it is not text, but a NumPy array; write it with np.savetxt(FILE.csv, words, '%d')",
    b"MATLAB": "it is not text, but a MAT-file; write it with writematrix(words, 'FILE.csv')",
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
}


class Piece(NamedTuple):
    """Whole lines."""

    first_line: int
    text: str
    radixes: dict[str, str]
    """The radixes of `address` and `data`, as a header among these lines spells them."""
    had_comments: bool

    def line_of(self, token: str) -> int:
        lines = enumerate(self.text.split("\n"), self.first_line)
        return next(number for number, line in lines if token in line.split())


def pieces(path: Path) -> Generator[Piece, None, None]:
    """At least one piece, even of an empty file. Each line keeps its number."""
    first_line, in_comment = 1, False
    keywords: list[str] = []
    with open_text(path) as stream:
        while (text := stream.read(_PIECE_CHARACTERS)) or first_line == 1:
            rest = stream.readline(_MAX_LINE_CHARACTERS)
            if "\0" in text:
                with path.open("rb") as file:
                    raise InputError(f"{path} is not a dump: {binary_format(file.read(16))}")
            if len(rest) == _MAX_LINE_CHARACTERS:
                raise InputError(f"{path} has a line past the limit of {_MAX_LINE_CHARACTERS:,} characters")
            text += rest if rest.endswith("\n") else f"{rest}\n"
            radixes, lines = {}, text.count("\n")
            if first_line == 1:
                head = text[:4096]
                if _VCD.search(head):
                    raise InputError(f"{path} is not a dump: it is a VCD waveform; give it with --waves")
                for key, radix in _RADIX_SETTING.findall(head):
                    radixes["address" if key.lower() == "address" else "data"] = radix
                keywords = [words for mark, words in _KEYWORDS.items() if re.search(mark, head, re.I)]
            for words in keywords:
                text = re.sub(words, "", text, flags=re.IGNORECASE | re.MULTILINE)
            bare, in_comment = _without_comments(f"/* {text}" if in_comment else text)
            yield Piece(first_line, bare, radixes, bare != text)
            first_line += lines
    if in_comment:
        raise InputError(f"{path} is not a dump: a /* comment is never closed")


def spaced(text: str) -> str:
    """With white space, and nothing else, between its words and addresses."""
    for separator in _SEPARATORS:
        text = text.replace(separator, " ")
    return _SPACED_COLON.sub(":", text).replace(":", ": ") if ":" in text else text


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def binary_format(head: bytes) -> str:
    """What a file that is not text is, by its first bytes."""
    return next((name for mark, name in _BINARY_FORMATS.items() if head.startswith(mark)), "it is not text")


def _without_comments(text: str) -> tuple[str, bool]:
    """The text with its lines where they were, and whether it ends inside a comment."""
    unclosed = False

    def blank(comment: re.Match[str]) -> str:
        nonlocal unclosed
        unclosed = comment[1] == ""
        return "\n" * comment[0].count("\n") or " "

    if "/*" not in text:  # a simpler pattern is much faster on Icarus's many comments
        text = _SLASH_COMMENT.sub("", text)
    if any(start in text for start in _COMMENT_STARTS):
        text = _COMMENT.sub(blank, text)
    return text, unclosed
