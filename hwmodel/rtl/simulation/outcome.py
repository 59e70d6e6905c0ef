"""What a run printed and recorded, and the result that follows from it."""

import dataclasses
import re
import signal
from dataclasses import dataclass, field
from pathlib import Path

from hwmodel.design import Design
from hwmodel.rtl.simulation.staging import RESPONSES
from hwmodel.support.progress import Progress
from hwmodel.vectorset import VectorSet
from hwmodel.verify import Mismatch, Verdict, check

_MOST_LINES = 10_000
# A module's $write may leave its own text on the line, and so does a simulator's $fatal.
_HEARTBEAT = re.compile(r"\btb: at (\d+)$")
_TIMING = re.compile(r"\btb: without stalls, latency (\d+) cycles, and (\d+) more responses in (\d+) cycles")
_COMPARED = re.compile(r"\btb: compared \d+ vectors in (\d+) cycles")
_VERDICT = re.compile(r"\btb: (PASS|FAIL|ERROR): (.*)")
_OURS = re.compile(
    r"\btb: |tb_vp_encoder\.sv:\d+|^ +Time: \d+ +Scope: |^VCD info|^Aborting|^simulation \w+ @"
)


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`. It is true if the module passed, and prints as the command's output.

    Attributes
    ----------
    passed
    simulator, top, design
        What ran.
    verdict
        The comparison of the responses with the set, as `check` gives it.
    fault
        What went wrong apart from the words: a broken handshake, a time-out, a hang or an early end.
    hints
        What a second run, without stalls, says about a failure.
    latency_cycles, initiation_interval
        Measured on the first vectors, which run without stalls. None if the run was too short.
    cycles
        The length of the run, if it reached its end.
    """

    simulator: str
    top: str
    design: Design = field(repr=False)
    verdict: Verdict
    fault: str | None
    latency_cycles: int | None
    initiation_interval: float | None
    cycles: int | None
    hints: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return self.verdict.passed and self.fault is None

    @property
    def mismatches(self) -> tuple[Mismatch, ...]:
        """The first wrong word of each signal, for the first few vectors."""
        return self.verdict.mismatches

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        words = str(self.verdict).splitlines()
        if self.fault is not None:
            words = [f"FAIL: {self.fault}", *words[1:]]
        length = "" if self.cycles is None else f", {self.cycles:,} cycles"
        return "\n".join(
            [*words, *self.hints, f"Ran {self.top} under {self.simulator}{length}", *self._timing()]
        )

    def _timing(self) -> list[str]:
        design, lines = self.design, []
        if self.latency_cycles is not None:
            lines.append(f"  Latency: {self.latency_cycles:,} cycles (report: {design.latency_cycles:,})")
        if (interval := self.initiation_interval) is not None:
            clock, reported = design.pipeline.clock_mhz, design.vectors_per_second
            rate = clock * 1e6 / interval
            lines += [
                f"  Initiation interval: {round(interval, 2):g} (report: {design.initiation_interval})",
                f"  Throughput at {clock:g} MHz: {rate:,.0f} vectors/s (report: {reported:,.0f})",
            ]
        return lines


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


def compare(vectors: VectorSet, dumps: Path, transcript: Transcript, allow_ties: bool) -> Verdict:
    """`check` on the responses that the bench recorded."""
    files = {name: dumps / f"{name}.dump" for name in RESPONSES}
    if transcript.cycles is None:
        for file in files.values():
            _drop_partial_line(file)
    verdict = check(vectors, *files.values(), allow_ties=allow_ties)
    # Why responses are missing, the bench knows better. And a few words match somewhere by chance.
    findings = [] if transcript.failed_fast else list(verdict.findings)
    for name, file in files.items():
        missing = (f"{file} is short", f"{file} is empty")
        findings = [
            line.replace(str(file), f"m_axis_{name}") for line in findings if not line.startswith(missing)
        ]
    return dataclasses.replace(verdict, findings=tuple(findings))


def fault_of(transcript: Transcript, verdict: Verdict) -> str | None:
    """What failed other than a word. Only a bench that has compared every vector can clear a module."""
    if transcript.status is None:
        return (
            f"the simulation hangs: time stands still near response {transcript.received:,}. "
            "Look for a loop without a delay; if it is only slow, raise --watchdog"
        )
    if transcript.error:
        return f"the module reported an error: {transcript.error}"
    if transcript.cycles is not None and transcript.verdict:
        agreed = (transcript.verdict == "PASS") == (verdict.wrong + verdict.tied == 0)
        return None if agreed else f"the bench and its recorded responses disagree: {transcript.cause}"
    if transcript.verdict == "FAIL":
        timed_out = transcript.cause.startswith("time-out")
        return transcript.cause + (". A longer latency needs --timeout" if timed_out else "")
    ending = f": {signal.strsignal(-transcript.status)}" if transcript.status < 0 else ""
    return f"the simulation ended before the bench had finished{ending}"


def hints_from(stalled: Simulation, calm: Simulation) -> tuple[str, ...]:
    """Stalls hide a shift among idle cycles' data, and only stalls can break a handshake."""
    if calm.passed:
        return ("Without stalls (--stall 0) it passes, so the fault is in the handshake",)
    news = [line for line in calm.verdict.findings if line not in stalled.verdict.findings]
    return tuple(f"Without stalls, {line}" for line in news if line.startswith("m_axis_"))


def _drop_partial_line(file: Path) -> None:
    """A killed simulator leaves its last buffer unwritten, and half a word is not a wrong word."""
    with file.open("r+b") as stream:
        start = stream.seek(max(0, file.stat().st_size - 64))
        stream.truncate(start + stream.read().rfind(b"\n") + 1)
