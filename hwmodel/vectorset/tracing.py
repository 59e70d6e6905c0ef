"""Each level's intermediate words, as signals of a set."""

import numpy as np

from hwmodel.datapath.encoder import Integers
from hwmodel.datapath.reference import Reference
from hwmodel.datapath.trace import Level
from hwmodel.fixed import Format, Words
from hwmodel.spec import Spec
from hwmodel.vectorset.layout import Signal


def level_signals(spec: Spec, level: int) -> dict[str, Signal]:
    """The signals of one level by their plain names, in the order in which they are computed."""
    formats, nodes, paths = spec.signals, spec.level_nodes[level], spec.paths[level + 1]
    shapes = {
        "candidate": (formats.perturbation, nodes),
        "error": (formats.error, nodes),
        "distance": (formats.distance, nodes),
        "metric": (formats.metric, nodes),
    }
    if spec.search.encoder == "qrdm":
        shapes["survivor"] = Format.holding(nodes - 1, signed=False), paths
        shapes["survivor_metric"] = formats.metric, paths
    return {name: Signal(f"level{level}_{name}", *shape) for name, shape in shapes.items()}


def trace_signals(spec: Spec) -> dict[str, Signal]:
    """The signals of every level, in the order in which they are computed."""
    levels = (level_signals(spec, level).values() for level in range(spec.levels))
    return {signal.name: signal for signals in levels for signal in signals}


def trace_words(spec: Spec, coeff: Integers, symbols: Integers) -> dict[str, Words]:
    """The (vectors, words) of each of `trace_signals`."""
    traces = list(Reference(spec).traces(coeff, symbols))
    return {
        signal.name: np.concatenate([_words(trace.levels[level], name) for trace in traces])
        for level in range(spec.levels)
        for name, signal in level_signals(spec, level).items()
    }


def _words(level: Level, name: str) -> Words:
    if name == "survivor_metric":
        return level.of_kept(level.metric)
    words: Words = level.kept if name == "survivor" else getattr(level, name)
    return words
