"""The paper's numbers beside ours, as CSV and as a Markdown page."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from golden import System, node_statistics
from golden.complexity import NodeStatistics
from hwmodel.explore.curves import MODELS, BerCurve
from hwmodel.explore.intervals import Estimate, difference
from hwmodel.explore.paper import cases
from hwmodel.explore.paper.figures import Case
from hwmodel.explore.style import (
    SNR_LABEL,
    decibels,
    estimate_cells,
    estimate_columns,
    scientific,
    system_name,
    write_csv,
)
from hwmodel.support.tables import Row, html_table, markdown_table

Curves = Mapping[Case, BerCurve]
Nodes = Mapping[System, NDArray[np.int64]]

_FIXED_COMPLEXITY = (cases.THP, cases.FSE, cases.QRDM)


def write_tables(folder: Path, curves: Curves, nodes: Nodes) -> tuple[str, str]:
    """Write the tables, and return the page and its tables as HTML."""
    gaps, snrs, counts = list(_gaps(curves)), list(_snrs(curves)), list(_node_counts(nodes))
    write_csv(
        folder / "gaps.csv",
        ["system", "gap", "source", "paper_db", *estimate_columns("golden_db", "fixed_db")],
        ([*row, *estimate_cells(*estimates)] for row, estimates in gaps),
    )
    write_csv(
        folder / "snr.csv",
        ["system", "encoder", *estimate_columns("golden_snr_db", "fixed_snr_db", "loss_db")],
        ([*row, *estimate_cells(*estimates)] for row, estimates in snrs),
    )
    statistics = [f"sphere_{field.name}" for field in fields(NodeStatistics)]
    write_csv(folder / "node_statistics.csv", ["system", "thp", "fse", "qrdm", *statistics], counts)

    sphere = ["Sphere: mean", "99.9%", "worst", "Slowest user: mean", "99.9%"]
    at = f"at a BER of {scientific(cases.TARGET_BER)}"
    tables = {
        f"Gaps in dB {at}": _table(
            ["System", "Gap", "Source", "Paper", "Golden", "Fixed"], ([*a, *b] for a, b in gaps)
        ),
        f"SNR in dB {at}": _table(
            ["System", "Encoder", "Golden", "Fixed", "Loss"], ([*a, *b] for a, b in snrs)
        ),
        f"Nodes visited at {cases.NODES_SNR_DB:g} dB": _table(
            ["System", *(scheme.name for scheme in _FIXED_COMPLEXITY), *sphere], counts
        ),
    }
    first, *others = (f"## {title}\n\n{markdown_table(*table)}" for title, table in tables.items())
    sections = [
        "# The paper's numbers beside ours",
        f"4-QAM, MMSE, T = M = 7, Rayleigh channels, the default formats and 95% intervals.\n{SNR_LABEL}.",
        first,
        "The abstract gives for (8, 4, 2) gaps that belong to (8, 2, 4), the system that section IV names.",
        *others,
    ]
    page = "\n\n".join(sections) + "\n"
    (folder / "table.md").write_text(page, encoding="utf-8", newline="\n")
    return page, "\n".join(html_table(*table, title) for title, table in tables.items())


def _gaps(curves: Curves) -> Iterator[tuple[list[object], list[Estimate | None]]]:
    for gap in cases.GAPS:
        worse, better = curves[gap.system, gap.worse], curves[gap.system, gap.better]
        labels = [system_name(gap.system), f"{gap.worse.name} - {gap.better.name}", gap.source]
        snrs = [[curve.snr_db(model, cases.TARGET_BER) for curve in (worse, better)] for model in MODELS]
        yield [*labels, gap.published_db], [difference(*pair) for pair in snrs]


def _snrs(curves: Curves) -> Iterator[tuple[list[object], list[Estimate | None]]]:
    for system in cases.SYSTEMS:
        for scheme in cases.SEARCHES:
            curve, target = curves[system, scheme], cases.TARGET_BER
            fixed = [curve.snr_db("fixed", target), curve.loss_db(target)]
            estimates = [
                curve.snr_db("golden", target),
                *(fixed if "fixed" in scheme.models else [None, None]),
            ]
            yield [system_name(system), scheme.name], estimates


def _node_counts(nodes: Nodes) -> Iterator[list[object]]:
    for system, visited in nodes.items():
        fixed = [scheme.design(system).nodes for scheme in _FIXED_COMPLEXITY]
        statistics = astuple(node_statistics(visited, system.users))
        yield [system_name(system), *fixed, *(round(number, 1) for number in statistics)]


def _table(header: Row, rows: Iterable[Row]) -> tuple[Row, list[Row]]:
    return header, [list(map(_cell, row)) for row in rows]


def _cell(value: object) -> str:
    if isinstance(value, Estimate):
        if not math.isfinite(value.high):
            return decibels(value, 2)
        margin = max(value.high - value.value, value.value - value.low)
        digits = 3 if abs(value.value) < 1 else 2
        return f"{value.value:z.{digits}f} ± {margin:.{digits}f}"
    return "" if value is None else str(value)
