"""What a check finds."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Mismatch:
    """One wrong word. `actual` is None where the dump has no value of the format."""

    vector: int
    signal: str
    word: int
    expected: int
    actual: int | None
    text: str

    def __str__(self) -> str:
        return f"vector {self.vector}, {self.signal}[{self.word}]: {self.text}"


@dataclass(frozen=True)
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
        The vectors with another t of the same metric, which another way of breaking ties would give.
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

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON."""
        return asdict(self)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        mismatches = [] if self.misread else [f"  {mismatch}" for mismatch in self.mismatches]
        return "\n".join([self._headline(), *mismatches, *self.findings, *self.explanation])

    def _headline(self) -> str:
        names = (
            self.signals if len(self.signals) <= 4 else (*self.signals[:3], f"{len(self.signals) - 3} more")
        )
        if self.passed:
            ties = f", {self.tied:,} of them by another t of equal metric (a tie)" if self.tied else ""
            return f"PASS: all {self.count:,} vectors match{ties}. Compared: {', '.join(names)}"
        if self.misread:
            return "FAIL: a dump has unexpected columns, radix or layout, so the hardware was not judged"
        if self.wrong:
            ties = f", and {self.tied:,} more differ only by a tie" if self.tied else ""
            return f"FAIL: {self.wrong:,} of {self.count:,} vectors are wrong{ties}"
        if self.mismatches:
            return f"FAIL: {self.tied:,} of {self.count:,} vectors differ only by a tie"
        return f"FAIL: the dumps do not hold exactly the {self.count:,} vectors of the set"
