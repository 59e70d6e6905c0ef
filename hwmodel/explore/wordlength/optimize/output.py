"""The design file, and the evidence beside it."""

from pathlib import Path

from hwmodel.explore.style import scientific, write_csv
from hwmodel.explore.wordlength.measure.point import Point
from hwmodel.explore.wordlength.measure.settings import Settings
from hwmodel.explore.wordlength.optimize.plot import plot_evidence
from hwmodel.explore.wordlength.optimize.result import Optimum
from hwmodel.explore.wordlength.tables import (
    POINT_COLUMNS,
    decibels,
    format_names,
    heading,
    loss_text,
    point_cells,
    text_table,
)


def design_file(optimum: Optimum) -> str:
    """A miss has another name, so that no script takes it for an answer."""
    return "design.toml" if optimum.met else "nearest-miss.toml"


def write_files(folder: Path, optimum: Optimum, settings: Settings) -> None:
    optimum.point.design.save(folder / design_file(optimum))
    (folder / "summary.txt").write_text(summary(optimum) + "\n", encoding="utf-8", newline="\n")
    write_csv(folder / "search.csv", POINT_COLUMNS, map(point_cells, optimum.searched))
    rows = ([optimum.role(p), optimum.verdict(p), *point_cells(p)] for p in optimum.confirmed)
    write_csv(folder / "confirmation.csv", ("role", "verdict", *POINT_COLUMNS), rows)
    plot_evidence(folder / "evidence", optimum, heading(settings.design, settings.channels.describe()))


def summary(optimum: Optimum) -> str:
    point = optimum.point
    budget = f"within {optimum.max_loss_db:g} dB at a BER of {scientific(optimum.target_ber)}"
    opening = f"The cheapest design by {optimum.cost} {budget}:"
    lines = [opening if optimum.met else f"No design is {budget}. The nearest miss:"]
    lines += _table(optimum, [point])
    if point.snr_db and point.golden_snr_db:
        lines.append(
            f"It needs an SNR of {decibels(point.snr_db, 2)} dB, "
            f"and floating point {point.golden_snr_db.value:.2f} dB."
        )
    lines += [_basis(optimum), *([] if optimum.met else [_advice(optimum)])]
    if optimum.on_rayleigh:
        lines.append(
            f"Its loss in dB on Rayleigh channels, for comparison: {loss_text(optimum.on_rayleigh)}."
        )
    if optimum.neighbours:
        lines += ["", "Its cheaper neighbours fail:", *_table(optimum, list(optimum.neighbours))]
    return "\n".join(lines)


def _table(optimum: Optimum, points: list[Point]) -> list[str]:
    header = "coeff", "distance", "metric", "bits", "area", "loss dB (95%)", "verdict"
    rows = [
        [*format_names(p.design), p.bits, round(p.area), loss_text(p), optimum.verdict(p)] for p in points
    ]
    return [f"  {line}" for line in text_table(header, rows)]


def _basis(optimum: Optimum) -> str:
    search, designs = optimum.search_channels, len(optimum.searched)
    searched = f"Searched {designs:,} design{'s' * (designs != 1)} on {search:,} channel{'s' * (search != 1)}"
    if optimum.these_channels_only:
        return (
            f"{searched}, and checked on the same with new symbols. They are too few to hold\n"
            "some back, so this says nothing of other channels from the same environment."
        )
    return f"{searched}, and checked on {optimum.confirmation_channels:,} others."


def _advice(optimum: Optimum) -> str:
    point = optimum.point
    if point.golden_snr_db is None:
        return (
            "The floating-point encoder itself does not reach the target: "
            "raise the target, or try system.ordering or a larger search."
        )
    if point.status == "too_few_channels":
        return "The errors came from too few channels: use more, or raise the target."
    if optimum.verdict(point) == "over":
        return "Even the widest formats lose too much: raise the budget, or use saturation."
    return "More channels (a larger count, or a longer file) narrow the interval, though never to zero."
