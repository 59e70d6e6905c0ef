"""Where the transmitter's inputs come from. A burst is one channel and its symbol vectors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hwmodel.blocks.encoder.coverage import raw_stimulus
from hwmodel.blocks.encoder.stimulus import FromChannels
from hwmodel.blocks.stimulus import Drawn, Inputs, mixed_words
from hwmodel.blocks.transmitter.ports import streams_of
from hwmodel.fixed import Integers
from hwmodel.spec import Spec

if TYPE_CHECKING:
    from hwmodel.channels import GivenChannels


class Bursts:
    """Prepared channels with random symbols."""

    has_more = True

    def __init__(self, spec: Spec, given: "GivenChannels", seed: int) -> None:
        self._spec, self._source = spec, FromChannels(spec, given, seed)
        self.count = self._source.channels.count

    def take(self, first: int, count: int) -> Inputs:
        from hwmodel.blocks.transmitter.prepare import prepare

        spec, each = self._spec, self._spec.transmitter.hold * self._spec.system.searches
        prepared = prepare(spec, self._source.channels.take(first, count))
        names = [port.name for stream in streams_of(spec)[:2] for port in stream.ports]
        symbol = _by_burst(spec, self._source.symbols(first * each, count * each))
        return Inputs({name: getattr(prepared, name) for name in names}, symbol=symbol)

    def describe(self) -> dict[str, Any]:
        return self._source.describe()


class RawBursts:
    """Random words of every size. Each search's L and symbols are those of the encoder's raw stimulus."""

    count, has_more = None, True

    def __init__(self, spec: Spec, seed: int) -> None:
        self._spec, self._seed, self._others = spec, seed, Drawn(self._draw, seed)

    def take(self, first: int, count: int) -> Inputs:
        spec, searches = self._spec, self._spec.system.searches
        each = searches * spec.transmitter.hold
        coeff = raw_stimulus(spec, self._seed, first * searches, count * searches)[0]
        symbols = raw_stimulus(spec, self._seed, first * each, count * each)[1]
        words = {"coeff": coeff.reshape(count, -1), "symbol": _by_burst(spec, symbols)}
        return Inputs(words | self._others.take(first, count))

    def describe(self) -> dict[str, Any]:
        return {"kind": "raw"}

    def _draw(self, rng: np.random.Generator, count: int) -> Inputs:
        spec, system, format = self._spec, self._spec.system, self._spec.formats.weight
        # By output, so that some samples of a vector are small while others overflow.
        shape = count, 2 * system.tx_antennas, system.searches * spec.levels
        weight = mixed_words(rng, format.min_word, format.max_word, shape)
        # Most channels are scaled down by up to the growth of the sum, or nearly every sample would clip.
        growth = spec.signals.perturbed.width + shape[2].bit_length() + format.width - format.frac
        spare = growth - (spec.formats.sample.width - spec.formats.sample.frac)
        weight >>= rng.integers(min(max(spare, 0), format.width - 1), size=(count, 1, 1), endpoint=True)
        inputs = Inputs(weight=weight.reshape(*shape[:2], -1, spec.levels).swapaxes(1, 2).reshape(count, -1))
        if system.reduction:
            mixing = mixed_words(rng, spec.symbols[0], spec.symbols[-1], (*shape[::2], spec.levels))
            inputs["mixing"] = mixing.reshape(count, -1)
        elif system.ordering:
            inputs["order"] = rng.random((count, system.searches, spec.levels)).argsort().reshape(count, -1)
        return inputs


def _by_burst(spec: Spec, symbols: Integers) -> Integers:
    return symbols.reshape(-1, spec.transmitter.hold, spec.system.searches * spec.levels)
