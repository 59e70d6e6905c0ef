"""What a run printed and recorded, and the result that follows from it."""

import re
import signal
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hwmodel.blocks.block import Block
from hwmodel.design import Design
from hwmodel.readers.dumps import DumpFile
from hwmodel.support.progress import Progress
from hwmodel.support.tables import html_table
from hwmodel.vectorset import VectorSet
from hwmodel.verify import Mismatch, Verdict, check
from hwmodel.verify.explanation import explained
from hwmodel.verify.verdict import html_lines

_MOST_LINES = 10_000
# A module's $write may leave its own text on the line, and so does a simulator's $fatal.
_HEARTBEAT = re.compile(r"\btb: at (\d+)$")
_TIMING = re.compile(r"\btb: without stalls, latency (\d+) cycles, and (\d+) more responses in (\d+) cycles")
_COMPARED = re.compile(r"\btb: compared \d+ vectors in (\d+) cycles")
_RESET = re.compile(r"\btb: reset in mid-stream")
_VERDICT = re.compile(r"\btb: (PASS|FAIL|ERROR): (.*)")
_TESTBENCH_OUTPUT = re.compile(
    r"\btb: |\btb_vp_\w+\.sv:\d+|^ +Time: \d+ +Scope: |^VCD info|^Aborting|^simulation \w+ @"
)


@dataclass(frozen=True, repr=False)
class Simulation:
    """The result of `simulate`. It is true if the module passed, and prints as the command's output.

    Attributes
    ----------
    passed
    simulator, top, design, block
        What ran.
    verdict
        The comparison of the responses with the set, as `check` gives it.
    fault
        What went wrong apart from the words: a broken handshake or reset, a time-out, a hang or an early end.
    hints
        What a second run, without stalls, says about a failure.
    latency_cycles, initiation_interval
        Measured on the first vectors, which run without stalls. None if the run was too short.
    cycles
        The length of the run, if it reached its end.
    was_stalled, was_reset, resets
        Whether the run had stalls, and whether and how often the module was reset in mid-stream.
    """

    simulator: str
    top: str
    design: Design
    block: Block
    verdict: Verdict
    fault: str | None
    latency_cycles: int | None
    initiation_interval: float | None
    cycles: int | None
    hints: tuple[str, ...] = ()
    was_stalled: bool = False
    resets: int = 0

    @property
    def was_reset(self) -> bool:
        return self.resets > 0

    @property
    def passed(self) -> bool:
        return self.verdict.passed and self.fault is None

    @property
    def mismatches(self) -> tuple[Mismatch, ...]:
        """The first wrong word of each signal, for the first few vectors."""
        return self.verdict.mismatches

    @property
    def vectors_per_second(self) -> float | None:
        """At the measured interval, and assuming that the clock reaches `pipeline.clock_mhz`."""
        interval = self.initiation_interval
        return None if interval is None else self.design.pipeline.clock_mhz * 1e6 / interval

    def to_dict(self) -> dict[str, Any]:
        """The verdict's keys and the run's own, fit for JSON."""
        names = ["passed", "fault", "hints", "simulator", "top", "cycles", "was_stalled", "was_reset"]
        names += ["resets", "latency_cycles", "initiation_interval", "vectors_per_second"]
        own = {name: getattr(self, name) for name in names}
        return self.verdict.to_dict() | own | {"assumed_clock_mhz": self.design.pipeline.clock_mhz}

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Simulation of {self.top} under {self.simulator}: {self._lines()[0]}>"

    def __str__(self) -> str:
        timing = [f"  {name}: {value}" for name, value in self._timing().items()]
        return "\n".join([*self._lines(), self._ran(), *timing])

    def _repr_html_(self) -> str:
        headline, *details = self._lines()
        table = html_table(("Measured", "Value"), self._timing().items(), f"{headline}. {self._ran()}")
        return table + html_lines(details)

    def _lines(self) -> list[str]:
        headline, *details = str(self.verdict).splitlines()
        return [headline if self.fault is None else f"FAIL: {self.fault}", *details, *self.hints]

    def _ran(self) -> str:
        ran = f"Ran {self.top} under {self.simulator}"
        resets = {0: "but no reset", 1: "and a reset"}.get(self.resets, f"and {self.resets} resets")
        tested = f"stalls {resets}" if self.was_stalled else "no stalls and no reset"
        return ran if self.cycles is None else f"{ran}, {self.cycles:,} cycles, with {tested}"

    def _timing(self) -> dict[str, str]:
        circuit, clock_mhz, timing = self.block.circuit, self.design.pipeline.clock_mhz, {}
        if self.latency_cycles is not None:
            timing["Latency"] = f"{self.latency_cycles:,} cycles (report: {circuit.latency:,})"
        if (interval := self.initiation_interval) is not None:
            timing["Initiation interval"] = f"{round(interval, 2):g} (report: {circuit.interval})"
            timing[f"Throughput at {clock_mhz:g} MHz"] = (
                f"{self.vectors_per_second:,.0f} vectors/s "
                f"(report: {clock_mhz * 1e6 / circuit.interval:,.0f}); the clock rate is assumed"
            )
        return timing


@dataclass
class Transcript:
    """What the testbench and the module print, read line by line as they run."""

    count: int
    progress: Progress
    error_pattern: re.Pattern[str]
    lines: list[str] = field(default_factory=list)
    """Every line except the progress lines, up to a limit."""
    others: list[str] = field(default_factory=list)
    """The lines that the module or the simulator printed."""
    error: str | None = None
    """The first of them that reports an error."""
    received: int = 0
    latency: int | None = None
    interval: float | None = None
    cycles: int | None = None
    """Known only if every vector was compared."""
    resets: int = 0
    verdict: str = ""
    cause: str = ""
    status: int | None = None
    """The simulator's exit status, or None if it hung."""

    @property
    def broke_off(self) -> bool:
        """Whether the testbench gave up before it had compared every vector."""
        return self.verdict == "FAIL" and self.cycles is None

    @property
    def failed_fast(self) -> bool:
        return self.cause.startswith("stopped at the first wrong vector")

    def read(self, line: str) -> bool:
        """Take a line, and say whether it shows that time advances."""
        if beat := _HEARTBEAT.search(line):
            if int(beat[1]) > self.received:  # a count that is given twice would start another pass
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
        elif _RESET.search(line):
            self.resets += 1
        elif (verdict := _VERDICT.search(line)) and not self.verdict:
            self.verdict, self.cause = verdict.groups()
        foreign = bool(line) and not self.verdict and not _TESTBENCH_OUTPUT.search(line)
        if foreign and self.error is None and self.error_pattern.match(line):
            self.error = line
        if len(self.lines) < _MOST_LINES:
            self.lines.append(line)
            if foreign:
                self.others.append(line)
        return False


def verdict_of(
    vectors: VectorSet, dumps: dict[str, DumpFile], transcript: Transcript, **tolerance: Any
) -> Verdict:
    """`check` on the responses that the testbench recorded. If some are missing, the testbench says why."""
    if transcript.cycles is None:
        for file in dumps.values():
            _drop_partial_line(file.path)
    return check(vectors, dumps=dumps, partial=True, explain=False, **tolerance)


def fault_of(transcript: Transcript, verdict: Verdict) -> str | None:
    """What failed other than a word. None only if the testbench came to its planned end."""
    if transcript.status is None:
        return (
            f"the simulation hangs: time stands still near response {transcript.received:,}. "
            "Look for a loop without a delay; if it is only slow, raise --watchdog"
        )
    if transcript.error:
        return f"the module reported an error: {transcript.error}"
    if transcript.cycles is not None and transcript.verdict:
        agreed = (transcript.verdict == "PASS") == (verdict.wrong + verdict.tied == 0)
        return None if agreed else f"the testbench and its recorded responses disagree: {transcript.cause}"
    if transcript.cause.startswith("stopped after"):
        return None
    if transcript.verdict == "FAIL":
        timed_out = transcript.cause.startswith(("time-out", "m_axis_tvalid must not wait"))
        return transcript.cause + (". A longer latency needs --timeout" if timed_out else "")
    ending = f": {signal.strsignal(-transcript.status)}" if transcript.status < 0 else ""
    return f"the simulation ended before the testbench had finished{ending}"


def with_second_run(first: Simulation, second: Simulation, is_longer: bool) -> Simulation:
    """`first`, and what a run without stalls adds to it.

    A handshake fault shows only with stalls. A word that is a cycle late is easier to see without them.
    A run that `is_longer` has more evidence, so its diagnoses replace those of the first.
    """
    verdict, hints = first.verdict, []
    if second.passed or (not second.mismatches and second.fault is None):
        suspect = "the handshake or the reset" if first.was_reset else "the handshake"
        if first.was_stalled:
            hints = [f"Without stalls (--stall 0) it passes, so the fault is in {suspect}"]
        verdict = replace(verdict, findings=() if is_longer else verdict.findings)
    elif is_longer:
        verdict = replace(verdict, findings=second.verdict.findings)
    elif second.cycles is not None:  # the few words of a short run can fit a wrong diagnosis by chance
        news = [line for line in second.verdict.findings if line not in verdict.findings]
        hints = [f"Without stalls, {line}" for line in news if line.startswith("m_axis_")]
    return replace(first, verdict=verdict, hints=tuple(hints))


def with_explanation(
    result: Simulation, evidence: Verdict, vectors: VectorSet, dumps: dict[str, DumpFile]
) -> Simulation:
    """`result`, and the cause of the wrong words in the run that gave `evidence` and `dumps`."""
    found = explained(evidence, vectors, dumps)
    lines = found.explanation
    if lines and "hwmodel identify" in lines[-1]:
        lines += ("  Give it the two dumps that simulate --keep DIR saves in DIR/responses",)
    return replace(result, verdict=replace(result.verdict, explanation=lines, changes=found.changes))


def _drop_partial_line(file: Path) -> None:
    """A killed simulator leaves its last buffer unwritten, and half a word is not a wrong word."""
    with file.open("r+b") as stream:
        start = stream.seek(max(0, file.stat().st_size - 64))
        stream.truncate(start + stream.read().rfind(b"\n") + 1)
