"""One word of a dump, from its spelling to its value."""

import functools
import re
from enum import StrEnum
from typing import NamedTuple, Self

from hwmodel.fixed import Format
from hwmodel.support.errors import InputError

RADIXES = {"hex": 16, "bin": 2, "dec": 10, "oct": 8}
MAX_CHARACTERS = 4096

_FULL_NAMES = {"hexadecimal": 16, "binary": 2, "decimal": 10, "octal": 8, "signed": 10, "unsigned": 10}
_FULL_NAMES["symbolic"] = 2  # Questa's name
_UNKNOWN = "xzuw?"
"""Verilog's x, z and ?, and VHDL's U and W."""
_DIGITS = {radix: "0123456789abcdef"[:radix] for radix in RADIXES.values()}
_PREFIXES = {16: "0x", 2: "0b", 8: "0o"}
_LITERAL_RADIXES = {"h": 16, "x": 16, "b": 2, "o": 8, "d": 10}
# 10'h3ff and -3'sd1 are Verilog's, x"3ff" and 10x"3ff" VHDL's.
_LITERAL = re.compile(r"""(-?)\d*(?:'s?([hbod])(.+)|[su]?([xbod])"(.+)")""")
_WHOLE_REAL = re.compile(r"[+-]?\d+(\.\d*)?(e[+-]\d\d?)?")
_REAL = re.compile(r"[+-]?(\d+\.\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_ADDRESS = re.compile(r"@\w+|[\da-f_]+:", re.IGNORECASE)
_STD_LOGIC = str.maketrans("lh-", "01x")


class Packing(StrEnum):
    """How a dump arranges the words of a vector."""

    WORDS = "words"
    """A number for each word."""
    PACKED = "packed"
    """A number for each vector, with word 0 in its lowest bits."""
    BYTES = "bytes"
    """As `PACKED`, with each word padded to whole bytes."""
    JOINED = "joined"
    """The digits of a vector's words without separators, word 0 first."""
    TRANSPOSED = "transposed"
    """Word 0 of every vector, then word 1 of every vector, and so on."""

    @property
    def packs(self) -> bool:
        """Whether one number is a whole vector."""
        return self not in (Packing.WORDS, Packing.TRANSPOSED)


class Fault(NamedTuple):
    """A token that stands where a word should, but has no value in the format."""

    text: str
    unknown: bool
    """It has an x or a z. Otherwise it does not fit the width."""


class NoWordError(InputError):
    """Its argument is the token, which is not a word at all."""


def radix_named(name: str | int) -> int:
    """16 for `hex`, `hexadecimal`, `h` or 16, and so on."""
    text = str(name).strip().lower()
    for full_name, radix in _FULL_NAMES.items():
        if text == str(radix) or (text and full_name.startswith(text)):
            return radix
    raise InputError(f"radix must be {', '.join(RADIXES)} or signed, got {name!r}")


def is_number(token: str) -> bool:
    """Whether a token could be a word in some radix, an address or a real number. Otherwise it is text."""
    spellings = (Spelling(Format(False, 1), radix) for radix in (16, 10, 2))
    return any(each.is_word(token) for each in spellings) or is_real(token) or bool(_ADDRESS.fullmatch(token))


def is_real(token: str) -> bool:
    return bool(_REAL.fullmatch(token))


@functools.lru_cache(4096)
def bits_of(token: str, radix: int, high: int, low: int) -> str:
    """Some bits of a number, as a literal. An unknown digit outside them does not matter."""
    spelling = Spelling(Format(False, 1), radix, prefixed=len(token) > 2)
    if not spelling.is_word(token):
        return token
    negative, digits, radix = spelling.parts(token)
    known, width = _DIGITS[radix], high - low + 1
    lowest, highest = (
        int("".join(digit if digit in known else fill for digit in digits), radix) * (-1 if negative else 1)
        for fill in (known[0], known[-1])
    )
    unknown = lowest != highest and (
        radix == 10 or len(digits) == 1 or (lowest ^ highest) >> low & (1 << width) - 1
    )
    return "'bx" if unknown else f"'b{lowest >> low & (1 << width) - 1:0{width}b}"


class Spelling(NamedTuple):
    """How one file spells words of a format."""

    format: Format
    radix: int
    signed: bool = False
    """Whether decimals show the top bit as a sign here, even that of an unsigned word."""
    prefixed: bool = False
    """Whether 0x is a prefix here. Elsewhere it is a zero and an unknown digit."""
    unextended: bool = False
    """Whether negative words stop at their width here. One more bit, as in 7ff, is then a fault."""

    def learnt_from(self, tokens: list[str]) -> Self:
        """With `prefixed` and `unextended` set from a file's first words."""
        prefix, format = _PREFIXES.get(self.radix), self.format
        starts = all(len(token) > 2 and token[:2].lower() == prefix for token in tokens)
        # 0x1 and 0x2 may be three digits each, of which the second is stuck at x.
        own_length = self.radix == 16 and all(len(token) == -(-format.width // 4) for token in tokens)
        spelling = self._replace(prefixed=bool(tokens) and starts and not own_length)
        known = (spelling.parts(token) for token in set(tokens) if spelling.is_word(token))
        patterns = [
            int(digits, 16) for _, digits, radix in known if radix == 16 and not digits.strip(_DIGITS[16])
        ]
        return spelling._replace(unextended=any(format.max_word < bits <= format.mask for bits in patterns))

    def word(self, token: str) -> int | Fault:
        """A token's value. A decimal may still be a bit pattern; `Dump` decides that for the whole file."""
        negative, digits, radix = self.parts(token)
        if digits.strip(_DIGITS[radix]):
            return Fault(token, unknown=True)
        format, number = self.format, int(digits, radix)
        if radix == 10:
            value = -number if negative else number
            if self.signed and not format.signed and -(1 << format.width - 1) <= value < 0:
                return value & format.mask
            return value if format.min_word <= value <= format.mask else Fault(token, unknown=False)
        value = self._of_pattern(number & format.mask)
        # A true sign extension has ones from the sign bit up to the first digit.
        extended = value < 0 and digits[0] != "0" and number - value == 1 << number.bit_length()
        extended &= radix != 16 or digits[0] == "f" or not self.unextended
        return value if number <= format.mask or extended else Fault(token, unknown=False)

    def unpack(self, token: str, words: int, layout: Packing) -> list[int | Fault]:
        """The words of a number that is a whole vector."""
        negative, digits, radix = self.parts(token)
        if digits.strip(_DIGITS[radix]):
            return [Fault(token, unknown=True)] * words
        number, width, mask = int(digits, radix), self.format.width, self.format.mask
        unit = {Packing.BYTES: 8, Packing.JOINED: (radix - 1).bit_length()}.get(layout, 1)
        field = -(-width // unit) * unit
        fits = not negative and not number >> words * field
        if negative and self.signed:
            fits, number = number <= 1 << words * field - 1, -number
        fields = [number >> word * field & (1 << field) - 1 for word in range(words)]
        values = [self._of_pattern(bits & mask) for bits in fields]
        # The padding is zeros or a true sign extension.
        padded = zip(fields, values, strict=True)
        if not fits or any(bits > mask and bits != value % (1 << field) for bits, value in padded):
            return [Fault(token, unknown=False)] * words
        return [*(reversed(values) if layout is Packing.JOINED else values)]

    def is_word(self, token: str) -> bool:
        try:
            self.parts(token)
        except NoWordError:
            return False
        return True

    def _of_pattern(self, bits: int) -> int:
        return bits if bits <= self.format.max_word else bits - (1 << self.format.width)

    def parts(self, token: str) -> tuple[bool, str, int]:
        """The sign, the digits, known or not, and their radix."""
        text, radix = token.lower().replace("_", "").replace("\u2212", "-"), self.radix
        if len(text) > 2 and text[0] == text[-1] in "'\"":
            text = text[1:-1]
        if literal := _LITERAL.fullmatch(text):
            text, radix = literal[1] + (literal[3] or literal[5]), _LITERAL_RADIXES[literal[2] or literal[4]]
        elif self.prefixed:
            text = text.removeprefix(_PREFIXES.get(radix, ""))
        negative, known = False, _DIGITS[radix]
        if radix == 2 or not text.strip("-"):
            text = text.translate(_STD_LOGIC)
        elif radix == 10:
            if not text.isdigit() and _WHOLE_REAL.fullmatch(text) and float(text).is_integer():
                text = str(int(float(text)))  # as spreadsheets and savetxt write it
            if text[:1] in ("+", "-") and text[1:].isdigit():
                negative, text = text[0] == "-", text[1:]
        if not text or len(text) > MAX_CHARACTERS or text.strip(known + _UNKNOWN):
            raise NoWordError(token)
        return negative, text, radix
