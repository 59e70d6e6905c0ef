"""The traces of a set: each level's intermediate words."""

import numpy as np

from hwmodel.blocks.encoder.reference import Reference
from hwmodel.blocks.encoder.trace import Level
from hwmodel.fixed import Format, Integers, Words
from hwmodel.spec import Signal, Spec
from hwmodel.spec.node import Operation, Scope


def level_signals(spec: Spec, level: int) -> dict[str, Signal]:
    """The signals of one level by their plain names, in the order in which they are computed."""
    formats, tree = spec.signals, spec.tree.levels[level]
    copies = {Scope.TERM: tree.parents * (level + 1), Scope.PARENT: tree.parents, Scope.CHILD: tree.nodes}
    shapes = {}
    for step in spec.steps[level]:
        if step.operation is Operation.ADD_CANDIDATE:
            shapes["candidate"] = formats.perturbation, tree.nodes
        if step.operation is Operation.ADD_CANDIDATE or step.quantizes:
            shapes[step.name] = getattr(formats, step.name), copies[step.scope]
    if tree.sorts:
        shapes["survivor"] = Format.holding(tree.nodes - 1, signed=False), tree.kept
        shapes["survivor_metric"] = formats.metric, tree.kept
    return {name: Signal(f"level{level}_{name}", *shape) for name, shape in shapes.items()}


def trace_signals(spec: Spec) -> dict[str, Signal]:
    """The signals of every level, in the order in which they are computed."""
    levels = (level_signals(spec, level).values() for level in range(spec.levels))
    return {signal.name: signal for signals in levels for signal in signals}


def trace_words(spec: Spec, coeff: Integers, symbols: Integers) -> dict[str, Words]:
    """The (vectors, words) of each of `trace_signals`."""
    traces = list(Reference(spec).traces(coeff, symbols))
    levels = (level_words(spec, n, [trace.levels[n] for trace in traces]) for n in range(spec.levels))
    return {name: words for level in levels for name, words in level.items()}


def level_words(spec: Spec, level: int, batches: list[Level]) -> dict[str, Words]:
    """The (vectors, words) of each of `level_signals`, by its name in a set."""
    signals = level_signals(spec, level).items()
    return {
        signal.name: np.concatenate([_words(batch, name) for batch in batches]) for name, signal in signals
    }


def _words(level: Level, name: str) -> Words:
    if name in level.words:
        return level.words[name].reshape(len(level.kept), -1)
    if name == "candidate":
        return level.candidate
    return level.kept if name == "survivor" else level.of_kept(level.metric)
