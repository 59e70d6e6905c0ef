"""From channels to the words of the transmitter's two channel streams."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from golden.channels import check_full_rank, shaped_channels
from golden.precoding import Floats
from hwmodel.blocks.encoder.model import Model
from hwmodel.fixed import Integers
from hwmodel.fixed.format import narrowest_dtype
from hwmodel.frontend import EffectiveChannels, SearchMatrices, gains
from hwmodel.spec import Spec


@dataclass(frozen=True)
class Prepared:
    """The words for each channel, as `transmit_raw` takes them.

    Attributes
    ----------
    coeff, weight : (channels, words)
    order, mixing : (channels, words), or None in a design without them
    gain : (channels, streams)
        g. A receive antenna hears g·(s + τt).
    """

    coeff: Integers
    weight: Integers
    order: Integers | None
    mixing: Integers | None
    gain: Floats

    def __repr__(self) -> str:
        held = (f"{name} {value.shape}" for name, value in vars(self).items() if value is not None)
        return f"<Prepared: {', '.join(held)}>"


def prepare(spec: Spec, H: ArrayLike, snr_db: float | None = None) -> Prepared:
    """For H of (channels, streams, antennas) and of full rank, at the design's SNR or this one."""
    channels = shaped_channels(spec.system.golden, H)
    effective = EffectiveChannels(spec.system.golden, channels)
    check_full_rank(channels, np.flatnonzero(effective.ill_conditioned))
    searched = effective.search_matrices(spec, snr_db, precoders=True)
    return prepared_words(spec, searched, *coeff_and_gains(spec, searched))


def coeff_and_gains(spec: Spec, searched: SearchMatrices) -> tuple[Integers, Floats]:
    """Each search's `coeff`, and the gain that suits the bit-accurate encoder. `weight` plays no part."""
    model = Model(spec)
    coeff = model.quantize(searched.matrices)

    def perturb(s: Integers) -> Integers:
        return model.encode_raw(coeff.repeat(s.shape[1], axis=0), s.reshape(-1, spec.levels)).perturbation

    return coeff, gains(spec, searched, perturb)


def prepared_words(spec: Spec, searched: SearchMatrices, coeff: Integers, gain: Floats) -> Prepared:
    """Quantise g·W·U, after lowering each search's g until no weight overflows."""
    assert searched.precoders is not None
    format, searches = spec.formats.weight, spec.system.searches
    gain = np.minimum(gain, format.to_real(format.max_word) / np.abs(searched.precoders).max(axis=(1, 2)))
    weight = format.quantize(gain[:, None, None] * searched.precoders).astype(
        narrowest_dtype(max(format.width, 16))
    )
    order = None if searched.order is None else searched.order.astype(np.int16)

    def rows(words: Any) -> Any:
        return None if words is None else words.reshape(-1, searches * math.prod(words.shape[1:]))

    by_stream = gain.reshape(-1, searches).repeat(spec.levels // 2, axis=1)
    return Prepared(rows(coeff), rows(weight), rows(order), rows(searched.mixing), by_stream)
