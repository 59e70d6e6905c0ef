"""The files and the summary of a BER run."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hwmodel.design import Design
from hwmodel.explore.ber.curve import MODELS, BerCurve, Point
from hwmodel.explore.ber.plot import draw_points, finish_axes, is_drawn, marker_key
from hwmodel.explore.ber.point import Effort
from hwmodel.explore.style import (
    COLORS,
    ENCODER_NAMES,
    SNR_LABEL,
    estimate_cells,
    estimate_columns,
    figure,
    plain,
    scientific,
    system_name,
    write_csv,
)
from hwmodel.explore.tally import Estimate

FORMAT_VERSION = 1
BER_COLUMNS = ("model", "ber", "ber_low", "ber_high", "channels", "stopped")


@dataclass(frozen=True)
class Settings:
    """All that a run's figures depend on."""

    design: Design
    channels: dict[str, Any]
    seed: int
    method: str
    effort: Effort
    target_ber: float


def write_files(folder: Path, curve: BerCurve, settings: Settings) -> None:
    rows = (
        (snr, *ber_cells(point, model)) for snr, point in sorted(curve.points.items()) for model in MODELS
    )
    write_csv(folder / "ber.csv", ("snr_db", *BER_COLUMNS), rows)
    columns = estimate_columns("golden_snr_db", "fixed_snr_db", "loss_db")
    write_csv(folder / "loss.csv", ("target_ber", *columns), _loss_rows(curve, settings.target_ber))
    record = {
        "format_version": FORMAT_VERSION,
        "design": settings.design.to_dict(),
        "channels": settings.channels,
        "seed": settings.seed,
        "method": settings.method,
        "precision": settings.effort.precision,
        "max_channels": settings.effort.max_channels,
        "target_ber": settings.target_ber,
    }
    (folder / "settings.json").write_text(
        json.dumps(record, indent=2, default=np.generic.item) + "\n", newline="\n"
    )
    _plot(folder / "ber", curve, settings)


def ber_cells(point: Point, model: str) -> tuple[object, ...]:
    """What goes under `BER_COLUMNS`."""
    return model, *point.tally(model).ber, point.comparison.channels, point.stopped


def summary(curve: BerCurve, target_ber: float) -> str:
    """The points as a table, and the loss."""
    lines = [f"{'SNR dB':>7}  {'golden (95% interval)':32}  {'fixed (95% interval)':32}  {'channels':>10}"]
    for snr_db, point in sorted(curve.points.items()):
        golden, fixed = ("{:.2e} ({:.2e} to {:.2e})".format(*point.tally(model).ber) for model in MODELS)
        mark = {"cap": "  stopped at the cap", "file": "  the whole file"}.get(point.stopped, "")
        lines.append(f"{snr_db:7g}  {golden:32}  {fixed:32}  {point.comparison.channels:10,}{mark}")
    for model in MODELS:
        if snr := curve.snr_db(model, target_ber):
            lines.append(f"{model} reaches a BER of {scientific(target_ber)} at {_decibels(snr, 2)}")
    return "\n".join([*lines, _loss_sentence(curve, target_ber)])


def _loss_rows(curve: BerCurve, target_ber: float) -> Iterator[list[float | None]]:
    for target in sorted({target_ber, *curve.decades()}, reverse=True):
        snrs = (curve.snr_db(model, target) for model in MODELS)
        yield [target, *estimate_cells(*snrs, curve.loss_db(target))]


def _loss_sentence(curve: BerCurve, target_ber: float) -> str:
    """The loss at the target, or failing that at the nearest power of ten that both curves cross."""
    if loss := curve.loss_db(target_ber):
        return f"Loss at a BER of {scientific(target_ber)}: {_decibels(loss, 3)}"
    missing = [model for model in MODELS if curve.snr_db(model, target_ber) is None]
    subject = "Neither curve crosses" if len(missing) == 2 else f"The {missing[0]} curve does not cross"
    sentence = f"{subject} a BER of {scientific(target_ber)} between these SNRs"
    for decade in sorted(curve.decades(), key=lambda decade: abs(math.log(decade / target_ber))):
        if loss := curve.loss_db(decade):
            return f"{sentence}\nLoss at a BER of {scientific(decade)}: {_decibels(loss, 3)}"
    return sentence


def _decibels(estimate: Estimate, digits: int) -> str:
    value, low, high = (f"{end:z.{digits}f}" for end in estimate)
    return f"{value} dB (95%: {low} to {high})"


def _plot(stem: Path, curve: BerCurve, settings: Settings) -> None:
    formats, points = settings.design.formats, curve.points.values()
    with figure(stem) as canvas:
        axes = canvas.add_subplot(xlabel=SNR_LABEL, ylabel="Bit error rate")
        axes.update_datalim([(snr_db, 1) for snr_db in curve.points])
        draw_points(axes, curve.points, "golden", COLORS[0], "floating point")
        label = f"fixed point: {formats.coeff}, {formats.distance}, {formats.metric}"
        draw_points(axes, curve.points, "fixed", COLORS[1], label)
        finish_axes(axes, points, settings.target_ber)
        axes.legend(handles=axes.get_legend_handles_labels()[0] + marker_key(points))
        canvas.suptitle(_title(settings))
        lowest = axes.get_ylim()[0]
        shown = sum(
            all(is_drawn(p, model) and p.tally(model).mean > lowest for model in MODELS) for p in points
        )
        note = f"\nToo few errors to draw at {len(points) - shown} of the SNRs" if shown < len(points) else ""
        axes.set_title(_loss_sentence(curve, settings.target_ber) + note, fontsize=10)


def _title(settings: Settings) -> str:
    system, search = settings.design.system, settings.design.search
    size = {"fse": f", p = {search.full_levels}", "qrdm": f", M = {search.survivors}"}.get(search.encoder, "")
    encoder = f"{'Ordered ' * system.ordering}{ENCODER_NAMES[search.encoder]}"
    origin = settings.channels
    channels = plain(origin.get("file") or f"{origin.get('source', 'given').capitalize()} channels")
    return (
        f"{encoder}, T = {search.candidates}{size}, {search.norm} norm, in {system_name(system.golden)}\n"
        f"{system.qam}-QAM, {system.precoder.upper()}, {channels}"
    )
