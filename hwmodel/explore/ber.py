"""`measure_ber`: the bit error rate in floating and in fixed point, on the same channels."""

import logging
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

import golden
from golden.interface import check_choice, check_count
from hwmodel.channels import ChannelSource, GivenChannels, as_source, channels_per_batch
from hwmodel.design import Design
from hwmodel.explore import defaults
from hwmodel.explore.bursts import QUALITY_CHANNELS, BurstBatch, Quality, burst
from hwmodel.explore.curves import MODELS, BerCurve, BerPoint, BerSettings, Effort, write_files
from hwmodel.explore.estimator import Chunk, chunk_symbols, chunks, draw_batch, per_channel
from hwmodel.explore.intervals import MIN_EFFECTIVE_CHANNELS, Comparison, Floats, closer_snr, too_few_channels
from hwmodel.explore.linear import hear_linear
from hwmodel.explore.measure.journal import result_folder, result_version
from hwmodel.explore.measure.sampling import at_most
from hwmodel.explore.targets import Target
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent
from hwmodel.support.threads import ordered_map

Compare = Callable[[float, Chunk], Comparison]
"""Runs two encoders on a chunk at an SNR."""

METHODS = ("estimate", "count")
_RIVALS_BATCH, _RIVALS_BATCHES, _RIVALS_SHARE, _NEAR_THE_TARGET = 4096, 16, 8, 2
_MIN_VECTORS = 8_000
"""An interval from fewer is not trusted to stop a point."""
_FILE_VECTORS = 2_000
"""Over the precision squared: the vectors that go through a file, so that the symbols average out."""
_LINK_STREAM = 0x11AC  # keeps the counted link's bits and noise apart from the channels of the same seed

logger = logging.getLogger(__name__)


def measure_point(
    design: Design,
    source: ChannelSource,
    compare: Compare,
    snr_db: float,
    effort: Effort,
    progress: Progress = silent,
) -> BerPoint:
    """Batches are added in order, so the result does not depend on the threads."""
    # A file may be sorted, so it is read to its end. With a single channel, each draw of symbols is a sample.
    file_channels, searches = source.count if source.count != 1 else None, design.system.searches
    limit = min(effort.max_channels, file_channels or effort.max_channels)
    if file_channels:
        enough, rounds = (
            limit,
            math.ceil(_FILE_VECTORS * effort.file_share / effort.precision**2 / (limit * searches)),
        )
    else:
        enough, rounds = max(effort.min_channels, _MIN_VECTORS // searches), 1

    total, pending = Comparison(), chunks(design, limit, max(rounds, effort.min_rounds))
    batch_size = next(chunks(design, limit, effort.min_rounds)).count
    while total.channels < (needed := _needed(total, effort, enough, limit)):
        # The threads run ahead of this loop, so they get only as many batches as look necessary.
        wave = (
            pending if file_channels else islice(pending, math.ceil((needed - total.channels) / batch_size))
        )
        for batch in ordered_map(partial(compare, snr_db), wave):
            total += batch
            progress(total.channels, needed := _needed(total, effort, enough, limit))
            if total.channels >= needed:
                break
    if total.precision(effort.least) <= effort.precision:
        return BerPoint(total, "precision")
    return BerPoint(total, "file" if limit == file_channels else "cap")


def _needed(total: Comparison, effort: Effort, enough: int, limit: int) -> int:
    """How many channels the point will take in all, to judge by its interval so far."""
    if total.channels < enough:
        return min(enough, limit)
    return math.ceil(
        min(limit, total.channels * max(1, total.precision(effort.least) / effort.precision) ** 2)
    )


def estimator(
    design: Design,
    source: ChannelSource,
    seed: int,
    encoder: golden.Encoder,
    model: golden.Encoder | None = None,
    is_rate: bool = False,
) -> Compare:
    """Compare by the closed-form average over the noise. Without a model, the encoder stands for both."""

    def compare(snr_db: float, chunk: Chunk) -> Comparison:
        batch = draw_batch(design, source, seed, snr_db, chunk)
        first = batch.outcome(encoder, is_rate)
        second = first if model is None else batch.outcome(model, is_rate, known=first)
        return _by_channel(chunk, first.figures, second.figures)

    return compare


def counter(
    design: Design,
    source: ChannelSource,
    seed: int,
    encoder: golden.Encoder | None,
    model: golden.Encoder | None = None,
) -> Compare:
    """As `estimator`, by counting errors under the same bits and noise. No encoder is linear precoding."""
    system, ordering = design.system.golden, design.ordering_rule

    def compare(snr_db: float, chunk: Chunk) -> Comparison:
        channels = source.take(chunk.first, chunk.count)

        def rates_of(search: golden.Encoder | None) -> Floats:
            rng = _noise(seed, chunk)
            errors = golden.count_bit_errors(system, search, channels, snr_db, rng, ordering, chunk.rounds)
            return errors / np.float64(chunk.rounds * system.bits_per_channel)

        rates = rates_of(encoder)
        return Comparison.of(rates, rates if model is None else rates_of(model), chunk.first)

    return compare


def _by_channel(chunk: Chunk, golden: Floats, fixed: Floats) -> Comparison:
    return Comparison.of(per_channel(golden, chunk.count), per_channel(fixed, chunk.count), chunk.first)


def _noise(seed: int, chunk: Chunk) -> np.random.Generator:
    return np.random.default_rng([seed, _LINK_STREAM, chunk.first])


def _transmitters(settings: BerSettings, source: ChannelSource, snr_db: float, chunk: Chunk) -> Comparison:
    design, seed = settings.design, settings.seed
    batch = BurstBatch.drawn(design, source, seed, snr_db, chunk)
    senders = batch.floating(design, design.golden()), batch.fixed(design)
    if settings.method == "count":
        return _by_channel(chunk, *(batch.heard(one).counted_errors(_noise(seed, chunk)) for one in senders))
    return _by_channel(chunk, *(batch.figures(one, settings.target.is_rate) for one in senders))


def _linear(settings: BerSettings, source: ChannelSource, snr_db: float, chunk: Chunk) -> Comparison:
    system, H = settings.design.system.golden, source.take(chunk.first, chunk.count)
    symbols = chunk_symbols(system, settings.seed, chunk, 2 * H.shape[1])
    heard, interference = hear_linear(system, H, symbols, snr_db)
    if settings.method == "count":
        figures = heard.counted_errors(_noise(settings.seed, chunk))
    else:
        figures = heard.lost_shares(interference) if settings.target.is_rate else heard.error_rates()
    return _by_channel(chunk, figures, figures)


def _comparing(settings: BerSettings, source: ChannelSource) -> Compare:
    design, seed = settings.design, settings.seed
    if settings.block == "transmitter":
        return partial(_transmitters, settings, source)
    if settings.method == "count":
        return counter(design, source, seed, design.golden(), design.model())
    return estimator(design, source, seed, design.golden(), design.model(), settings.target.is_rate)


def measure_ber(
    design: Design,
    snr_db: Iterable[float],
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    block: str = "encoder",
    method: str = "estimate",
    precision: float = defaults.PRECISION,
    max_channels: int = defaults.MAX_CHANNELS,
    target_ber: float = defaults.TARGET_BER,
    target_rate: float | None = None,
    progress: Progress = silent,
) -> BerCurve:
    """Measure a design in floating and in fixed point, and linear precoding, on the same channels.

    Parameters
    ----------
    snr_db : iterable of float
        Total transmit power over the noise variance at one receive antenna.
    out : path, optional
        A folder for the tables and the plot. After Ctrl-C it holds the finished points.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    block : str
        "encoder", or "transmitter" to send the fixed-point samples through the channel.
    method : str
        "estimate" averages over the noise in closed form; "count" runs the whole link and counts errors.
    precision, max_channels
        A point stops when both 95% intervals are within this share of their error rates, or at the cap.
        From a file with more channels than the cap, that many are picked at random.
    target_ber : float
        Where the loss is read. Points are added around it if the SNRs are too far apart.
    target_rate : float, optional
        Measure the bit-wise mutual information instead, and read the loss where it is this share of the bits.
    """
    snrs = sorted({design.replace({"system.snr_db": snr}).system.snr_db for snr in snr_db})
    if not snrs:
        raise InputError("snr_db must hold at least one SNR, got none")
    if not 0 < target_ber < 0.5:
        raise InputError(f"target_ber must be above 0 and below 0.5, got {target_ber}")
    check_choice("method", method, METHODS)
    check_count("seed", seed, least=0)
    target, block = Target.of(target_ber, target_rate), defaults.checked_block(block)
    if target.is_rate and method == "count":
        raise InputError("--method count counts errors, so it cannot measure --target-rate")
    source = as_source(channels, design.system.golden, seed)
    rounds = burst(design.system.golden, block)
    effort = Effort(precision, max_channels, min_rounds=rounds, least=target.level if target.is_rate else 0.0)
    settings = BerSettings(design, source.describe(), seed, method, effort, target, block)

    curve = BerCurve(settings=settings)
    if out is None:
        _measure(curve, snrs, source, settings, progress)
        return curve
    record, version = settings.to_dict(), result_version([design], block, target.is_rate)
    try:
        with result_folder(out, "ber", record, version) as folder:
            _measure(curve, snrs, source, settings, progress)
            write_files(folder, curve)
    except KeyboardInterrupt:
        if curve.points:  # half a run does not take the place of an earlier result
            kept = Path(out, "interrupted") if Path(out, "ber.csv").exists() else out
            with result_folder(kept, "ber", record, version) as folder:
                write_files(folder, curve)
            logger.warning("interrupted; the points up to %g dB are in %s", max(curve.points), kept)
        raise
    return curve


def _measure(
    curve: BerCurve, snrs: list[float], source: ChannelSource, settings: BerSettings, progress: Progress
) -> None:
    design, effort, target = settings.design, settings.effort, settings.target
    used = at_most(effort.max_channels, source, settings.seed)
    if used is not source:
        logger.info("using %s of the %s channels, picked at random", f"{used.count:,}", f"{source.count:,}")
    if source.count == 1:
        logger.info("with one channel, the intervals cover only the symbols and the noise")
    compare = _comparing(settings, used)

    def report(done: int, needed: int) -> None:
        # Each point still to come is expected to need as many channels as this one.
        finished = sum(point.comparison.channels for point in curve.every_point.values())
        progress(finished + done, finished + needed * max(len(snrs) - len(curve.points), 1))

    def close_in(level: float) -> None:
        while (snr_db := _next_snr(curve.every_point, level)) is not None:
            curve.added[snr_db] = measure_point(design, source, compare, snr_db, effort, report)

    def rival(snr_db: float) -> None:
        """So that it adds little time: one batch, or near the target a share of what the design needed."""
        needed = curve.points[min(snr for snr in curve.points if snr >= snr_db)].comparison.channels
        batch = min(channels_per_batch(design.system.golden), _RIVALS_BATCH)
        for most in dict.fromkeys([batch, min(max(needed // _RIVALS_SHARE, batch), _RIVALS_BATCHES * batch)]):
            cap = min(most, effort.max_channels)
            brief = replace(effort, max_channels=cap, min_rounds=1, file_share=1 / _RIVALS_SHARE)
            linear = partial(_linear, settings, at_most(cap, source, settings.seed))
            curve.linear[snr_db] = point = measure_point(design, source, linear, snr_db, brief)
            if point.stopped != "cap" or point.comparison.golden.ber.low > _NEAR_THE_TARGET * target.level:
                break

    for snr_db in snrs:
        curve.points[snr_db] = measure_point(design, source, compare, snr_db, effort, report)
        rival(snr_db)
    close_in(target.level)
    close_in(level := curve.reported_level(target) or target.level)
    while (closer := _next_snr(curve.linear, target.level)) is not None:
        rival(closer)
    found = curve.crossings(level)
    if found.effective_channels < MIN_EFFECTIVE_CHANNELS:
        remedy = "use a larger file" if used.count == source.count is not None else "raise --max-channels"
        few = too_few_channels(found.effective_channels)
        logger.warning("%s, which is too few for an interval; %s", few, remedy)
    if settings.block == "transmitter":
        snr_db = round(found.fixed.value, 1) if found.fixed else snrs[-1]
        some = at_most(QUALITY_CHANNELS, source, settings.seed)
        curve.quality = Quality.measured(design, some, settings.seed, snr_db)


def _next_snr(points: Mapping[float, BerPoint], level: float) -> float | None:
    curves = ({snr: point.tally(model) for snr, point in points.items()} for model in MODELS)
    return next((snr for one in curves if (snr := closer_snr(one, level)) is not None), None)
