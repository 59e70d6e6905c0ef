"""The usual ways in which right words end up in the wrong places."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hwmodel.vectorset.dumps.dump import Codes

_PROBE_WORDS = 256
_MOST_TRIES = 64


def misplacement(expected: Codes, found: Codes, words: int) -> str | None:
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
