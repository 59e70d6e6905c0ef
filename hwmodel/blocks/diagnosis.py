"""What only a block can say about responses that differ from its model's."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.stimulus import Flags, Inputs
from hwmodel.fixed import Words
from hwmodel.spec import Signal, Spec

Response = Mapping[str, Words]
"""(vectors, words) for some of the output's ports. A word with no value lies outside its format."""


class Diagnosis:
    """This one has nothing to add to the wrong words. A block overrides what it knows."""

    aliases: ClassVar[Mapping[str, str]] = {}
    """What a log may call a port, beside its name."""
    tie: ClassVar[str | None] = None
    """What a tie is, if `ties` finds them."""
    power_port: ClassVar[str | None] = None
    """The port that decides the transmitted power, if `power` gives it."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def place(self, signal: Signal, word: int) -> str:
        """What a word of a signal stands for, where its number does not say."""
        return ""

    def ties(self, inputs: Inputs, expected: Response, found: Response) -> Flags:
        """Where `found`, which is not `expected`, is as good, and another way to break ties gives it."""
        raise NotImplementedError

    def power(self, inputs: Inputs, words: Words) -> NDArray[np.float64]:
        """Each vector's power with these words of `power_port`, or NaN if the block cannot give them."""
        raise NotImplementedError

    def explain(self, inputs: Inputs, expected: Response, found: Response, numbers: Words) -> list[str]:
        """Lines on the cause. Some of these vectors are wrong; `numbers` are their places in the set."""
        return []


def differs(expected: Response, found: Response) -> Flags:
    """The vectors with a wrong word."""
    return np.asarray(
        np.any([(expected[name] != words).any(axis=1) for name, words in found.items()], axis=0)
    )
