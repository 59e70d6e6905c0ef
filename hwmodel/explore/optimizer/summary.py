"""The optimiser's answer in words."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hwmodel.design import Design
from hwmodel.explore.optimizer.goal import Required
from hwmodel.explore.points import Point, format_names, formats_text, loss_text
from hwmodel.explore.style import decibels
from hwmodel.support.tables import Row, text_table
from hwmodel.support.text import counted

if TYPE_CHECKING:
    from hwmodel.explore.optimizer.optimum import Optimum

FLOOR_DB = 1.0
"""A larger loss two decades below the target counts as an error floor."""


def text(found: "Optimum") -> str:
    lines = [_opening(found)]
    if point := found.point:
        lines += [f"  {line}" for line in _description(found, point)]
        lines += [*_front_end(found, point), *_floor(found), _basis(found), *_advice(found, point)]
    lines += _alternatives(found)
    if found.front or found.neighbours:
        over = "Its cheaper neighbours are over the budget, or not proven to be within it:"
        lines += ["", "The trade-off, and the paper's encoders:" if found.front else over]
        lines += [f"  {line}" for line in text_table(*table(found))]
    return "\n".join(lines)


def one_line(found: "Optimum") -> str:
    if not (found.met and (point := found.point)):
        return found.binding or f"no design meets {found.goal}"
    figure = f"{found.goal.figure} {decibels(found.goal.of(point), 2)}"
    return f"{search_text(point.design)}; {found.cost} {point.cost(found.cost):,.0f}, {figure}"


def table(found: "Optimum") -> tuple[Row, list[Row]]:
    """The trade-off for an SNR, or the cheaper neighbours for a loss budget."""
    if found.max_snr_db is None:
        size = "luts" if found.cost == "luts" else "area"
        return ("formats", "bits", size, "loss dB (95%)", "verdict"), [
            (
                ", ".join(format_names(p.design, p.block)),
                p.bits,
                round(p.cost(size)),
                loss_text(p),
                found.verdict(p),
            )
            for p in found.neighbours
        ]
    named = [(f"{n} *" if p is found.point else str(n), p) for n, p in enumerate(found.front, 1)]
    return ("", found.cost, "SNR dB (95%)", "search"), [
        (name, round(p.cost(found.cost)), _snr_text(p), search_text(p.design))
        for name, p in [*named, *(("paper", point) for point in found.paper)]
    ]


def search_text(design: Design) -> str:
    keys = [key for key in ("joint", "ordering", "reduction") if getattr(design.system, key)]
    tree = re.sub(r"\b(\d+)(, \1\b){3,}", lambda run: f"{run[1]} ×{run[0].count(',') + 1}", design.tree.name)
    return ", ".join([tree, f"T = {design.search.candidates}", design.search.norm, *keys])


def _opening(found: "Optimum") -> str:
    limit_db, target = found.goal.limit_db, found.target
    budget = f"within {limit_db:g} dB at {target}"
    if found.met and found.max_snr_db is None:
        return f"The cheapest design by {found.cost} {budget}:"
    if found.met:
        return f"The cheapest design found, by {found.cost}, for {target} at {limit_db:g} dB:"
    failure = (
        f"No design meets the requirements: {found.binding}." if found.binding else f"No design is {budget}."
    )
    return f"{failure} The nearest miss:" if found.point else failure


def _description(found: "Optimum", point: Point) -> Iterator[str]:
    design, pipeline, block = point.design, point.design.pipeline, point.design.block(point.block)
    yield f"Search:  {search_text(design)}; {block.nodes} nodes"
    magnitude = "" if design.search.magnitude == "exact" else f", magnitude = {design.search.magnitude}"
    yield f"Formats: {formats_text(design, 'encoder')}{magnitude}"
    if point.block != "encoder":
        yield f"Output:  weight {design.formats.weight}, sample {design.formats.sample}"
    copies = f", for {point.copies:,} copies side by side" if point.copies > 1 else ""
    yield f"Cost:    about {point.area:,.0f} gates, or {point.luts:,.0f} LUTs and {point.dsps} DSPs{copies}"
    yield f"Circuit: overlap = {pipeline.overlap}, use_dsp = {pipeline.use_dsp}".lower().capitalize()
    yield (
        f"Timing:  latency {point.latency_cycles} cycles, initiation interval {block.circuit.interval}, "
        f"{point.vectors_per_second / 1e6:.4g} million vectors a second at {pipeline.clock_mhz:g} MHz"
    )
    yield f"SNR:     {decibels(point.snr_db, 2)} dB" if point.snr_db else f"SNR:     {loss_text(point)}"
    if point.loss_db and point.golden_snr_db:
        yield f"Loss:    {loss_text(point)} dB; floating point needs {point.golden_snr_db.value:.2f} dB"
    for required, ber in found.required.items():
        yield f"BER:     {ber.value:.2g} ({ber.low:.2g} to {ber.high:.2g}) at {required.snr_db:g} dB"


def _front_end(found: "Optimum", point: Point) -> Iterator[str]:
    if point.design.search.candidates == 1:
        yield "With T = 1 the symbols are not perturbed: no search is needed."
    key = "system.reduction" if point.design.system.reduction else "system.ordering"
    if point.design.basis_change and found.max_snr_db is not None:
        yield f"It needs {key}, which is work for the front end that no cost here includes."
        yield f"To do without, set {key} = false and add --keep {key}."


def _floor(found: "Optimum") -> Iterator[str]:
    floor, target = found.floor, found.floor_target
    if not (floor and target):
        return
    unclear = floor.status == "too_few_channels" and floor.loss_db and floor.loss_db.low <= FLOOR_DB
    if unclear or not floor.golden_snr_db:
        yield f"These channels cannot follow its curve down to {target}, so it may have an error floor."
    elif floor.loss_db and floor.loss_db.value <= FLOOR_DB:
        yield f"At {target} it loses {floor.loss_db.value:z.1f} dB against floating point."
    else:
        loses = (
            f"loses {floor.loss_db.value:.1f} dB at"
            if floor.loss_db
            else "does not come near floating point at"
        )
        yield f"Warning: it has an error floor. It {loses} {target}."
        snr_db = round(floor.golden_snr_db.value + FLOOR_DB, 1)
        yield f"To exclude that, add {Required(snr_db, target.value)}."


def _basis(found: "Optimum") -> str:
    """Which channels the answer rests on."""
    text = f"Searched {counted(found.tried, 'design')} on {counted(found.search_channels, 'channel')}"
    if found.these_channels_only:
        text += (
            ", and checked on the same with new symbols. They are too few to set\n"
            "some aside, so this says nothing of other channels from the same environment."
        )
    else:
        text += f", and checked on {found.confirmation_channels:,} others."
    if earlier := len(found.confirmed) - 1:
        text += f" Other channels checked {counted(earlier, 'more design')}."
    if found.on_rayleigh:  # for an SNR, the tree too may suit only the file, and a loss would not show that
        name, figure = ("loss", loss_text) if found.max_snr_db is None else ("SNR", _snr_text)
        text += f"\nIts {name} in dB on Rayleigh channels, for comparison: {figure(found.on_rayleigh)}."
    return text


def _advice(found: "Optimum", point: Point) -> Iterator[str]:
    cheaper = (p for p in found.front if p.cost(found.cost) < point.cost(found.cost))
    if any(
        found.goal.verdict(p) == "unproven" and found.goal.of(p).value <= found.goal.limit_db for p in cheaper
    ):
        yield "A cheaper design may be good enough too; a larger --count could prove it."
    if found.met or found.max_snr_db is not None:
        return
    if found.binding:
        yield "--max-loss-db changes only word lengths; --max-snr-db also searches the tree and the pipeline."
    elif point.golden_snr_db is None:
        yield (
            "The floating-point encoder itself does not reach the target: "
            "raise the target, or try system.ordering or a larger search."
        )
    elif point.status == "too_few_channels":
        yield "The errors came from too few channels: use more, or raise the target."
    elif found.verdict(point) == "over":
        yield "Even the widest formats lose too much: raise the budget, use saturation, or --keep less."
    else:
        yield "More channels (a larger count, or a longer file) narrow the interval, though never to zero."


def _alternatives(found: "Optimum") -> Iterator[str]:
    if found.sphere_snr_db and found.point:
        yield f"The sphere encoder, which searches exactly, needs {decibels(found.sphere_snr_db, 2)} dB."
    if linear := found.linear_snr_db:
        enough = ", so linear precoding is enough" if found.linear_is_enough else ""
        yield f"Linear precoding, with no search, needs {decibels(linear, 2)} dB{enough}."
    elif found.point:
        yield "Linear precoding, with no search, does not reach the target."
    for key, gain_db in found.gains_db.items():
        yield f"{key} = true would gain about {gain_db:.1f} dB; --block transmitter counts what it costs."


def _snr_text(point: Point) -> str:
    return decibels(point.snr_db, 2) if point.snr_db else loss_text(point)
