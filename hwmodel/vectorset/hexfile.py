"""Words to the lines of a `.hex` file and back, a whole array at a time."""

import binascii
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Integers, Words, narrowest_dtype
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError

Lines = NDArray[np.uint8]
"""(vectors, bytes): the text of each vector."""

_TABLE_BITS = 16


def to_lines(words: Integers, signal: Signal) -> Lines:
    """Two's complement, masked to the width, one word on each line. The first axis stays."""
    width, flat = signal.format.width, words.reshape(-1)
    if width <= _TABLE_BITS:
        patterns = flat.astype(np.int16, copy=False).view(np.uint16)
        lines = _table(width, signal.digits).take(patterns, mode="clip")  # the mode only skips a check
    else:
        lines = _hex_lines(flat, width, signal.digits)
    return lines.view(np.uint8).reshape(len(words), signal.hex_bytes(math.prod(words.shape[1:-1])))


def from_lines(text: bytes, signal: Signal) -> Words:
    """The (vectors, words) that `to_lines` wrote. Any other text is a `ValueError`."""
    lines = np.frombuffer(text, np.uint8).reshape(-1, signal.digits + 1)
    size = narrowest_dtype(4 * signal.digits).itemsize
    digits = np.full((len(lines), 2 * size), ord("0"), np.uint8)
    for place in range(1, signal.digits + 1):
        digits[:, -place] = lines[:, -1 - place]
    patterns = np.frombuffer(binascii.unhexlify(digits.data), f">u{size}").astype(np.int64)
    format = signal.format
    if (lines[:, -1] != ord("\n")).any() or (patterns > format.mask).any():
        raise InputError(f"a line is not one word of {format.width} bits")
    if format.signed:
        patterns -= (patterns >> (format.width - 1)) << format.width
    return patterns.reshape(-1, signal.words)


@functools.cache
def _table(width: int, digits: int) -> NDArray[Any]:
    """The line of every 16-bit pattern, each as one element."""
    return _hex_lines(np.arange(1 << _TABLE_BITS), width, digits).view(f"V{digits + 1}").reshape(-1)


def _hex_lines(words: Integers, width: int, digits: int) -> NDArray[np.uint8]:
    size = narrowest_dtype(width).itemsize
    patterns = (words.astype(np.int64) & ((1 << width) - 1)).astype(f">u{size}")
    padded = np.frombuffer(binascii.hexlify(patterns.data), np.uint8).reshape(-1, 2 * size)
    lines = np.full((len(words), digits + 1), ord("\n"), np.uint8)
    for place in range(1, digits + 1):
        lines[:, -1 - place] = padded[:, -place]
    return lines
