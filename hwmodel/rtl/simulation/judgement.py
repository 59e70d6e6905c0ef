"""From what a run left behind to what the user is told."""

import dataclasses
import signal
from pathlib import Path

from hwmodel.rtl.simulation.result import Simulation
from hwmodel.rtl.simulation.staging import RESPONSES
from hwmodel.rtl.simulation.transcript import Transcript
from hwmodel.vectorset import VectorSet
from hwmodel.verify import Verdict, check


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
