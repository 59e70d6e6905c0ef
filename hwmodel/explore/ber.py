"""`measure_ber`: the bit error rate in floating and in fixed point, on the same channels."""

import logging
import math
import os
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

import golden
from golden.interface import check_choice
from hwmodel.channels import ChannelSource, GivenChannels, as_source, channels_per_batch
from hwmodel.design import Design
from hwmodel.explore import defaults
from hwmodel.explore.curves import MODELS, BerCurve, BerPoint, BerSettings, Effort, write_files
from hwmodel.explore.estimator import Chunk, chunks, draw_batch
from hwmodel.explore.intervals import MIN_EFFECTIVE_CHANNELS, Comparison, Floats, closer_snr, too_few_channels
from hwmodel.explore.measure.sampling import Shuffled
from hwmodel.support.errors import InputError
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress, silent
from hwmodel.support.threads import ordered_map

Compare = Callable[[float, Chunk], Comparison]
"""Runs two encoders on a chunk at an SNR."""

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
        return BerPoint(total, "precision")
    return BerPoint(total, "file" if limit == file_channels else "cap")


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
        return Comparison.of(batch.per_channel(rates), batch.per_channel(fixed), chunk.first)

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
            rng = np.random.default_rng([seed, _LINK_STREAM, chunk.first])
            errors = golden.count_bit_errors(system, search, channels, snr_db, rng, ordering, chunk.rounds)
            return errors / np.float64(chunk.rounds * system.bits_per_channel)

        rates = rates_of(encoder)
        return Comparison.of(rates, rates if model is None else rates_of(model), chunk.first)

    return compare


METHODS = {"estimate": estimator, "count": counter}


def measure_ber(
    design: Design,
    snr_db: Iterable[float],
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    method: str = "estimate",
    precision: float = defaults.PRECISION,
    max_channels: int = defaults.MAX_CHANNELS,
    target_ber: float = defaults.TARGET_BER,
    progress: Progress = silent,
) -> BerCurve:
    """Measure the golden and the fixed-point encoder of a design on the same channels.

    Parameters
    ----------
    snr_db : iterable of float
        Total transmit power over the noise variance at one receive antenna.
    out : path, optional
        A folder for the tables and the plot. After Ctrl-C it holds the finished points.
    channels : optional
        A file, an array, or what `open_channels` returns. Rayleigh channels if omitted.
    method : str
        "estimate" averages over the noise in closed form; "count" runs the whole link and counts errors.
    precision, max_channels
        A point stops when both 95% intervals are within this share of their error rates, or at the cap.
        From a file with more channels than the cap, that many are picked at random.
    target_ber : float
        Where the loss is read. Points are added around it if the SNRs are too far apart.
    """
    snrs = sorted({design.replace({"system.snr_db": snr}).system.snr_db for snr in snr_db})
    if not snrs:
        raise InputError("snr_db must hold at least one SNR, got none")
    if not 0 < target_ber < 0.5:
        raise InputError(f"target_ber must be above 0 and below 0.5, got {target_ber}")
    check_choice("method", method, tuple(METHODS))
    source = as_source(channels, design.system.golden, seed)
    settings = BerSettings(
        design, source.describe(), seed, method, Effort(precision, max_channels), target_ber
    )

    curve = BerCurve()
    if out is None:
        _measure(curve, snrs, source, settings, progress)
        return curve
    try:
        with marked_folder(out, "ber") as folder:
            _measure(curve, snrs, source, settings, progress)
            write_files(folder, curve, settings)
    except KeyboardInterrupt:
        if curve.points:
            _keep_finished_points(Path(out), curve, settings)
        raise
    return curve


def _measure(
    curve: BerCurve, snrs: list[float], source: ChannelSource, settings: BerSettings, progress: Progress
) -> None:
    design = settings.design
    used = source
    if source.count and source.count > settings.effort.max_channels:
        used = Shuffled.of(source, settings.seed, [settings.effort.max_channels])
        logger.info("using %s of the %s channels, picked at random", f"{used.count:,}", f"{source.count:,}")
    if source.count == 1:
        logger.info("with one channel, the intervals cover only the symbols and the noise")
    compare = METHODS[settings.method](design, used, settings.seed, design.golden(), design.model())

    def report(done: int, needed: int) -> None:
        # Each point still to come is expected to need as many channels as this one.
        finished = sum(point.comparison.channels for point in curve.every_point.values())
        progress(finished + done, finished + needed * max(len(snrs) - len(curve.points), 1))

    def measure(snr_db: float) -> BerPoint:
        return measure_point(design, source, compare, snr_db, settings.effort, report)

    def close_in(target_ber: float) -> None:
        while (snr_db := _next_snr(curve, target_ber)) is not None:
            curve.added[snr_db] = measure(snr_db)

    for snr_db in snrs:
        curve.points[snr_db] = measure(snr_db)
    close_in(settings.target_ber)
    close_in(rate := curve.reported_ber(settings.target_ber) or settings.target_ber)
    if (effective := curve.crossings(rate).effective_channels) < MIN_EFFECTIVE_CHANNELS:
        remedy = "use a larger file" if used.count == source.count is not None else "raise --max-channels"
        logger.warning("%s, which is too few for an interval; %s", too_few_channels(effective), remedy)


def _next_snr(curve: BerCurve, target_ber: float) -> float | None:
    curves = ({snr: point.tally(model) for snr, point in curve.every_point.items()} for model in MODELS)
    return next((snr for one in curves if (snr := closer_snr(one, target_ber)) is not None), None)


def _keep_finished_points(out: Path, curve: BerCurve, settings: BerSettings) -> None:
    """Half a run does not take the place of an earlier result."""
    destination = out / "interrupted" if (out / "ber.csv").exists() else out
    with marked_folder(destination, "ber") as folder:
        write_files(folder, curve, settings)
    logger.warning("interrupted; the points up to %g dB are in %s", max(curve.points), destination)
