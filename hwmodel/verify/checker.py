"""`check`: from a set and its dumps to a verdict."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hwmodel.datapath.encoder import Integers
from hwmodel.support.text import suggestion
from hwmodel.vectorset.dumps import radix_named
from hwmodel.vectorset.layout import (
    Signal,
    level_signals,
    narrowest_dtype,
    port_signals,
    spans,
    trace_signals,
    trace_words,
)
from hwmodel.vectorset.reader import VectorSet
from hwmodel.vectorset.ties import Flags, Ties
from hwmodel.verify.comparison import Comparison
from hwmodel.verify.verdict import Verdict

File = str | os.PathLike[str]

_LISTED_VECTORS = 10
_LISTED_SIGNALS = 3


def check(
    vectors: VectorSet | File,
    perturbation: File | None = None,
    metric: File | None = None,
    *,
    trace: Mapping[str, File] | None = None,
    radix: str | int | None = None,
    packed: bool = False,
    allow_ties: bool = False,
) -> Verdict:
    """Compare a simulator's dumps with a set. A damaged set, or a file that is no dump, is a `ValueError`.

    Parameters
    ----------
    vectors
        A set, or its folder.
    perturbation, metric
        The dumps of the response.
    trace
        Dumps of intermediate words, by their signal's name, such as `level3_error`.
    radix : "hex", "bin", "dec" or "oct"
        For the dumps that have no header to say so. By default hex, and dec for a `.csv`.
    packed
        Each number in a dump is a whole vector, with word 0 in its lowest bits.
    allow_ties
        Accept another t, if the datapath gives it exactly the expected metric.
    """
    base = None if radix is None else radix_named(radix)
    if not isinstance(vectors, VectorSet):
        vectors = VectorSet.open(vectors)
    traced = trace_signals(vectors.design)
    for name in trace or {}:
        if name not in traced:
            raise ValueError(f"this design has no trace signal {name!r}; {suggestion(name, traced)}")
    files = {**(trace or {}), "perturbation": perturbation, "metric": metric}
    # A set that was written without its trace still determines it.
    computed = _computed(vectors, [traced[name] for name in trace or {} if name not in vectors.signals])
    comparisons = {
        name: Comparison(signal, computed.get(name) or vectors.batches(name), Path(file), base, packed)
        for name, signal in (traced | dict(vectors.signals)).items()
        if (file := files.get(name)) is not None
    }
    if not comparisons:
        raise ValueError("there is nothing to check: give a dump of the perturbation, the metric or a trace")
    return _verdict(vectors, comparisons, allow_ties)


def _computed(vectors: VectorSet, signals: list[Signal]) -> dict[str, list[Integers]]:
    design = vectors.design
    batches: dict[str, list[Integers]] = {signal.name: [] for signal in signals}
    for span in spans(vectors.count, design.coeff_words + design.nodes) if signals else ():
        words = trace_words(design, vectors.read("coeff", *span), vectors.read("symbol", *span))
        for signal in signals:
            batches[signal.name].append(words[signal.name].astype(narrowest_dtype(signal.format.width + 1)))
    return batches


def _verdict(vectors: VectorSet, comparisons: dict[str, Comparison], allow_ties: bool) -> Verdict:
    differs = np.logical_or.reduce([comparison.wrong for comparison in comparisons.values()])
    tied = _tied(vectors, comparisons)
    wrong = differs & ~tied
    failing = wrong if allow_ties or wrong.any() else tied
    mismatches = [
        comparison.mismatch(int(vector))
        for vector in np.flatnonzero(failing)[:_LISTED_VECTORS]
        for comparison in [each for each in comparisons.values() if each.wrong[vector]][:_LISTED_SIGNALS]
    ]
    passed = not failing.any() and all(comparison.complete for comparison in comparisons.values())
    findings = [] if passed else [line for each in comparisons.values() for line in each.findings()]
    first_level, difference = _first_level(vectors, comparisons, failing)
    if difference:
        findings.insert(0, difference)
    if tied.sum() > wrong.sum() and not allow_ties:  # fewer are the chance hits of some other fault
        findings.append(
            f"A tie is another t of equal metric; the first is vector {tied.argmax()}. "
            "Accept ties with --allow-ties, or write the set with --no-ties"
        )
    counts = vectors.count, int(wrong.sum()), int(tied.sum())
    return Verdict(passed, *counts, tuple(mismatches), first_level, tuple(findings), tuple(comparisons))


def _tied(vectors: VectorSet, comparisons: dict[str, Comparison]) -> Flags:
    """The vectors whose other t attains the expected metric, and wins for some way of breaking ties."""
    design, tied = vectors.design, np.zeros(vectors.count, bool)
    if (response := comparisons.get("perturbation")) is None or not response.wrong.any():
        return tied
    reach = design.search.reach
    suspects = response.wrong & ((response.found >= -reach) & (response.found <= reach)).all(axis=1)
    if "metric" in comparisons:
        suspects &= ~comparisons["metric"].wrong
    for first, count in spans(vectors.count, design.coeff_words):
        if len(rows := np.flatnonzero(suspects[first : first + count])):
            coeff, symbols, expected, metric = (
                vectors.read(name, first, count)[rows] for name in port_signals(design)
            )
            # The set's own t is tried too: beside one that was edited, the right t would pass for a tie.
            both = expected, response.found[first + rows].astype(np.int64)
            attained = [Ties(design).metric_of(coeff, symbols, t) == metric[:, 0] for t in both]
            equal = np.logical_and(*attained)
            tied[first + rows[equal]] = Ties(design).reachable(coeff[equal], symbols[equal], both[1][equal])
    return tied


def _first_level(
    vectors: VectorSet, comparisons: dict[str, Comparison], failing: Flags
) -> tuple[int | None, str]:
    for level in range(vectors.design.levels):
        for signal in level_signals(vectors.design, level).values():
            if (comparison := comparisons.get(signal.name)) and (wrong := comparison.wrong & failing).any():
                mismatch = comparison.mismatch(int(wrong.argmax()))
                return level, f"The first level that differs is level {level}: {mismatch}"
    if failing.any() and comparisons.keys() - {"perturbation", "metric"}:
        return None, "The traces given are right, so the fault lies outside them"
    return None, ""
