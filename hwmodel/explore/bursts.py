"""The transmitter's link: its samples go through the true channel, so leakage and clipping count."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import golden
from golden.transmitter import probe_symbols
from hwmodel.blocks.stimulus import Inputs
from hwmodel.blocks.transmitter.model import TransmitterModel
from hwmodel.blocks.transmitter.prepare import Prepared, coeff_and_gains, prepared_words
from hwmodel.blocks.transmitter.reference import TransmitterTrace, trace_with
from hwmodel.channels import ChannelSource
from hwmodel.design import Design
from hwmodel.explore.estimator import Chunk, chunk_symbols, chunks, searched_symbols
from hwmodel.explore.intervals import Floats
from hwmodel.explore.receiver import Heard, Symbols
from hwmodel.fixed import Integers
from hwmodel.frontend import SearchMatrices, front_end, gains

BURST = 16
"""The vectors for each channel. Preparing a channel costs more than sending this many."""
_KEPT_ENCODERS = 16
QUALITY_CHANNELS = 2048
_PEAK_QUANTILE = 0.9999


def burst(system: golden.System, block: str) -> int:
    """The vectors for each search. Under a gain for each channel, it takes many to see the mean power."""
    return BURST if block == "transmitter" or system.power == "channel" else 1


class Sender(NamedTuple):
    """A transmitter that knows its channels."""

    send: Callable[[Symbols], Floats]
    """From (channels, vectors, words) of symbols to the values of the samples."""
    gain: Floats
    """(channels, streams)."""


@dataclass(frozen=True)
class BurstBatch:
    """Channels after the front end, with (channels, vectors, words) of symbols."""

    system: golden.System
    snr_db: float
    channels: NDArray[np.complex128]
    searched: SearchMatrices
    symbols: Symbols
    weights: Floats | None = None
    """How much each channel counts towards the mean power."""
    _encoders: dict[object, tuple[Integers, Floats]] = field(default_factory=dict)

    @classmethod
    def drawn(cls, design: Design, source: ChannelSource, seed: int, snr_db: float, chunk: Chunk) -> Self:
        system, H = design.system.golden, source.take(chunk.first, chunk.count)
        symbols = chunk_symbols(system, seed, chunk, 2 * design.system.streams)
        return cls(system, snr_db, H, front_end(design, H, snr_db, precoders=True), symbols)

    def floating(self, design: Design, encoder: golden.Encoder) -> Sender:
        def perturb(s: Symbols) -> NDArray[np.integer]:
            return encoder.encode(self.searched.matrices, s).perturbation

        def send(symbols: Symbols) -> Floats:
            s = searched_symbols(self.system, self.searched, self._by_search(symbols))
            if self.searched.order is not None:
                s = np.take_along_axis(s, self.searched.order[:, None], axis=2)
            return self._precoded(gain, s + design.system.tau * perturb(s))

        gain = gains(design, self.searched, perturb)
        return Sender(send, gain.repeat(self.system.rx_antennas).reshape(len(self.channels), -1))

    def fixed(self, design: Design) -> Sender:
        prepared, model = self._prepared(design), _model(design)
        words, sample = _words(prepared), design.formats.sample
        gain = np.where(prepared.gain > 0, prepared.gain, 1.0)  # a weight of one bit sends nothing
        return Sender(lambda s: sample.to_real(model.transmit_raw(symbol=s, **words)), gain)

    def trace(self, design: Design) -> tuple[Inputs, TransmitterTrace, Floats]:
        """The fixed-point transmitter's words, and the gain of each search."""
        prepared = self._prepared(design)
        inputs = Inputs(_words(prepared), symbol=self.symbols)
        return (
            inputs,
            trace_with(design.model(), inputs),
            prepared.gain[:, :: self.system.rx_antennas].ravel(),
        )

    def heard(self, sender: Sender) -> Heard:
        """The SNR counts the power that is really sent."""
        samples, gain = sender.send(self.symbols), self._by_word(sender.gain)
        powers = np.einsum("cva,cva->c", samples, samples) / samples.shape[1]
        power = np.average(powers, weights=self.weights)
        sigma = math.sqrt(power * self.system.noise_variance(self.snr_db) / 2) / gain
        offsets = (samples @ self._response / gain - self.symbols).reshape(-1, gain.shape[2])
        sigma = sigma.repeat(samples.shape[1], axis=1).reshape(offsets.shape)
        symbols = self.symbols.reshape(offsets.shape)
        return Heard(self.system.qam, symbols, offsets, sigma, powers=powers, weights=self.weights)

    def figures(self, sender: Sender, is_rate: bool) -> Floats:
        """One for each vector. For a rate, the receivers learn their interference from the probes."""
        if not is_rate:
            return self.heard(sender).figures()
        tau = golden.qam.modulus(self.system.qam)
        probes = np.tile(
            probe_symbols(self.system).astype(np.int16), (len(self.symbols), 1, self.system.users)
        )
        offsets = sender.send(probes) @ self._response / self._by_word(sender.gain) - probes
        return self.heard(sender).figures(((offsets - tau * np.rint(offsets / tau)) ** 2).mean(axis=1))

    def unrounded(self, trace: TransmitterTrace, gain: Floats) -> Floats:
        """The samples that floating point gives for the same t and gain."""
        tau = golden.qam.modulus(self.system.qam)
        return self._precoded(gain, self._by_search(trace.searched + tau * trace.perturbation))

    def _prepared(self, design: Design) -> Prepared:
        """Designs that differ only in `weight` and `sample` share their gains."""
        if (encoder := (design.search, *design.formats)) not in self._encoders:
            if len(self._encoders) == _KEPT_ENCODERS:
                self._encoders.clear()
            self._encoders[encoder] = coeff_and_gains(design, self.searched)
        return prepared_words(design, self.searched, *self._encoders[encoder])

    @cached_property
    def _response(self) -> Floats:
        """The channels as (channels, sample words, symbol words)."""
        by_search = self.channels.reshape(len(self.channels), self.system.users, self.system.rx_antennas, -1)
        return golden.real_form(by_search).reshape(len(by_search), self.symbols.shape[2], -1).mT.copy()

    def _precoded(self, gain: Floats, perturbed: NDArray[np.integer]) -> Floats:
        assert self.searched.precoders is not None
        parts = (gain[:, None, None] * perturbed) @ self.searched.precoders.mT
        return np.asarray(parts.reshape(-1, self.system.users, *parts.shape[1:]).sum(axis=1))

    def _by_search(self, words: NDArray[np.integer]) -> Symbols:
        split = words.reshape(*words.shape[:2], self.system.users, -1).swapaxes(1, 2)
        return np.ascontiguousarray(split, np.int16).reshape(-1, words.shape[1], self.system.levels)

    def _by_word(self, gain: Floats) -> Floats:
        """All streams of a search have one gain, which serves their real and their imaginary parts."""
        return gain.repeat(2, axis=1)[:, None]


@lru_cache(maxsize=512)
def _model(design: Design) -> TransmitterModel:
    """A design meets many batches, and making its model can take as long as one of them."""
    return design.model("transmitter")


def _words(prepared: Prepared) -> dict[str, NDArray[np.integer]]:
    return {name: words for name, words in vars(prepared).items() if name != "gain" and words is not None}


class Quality(NamedTuple):
    """Of the fixed-point transmitter's samples, at `snr_db`."""

    snr_db: float
    evm_db: float
    """Their error against floating point with the same t and gain, over their power."""
    clipping_rate: float
    """The share of the words that overflow."""
    papr_db: float
    """The power that one complex sample in 10,000 exceeds, over the mean."""
    mean_power: float
    """Of all antennas together."""

    @classmethod
    def measured(cls, design: Design, source: ChannelSource, seed: int, snr_db: float) -> Self:
        """On the source's first channels, so a long file should come shuffled."""
        errors, signal, clipped, powers = 0.0, 0.0, 0, []
        for chunk in chunks(design, QUALITY_CHANNELS, BURST):
            batch = BurstBatch.drawn(design, source, seed, snr_db, chunk)
            _, trace, gain = batch.trace(design)
            samples, exact = design.formats.sample.to_real(trace.sample), batch.unrounded(trace, gain)
            errors, signal = errors + np.sum((samples - exact) ** 2), signal + np.sum(exact**2)
            clipped += int(trace.overflows.sum())
            powers.append(np.add(*np.split(samples.astype(np.float32) ** 2, 2, axis=2)).ravel())
        power = np.concatenate(powers)
        mean = float(power.mean(dtype=np.float64))
        with np.errstate(divide="ignore", invalid="ignore"):  # the formats may leave nothing to send
            evm_db, papr_db = 10 * np.log10([errors / signal, np.quantile(power, _PEAK_QUANTILE) / mean])
        total = mean * design.system.tx_antennas
        return cls(snr_db, float(evm_db), clipped / (2 * power.size), float(papr_db), total)

    def __str__(self) -> str:
        return (
            f"At {self.snr_db:g} dB the samples have an EVM of {self.evm_db:.1f} dB, a clipping rate of "
            f"{self.clipping_rate:.2g}, a PAPR of {self.papr_db:.1f} dB "
            f"and a mean power of {self.mean_power:.3f}"
        )
