"""From the reference model's traces to what each signal was offered."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwmodel.datapath.trace import Level
from hwmodel.design import Design
from hwmodel.explore.wordlength.ranges.result import Observed, Values
from hwmodel.fixed import Words
from hwmodel.vectorset.stimulus import Inputs


class Sighting(NamedTuple):
    signal: str
    all_nodes: Observed
    winning_path: Observed


def observe(design: Design, batch: Inputs) -> Iterator[Sighting]:
    """Each input once, and each other signal once for every level."""
    coeff, scaled = design.formats.coeff, batch.scaled_values()
    words = coeff.round(scaled)
    inputs = {
        "coeff": Values(scaled, coeff.overflows(words), (words == 0) & (scaled != 0)),
        "symbol": Values.exact(batch.symbols),
    }
    for name, values in inputs.items():
        yield Sighting(name, seen := Observed.of(values), seen)

    trace = design.reference().trace(batch.coeff, batch.symbols)
    winners, _ = trace.winning_path()
    metrics = np.zeros((len(batch), 1), np.int64)
    for level, symbol, winner in zip(trace.levels, batch.symbols.T, winners.T, strict=True):
        for name, values in _level_values(design, level, symbol[:, None], metrics).items():
            yield Sighting(name, Observed.of(values), Observed.of(values.at(winner)))
        metrics = level.of_kept(level.metric)


def _level_values(design: Design, level: Level, symbol: Words, parent_metrics: Words) -> dict[str, Values]:
    signals, power = design.signals, level.distance**design.search.power
    error, real_power = signals.error.to_real(level.error), signals.power.to_real(power)
    # A word that wrapped to zero has overflowed, not underflowed.
    no_distance = (level.distance == 0) & (level.error != 0) & ~level.distance_overflow
    no_increment = (signals.metric.align(power, signals.power.frac) == 0) & (power != 0)
    inherited = signals.metric.to_real(np.take_along_axis(parent_metrics, level.parent, axis=1))
    return {
        "perturbation": Values.exact(level.candidate),
        "perturbed": Values.exact(symbol + design.system.tau * level.candidate),
        "error": Values.exact(error),
        "distance": Values(error, level.distance_overflow, no_distance),
        "power": Values.exact(real_power),
        "metric": Values(inherited + real_power, level.metric_overflow, no_increment),
    }
