"""What a check finds."""

import html
from dataclasses import asdict, dataclass, field
from typing import Any

from hwmodel.support.tables import html_table


@dataclass(frozen=True)
class Mismatch:
    """One wrong word. `actual` is None where the dump has no value of the format."""

    vector: int
    signal: str
    word: int
    expected: int
    actual: int | None
    text: str
    place: str = ""
    """What the word stands for, such as its antenna."""

    @property
    def name(self) -> str:
        return f"{self.signal}[{self.word}]" + (f" ({self.place})" if self.place else "")

    def __str__(self) -> str:
        return f"vector {self.vector}, {self.name}: {self.text}"


@dataclass(frozen=True, repr=False)
class Verdict:
    """The result of `check`. It is true if the check passed, and prints as the command's output.

    Attributes
    ----------
    passed
    count
        The vectors in the set.
    wrong
        The vectors with a wrong or unknown word, not counting ties.
    tied
        The vectors with another response of the same metric, which another way of breaking ties would give.
    mismatches
        The first wrong word of each signal, for the first few vectors.
    first_level
        The lowest level at which a trace differs.
    findings
        Missing and extra words, and what explains the mismatches.
    signals
        The names of those compared.
    misread
        A dump has other columns, another radix or another layout than it was read with. The counts and the
        mismatches then say nothing about the hardware.
    misplaced
        A dump has the right words in the wrong places: it is shifted or reversed.
    explanation
        What would give the wrong responses: another value of a design key, or a fault at some site.
    changes
        The key with which every response would match, as `Design.replace` takes it. Empty if there is none.
    in_step
        No response is missing or extra, so each wrong word belongs to its vector.
    read
        Which signals of a table or a waveform were read, and which of their samples.
    excess_db, worst_vector, worst_excess_db
        After wrong words on a set made from channels: the mean power over the model's, and the worst vector.
    max_excess_db
        The limit on `excess_db`, if one was given.
    is_empty
        The dumps hold no response at all.
    """

    passed: bool
    count: int
    wrong: int
    tied: int
    mismatches: tuple[Mismatch, ...]
    first_level: int | None
    findings: tuple[str, ...]
    signals: tuple[str, ...]
    misread: bool = False
    misplaced: bool = False
    explanation: tuple[str, ...] = ()
    changes: dict[str, Any] = field(default_factory=dict, hash=False)
    in_step: bool = True
    read: tuple[str, ...] = ()
    excess_db: float | None = None
    worst_vector: int | None = None
    worst_excess_db: float | None = None
    max_excess_db: float | None = None
    is_empty: bool = False

    @property
    def bit_exact(self) -> bool:
        return self.passed and not (self.wrong or self.tied)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON."""
        return asdict(self) | {"bit_exact": self.bit_exact}

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Verdict {self._headline()}>"

    def __str__(self) -> str:
        return "\n".join([self._headline(), *(f"  {mismatch}" for mismatch in self._shown), *self._details()])

    def _repr_html_(self) -> str:
        rows = [(each.vector, each.name, each.text) for each in self._shown]
        header = ("Vector", "Word", "Difference") if rows else ()
        return html_table(header, rows, self._headline()) + html_lines(self._details())

    @property
    def _shown(self) -> tuple[Mismatch, ...]:
        return () if self.misread or self.passed else self.mismatches

    def excess_lines(self) -> list[str]:
        if self.excess_db is None:
            return []
        limit = "" if self.max_excess_db is None else f" (the limit is {self.max_excess_db:g})"
        return [
            f"Excess power: {self.excess_db:.3f} dB over the model's{limit}. "
            f"The worst vector is {self.worst_vector}, with {self.worst_excess_db:.2f} dB"
        ]

    def _details(self) -> list[str]:
        return [*self.findings, *self.excess_lines(), *self.explanation, *self.read]

    def _headline(self) -> str:
        names = (
            self.signals if len(self.signals) <= 4 else (*self.signals[:3], f"{len(self.signals) - 3} more")
        )
        if self.passed and self.excess_db is not None:
            return (
                f"PASS on excess power, but not bit-exact: {self.wrong + self.tied:,} of {self.count:,} "
                f"vectors differ. Compared: {', '.join(names)}"
            )
        if self.passed:
            ties = f", {self.tied:,} of them by another response of equal metric (a tie)" if self.tied else ""
            return f"PASS: all {self.count:,} vectors match{ties}. Compared: {', '.join(names)}"
        if self.misread:
            return "FAIL: a dump has unexpected columns, radix or layout, so the hardware was not judged"
        if self.wrong:
            ties = f", and {self.tied:,} more differ only by a tie" if self.tied else ""
            return f"FAIL: {self.wrong:,} of {self.count:,} vectors are wrong{ties}"
        if self.mismatches:
            return f"FAIL: {self.tied:,} of {self.count:,} vectors differ only by a tie"
        return f"FAIL: the dumps do not hold exactly the {self.count:,} vectors of the set"


def html_lines(lines: list[str]) -> str:
    """Lines of a result's text, for a notebook."""
    return "<pre>{}</pre>".format(html.escape("\n".join(lines))) if lines else ""
