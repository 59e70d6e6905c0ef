"""The error-rate and node-count figures, each beside the table that it is drawn from."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from golden import System
from hwmodel.explore.curves import (
    BER_COLUMNS,
    BerCurve,
    BerPoint,
    ber_cells,
    draw_points,
    finish_axes,
    marker_key,
    model_key,
)
from hwmodel.explore.paper import cases
from hwmodel.explore.paper.cases import Scheme
from hwmodel.explore.style import COLORS, SNR_DEFINITION, SNR_LABEL, figure, system_name, write_csv

Case = tuple[System, Scheme]
Series = Mapping[Case, Mapping[float, BerPoint]]

_CONDITIONS = "4-QAM, MMSE, Rayleigh channels"
_COLORS = dict(
    zip(
        (cases.FSE, cases.QRDM, cases.THP, cases.ORDERED_FSE, cases.ORDERED_THP, cases.LINEAR, cases.SPHERE),
        COLORS,
        strict=True,
    )
)


def figure_4(folder: Path | None, series: Series) -> Figure:
    """The error rate against T."""
    _write_table(folder, "figure4", "candidates", series)
    with figure(folder and folder / "figure4", (9.0, 5.0)) as canvas:
        for axes, (system, snr_db) in zip(
            canvas.subplots(1, 2), cases.CANDIDATES_SNR_DB.items(), strict=True
        ):
            panel = {case: points for case, points in series.items() if case[0] == system}
            for (_, scheme), points in panel.items():
                _draw(axes, points, scheme, _COLORS[scheme], scheme.name)
            axes.set(title=f"{system_name(system)} at {snr_db:g} dB", xticks=cases.CANDIDATES, ylim=(0, None))
            axes.set(xlabel="Candidates T (M = T)", ylabel="Bit error rate")
            axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
        canvas.legend(handles=_key(axes, series), loc="outside right center")
        canvas.suptitle(f"Figure 4: the size of the set of candidates. {_CONDITIONS}")
        canvas.supxlabel(f"The SNR is the {SNR_DEFINITION}")
    return canvas


def in_three_systems(stem: str, folder: Path | None, curves: Mapping[Case, BerCurve]) -> Figure:
    """Figure 5 has FSE against QRDM-E, and figure 6 THP."""
    title, schemes = {
        "figure5": ("Figure 5: FSE and QRDM-E", (cases.FSE, cases.QRDM)),
        "figure6": ("Figure 6: THP and its floor", (cases.THP,)),
    }[stem]
    looks = {
        (system, scheme): (color, f"{scheme.name} {system_name(system)}", scheme == cases.QRDM)
        for system, color in zip(cases.SYSTEMS, COLORS, strict=False)
        for scheme in schemes
    }
    return _curves(folder, stem, title, curves, looks)


def every_encoder(folder: Path | None, curves: Mapping[Case, BerCurve]) -> Figure:
    """Beyond the paper: all schemes in one system, from the worst to the best."""
    system = cases.TWO_USERS
    order = cases.LINEAR, cases.THP, cases.FSE, cases.ORDERED_THP, cases.ORDERED_FSE, cases.QRDM, cases.SPHERE
    looks = {
        (system, scheme): (_COLORS[scheme], scheme.name, "fixed" not in scheme.models) for scheme in order
    }
    linear = curves[system, cases.LINEAR].points
    nearby = {
        case: BerCurve({snr: point for snr, point in curves[case].points.items() if snr <= max(linear) + 1})
        for case in looks
    }
    title = f"{system.tx_antennas} antennas serve {system.users} users with {system.rx_antennas} each"
    return _curves(folder, "encoders", title, nearby, looks)


def node_counts(folder: Path | None, nodes: Mapping[System, NDArray[np.int64]]) -> Figure:
    """How often the sphere encoder needs more than so many nodes, beside the fixed counts."""
    rows: list[tuple[object, ...]] = []
    with figure(folder and folder / "nodes", (10.0, 4.6)) as canvas:
        for axes, (system, visited) in zip(canvas.subplots(1, 3, sharey=True), nodes.items(), strict=True):
            for name, counts, dashes in (("each user", visited, "-"), ("slowest user", visited.max(1), "--")):
                levels = np.unique(np.geomspace(counts.min(), counts.max(), 80).round().astype(np.int64))
                shares = [float(np.mean(counts >= level)) for level in levels]
                axes.loglog(levels, shares, dashes, color=_COLORS[cases.SPHERE], label=f"Sphere, {name}")
                rows += [(system_name(system), name, *row) for row in zip(levels, shares, strict=True)]
            for scheme in (cases.THP, cases.FSE, cases.QRDM):
                axes.axvline(scheme.design(system).nodes, color=_COLORS[scheme], label=scheme.name)
            axes.set(title=system_name(system), xlabel="Nodes visited")
        canvas.supylabel("Share of searches with at least that many")
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        canvas.suptitle(f"Fixed and variable complexity. {len(visited):,} channels, {_CONDITIONS}")
        canvas.supxlabel(f"At {cases.NODES_SNR_DB:g} dB. The SNR is the {SNR_DEFINITION}")
    if folder:
        write_csv(folder / "nodes.csv", ("system", "sphere_search", "nodes", "share_with_at_least"), rows)
    return canvas


def _curves(
    folder: Path | None,
    stem: str,
    title: str,
    curves: Mapping[Case, BerCurve],
    looks: Mapping[Case, tuple[str, str, bool]],
) -> Figure:
    """`looks` gives each curve's colour, its label and whether it is dashed."""
    series = {case: curves[case].points for case in looks}
    _write_table(folder, stem, "snr_db", series)
    with figure(folder and folder / stem, (9.0, 5.6)) as canvas:
        axes = canvas.add_subplot(xlabel=SNR_LABEL, ylabel="Bit error rate")
        for case, (color, label, dashed) in looks.items():
            _draw(axes, series[case], case[1], color, label, "--" if dashed else "-")
        finish_axes(axes, _all_points(series), cases.TARGET_BER)
        canvas.legend(handles=_key(axes, series), loc="outside right center")
        canvas.suptitle(f"{title}. T = 7, {_CONDITIONS}")
    return canvas


def _draw(
    axes: Axes, points: Mapping[float, BerPoint], scheme: Scheme, color: str, label: str, dashes: str = "-"
) -> None:
    draw_points(axes, points, "golden", color, label, linestyle=dashes)
    if "fixed" in scheme.models:
        draw_points(axes, points, "fixed", color)


def _key(axes: Axes, series: Series) -> Sequence[Artist]:
    gap = Line2D([], [], linestyle="none", label=" ")
    return [
        *axes.get_legend_handles_labels()[0],
        gap,
        *model_key(),
        *marker_key(_all_points(series)),
    ]


def _all_points(series: Series) -> list[BerPoint]:
    return [point for points in series.values() for point in points.values()]


def _write_table(folder: Path | None, stem: str, x: str, series: Series) -> None:
    rows = (
        (system_name(system), scheme.name, position, *ber_cells(point, model))
        for (system, scheme), points in series.items()
        for position, point in sorted(points.items())
        for model in scheme.models
    )
    if folder:
        write_csv(folder / f"{stem}.csv", ("system", "encoder", x, *BER_COLUMNS), rows)
