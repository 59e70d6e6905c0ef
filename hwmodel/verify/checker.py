"""`check`: from a set and the responses of some hardware to a verdict."""

import functools
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hwmodel.blocks.encoder.signals import level_signals, trace_signals, trace_words
from hwmodel.blocks.encoder.ties import Flags, Ties
from hwmodel.fixed import Words
from hwmodel.readers.dumps import DumpFile, Layout
from hwmodel.readers.waves import Recording, record
from hwmodel.spec import spans
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.comparison import Comparison
from hwmodel.verify.explanation import explained
from hwmodel.verify.verdict import Mismatch, Verdict

File = str | os.PathLike[str]

_LISTED_VECTORS = 10
_LISTED_SIGNALS = 3

logger = logging.getLogger(__name__)


def check(
    vectors: VectorSet | File,
    perturbation: File | DumpFile | None = None,
    metric: File | DumpFile | None = None,
    *,
    trace: Mapping[str, File] | None = None,
    radix: str | int | None = None,
    packed: bool = False,
    allow_ties: bool = False,
    layout: str | None = None,
    waves: File | None = None,
    scope: str | None = None,
    ports: Mapping[str, str] | None = None,
    partial: bool = False,
    explain: bool = True,
) -> Verdict:
    """Compare the responses of some hardware with a set.

    A damaged set, or a file that cannot be read, is a `ValueError`.

    Parameters
    ----------
    vectors
        A set, or its folder.
    perturbation, metric
        The dumps of the response, each as `FILE` or `FILE:COLUMN`.
    trace
        Dumps of intermediate words, by their signal's name, such as `level3_error`.
    radix : "hex", "bin", "dec", "signed" or "oct"
        For the dumps that have no header to say so. By default hex, and dec for a `.csv`.
    packed
        Each number in a dump is a whole vector, with word 0 in its lowest bits.
    allow_ties
        Accept another t of the expected metric, if the search could give it by breaking ties another way.
    layout : "words", "packed", "bytes", "joined" or "transposed"
        How the dumps arrange the words of a vector.
    waves
        A VCD file, in place of the dumps of the response.
    scope, ports
        Where the waveform has the ports, and their names by role, such as `{"valid": "out_valid"}`.
    partial
        The run was stopped early, so do not report that responses are missing at the end. It still fails.
    explain
        After a failure, look for a design key or a faulty part that gives these responses.
    """
    named = functools.partial(DumpFile.of, radix=radix, packed=packed, layout=layout)
    traces = {name: named(file) for name, file in (trace or {}).items()}
    if not isinstance(vectors, VectorSet):
        vectors = VectorSet.open(vectors)
    known = trace_signals(vectors.design)
    for name in traces.keys() - known.keys():
        raise InputError(f"this design has no trace signal {name!r}; {suggestion(name, known)}")
    with response_files(vectors, perturbation, metric, named, waves, scope, ports) as (files, recording):
        if not files and not traces:
            raise InputError(
                "there is nothing to check: give a dump of the perturbation, the metric or a trace"
            )
        if recording:
            _require_width(vectors, recording)
        run = _Run(vectors, traces | files)
        verdict = run.verdict(allow_ties, partial)
        if recording and verdict.mismatches and (time := recording.time_of(verdict.mismatches[0].vector)):
            where = (
                f"The response to vector {verdict.mismatches[0].vector} is taken at {time} in the waveform"
            )
            verdict = replace(verdict, findings=(where, *verdict.findings))
        return explained(verdict, vectors, files) if explain else verdict


@contextmanager
def response_files(
    vectors: VectorSet,
    perturbation: File | DumpFile | None,
    metric: File | DumpFile | None,
    named: Callable[[File], DumpFile],
    waves: File | None,
    scope: str | None,
    ports: Mapping[str, str] | None,
) -> Iterator[tuple[dict[str, DumpFile], Recording | None]]:
    """The dumps of the response by name, whether they were given or come from a waveform."""
    given = {
        name: file
        for name, file in {"perturbation": perturbation, "metric": metric}.items()
        if file is not None
    }
    if waves is None:
        if scope is not None or ports:
            raise InputError("--scope and --port say where a waveform has the ports, so they need --waves")
        yield (
            {name: file if isinstance(file, DumpFile) else named(file) for name, file in given.items()},
            None,
        )
    elif given:
        raise InputError(f"--waves holds the responses, so it cannot be used with --{next(iter(given))}")
    else:
        with record(Path(waves), vectors.design, scope, ports or {}) as recording:
            yield recording.files, recording


def _require_width(vectors: VectorSet, recording: Recording) -> None:
    """A port of another width cannot be cut into the set's words."""
    for name, file in recording.files.items():
        port, bits = vectors.design.ports[name], recording.bits[name]
        if port.words > 1 and bits != port.bits and file.layout is not Layout.BYTES:
            raise InputError(
                f"{file} has {bits} bits, and the set's design has {port.words} x {port.format.width} = "
                f"{port.bits}. If your design has another T, `hwmodel identify` finds it"
            )


@dataclass
class _Failures:
    """The vectors that fail in one way: by a wrong word, or by a tie."""

    count: int = 0
    listed: list[Mismatch] = field(default_factory=list)
    first_in: dict[str, Mismatch] = field(default_factory=dict)
    """By signal."""

    def add(self, failing: Flags, differs: dict[Comparison, Flags]) -> None:
        for row in np.flatnonzero(failing)[: max(_LISTED_VECTORS - self.count, 0)]:
            comparisons = [comparison for comparison, wrong in differs.items() if wrong[row]]
            self.listed += [comparison.mismatch(int(row)) for comparison in comparisons[:_LISTED_SIGNALS]]
        for comparison, wrong in differs.items():
            if comparison.signal.name not in self.first_in and (wrong & failing).any():
                self.first_in[comparison.signal.name] = comparison.mismatch(int((wrong & failing).argmax()))
        self.count += int(failing.sum())


class _Run:
    """One check. The constructor compares the dumps, in blocks of bounded size."""

    def __init__(self, vectors: VectorSet, files: dict[str, DumpFile]) -> None:
        self._vectors, design = vectors, vectors.design
        self._traces = functools.lru_cache(1)(self._computed_traces)
        self._comparisons = {
            name: Comparison(signal, files[name], vectors.count, functools.partial(self._expected, name))
            for name, signal in (trace_signals(design) | dict(vectors.signals)).items()
            if name in files
        }
        for note in dict.fromkeys(note for each in self._comparisons.values() for note in each.dump.notes):
            logger.info("%s", note)
        self._wrong, self._tied = _Failures(), _Failures()
        self._has_traces = bool(files.keys() - design.ports.keys())
        for span in spans(vectors.count, design.coeff_words + design.nodes * self._has_traces):
            differs = {comparison: comparison.compare(*span) for comparison in self._comparisons.values()}
            tied = self._ties(span, differs)
            self._wrong.add(np.logical_or.reduce(list(differs.values())) & ~tied, differs)
            self._tied.add(tied, differs)

    def verdict(self, allow_ties: bool, partial: bool) -> Verdict:
        wrong, tied, comparisons = self._wrong, self._tied, self._comparisons.values()
        failing = wrong if allow_ties or wrong.count else tied
        passed = not failing.count and all(comparison.complete for comparison in comparisons)
        first_level, findings = self._first_level(failing)
        misread, misplaced = False, False
        for comparison in [] if passed else comparisons:
            misplacement = comparison.misplacement()
            misreading = None if misplacement else comparison.misreading()
            findings += [misreading] if misreading else comparison.length_findings(partial)
            findings += [misplacement] if misplacement else []
            misread, misplaced = misread or bool(misreading), misplaced or bool(misplacement)
        if tied.count > wrong.count and not allow_ties:  # another fault also gives a few ties, by chance
            findings.append(
                f"A tie is another t of equal metric; the first is vector {tied.listed[0].vector}. "
                "Accept ties with --allow-ties, or write the set with --no-ties"
            )
        counts = self._vectors.count, wrong.count, tied.count
        names = tuple(self._comparisons)
        return Verdict(
            passed, *counts, tuple(failing.listed), first_level, tuple(findings), names, misread, misplaced
        )

    def _expected(self, name: str, first: int, count: int) -> Words:
        if name in self._vectors.signals:
            return self._vectors.read(name, first, count)
        # A set that was written without its trace still determines it.
        design = self._vectors.design
        blocks = spans(count, design.coeff_words + design.nodes)
        return np.concatenate([self._traces(first + start, length)[name] for start, length in blocks])

    def _computed_traces(self, first: int, count: int) -> dict[str, Words]:
        inputs = (self._vectors.read(name, first, count) for name in ("coeff", "symbol"))
        return trace_words(self._vectors.design, *inputs)

    def _ties(self, span: tuple[int, int], differs: dict[Comparison, Flags]) -> Flags:
        """The vectors whose other t has the expected metric, and wins for some way of breaking ties."""
        tied, design = np.zeros(span[1], bool), self._vectors.design
        if (response := self._comparisons.get("perturbation")) is None or not differs[response].any():
            return tied
        reach = design.search.reach
        suspects = differs[response] & ((response.found >= -reach) & (response.found <= reach)).all(axis=1)
        if "metric" in self._comparisons:
            suspects &= ~differs[self._comparisons["metric"]]
        if len(rows := np.flatnonzero(suspects)):
            coeff, symbols, metric = (
                self._vectors.read(name, *span)[rows] for name in ("coeff", "symbol", "metric")
            )
            ties, found = Ties(design), response.found[rows].astype(np.int64)
            # Check the set's own t too. If it was edited, the hardware's right t would count as a tie.
            metrics = [ties.metric_of(coeff, symbols, t) for t in (response.expected[rows], found)]
            equal = np.equal(metrics, metric[:, 0]).all(axis=0)
            tied[rows[equal]] = ties.reachable(coeff[equal], symbols[equal], found[equal])
        return tied

    def _first_level(self, failing: _Failures) -> tuple[int | None, list[str]]:
        design = self._vectors.design
        for level in range(design.levels):
            for signal in level_signals(design, level).values():
                if mismatch := failing.first_in.get(signal.name):
                    return level, [f"The first level that differs is level {level}: {mismatch}"]
        if failing.count and self._has_traces:
            return None, ["The traces given are right, so the fault lies outside them"]
        return None, []
