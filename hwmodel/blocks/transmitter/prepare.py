"""From channels to the words of the transmitter's two channel streams."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from golden.channels import check_full_rank, shaped_channels
from golden.precoding import Floats
from hwmodel.blocks.encoder.model import Model
from hwmodel.fixed import Format, Integers
from hwmodel.frontend import EffectiveChannels, gains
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
    system, model = spec.system.golden, Model(spec)
    channels = shaped_channels(system, H)
    effective = EffectiveChannels(system, channels)
    check_full_rank(channels, np.flatnonzero(effective.ill_conditioned))
    searched = effective.search_matrices(spec, snr_db, precoders=True)
    assert searched.precoders is not None
    coeff = model.quantize(searched.matrices)
    gain = gains(
        spec,
        searched,
        lambda s: model.encode_raw(coeff.repeat(16, axis=0), s.reshape(-1, spec.levels)).perturbation,
    )
    weight, gain = quantize_weights(spec.formats.weight, searched.precoders, gain)

    def rows(words: Any) -> Any:
        return (
            None if words is None else words.reshape(len(channels), system.users * math.prod(words.shape[1:]))
        )

    return Prepared(
        rows(coeff),
        rows(weight),
        rows(searched.order),
        rows(searched.mixing),
        gain.reshape(-1, system.users).repeat(system.rx_antennas, axis=1),
    )


def quantize_weights(format: Format, precoders: Floats, gain: Floats) -> tuple[Integers, Floats]:
    """The words of g·W·U for each search, and g, which is lowered until no weight overflows."""
    gain = np.minimum(gain, format.to_real(format.max_word) / np.abs(precoders).max(axis=(1, 2)))
    return format.quantize(gain[:, None, None] * precoders), gain
