"""The transmitter in plain NumPy. The kernel and the RTL must equal it bit for bit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hwmodel.blocks.encoder.encoder import FixedPointEncoder
from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.encoder.stimulus import searched_symbols
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.transmitter import FixedPointTransmitter
from hwmodel.fixed import Integers, Words
from hwmodel.spec import Spec, spans


@dataclass(frozen=True)
class TransmitterTrace:
    """Every word between the ports, each as (channels, vectors, words)."""

    searched: Words
    """s', the symbols in the basis of the search."""
    perturbation: Words
    sum: Words
    """Σ weight·(s' + τt), exact, with the binary point of `weight`."""
    sample: Words
    overflows: NDArray[np.bool_]
    """Where a sample was clipped or wrapped."""


def encoder_inputs(spec: Spec, inputs: Inputs) -> Inputs:
    """The `coeff` and s' of every search: channel by channel, then vector by vector."""
    channels, vectors, _ = inputs["symbol"].shape

    def by_search(words: Integers) -> Integers:
        each = words.shape[-1] // spec.system.searches
        return np.broadcast_to(words, (channels, vectors, words.shape[-1])).reshape(-1, each)

    search = Inputs(
        {name: by_search(inputs[name][:, None]) for name in inputs.keys() & {"coeff", "order", "mixing"}}
    )
    return Inputs(coeff=search["coeff"], symbol=searched_symbols(spec, search, by_search(inputs["symbol"])))


def precode(spec: Spec, weight: Integers, searched: Words, perturbation: Words) -> TransmitterTrace:
    """The samples for (channels, words) of weights and (channels, vectors, words) of s' and t."""
    system, formats = spec.system, spec.formats
    weights = weight.astype(np.int64).reshape(
        len(weight), system.searches, 2 * system.tx_antennas, spec.levels
    )
    perturbed = (searched + system.tau * perturbation).reshape(
        *searched.shape[:2], system.searches, spec.levels
    )
    total = np.einsum("cian,cvin->cva", weights, perturbed)
    rounded = formats.sample.align(total, formats.weight.frac)
    return TransmitterTrace(
        searched, perturbation, total, formats.sample.fit(rounded), formats.sample.overflows(rounded)
    )


def trace_with(encoder: FixedPointEncoder, inputs: Inputs) -> TransmitterTrace:
    """The transmitter around either form of the encoder."""
    searches = encoder_inputs(encoder.spec, inputs)
    t = encoder.encode_raw(searches["coeff"], searches["symbol"]).perturbation
    searched, t = (
        words.astype(np.int64).reshape(inputs["symbol"].shape) for words in (searches["symbol"], t)
    )
    return precode(encoder.spec, inputs["weight"], searched, t)


class TransmitterReference(FixedPointTransmitter):
    """The bit-accurate transmitter to read, and to ask for intermediate words."""

    def trace(self, **words: Integers) -> TransmitterTrace:
        """As `transmit_raw`, with s', t and the sums before rounding."""
        inputs = self._arrays({"order": None, "mixing": None, **words})
        self._check_values(inputs)
        return trace_with(Reference(self.spec), inputs)

    def _transmit(self, inputs: Inputs) -> Integers:
        self._check_values(inputs)
        channels, vectors, _ = inputs["symbol"].shape
        samples = np.empty((channels, vectors, 2 * self.spec.system.tx_antennas), self._sample_type)
        for first, count in spans(channels, max(vectors, 1) * self._ports["coeff"].words):
            batch = slice(first, first + count)
            samples[batch] = trace_with(Reference(self.spec), inputs.select(batch)).sample
        return samples
