"""Rounding and overflow on lanes, for a format that is known only at run time."""

from typing import Any

from hwmodel.jit.compiler import inline
from hwmodel.jit.lanes import Lanes, clamp, minimum, signed_shift

Resize = Any
"""A record with the fields of `Resize` in the encoder's `plan.py`."""


@inline
def to_signed(resize: Resize, x: Lanes) -> Lanes:
    """overflow(round(x)) for a signed word."""
    if resize.plain:  # the same as below, without its branches
        return clamp(signed_shift(x + resize.bias, resize.right), resize.floor, resize.ceiling)
    if resize.left:
        x = (x if resize.wraps else clamp(x, -resize.limit, resize.limit)) << resize.left
    elif resize.odd:
        x += (x >> resize.right) & 1
    else:
        x += (x < 0) & resize.negative_bias
    x = signed_shift(x + resize.bias, resize.right)
    return wrapped(resize, x) if resize.wraps else clamp(x, resize.floor, resize.ceiling)


@inline
def wrapped(resize: Resize, x: Lanes) -> Lanes:
    return ((x - resize.floor) & (resize.ceiling - resize.floor)) + resize.floor


@inline
def to_unsigned(resize: Resize, x: Lanes) -> Lanes:
    """overflow(round(x)) for a magnitude, which may use the lane's top bit."""
    return fitted(resize, rounded(resize, x))


@inline
def rounded(resize: Resize, x: Lanes) -> Lanes:
    if not resize.plain:
        if resize.left:
            return minimum(x, resize.limit) << resize.left
        x += (x >> resize.right) & resize.odd
    return (x + resize.bias) >> resize.right


@inline
def fitted(resize: Resize, x: Lanes) -> Lanes:
    return x & resize.ceiling if resize.wraps else minimum(x, resize.ceiling)
