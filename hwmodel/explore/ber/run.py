"""A BER run: point after point, with the finished ones kept if it is interrupted."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from golden.interface import check_choice
from hwmodel.channels import ChannelSource, GivenChannels, as_source
from hwmodel.design import Design
from hwmodel.explore import defaults
from hwmodel.explore.ber.curve import BerCurve
from hwmodel.explore.ber.output import Settings, write_files
from hwmodel.explore.ber.point import Effort, counter, estimator, measure_point
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress, silent

METHODS = {"estimate": estimator, "count": counter}

logger = logging.getLogger(__name__)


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
    target_ber : float
        Where the files give the loss.
    """
    snrs = sorted({design.replace({"system.snr_db": snr}).system.snr_db for snr in snr_db})
    if not snrs:
        raise ValueError("snr_db must hold at least one SNR, got none")
    if not 0 < target_ber < 0.5:
        raise ValueError(f"target_ber must be above 0 and below 0.5, got {target_ber}")
    check_choice("method", method, tuple(METHODS))
    source = as_source(channels, design.system.golden, seed)
    settings = Settings(design, source.describe(), seed, method, Effort(precision, max_channels), target_ber)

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
    curve: BerCurve, snrs: list[float], source: ChannelSource, settings: Settings, progress: Progress
) -> None:
    design = settings.design
    compare = METHODS[settings.method](design, source, settings.seed, design.golden(), design.model())
    if source.count == 1:
        logger.info("with one channel, the intervals cover only the symbols and the noise")

    def report(done: int, needed: int) -> None:
        # Each point still to come is expected to need as many channels as this one.
        finished = sum(point.comparison.channels for point in curve.points.values())
        progress(finished + done, finished + needed * (len(snrs) - len(curve.points)))

    for snr_db in snrs:
        curve.points[snr_db] = measure_point(design, source, compare, snr_db, settings.effort, report)


def _keep_finished_points(out: Path, curve: BerCurve, settings: Settings) -> None:
    """Half a run does not take the place of an earlier result."""
    destination = out / "interrupted" if (out / "ber.csv").exists() else out
    with marked_folder(destination, "ber") as folder:
        write_files(folder, curve, settings)
    logger.warning("interrupted; the points up to %g dB are in %s", max(curve.points), destination)
