"""What a bench prints, read line by line as it runs."""

import re
from dataclasses import dataclass, field

from hwmodel.support.progress import Progress

_MOST_LINES = 10_000
# A module's $write may leave its own text on the line, and so does a simulator's $fatal.
_HEARTBEAT = re.compile(r"\btb: at (\d+)$")
_TIMING = re.compile(r"\btb: without stalls, latency (\d+) cycles, and (\d+) more responses in (\d+) cycles")
_COMPARED = re.compile(r"\btb: compared \d+ vectors in (\d+) cycles")
_VERDICT = re.compile(r"\btb: (PASS|FAIL|ERROR): (.*)")
_OURS = re.compile(
    r"\btb: |tb_vp_encoder\.sv:\d+|^ +Time: \d+ +Scope: |^VCD info|^Aborting|^simulation \w+ @"
)


@dataclass
class Transcript:
    count: int
    progress: Progress
    error_pattern: re.Pattern[str]
    lines: list[str] = field(default_factory=list)
    """All but the heartbeats, up to a limit."""
    others: list[str] = field(default_factory=list)
    """Those of the module and of the simulator."""
    error: str | None = None
    """The first of them that reports an error."""
    received: int = 0
    latency: int | None = None
    interval: float | None = None
    cycles: int | None = None
    """Known only if every vector was compared."""
    verdict: str = ""
    cause: str = ""
    status: int | None = None
    """The simulator's exit status, or None if it hung."""

    @property
    def broke_off(self) -> bool:
        """Whether the bench gave up before it had compared every vector."""
        return self.verdict == "FAIL" and self.cycles is None

    @property
    def failed_fast(self) -> bool:
        return self.cause.startswith("stopped at the first wrong vector")

    def read(self, line: str) -> bool:
        """Take a line, and say whether it shows that time advances."""
        if beat := _HEARTBEAT.search(line):
            self.received = int(beat[1])
            self.progress(self.received, self.count)
            if beat.start():
                self.read(line[: beat.start()])
            return True
        if timing := _TIMING.search(line):
            self.latency, responses, cycles = map(int, timing.groups())
            self.interval = cycles / responses if responses else None
        elif compared := _COMPARED.search(line):
            self.cycles = int(compared[1])
        elif (verdict := _VERDICT.search(line)) and not self.verdict:
            self.verdict, self.cause = verdict.groups()
        foreign = bool(line) and not self.verdict and not _OURS.search(line)
        if foreign and self.error is None and self.error_pattern.match(line):
            self.error = line
        if len(self.lines) < _MOST_LINES:
            self.lines.append(line)
            self.others += [line] * foreign
        return False
