"""`identify`: the design that gives the responses of some hardware."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hwmodel.blocks.encoder.coverage import raw_stimulus
from hwmodel.design import Design
from hwmodel.readers.dumps import DumpFile
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent
from hwmodel.support.tables import html_table
from hwmodel.support.text import counted
from hwmodel.vectorset.reader import VectorSet
from hwmodel.verify.captures import captured
from hwmodel.verify.checker import File, Judge
from hwmodel.verify.designs.changes import NODE_KEYS, TREE_KEYS, Changes, as_options, file_value, in_words
from hwmodel.verify.designs.fitting import Effort, Fitter
from hwmodel.verify.designs.responses import Responses, Sample, can_be_fitted
from hwmodel.verify.verdict import html_lines

SECONDS = 40.0
_LISTED_VECTORS = 10
_PROBED_VECTORS = 1024


@dataclass(frozen=True, repr=False)
class Identification:
    """The result of `identify`. It is true if every vector matches, and prints as the command's output.

    Attributes
    ----------
    passed
    design
        The simplest design found that matches, or else the nearest.
    changes
        The keys in which it differs from the set's design, as `Design.replace` takes them.
    alternatives
        The changes of other designs that match too, but give other responses to other stimulus.
    count, matched
        The vectors in the set, and those for which the design gives the dumped response.
    unexplained
        The first vectors for which the design gives another response.
    findings
        Missing, unknown and extra words, and what else may be wrong with the dumps.
    signals
        The names of those compared.
    read
        Which signals of a table or a waveform were read.
    """

    passed: bool
    design: Design
    changes: dict[str, Any]
    alternatives: tuple[dict[str, Any], ...]
    count: int
    matched: int
    unexplained: tuple[int, ...]
    findings: tuple[str, ...]
    signals: tuple[str, ...]
    read: tuple[str, ...]
    _differences: tuple[tuple[str, object, object, str], ...]

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"design": self.design.to_dict()}

    def __repr__(self) -> str:
        return f"<Identification {str(self).splitlines()[0]}>"

    def _repr_html_(self) -> str:
        headline, *lines = str(self).splitlines()
        header = ("Key", "Found", "In the set", "Meaning") if self.changes else ()
        return html_table(header, self._differences, headline) + html_lines(lines[len(self._differences) :])

    def __str__(self) -> str:
        keys = counted(len(self.changes), "key")
        which = f"a design that differs from the set's in {keys}" if self.changes else "the set's own design"
        if self.passed:
            lines = [f"MATCH: all {self.count:,} vectors match {which}. Compared: {', '.join(self.signals)}"]
        else:
            lines = [
                f"NO MATCH: the nearest is {which}. It explains {self.matched:,} of {self.count:,} vectors"
            ]
        lines += ["  {} = {}, not {}: {}".format(*difference) for difference in self._differences]
        if self.changes:
            lines.append(f"As options: {as_options(self.changes)}")
        if self.unexplained:
            listed = ", ".join(map(str, self.unexplained[:_LISTED_VECTORS]))
            more = ", ..." if len(self.unexplained) > _LISTED_VECTORS else ""
            lines.append(f"Vectors still unexplained: {listed}{more}")
        if self.alternatives:
            lines.append("Several designs fit. This set cannot tell the one above from these, for example:")
            lines += [f"  {as_options(changes)}" for changes in self.alternatives]
            lines.append("A set written with --stimulus directed or --stimulus raw tells more designs apart")
        return "\n".join([*lines, *self.findings, *self.read])


def identify(
    vectors: VectorSet | File,
    perturbation: File | None = None,
    metric: File | None = None,
    *,
    radix: str | int | None = None,
    packed: bool = False,
    layout: str | None = None,
    waves: File | None = None,
    scope: str | None = None,
    ports: Mapping[str, str] | None = None,
    seconds: float = SECONDS,
    progress: Progress = silent,
) -> Identification:
    """Search for the design that gives these responses to a set's stimulus.

    It varies every key of `[search]`, and every format but `coeff`. The responses are given as for `check`.

    Parameters
    ----------
    seconds
        The processor time after which it stops with the nearest design so far.
    """
    if not 0 < seconds < float("inf"):
        raise InputError(f"--seconds must be above 0, got {seconds}")
    named = functools.partial(DumpFile.of, radix=radix, packed=packed, layout=layout)
    if not isinstance(vectors, VectorSet):
        vectors = VectorSet.open(vectors)
    if not can_be_fitted(vectors):
        raise InputError(
            f"identify finds an encoder's design, and this set is of a {vectors.block.name}; "
            "`hwmodel check` says what differs in it"
        )
    given = {"perturbation": perturbation, "metric": metric}
    files = {name: named(file) for name, file in given.items() if file is not None}
    if not files and waves is None:
        raise InputError("there is nothing to identify: give a dump of the perturbation, or a waveform")
    judge = Judge(vectors)
    with captured(vectors, files, None if waves is None else Path(waves), scope, ports or {}, judge) as found:
        # A dump that was misread or shifted fits no design, and `check` says so at once.
        verdict, responses = judge(found.files), Responses(vectors, found.files)

    fitter = Fitter(responses, Effort(most_keys=8, patience=40, seconds=seconds), progress)
    bad_dump = verdict.misplaced or (verdict.misread and not responses.has_other_formats)
    changes, outcome = fitter.fit(search=not bad_dump)
    design = vectors.design.replace(settings := fitter.family.settings(changes))
    if changes:  # the verdict is on the design that the user gets, built as a design file builds it
        outcome = responses.compare(design)
    findings = list(verdict.findings) if bad_dump else responses.gaps(outcome.compared)
    if not responses.fits_width_of(design):
        findings.append(f"The words of t in the dump are not of this design's {design.signals.perturbation}")
    passed = not outcome.wrong and not findings
    if outcome.wrong and not bad_dump:
        findings.append(
            "The search ran out of time; --seconds gives it longer"
            if fitter.out_of_time
            else "No key explains the rest: a fault, or a search that no key describes. `hwmodel check` "
            "on a set of the nearest design names likely faults, and on a set made from channels its "
            "--max-excess-db tells whether the hardware is as good as the model"
        )
        findings += verdict.excess_lines()
    others = _alternatives(fitter, changes) if passed else []
    return Identification(
        passed,
        design,
        settings,
        tuple(map(fitter.family.settings, others)),
        vectors.count,
        outcome.compared - outcome.wrong,
        tuple(outcome.examples.numbers.tolist()),
        tuple(findings),
        verdict.signals,
        verdict.read,
        tuple(_difference(fitter, changes, key) for key in settings),
    )


def _difference(fitter: Fitter, changes: Changes, key: str) -> tuple[str, object, object, str]:
    value, usual = fitter.family.value(key, changes), fitter.family.value(key)
    return key, file_value(key, value), file_value(key, usual), in_words(key, value)


def _alternatives(fitter: Fitter, changes: Changes) -> list[Changes]:
    """For each key, the nearest other value that matches too, but differs on other stimulus."""
    design = fitter.family.design(changes)
    coeff, symbols = raw_stimulus(design, 0, 0, _PROBED_VECTORS)
    response = design.model().encode_raw(coeff, symbols)
    answers = {"perturbation": response.perturbation.astype(np.int64), "metric": response.metric[:, None]}
    probe = Sample(np.arange(_PROBED_VECTORS), coeff, symbols, answers)

    def is_alternative(other: Changes) -> bool:
        candidate = fitter.family.design(other)
        return bool(probe.wrong(candidate).any()) and not fitter.responses.compare(candidate).wrong

    # Skip the keys that are left out: a wide enough format or list would always match.
    keys = [key for key in (*TREE_KEYS, *NODE_KEYS) if fitter.family.value(key, changes) is not None]
    found = (next(filter(is_alternative, fitter.equals(changes, key)), None) for key in keys)
    return list(dict.fromkeys(other for other in found if other is not None))
