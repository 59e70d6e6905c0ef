"""The files that `optimize` writes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from hwmodel.design import Design
from hwmodel.explore.grid import value_of
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer.moves import OUTSIDE_THE_ENCODER
from hwmodel.explore.optimizer.optimum import Optimum
from hwmodel.explore.optimizer.plots import plot
from hwmodel.explore.points import COST_COLUMNS, FIGURE_COLUMNS, Point, cost_cells, figure_cells, format_keys
from hwmodel.explore.style import ENCODER_NAMES, estimate_columns, write_csv
from hwmodel.spec.node import PRECODER_FORMATS, Formats

_ENCODER_KEYS = (
    *(f"search.{name}" for name in ("encoder", "candidates", "full_levels", "children", "survivors")),
    *("search.norm", "search.magnitude", "system.ordering"),
    *(f"formats.{name}" for name in Formats.model_fields if name not in PRECODER_FORMATS),
    *(f"pipeline.{name}" for name in ("overlap", "initiation_interval", "use_dsp")),
)


def design_file(met: bool) -> str:
    """A miss has another name, so that no script takes it for an answer."""
    return "design.toml" if met else "nearest-miss.toml"


def write_files(folder: Path, found: Optimum, priced: Sequence[tuple[Design, Estimate]]) -> None:
    (folder / "summary.txt").write_text(f"{found}\n", encoding="utf-8", newline="\n")
    if not found.point:
        return
    found.point.design.save(folder / design_file(found.met))
    plot(found, folder)
    block = found.point.block
    if found.max_snr_db is None:
        keys, checked = format_keys(block), dict.fromkeys(found.confirmed + found.neighbours)
        _write_points(folder / "search.csv", (), keys, (((), p) for p in found.searched))
        rows = (((found.role(p), found.verdict(p)), p) for p in checked)
        _write_points(folder / "confirmation.csv", ("role", "verdict"), keys, rows)
        return

    keys = (*_ENCODER_KEYS, *(() if block == "encoder" else OUTSIDE_THE_ENCODER))
    (folder / "pareto").mkdir()
    files = {f"pareto/{number:02}.toml": point for number, point in enumerate(found.front, 1)}
    for file, point in files.items():
        point.design.save(folder / file)
    for name, column, points in (
        ("pareto", "file", files.items()),
        ("paper", "encoder", ((ENCODER_NAMES[p.design.search.encoder], p) for p in found.paper)),
        ("confirmation", "attempt", enumerate(found.confirmed, 1)),
    ):
        _write_points(folder / f"{name}.csv", (column,), keys, (((label,), p) for label, p in points))
    columns = [*keys, *estimate_columns("missing_rate" if found.target.is_rate else "ber"), *COST_COLUMNS]
    write_csv(
        folder / "search.csv",
        columns,
        ([*_cells(one, keys), *errors, *cost_cells(one, block)] for one, errors in priced),
    )


def _write_points(
    path: Path, first: Sequence[str], keys: Sequence[str], rows: Iterable[tuple[Sequence[object], Point]]
) -> None:
    cells = ([*labels, *_cells(point.design, keys), *figure_cells(point)] for labels, point in rows)
    write_csv(path, [*first, *keys, *FIGURE_COLUMNS], cells)


def _cells(design: Design, keys: Sequence[str]) -> list[object]:
    return ["" if key in design.tree.unused_keys else value_of(design, key) for key in keys]
