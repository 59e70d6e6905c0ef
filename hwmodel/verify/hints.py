"""The usual ways in which right words look wrong: they are in the wrong places, or were read wrongly."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from hwmodel.fixed import Words
from hwmodel.readers.dumps import RADIXES, Codes, Dump, DumpFile, Packing
from hwmodel.readers.roles import is_expected
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError
from hwmodel.support.text import counted

_PROBE_WORDS = 256
_MOST_TRIES = 64
_MOST_COLUMNS = 64
_LAYOUT_OPTIONS = {
    Packing.WORDS: "--layout words",
    Packing.PACKED: "--packed",
    Packing.BYTES: "--layout bytes (each word padded to whole bytes)",
    Packing.JOINED: "--layout joined (no separator between the words)",
    Packing.TRANSPOSED: "--layout transposed (a column for each vector)",
}


def misplacement(expected: Words, dump: Dump) -> str | None:
    """Why a dump differs from the first `expected` vectors, if only the places of its words are wrong."""
    count, words = expected.shape
    held = -(-dump.size // words)
    found = dump.vectors(0, min(held, 2 * count + _PROBE_WORDS)).ravel()[: dump.size]
    right = expected.ravel().astype(found.dtype)
    if (shift := _shift(right, found)) is not None:
        return f"is right but {_shifted(shift, words)}"
    if words > 1:
        mirrored = found[: len(found) - len(found) % words].reshape(-1, words)[:, ::-1].ravel()
        reversal = "has each vector's words reversed (word 0 belongs to level 0, and comes first)"
        if _agree(right, mirrored):
            return f"is right but {reversal}"
        if (shift := _shift(right, mirrored)) is not None:
            return f"is right but {reversal} and is {_shifted(shift, words)}"
    tail = dump.vectors(max(held - count, 0), min(held, count))[::-1]
    if _agree(right, tail.ravel()) or _agree(right, tail[:, ::-1].ravel()):
        return "is right but reversed as a whole: it starts with the last vector"
    return None


def lost_or_added(expected: Words, dump: Dump, total: int) -> str | None:
    """Why a dump differs from the first `expected` of `total` vectors, if it is only out of step."""
    count, held = len(expected), dump.size // dump.signal.words
    rows = dump.vectors(0, min(held, 8 * count))
    start = count if count == total else count // 4  # of a long set, only the start is at hand
    if total / 2 <= held < total and (place := _first_gap(rows[:start], expected)) is not None:
        return f"has right responses, but some were lost, the first at vector {place} or just before"
    if held > total and (place := _first_gap(expected[:start], rows)) is not None:
        return (
            f"has the right responses with others among them, the first at vector {place} or just before. "
            "If it shows idle or stalled cycles, name the handshake with --port valid=NAME --port ready=NAME"
        )
    return None


def better_reading(
    file: DumpFile, signal: Signal, expected: Words, count: int, dump: Dump | None
) -> DumpFile | None:
    """The columns, radix and layout with which the file's start is most like the first `expected` vectors.

    `count` is the set's, and `dump` what the file gave as it stands, if it could be read.
    """
    best, most = None, 0 if dump is None else _matching_vectors(file, signal, expected)
    for other in _readings(file, signal, count, dump):
        if (matching := _matching_vectors(other, signal, expected)) > most:
            best, most = other, matching
    return best


def advice(other: DumpFile, file: DumpFile, outcome: str) -> str:
    """How to ask for `other` in place of `file`, and the `outcome` of that."""
    options = [] if other.radix == file.radix else [f"--radix {other.radix}"]
    if other.layout != file.layout:
        options.append(_LAYOUT_OPTIONS[other.layout])
    flags = f" with {' '.join(options)}" if options else ""
    if other.columns == file.columns:
        return f"{file} {outcome} if read{flags}"
    noun = "columns" if "-" in str(other.columns) else "column"
    return f"{file}: {noun} {other.columns} {outcome} if given as {other}{flags}"


def _readings(file: DumpFile, signal: Signal, count: int, dump: Dump | None) -> Iterator[DumpFile]:
    """The other ways to read the file that its length allows, the nearest to the given one first."""
    try:
        table = file.table()
    except InputError:
        return
    width, words, columns, layouts = table.width, signal.words, [file.columns], [file.layout]
    has_the_length = dump is not None and dump.size == count * words
    if not has_the_length and file.columns is None and 1 < width <= _MOST_COLUMNS:
        expected = {number for number, column in enumerate(table.columns, 1) if is_expected(column.path)}
        starts = [n for n in range(1, width - words + 2) if expected.isdisjoint(range(n, n + words))]
        columns += [f"{first}-{first + words - 1}" for first in starts if words > 1]
        columns += [str(number) for number in range(1, width + 1) if number not in expected]
    if words > 1:
        layouts += [each for each in Packing if each.packs and (file.layout.packs or not has_the_length)]
        layouts += [Packing.WORDS, Packing.TRANSPOSED] if width == count else [Packing.WORDS]
    radixes = [file.radix, *RADIXES] if signal.format.signed else [file.radix, *RADIXES, "signed"]
    for radix, layout, picked in product(dict.fromkeys(radixes), dict.fromkeys(layouts), columns):
        yield replace(file, columns=picked, radix=radix, layout=layout)


def _matching_vectors(file: DumpFile, signal: Signal, expected: Words) -> int:
    """How many of the first vectors are right, or 0 unless most of those that are not all zeros are."""
    with suppress(InputError):
        dump = file.read(signal, most_tokens=_PROBE_WORDS)
        held = min(dump.size // signal.words, len(expected), _PROBE_WORDS // 4)
        right = (dump.vectors(0, held) == expected[:held]).all(axis=1)
        nonzero = expected[:held].any(axis=1)
        if nonzero.any() and right[nonzero].sum() >= 0.75 * nonzero.sum() and right.sum() >= 0.75 * held:
            return int(right.sum())
    return 0


def _shift(expected: Codes, found: Codes) -> int | None:
    """How many words late `found` is, or early if negative."""
    probe = min(_PROBE_WORDS, min(len(expected), len(found)) // 2)
    late = _places(expected[:probe], found)
    early = (-place for place in _places(found[:probe], expected))
    for shift in sorted([*islice(late, _MOST_TRIES), *islice(early, _MOST_TRIES)], key=abs):
        if _agree(expected[max(-shift, 0) :], found[max(shift, 0) :]):
            return shift
    return None


def _first_gap(fewer: Codes, more: Codes) -> int | None:
    """Where they first differ, if `fewer` is `more` with vectors left out, and no run of one value."""
    rest = iter(more.tolist())
    if not (fewer != fewer[:1]).any() or not all(row in rest for row in fewer.tolist()):
        return None
    return next(iter(np.flatnonzero((fewer != more[: len(fewer)]).any(axis=1)).tolist()), None)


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
    distance = f"shifted by {counted(amount, unit)}"
    if shift > 0:
        return f"{distance}: it starts too soon, or at too high an address. Record only valid responses"
    return f"{distance}: the first of the set's responses are not in it"
