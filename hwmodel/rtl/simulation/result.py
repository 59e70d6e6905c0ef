"""What a simulation finds."""

from dataclasses import dataclass, field

from hwmodel.design import Design
from hwmodel.verify import Mismatch, Verdict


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
