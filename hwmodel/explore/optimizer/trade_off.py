"""The answer of `optimize --max-snr-db`, with the Pareto front of SNR against cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes

from hwmodel.design import Design
from hwmodel.explore.grid import value_of
from hwmodel.explore.intervals import Estimate, Tally
from hwmodel.explore.measure.session import Settings
from hwmodel.explore.optimizer.optimum import basis_text, design_file
from hwmodel.explore.points import (
    COST_COLUMNS,
    FIGURE_COLUMNS,
    Point,
    cost_cells,
    draw_estimates,
    figure_cells,
    formats_text,
    label_costs,
    link_text,
    loss_text,
    snr_label,
)
from hwmodel.explore.style import (
    COLORS,
    ENCODER_NAMES,
    decibels,
    estimate_columns,
    figure,
    scientific,
    write_csv,
)
from hwmodel.explore.targets import Target
from hwmodel.spec.node import Formats
from hwmodel.support.tables import text_table

SEARCHED_KEYS = (
    *(f"search.{name}" for name in ("encoder", "candidates", "full_levels", "children", "survivors")),
    *("search.norm", "search.magnitude", "system.ordering"),
    *(f"formats.{name}" for name in Formats.model_fields),
    *(f"pipeline.{name}" for name in ("overlap", "initiation_interval", "use_dsp")),
)


@dataclass(frozen=True)
class Architecture:
    """What `optimize` returns for `max_snr_db`.

    Attributes
    ----------
    binding : str or None
        Which requirement could not be met, and why. None if all are.
    point : Point or None
        The answer or the nearest miss, as its confirmation measured it. None if no search was needed.
    front : tuple of Point
        The Pareto front of SNR against cost, from the cheapest. All of it is within the hardware limits.
    paper : tuple of Point
        THP, FSE and QRDM-E as the paper has them, with the default formats.
    sphere_snr_db : Estimate or None
        What the sphere encoder, the exact search, needs. None where it is too slow to measure.
    confirmed : tuple of Point
        Each attempt at a confirmation.
    tried : int
        How many designs the search measured.
    search_channels, confirmation_channels, these_channels_only, on_rayleigh
        As for a loss budget.
    """

    max_snr_db: float
    cost: str
    target_ber: float
    binding: str | None
    sphere_snr_db: Estimate | None = None
    point: Point | None = None
    front: tuple[Point, ...] = ()
    paper: tuple[Point, ...] = ()
    confirmed: tuple[Point, ...] = ()
    tried: int = 0
    search_channels: int = 0
    confirmation_channels: int = 0
    these_channels_only: bool = False
    on_rayleigh: Point | None = None

    @property
    def met(self) -> bool:
        return self.binding is None

    @property
    def design(self) -> Design | None:
        """The answer, or None if nothing meets the requirements."""
        return self.point.design if self.point and self.met else None

    def __str__(self) -> str:
        target = f"a BER of {scientific(self.target_ber)} at {self.max_snr_db:g} dB"
        lines = [f"The cheapest design found, by {self.cost}, for {target}:"]
        if self.binding:
            lines = [
                f"No design meets the requirements: {self.binding}.",
                *["The nearest miss:"] * bool(self.point),
            ]
        if not self.point:
            return "\n".join(lines)
        lines += [f"  {line}" for line in _description(self.point)]
        if self.point.design.system.ordering:
            lines.append(
                "It needs system.ordering, which is work for the front end that no cost here includes.\n"
                "To do without, set system.ordering = false and add --keep system.ordering."
            )
        lines.append(basis_text(self))
        if self.on_rayleigh:  # the tree too may suit only the file, and a loss would not show that
            lines.append(
                f"Its SNR in dB on Rayleigh channels, for comparison: {_snr_text(self.on_rayleigh)}."
            )
        lines += ["", "The trade-off, and the paper's encoders:", *(f"  {line}" for line in self._table())]
        cheaper = [p for p in self.front if p.cost(self.cost) < self.point.cost(self.cost)]
        if any(p.snr_db and p.snr_db.value <= self.max_snr_db for p in cheaper):
            lines.append("A cheaper design may be good enough too; a larger --count could prove it.")
        if self.sphere_snr_db:
            lines.append(
                f"The sphere encoder, which searches exactly, needs {decibels(self.sphere_snr_db, 2)} dB."
            )
        return "\n".join(lines)

    def _table(self) -> list[str]:
        named = [(f"{n}{' *' * (p is self.point)}", p) for n, p in enumerate(self.front, 1)]
        rows = [
            [
                name,
                round(p.cost(self.cost)),
                _snr_text(p),
                _search_text(p.design),
            ]
            for name, p in [*named, *(("paper", point) for point in self.paper)]
        ]
        return text_table(["", self.cost, "SNR dB (95%)", "search"], rows)


def write_files(
    folder: Path, found: Architecture, settings: Settings, priced: Sequence[tuple[Design, Tally]]
) -> None:
    (folder / "summary.txt").write_text(f"{found}\n", encoding="utf-8", newline="\n")
    if not found.point:
        return
    found.point.design.save(folder / design_file(found.met))
    (folder / "pareto").mkdir()
    files = [f"pareto/{number:02}.toml" for number in range(1, len(found.front) + 1)]
    for file, point in zip(files, found.front, strict=True):
        point.design.save(folder / file)
    _write_points(folder / "pareto.csv", "file", zip(files, found.front, strict=True))
    _write_points(folder / "paper.csv", "encoder", ((_encoder(point), point) for point in found.paper))
    _write_points(folder / "confirmation.csv", "attempt", enumerate(found.confirmed, 1))
    rows = ([*_keys(one), *tally.ber, *cost_cells(one)] for one, tally in priced)
    write_csv(folder / "search.csv", [*SEARCHED_KEYS, *estimate_columns("ber"), *COST_COLUMNS], rows)
    _plot(folder / "pareto", found, link_text([settings.design], settings.channels.describe()))


def _write_points(path: Path, column: str, points: Iterable[tuple[object, Point]]) -> None:
    rows = ([name, *_keys(point.design), *figure_cells(point)] for name, point in points)
    write_csv(path, [column, *SEARCHED_KEYS, *FIGURE_COLUMNS], rows)


def _keys(design: Design) -> list[object]:
    return ["" if key in design.tree.unused_keys else value_of(design, key) for key in SEARCHED_KEYS]


def _encoder(point: Point) -> str:
    return ENCODER_NAMES[point.design.search.encoder]


def _snr_text(point: Point) -> str:
    return decibels(point.snr_db, 2) if point.snr_db else loss_text(point)


def _search_text(design: Design) -> str:
    search = design.search
    return (
        f"{design.tree.name}, T = {search.candidates}, {search.norm}{', ordering' * design.system.ordering}"
    )


def _description(point: Point) -> list[str]:
    design, pipeline = point.design, point.design.pipeline
    magnitude = f", magnitude = {design.search.magnitude}" * (design.search.magnitude != "exact")
    switches = ", ".join(
        f"{name} = {str(getattr(pipeline, name)).lower()}" for name in ("overlap", "use_dsp")
    )
    return [
        f"Search:  {_search_text(design)}; {design.nodes} nodes",
        f"Formats: {formats_text(design)}{magnitude}",
        f"Cost:    about {point.area:,.0f} gates, or {point.luts:,.0f} LUTs and {point.dsps} DSPs",
        f"Circuit: {switches}",
        f"Timing:  latency {point.latency_cycles} cycles, initiation interval {design.initiation_interval}, "
        f"{point.vectors_per_second / 1e6:.4g} million vectors a second at {pipeline.clock_mhz:g} MHz",
        f"SNR:     {decibels(point.snr_db, 2)} dB" if point.snr_db else f"SNR:     {loss_text(point)}",
    ]


def _plot(stem: Path, found: Architecture, link: str) -> None:
    """The paper's encoders are far from the front, so it gets a panel of its own too."""
    names = [f"{n:>2}  {_search_text(point.design)}" for n, point in enumerate(found.front, 1)]
    key_height = 0.17 * (len(names) + 1)
    with figure(stem, (12.5, 6 + key_height)) as canvas:
        panels = canvas.subplot_mosaic([["all", "front"], ["key", "key"]], height_ratios=(4.2, key_height))
        _draw(panels["all"], found, found.paper)
        _draw(panels["front"], found, ())
        _number_front(panels["front"], found)
        panels["all"].set(title="With the paper's encoders", ylabel=snr_label(Target(found.target_ber)))
        panels["front"].set(title="The front alone")
        panels["key"].axis("off")
        key = "\n".join(["Rows of pareto.csv:", *names])
        panels["key"].text(0, 1, key, va="top", family="monospace", fontsize=8.5)
        canvas.legend(*panels["all"].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        canvas.suptitle(f"The SNR needed at each cost\n{link}")


def _draw(axes: Axes, found: Architecture, paper_points: Sequence[Point]) -> None:
    front, paper = (
        [(p.cost(found.cost), p.snr_db, p) for p in some if p.snr_db] for some in (found.front, paper_points)
    )
    style = {"color": COLORS[0], "drawstyle": "steps-post", "label": "Pareto front, 95% intervals"}
    draw_estimates(axes, [x for x, _, _ in front], [y for _, y, _ in front], **style)
    for x, y, point in front:
        if point is found.point and found.met:
            axes.plot(x, y.value, "*", markersize=15, color=COLORS[2], label="the answer", zorder=3)
    label = "the paper's, default formats"
    axes.plot([x for x, _, _ in paper], [y.value for _, y, _ in paper], "s", color=COLORS[1], label=label)
    for x, y, point in paper:
        axes.annotate(
            _encoder(point), (x, y.value), (0, 7), textcoords="offset points", ha="center", color=COLORS[1]
        )
    axes.axhline(found.max_snr_db, color="#444444", lw=1, ls="--", label=f"required: {found.max_snr_db:g} dB")
    if sphere := found.sphere_snr_db:
        axes.axhline(sphere.value, color=COLORS[3], lw=1.2, label=f"sphere encoder: {sphere.value:.2f} dB")
    label_costs(axes, found.cost, [x for x, _, _ in front + paper])
    axes.margins(0.08)


def _number_front(axes: Axes, found: Architecture) -> None:
    """Neighbours may be close, so the numbers go above and below in turn."""
    for number, point in enumerate(found.front, 1):
        if point.snr_db:
            place, offset = (point.cost(found.cost), point.snr_db.value), 9 if number % 2 else -9
            axes.annotate(
                str(number), place, (offset, offset), textcoords="offset points", ha="center", va="center"
            )
