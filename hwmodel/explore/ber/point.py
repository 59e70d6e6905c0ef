"""One SNR: batches of channels, until the interval is narrow enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

import golden
from golden.interface import check_count
from golden.link import Ordering
from hwmodel.channels import ChannelSource, channels_per_batch
from hwmodel.design import Design
from hwmodel.explore.ber.curve import Point
from hwmodel.explore.estimator import Chunk, chunks, draw_batch
from hwmodel.explore.tally import Comparison, Floats
from hwmodel.support.progress import Progress, silent
from hwmodel.support.threads import ordered_map

Compare = Callable[[float, Chunk], Comparison]
"""Runs two encoders on a chunk at an SNR."""

_MIN_VECTORS = 8_000
"""An interval from fewer is not trusted to stop a point."""
_FILE_VECTORS = 2_000
"""Over the precision squared: the vectors that go through a file, so that the symbols' luck averages out."""
_LINK_STREAM = 0x11AC  # keeps the counted link's bits and noise apart from the channels of the same seed


@dataclass(frozen=True)
class Effort:
    """When a point stops: at a relative half-width of `precision`, or after `max_channels`."""

    precision: float
    max_channels: int
    min_channels: int = 0

    def __post_init__(self) -> None:
        if not 0.001 <= self.precision < 1:
            raise ValueError(f"precision must be from 0.001 to below 1 (0.1 is ±10%), got {self.precision}")
        check_count("max_channels", self.max_channels)


def measure_point(
    design: Design,
    source: ChannelSource,
    compare: Compare,
    snr_db: float,
    effort: Effort,
    progress: Progress = silent,
) -> Point:
    """Batches are added in order, so the result does not depend on the threads."""
    # A file is read to its end, since its order need not be random. A lone channel has no population to
    # stand for, and there each draw of symbols is a sample.
    file_channels = source.count if source.count != 1 else None
    limit = min(effort.max_channels, file_channels or effort.max_channels)
    if file_channels:
        enough, rounds = limit, math.ceil(_FILE_VECTORS / effort.precision**2 / (limit * design.system.users))
    else:
        enough, rounds = max(effort.min_channels, _MIN_VECTORS // design.system.users), 1

    total, pending = Comparison(), chunks(design, limit, rounds)
    batch_size = channels_per_batch(design.system.golden)
    while total.channels < (needed := _needed(total, effort.precision, enough, limit)):
        # The threads run ahead of this loop, so they get only as many batches as look necessary.
        wave = (
            pending if file_channels else islice(pending, math.ceil((needed - total.channels) / batch_size))
        )
        for batch in ordered_map(partial(compare, snr_db), wave):
            total += batch
            progress(total.channels, needed := _needed(total, effort.precision, enough, limit))
            if total.channels >= needed:
                break
    if total.precision <= effort.precision:
        return Point(total, "precision")
    return Point(total, "file" if limit == file_channels else "cap")


def _needed(total: Comparison, precision: float, enough: int, limit: int) -> int:
    """How many channels the point will take in all, to judge by its interval so far."""
    if total.channels < enough:
        return min(enough, limit)
    return math.ceil(min(limit, total.channels * max(1, total.precision / precision) ** 2))


def estimator(
    design: Design,
    source: ChannelSource,
    seed: int,
    encoder: golden.Encoder,
    model: golden.Encoder | None = None,
) -> Compare:
    """Compare by the closed-form average over the noise. Without a model, the encoder stands for both."""

    def compare(snr_db: float, chunk: Chunk) -> Comparison:
        batch = draw_batch(design, source, seed, snr_db, chunk)
        t = encoder.encode(batch.matrices, batch.symbols).perturbation
        rates = fixed = batch.error_rates(t)
        if model is not None:
            fixed = batch.error_rates(model.encode(batch.matrices, batch.symbols).perturbation, (t, rates))
        return Comparison.of(batch.per_channel(rates), batch.per_channel(fixed))

    return compare


def counter(
    design: Design,
    source: ChannelSource,
    seed: int,
    encoder: golden.Encoder | None,
    model: golden.Encoder | None = None,
) -> Compare:
    """As `estimator`, by counting errors under the same bits and noise. No encoder is linear precoding."""
    system, ordering = design.system.golden, _ordering(design)

    def compare(snr_db: float, chunk: Chunk) -> Comparison:
        channels = source.take(chunk.first, chunk.count)

        def rates_of(search: golden.Encoder | None) -> Floats:
            rng = np.random.default_rng([seed, _LINK_STREAM, chunk.first])
            errors = golden.count_bit_errors(system, search, channels, snr_db, rng, ordering, chunk.rounds)
            return errors / np.float64(chunk.rounds * system.bits_per_channel)

        rates = rates_of(encoder)
        return Comparison.of(rates, rates if model is None else rates_of(model))

    return compare


def _ordering(design: Design) -> Ordering | None:
    if not design.system.ordering:
        return None
    if design.search.encoder == "fse":
        return partial(golden.fse_order, full_levels=design.search.full_levels)
    return golden.vblast_order
