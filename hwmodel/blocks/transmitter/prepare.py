"""From channels to the words of the transmitter's two channel streams."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from golden.channels import check_full_rank, checked_channels, shaped_channels
from golden.precoding import Floats
from hwmodel.blocks.encoder.model import Model
from hwmodel.fixed import Integers
from hwmodel.frontend import EffectiveChannels, SearchMatrices, gains
from hwmodel.frontend.gains import weight_words
from hwmodel.jit.floats import LANES
from hwmodel.spec import Spec

_WEIGHTS_IN_A_PART = 320 * 256
"""Few enough for the floating-point matrices to stay in the processor's cache."""

_model = functools.lru_cache(maxsize=16)(Model)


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
    system = spec.system.golden
    channels, parts = shaped_channels(system, H), []
    size = max(_WEIGHTS_IN_A_PART // (4 * spec.system.streams * system.tx_antennas), LANES)
    for first in range(0, max(len(channels), 1), size):
        part = channels[first : first + size]
        if not np.isfinite(part.view(np.float64)).all():
            checked_channels(system, channels)
        effective = EffectiveChannels(system, part)
        if effective.ill_conditioned.any():
            check_full_rank(channels, first + np.flatnonzero(effective.ill_conditioned))
        searched = effective.search_matrices(spec, snr_db, precoders=True)
        parts.append(prepared_words(spec, searched, *coeff_and_gains(spec, searched)))
    if len(parts) == 1:
        return parts[0]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    whole: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], **whole)


def coeff_and_gains(spec: Spec, searched: SearchMatrices) -> tuple[Integers, Floats]:
    """Each search's `coeff`, and the gain that suits the bit-accurate encoder. `weight` plays no part."""
    model = _model(spec)
    coeff = model.quantize(searched.matrices)
    return coeff, gains(spec, searched, lambda s: model.encode_raw(coeff, s).perturbation)


def prepared_words(spec: Spec, searched: SearchMatrices, coeff: Integers, gain: Floats) -> Prepared:
    """Quantise g·W·U, after lowering each search's g until no weight overflows."""
    assert searched.precoders is not None
    weight, gain = weight_words(spec.formats.weight, searched.precoders, gain)
    searches = spec.system.searches
    order = None if searched.order is None else searched.order.astype(np.int16)

    def rows(words: Any) -> Any:
        return None if words is None else words.reshape(-1, searches * math.prod(words.shape[1:]))

    by_stream = gain.reshape(-1, searches).repeat(spec.levels // 2, axis=1)
    return Prepared(rows(coeff), rows(weight), rows(order), rows(searched.mixing), by_stream)
