"""One dump against one signal."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from hwmodel.datapath.encoder import Integers
from hwmodel.vectorset.dumps import RADIXES, Codes, read_dump
from hwmodel.vectorset.layout import Signal
from hwmodel.verify.verdict import Mismatch

_PROBE_WORDS = 256
_MOST_TRIES = 64


class Comparison:
    """Compares on construction.

    Attributes
    ----------
    expected, found : (vectors, words)
    wrong : (vectors,)
        Those with a wrong or unknown word. A missing word is not wrong, but it leaves `complete` false.
    """

    def __init__(
        self, signal: Signal, expected: Iterable[Integers], path: Path, radix: int | None, packed: bool
    ) -> None:
        self.signal, self._path, self._packed = signal, path, packed
        self._dump = dump = read_dump(path, signal, radix, packed)
        self.expected = np.concatenate([words.astype(dump.words.dtype) for words in expected])
        size = self.expected.size
        self.found = np.full(self.expected.shape, dump.missing, dump.words.dtype)
        self.found.reshape(-1)[: len(dump.words)] = dump.words[:size]
        self._absent = self.found == dump.missing
        self._differs = (self.found != self.expected) & ~self._absent
        self.wrong = self._differs.any(axis=1)
        self._extra = dump.stray + int((dump.words[size:] != dump.missing).sum())
        self.complete = not self._extra and not self._absent.any()

    def mismatch(self, vector: int) -> Mismatch:
        """The first wrong word of a vector that is `wrong`."""
        word, format = int(self._differs[vector].argmax()), self.signal.format
        expected, code = int(self.expected[vector, word]), int(self.found[vector, word])
        misfit = f"which does not fit the {format.width} bits of {format}"
        if fault := self._dump.fault(code):
            got = f"{fault.text}, {'which has unknown bits' if fault.unknown else misfit}"
        else:
            got = f"{code}, {misfit}" if code > format.max_word else self._spelt(code)
        actual = code if format.min_word <= code <= format.max_word else None
        text = f"expected {self._spelt(expected)}, got {got}"
        return Mismatch(vector, self.signal.name, word, expected, actual, text)

    def findings(self) -> Iterator[str]:
        """What is missing or extra, and what would explain the wrong words."""
        size, path = self.expected.size, self._path
        if (absent := int(self._absent.sum())) == size and not self._extra:
            yield f"{path} is empty: all {size:,} words of {self.signal.name} are missing"
        elif absent:
            vector, word = divmod(int(self._absent.argmax()), self.signal.words)
            yield (
                f"{path} is short: {absent:,} of {size:,} words are missing, "
                f"the first at vector {vector}, {self.signal.name}[{word}]"
            )
        if self._extra:
            where = "past the end or at an address given twice" if self._dump.stray else "past the end"
            extra = f"{self._extra:,} extra word{'s' * (self._extra != 1)}"
            yield f"{path} has {extra} {where}; the set has {size:,}"
        if self.wrong.any() and (cause := self._cause()):
            yield f"{path} {cause}"

    def _cause(self) -> str | None:
        words = self.signal.words
        if cause := _misplacement(self.expected.ravel(), self._dump.words, words):
            return cause
        if self.wrong.sum() < min(len(self.wrong), len(self._dump.words) // words) / 8:
            return None  # a misread file is wrong all over
        packed = self._packed or (words > 1 and len(self._dump.words) == len(self.expected))
        for name, radix in RADIXES.items():
            with suppress(ValueError):
                if (radix, packed) != (self._dump.radix, self._packed) and self._matches(radix, packed):
                    options = f"--radix {name} " * (radix != self._dump.radix) + "--packed" * (
                        packed != self._packed
                    )
                    return f"would match if read with {options.strip()}"
        return None

    def _matches(self, radix: int, packed: bool) -> bool:
        return np.array_equal(read_dump(self._path, self.signal, radix, packed).words, self.expected.ravel())

    def _spelt(self, value: int) -> str:
        return f"{value} (hex {value & self.signal.format.mask:0{self.signal.digits}x})"


def _misplacement(expected: Codes, found: Codes, words: int) -> str | None:
    """Why the flat `found` differs from `expected`, if only the places of its words are wrong."""
    if (shift := _shift(expected, found)) is not None:
        return f"is right but {_shifted(shift, words)}"
    if words > 1:
        mirrored = found[: len(found) - len(found) % words].reshape(-1, words)[:, ::-1].ravel()
        reversal = "has each vector's words reversed (word 0 belongs to level 0, and comes first)"
        if _agree(expected, mirrored):
            return f"is right but {reversal}"
        if (shift := _shift(expected, mirrored)) is not None:
            return f"is right but {reversal} and is {_shifted(shift, words)}"
    for backwards in (found[::-1], found[len(found) % words :].reshape(-1, words)[::-1].ravel()):
        if _agree(expected, backwards):
            return "is right but reversed as a whole: it starts with the last vector"
    return None


def _shift(expected: Codes, found: Codes) -> int | None:
    """How many words late `found` is, or early if negative."""
    probe = min(_PROBE_WORDS, min(len(expected), len(found)) // 2)
    late = _places(expected[:probe], found)
    early = (-place for place in _places(found[:probe], expected))
    for shift in sorted([*islice(late, _MOST_TRIES), *islice(early, _MOST_TRIES)], key=abs):
        if _agree(expected[max(-shift, 0) :], found[max(shift, 0) :]):
            return shift
    return None


def _places(probe: Codes, words: Codes) -> Iterator[int]:
    """Where `probe` occurs in `words`, after their start."""
    needle, haystack, offset = probe.tobytes(), words.tobytes(), 0
    while needle and (offset := haystack.find(needle, offset + 1)) > 0:
        if offset % words.itemsize == 0:
            yield offset // words.itemsize


def _agree(expected: Codes, found: Codes) -> bool:
    """Equal as far as both go. A run of one value would fit anywhere, so it proves nothing."""
    shared = expected[: len(found)]
    return np.array_equal(shared, found[: len(shared)]) and bool((shared != shared[:1]).any())


def _shifted(shift: int, words: int) -> str:
    amount, unit = (abs(shift), "word") if shift % words else (abs(shift) // words, "vector")
    distance = f"shifted by {amount:,} {unit}{'s' * (amount != 1)}"
    if shift > 0:
        return f"{distance}: it starts too soon, or at too high an address. Record only valid responses"
    return f"{distance}: the first of the set's responses are not in it"
