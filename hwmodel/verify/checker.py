"""`check`: from a set and the responses of some hardware to a verdict."""

import functools
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hwmodel.blocks.diagnosis import Diagnosis
from hwmodel.blocks.stimulus import Flags
from hwmodel.fixed import Words
from hwmodel.readers.dumps import DumpFile
from hwmodel.spec import spans
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.captures import captured
from hwmodel.verify.comparison import Comparison
from hwmodel.verify.excess import NoExcessError, excess_power, power_port
from hwmodel.verify.explanation import explained
from hwmodel.verify.verdict import Mismatch, Verdict

File = str | os.PathLike[str]

_LISTED_VECTORS = 10
_LISTED_SIGNALS = 3


def check(
    vectors: VectorSet | File,
    perturbation: File | DumpFile | None = None,
    metric: File | DumpFile | None = None,
    *,
    dumps: Mapping[str, File | DumpFile] | None = None,
    trace: Mapping[str, File] | None = None,
    radix: str | int | None = None,
    packed: bool = False,
    allow_ties: bool = False,
    max_excess_db: float | None = None,
    layout: str | None = None,
    waves: File | None = None,
    scope: str | None = None,
    ports: Mapping[str, str] | None = None,
    partial: bool = False,
    explain: bool = True,
) -> Verdict:
    """Compare the responses of some hardware with a set.

    A damaged set is a `ValueError`. So is a file that cannot be read, or whose readings disagree.

    Parameters
    ----------
    vectors
        A set, or its folder.
    perturbation, metric
        The dumps of an encoder's response, each as `FILE` or `FILE:COLUMN`.
    dumps
        Those of any block, by the port's name, such as `{"sample": "x.txt"}`.
    trace
        Dumps of intermediate words, by their signal's name, such as `level3_error`.
    radix : "hex", "bin", "dec", "signed" or "oct"
        For the dumps that have no header to say so. By default hex, and dec for a `.csv`.
    packed
        Each number in a dump is a whole vector, with word 0 in its lowest bits.
    allow_ties
        Accept another t of the expected metric, if the search could give it by breaking ties another way.
    max_excess_db
        Pass an encoder that is not bit-exact, if its mean power is at most this much over the model's.
    layout : "words", "packed", "bytes", "joined" or "transposed"
        How the dumps arrange the words of a vector.
    waves
        A VCD file, in place of the dumps of the response.
    scope, ports
        Where the waveform has the ports, and their names in it or in a table, such as `{"valid": "done"}`.
    partial
        The run was stopped early, so do not report that responses are missing at the end. It still fails.
    explain
        After a failure, look for a design key or a faulty part that gives these responses.
    """
    named = functools.partial(DumpFile.of, radix=radix, packed=packed, layout=layout)
    if not isinstance(vectors, VectorSet):
        vectors = VectorSet.open(vectors)
    require_options(vectors, allow_ties, max_excess_db)
    given = {"perturbation": perturbation, "metric": metric}
    for name, file in (*(dumps or {}).items(), *(trace or {}).items()):
        if given.get(name) is not None:
            raise InputError(f"two dumps of the {name} were given: {given[name]} and {file}")
        given[name] = file
    files = {name: f if isinstance(f, DumpFile) else named(f) for name, f in given.items() if f is not None}
    outputs = [port.name for port in vectors.block.output.ports]
    for name in files.keys() - (known := [*outputs, *vectors.block.traces]):
        raise InputError(
            f"this {vectors.block.name} has no response or trace {name!r}; {suggestion(name, known)}"
        )
    if not files and waves is None:
        raise InputError(f"there is nothing to check: give a dump of {' or '.join(outputs)}, or a waveform")
    judge = Judge(vectors, allow_ties, max_excess_db, partial)
    with captured(vectors, files, None if waves is None else Path(waves), scope, ports or {}, judge) as found:
        for name, bits in found.bits.items():
            port = vectors.block.ports[name]
            raise InputError(
                f"{found.files[name]} has {bits} bits, and the set's design has {port.words} x "
                f"{port.format.width} = {port.bits}. Give a bit range with --port; if your design has "
                "another T, `hwmodel identify` finds it"
            )
        if max_excess_db is not None and (needed := power_port(vectors)) not in found.files:
            raise InputError(f"--max-excess-db needs the {needed}")
        verdict = judge(found.files)
        first = verdict.mismatches[0].vector if verdict.mismatches and not verdict else None
        if first is not None and (time := found.time_of(first)):
            where = f"The response to vector {first} is taken at {time} in the waveform"
            verdict = replace(verdict, findings=(where, *verdict.findings))
        responses = {name: file for name, file in found.files.items() if name in outputs}
        return explained(verdict, vectors, responses) if explain else verdict


@dataclass(frozen=True)
class Judge:
    """Gives the verdict on some dumps, and reads them only once."""

    vectors: VectorSet
    allow_ties: bool = False
    max_excess_db: float | None = None
    partial: bool = False
    _verdicts: dict[frozenset[tuple[str, DumpFile]], Verdict] = field(default_factory=dict)

    def __call__(self, files: dict[str, DumpFile]) -> Verdict:
        if (key := frozenset(files.items())) not in self._verdicts:
            run = _Run(self.vectors, files)
            verdict = run.verdict(self.allow_ties, self.partial)
            self._verdicts[key] = run.with_excess(verdict, self.max_excess_db)
        return self._verdicts[key]


def require_options(vectors: VectorSet, allow_ties: bool, max_excess_db: float | None) -> None:
    """Refuse what has no meaning for this set."""
    if allow_ties and vectors.block.diagnosis.tie is None:
        raise InputError(
            f"--allow-ties cannot find the ties of a {vectors.block.name}; write the set with --no-ties"
        )
    if max_excess_db is not None:
        if not 0 <= max_excess_db < math.inf:
            raise InputError(f"--max-excess-db must be 0 or more, got {max_excess_db}")
        try:
            power_port(vectors)
        except NoExcessError as error:
            raise InputError(f"--max-excess-db: {error}") from None


@dataclass
class _Failures:
    """The vectors that fail in one way: by a wrong word, or by a tie."""

    diagnosis: Diagnosis
    count: int = 0
    listed: list[Mismatch] = field(default_factory=list)
    first_in: dict[str, Mismatch] = field(default_factory=dict)
    """By signal."""

    def add(self, failing: Flags, differs: dict[Comparison, Flags]) -> None:
        place = self.diagnosis.place
        for row in np.flatnonzero(failing)[: max(_LISTED_VECTORS - self.count, 0)]:
            comparisons = [comparison for comparison, wrong in differs.items() if wrong[row]]
            self.listed += [each.mismatch(int(row), place) for each in comparisons[:_LISTED_SIGNALS]]
        for comparison, wrong in differs.items():
            if comparison.signal.name not in self.first_in and (wrong & failing).any():
                first = int((wrong & failing).argmax())
                self.first_in[comparison.signal.name] = comparison.mismatch(first, place)
        self.count += int(failing.sum())


class _Run:
    """One check. The constructor compares the dumps, in blocks of bounded size."""

    def __init__(self, vectors: VectorSet, files: dict[str, DumpFile]) -> None:
        self._vectors, self._block = vectors, vectors.block
        self._traces = functools.lru_cache(1)(self._computed_traces)
        outputs = {port.name: port for port in self._block.output.ports}
        self._comparisons = {
            name: Comparison(signal, files[name], vectors.count, functools.partial(self._expected, name))
            for name, signal in {**outputs, **self._block.traces}.items()
            if name in files
        }
        self._wrong, self._tied = _Failures(self._block.diagnosis), _Failures(self._block.diagnosis)
        self._has_traces = bool(files.keys() - outputs.keys())
        self._words = sum(port.words for port in self._block.ports.values())
        self._words += self._block.nodes if self._has_traces else 0
        for span in spans(vectors.count, self._words):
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
            misplacement = misplacement or (None if misreading else comparison.lost_or_added())
            findings += [misreading] if misreading else comparison.length_findings(partial)
            findings += [misplacement] if misplacement else []
            misread, misplaced = misread or bool(misreading), misplaced or bool(misplacement)
        if tied.count > wrong.count and not allow_ties:  # another fault also gives a few ties, by chance
            findings.append(
                f"A tie is {self._block.diagnosis.tie}; the first is vector {tied.listed[0].vector}. "
                "Accept ties with --allow-ties, or write the set with --no-ties"
            )
        counts = self._vectors.count, wrong.count, tied.count
        names = tuple(self._comparisons)
        in_step = all(each.complete or (partial and each.ends_early) for each in comparisons)
        listed = tuple(failing.listed), first_level, tuple(dict.fromkeys(findings))
        verdict = Verdict(passed, *counts, *listed, names, misread, misplaced, in_step=in_step)
        read = tuple(dict.fromkeys(note for each in comparisons for note in each.dump.notes))
        return replace(verdict, read=read, is_empty=not any(each.dump.size for each in comparisons))

    def with_excess(self, verdict: Verdict, limit: float | None) -> Verdict:
        """After wrong words, with the excess power. Under a `limit`, that decides."""
        port = self._block.diagnosis.power_port or ""
        verdict, comparisons = replace(verdict, max_excess_db=limit), self._comparisons.values()
        judged = all(each.complete for each in comparisons) and not (verdict.misread or verdict.misplaced)
        if verdict.passed or port not in self._comparisons or not judged:
            return verdict
        try:
            db, worst, worst_db = excess_power(self._vectors, self._comparisons[port].dump)
            if any(each.dump.has_unknown_words for each in comparisons):
                raise NoExcessError("a word has unknown bits")
        except NoExcessError as error:
            why = [] if limit is None else [f"There is no figure for --max-excess-db: {error}"]
            return replace(verdict, findings=(*verdict.findings, *why))
        if limit is not None and db <= limit:
            verdict = replace(verdict, passed=True, findings=())
        return replace(verdict, excess_db=db, worst_vector=worst, worst_excess_db=worst_db)

    def _expected(self, name: str, first: int, count: int) -> Words:
        if name in self._vectors.signals:
            return self._vectors.read(name, first, count)
        # A set that was written without its trace still determines it.
        pieces = (self._traces(first + start, length)[name] for start, length in spans(count, self._words))
        return np.concatenate(list(pieces))

    def _computed_traces(self, first: int, count: int) -> dict[str, Words]:
        burst, skipped = divmod(first, self._block.hold)
        traces = self._block.trace(self._vectors.inputs(burst, -(-(skipped + count) // self._block.hold)))
        return {
            name: words.reshape(-1, words.shape[-1])[skipped : skipped + count].astype(np.int64)
            for name, words in traces.items()
        }

    def _ties(self, span: tuple[int, int], differs: dict[Comparison, Flags]) -> Flags:
        """The vectors whose response is another, but as good, and wins for some way of breaking ties."""
        tied, ports = np.zeros(span[1], bool), [port.name for port in self._block.output.ports]
        compared = [each for each in differs if each.signal.name in ports]
        rows = np.flatnonzero(np.any([tied, *(differs[each] for each in compared)], axis=0))
        if self._block.diagnosis.tie and len(rows):
            expected = {name: self._vectors.read(name, *span)[rows] for name in ports}
            found = {each.signal.name: each.found[rows].astype(np.int64) for each in compared}
            tied[rows] = self._block.diagnosis.ties(self._vectors.inputs(*span).select(rows), expected, found)
        return tied

    def _first_level(self, failing: _Failures) -> tuple[int | None, list[str]]:
        for name in self._block.traces:
            if mismatch := failing.first_in.get(name):
                if level := re.match(r"level(\d+)_", name):
                    return int(level[1]), [f"The first level that differs is level {level[1]}: {mismatch}"]
                return None, [f"The first trace that differs: {mismatch}"]
        if failing.count and self._has_traces:
            return None, ["The traces given are right, so the fault lies outside them"]
        return None, []
