"""The encoder's link without sending anything: where each symbol lands follows from L, s and t alone.

With u = s + τt and A = HHᵀ + αI = (LᵀL)⁻¹, let w = A⁻¹u. The precoder sends Gu = Hᵀw, so

    the receiver sees  HGu = (A − αI)w = u − αw
    at the power       γ = ‖Hᵀw‖² = ‖Lu‖² − α‖w‖².

Each dimension therefore lands −αw_n from its symbol, plus Gaussian noise of variance γσ²/(2P). Neither
depends on the order of the dimensions. In a reduced basis U, ‖Lu‖ is the same, and w is U⁻ᵀ times its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import golden
from hwmodel.blocks.encoder.model import Model
from hwmodel.channels import ChannelSource, channels_per_batch, draw_symbols
from hwmodel.explore.intervals import Floats
from hwmodel.explore.receiver import Heard, Symbols
from hwmodel.fixed import Format, Integers
from hwmodel.frontend import SearchMatrices, front_end
from hwmodel.frontend.gains import searched_probes
from hwmodel.jit import inline, kernel
from hwmodel.spec import Spec


@dataclass(frozen=True)
class Chunk:
    """`count` channels from `first` on, each sent through with `rounds` draws of symbols."""

    first: int
    count: int
    rounds: int = 1


class Outcome(NamedTuple):
    """An encoder's t, and each vector's figure."""

    t: Symbols
    figures: Floats


@dataclass(frozen=True)
class LinkBatch:
    """Searches, and for each the same number of symbol vectors."""

    system: golden.System
    snr_db: float
    searched: SearchMatrices
    sent: Symbols
    """(searches, vectors, N). Random symbols need no ordering, so they are taken as ordered already."""
    weights: Floats | None = None
    """How much each search counts towards the mean power."""
    _words: dict[Format, Integers] = field(default_factory=dict)

    @cached_property
    def symbols(self) -> Symbols:
        """s', which the encoder searches for."""
        return searched_symbols(self.system, self.searched, self.sent)

    def outcome(
        self, encoder: golden.Encoder, is_rate: bool = False, known: Outcome | None = None
    ) -> Outcome:
        """If another encoder's outcome is `known`, only the vectors whose t differs are evaluated again."""
        system, t = self.system, self._perturb(encoder, self.symbols)
        if is_rate or system.power == "channel":  # then each figure depends on the t of other vectors too
            probes = searched_probes(system, self.searched)
            _, bias, probe_power = self._landings(probes, self._perturb(encoder, probes))
            known = None
        changed, offsets, power = self._landings(self.symbols, t, known and known.t)
        bursts = None
        if system.power == "channel":
            assumed = probe_power.reshape(len(t), -1).mean(axis=1)
            bursts = power.reshape(len(t), -1).mean(axis=1) / assumed
            power = np.average(bursts, weights=self.weights) * assumed.repeat(t.shape[1])
        sigma = np.sqrt(power * (system.noise_variance(self.snr_db) / (2 * system.user_power)))
        sent = self.sent.reshape(-1, system.levels)
        symbols = sent.take(changed, axis=0) if known else sent
        heard = Heard(system.qam, symbols, offsets, sigma[:, None], powers=bursts, weights=self.weights)
        if is_rate:
            return Outcome(t, heard.figures((bias.reshape(probes.shape) ** 2).mean(axis=1)))
        figures = known.figures.copy() if known else np.empty(len(sent))
        figures[changed] = heard.figures()
        return Outcome(t, figures)

    def _perturb(self, encoder: golden.Encoder, symbols: Symbols) -> Symbols:
        L, s = self.searched.matrices, symbols if symbols.shape[1] > 1 else symbols[:, 0]
        if isinstance(encoder, Model):
            if (coeff := encoder.spec.formats.coeff) not in self._words:
                self._words.clear()  # designs come sorted by this format
                self._words[coeff] = encoder.quantize(L)
            found = encoder.encode_raw(self._words[coeff], s)
        else:
            found = encoder.encode(L, s)
        return np.ascontiguousarray(found.perturbation, np.int16).reshape(symbols.shape)

    def _landings(
        self, s: Symbols, t: Symbols, known_t: Symbols | None = None
    ) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The vectors whose t is not the known one, with their offsets and γ."""
        system, (searches, vectors, N) = self.system, s.shape
        inverse = self.searched.inverse_basis
        inverse = np.empty((0, N, N), np.int32) if inverse is None else inverse
        found = np.empty(size := searches * vectors, np.int64), np.empty((size, N)), np.empty(size)
        constants = golden.qam.modulus(system.qam), system.regularization(self.snr_db)
        known_t = t[:0] if known_t is None else known_t
        count = _land(self.searched.matrices, inverse, s, t, known_t, *constants, *found)
        return found[0][:count], found[1][:count], found[2][:count]


def searched_symbols(system: golden.System, searched: SearchMatrices, sent: Symbols) -> Symbols:
    """s' for (searches, vectors, N) symbols, of which ordering is left out."""
    if searched.mixing is None:
        return sent
    half = golden.qam.points_per_dimension(system.qam)
    mixed = (sent.astype(np.float32) @ searched.mixing.mT.astype(np.float32)).astype(np.int16)  # all exact
    return np.asarray(((mixed + half) & (2 * half - 1)) - half)


def per_channel(figures: Floats, channels: int) -> Floats:
    """The mean over each channel's vectors: the samples that a `Tally` takes."""
    by_channel = figures.reshape(channels, -1)
    sums: Floats = np.einsum("cv->c", by_channel)  # much faster than `sum` on short rows
    return sums / by_channel.shape[1]


def draw_batch(spec: Spec, source: ChannelSource, seed: int, snr_db: float, chunk: Chunk) -> LinkBatch:
    """Run the front end. A chunk has the same channels and symbols at every SNR and for every encoder."""
    system = spec.system.golden
    searched = front_end(spec, source.take(chunk.first, chunk.count), snr_db)
    return LinkBatch(system, snr_db, searched, chunk_symbols(system, seed, chunk, system.levels))


def chunk_symbols(system: golden.System, seed: int, chunk: Chunk, words: int) -> Symbols:
    """(…, rounds, words): a vector of `words` serves one search, or all of a channel's."""
    each = system.users * chunk.rounds
    return draw_symbols(system, seed, chunk.first * each, chunk.count * each).reshape(-1, chunk.rounds, words)


def chunks(spec: Spec, channels: int, rounds: int = 1, first: int = 0) -> Iterator[Chunk]:
    """Cut `channels` channels from `first` on into batches; `rounds` is cut down to what one batch holds."""
    size = channels_per_batch(spec.system.golden)
    rounds = min(rounds, size)
    step, end = size // rounds, first + channels
    return (Chunk(start, min(step, end - start), rounds) for start in range(first, end, step))


@kernel
def _land(
    L: Floats,
    inverse: NDArray[np.int32],
    s: Symbols,
    t: Symbols,
    known_t: Symbols,
    tau: int,
    alpha: float,
    changed: NDArray[np.int64],
    offsets: Floats,
    power: Floats,
) -> int:
    """Fill the last three, and return how far. `inverse` is U⁻¹; it and `known_t` may be empty."""
    (searches, vectors, N), count = s.shape, 0
    u, w = np.empty(N), np.empty(N)
    for search in range(searches):
        for vector in range(vectors):
            if len(known_t) and _same(t, known_t, search, vector):
                continue
            energy = 0.0
            for n in range(N):
                u[n], w[n] = s[search, vector, n] + tau * t[search, vector, n], 0.0
                Lu = 0.0
                for j in range(n + 1):
                    Lu += L[search, n, j] * u[j]
                for j in range(n + 1):
                    w[j] += L[search, n, j] * Lu
                energy += Lu * Lu
            if len(inverse):
                for n in range(N):
                    u[n], w[n] = w[n], 0.0
                for n in range(N):
                    for j in range(N):
                        w[j] += inverse[search, n, j] * u[n]
            gamma = energy
            for n in range(N):
                gamma -= alpha * w[n] * w[n]
                offsets[count, n] = -alpha * w[n]
            # Where the channel is far below the noise, γ is lost in the rounding of that difference.
            changed[count], power[count] = search * vectors + vector, max(gamma, 1e-15 * energy)
            count += 1
    return count


@inline
def _same(t: Symbols, known_t: Symbols, search: int, vector: int) -> bool:
    difference = 0
    for n in range(t.shape[2]):
        difference |= t[search, vector, n] ^ known_t[search, vector, n]
    return difference == 0
