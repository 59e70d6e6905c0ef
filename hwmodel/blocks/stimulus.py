"""The inputs of any block, and the sources of them that do not depend on the block."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Words

Flags = NDArray[np.bool_]

_BURSTS_IN_A_DRAW = 256


class Inputs(dict[str, NDArray[Any]]):
    """The words of consecutive bursts, by signal. A burst is the vectors that must share a channel.

    A signal is (bursts, words), or (bursts, hold, words) if a burst has several of its transfers. A block may
    keep more here than its ports, such as the values before they were rounded.
    """

    @property
    def size(self) -> int:
        """The number of bursts."""
        return len(next(iter(self.values())))

    def select(self, bursts: slice | NDArray[Any]) -> Self:
        return type(self)({name: array[bursts] for name, array in self.items()})

    @classmethod
    def join(cls, batches: Iterable["Inputs"]) -> Self:
        first, *others = batches
        return cls({name: np.concatenate([batch[name] for batch in (first, *others)]) for name in first})


class Stimulus(Protocol):
    """Numbered bursts that can be read in any order and from any thread."""

    @property
    def count(self) -> int | None:
        """How many bursts it takes to use the whole source once, or None if it is endless."""

    @property
    def has_more(self) -> bool:
        """Whether there are bursts beyond `count`."""

    def take(self, first: int, count: int) -> Inputs: ...

    def describe(self) -> dict[str, Any]:
        """Its entry in the manifest."""


@dataclass(frozen=True)
class Drawn:
    """Endless raw words. `draw` gives so many bursts from a random generator."""

    draw: Callable[[np.random.Generator, int], Inputs]
    seed: int

    count, has_more = None, True

    def take(self, first: int, count: int) -> Inputs:
        # Each draw has a generator of its own, so that a burst does not depend on where a run starts.
        draws = range(first // _BURSTS_IN_A_DRAW, (first + count - 1) // _BURSTS_IN_A_DRAW + 1)
        drawn = (self.draw(np.random.default_rng([draw, self.seed]), _BURSTS_IN_A_DRAW) for draw in draws)
        skipped = first % _BURSTS_IN_A_DRAW
        return Inputs.join(drawn).select(slice(skipped, skipped + count))

    def describe(self) -> dict[str, Any]:
        return {"kind": "raw"}


class Derived:
    """Another stimulus, with each batch changed by `derive`."""

    def __init__(self, source: Stimulus, derive: Callable[[Inputs, int], Inputs]) -> None:
        """`derive` also gets the number of the batch's first burst."""
        self._source, self._derive = source, derive
        self.count, self.has_more = source.count, source.has_more

    def take(self, first: int, count: int) -> Inputs:
        return self._derive(self._source.take(first, count), first)

    def describe(self) -> dict[str, Any]:
        return self._source.describe()


class Directed:
    """The bursts that are chosen to expose faults, and after them those of another stimulus."""

    has_more = True

    def __init__(self, chosen: Inputs, hold: int, then: Stimulus) -> None:
        self._chosen, self._hold, self._then = chosen, hold, then
        self.count = chosen.size + (then.count or 0)

    def take(self, first: int, count: int) -> Inputs:
        chosen = self._chosen.select(slice(first, first + count))
        if chosen.size == count:
            return chosen
        return Inputs.join([chosen, self._then.take(max(first - self._chosen.size, 0), count - chosen.size)])

    def describe(self) -> dict[str, Any]:
        return self._then.describe() | {
            "kind": "directed",
            "directed_vectors": self._chosen.size * self._hold,
        }


def mixed_words(rng: np.random.Generator, low: int, high: int, shape: tuple[int, ...]) -> Words:
    """Words from `low` to `high`. Each row is uniform, small, at the rails, or close to one value."""
    row, bits = (*shape[:-1], 1), (high - low).bit_length() + 1
    uniform = rng.integers(low, high, shape, endpoint=True)
    kinds = [
        uniform,
        uniform >> rng.integers(bits, size=row),
        uniform >> rng.integers(bits, size=shape),
        rng.choice([low, high, low, high, 0, -1], shape),
        uniform[..., :1] + (rng.integers(-high, high, shape, endpoint=True) >> rng.integers(bits, size=row)),
    ]
    words: Words = np.choose(rng.integers(len(kinds), size=row), kinds).clip(low, high)
    return words
