"""What `hwmodel synth` found, for programs and for people."""

from dataclasses import asdict, dataclass, field
from typing import Any

from hwmodel.blocks.block import Block
from hwmodel.spec import Spec
from hwmodel.support.tables import html_table

FORMAT_VERSION = 1

_LABELS = {
    "gates": "Gates (NAND2 equivalents)",
    "luts": "LUTs",
    "memory_luts": "LUTs as memory",
    "flip_flops": "Flip-flops",
    "dsps": "DSPs",
    "block_rams": "Block RAMs",
    "latches": "Latches",
    "logic_depth": "Logic depth in cells",
}


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path between two registers, with the RTL's names."""

    start: str
    through: tuple[str, ...]
    end: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True)
class Routing:
    """The outcome of place and route. A design that does not fit has no clock rate and no path."""

    seed: int
    fmax_mhz: float | None = None
    critical_path: CriticalPath | None = None
    problem: str | None = None
    """Why the design does not fit."""


@dataclass(frozen=True)
class Synthesis:
    """The result of `synthesize`: `.to_dict()`, or print it."""

    design: Spec
    target: str
    device: str
    tools: dict[str, str]
    """The version of each."""
    counts: dict[str, int]
    """`gates` or `luts`, `flip_flops`, `dsps` and so on, of the block's top module alone."""
    routing: Routing | None = None
    """For the ECP5."""
    block: Block = field(kw_only=True)

    @property
    def fits(self) -> bool:
        """False only if place and route found the device too small."""
        return self.routing is None or self.routing.problem is None

    def to_dict(self) -> dict[str, Any]:
        """Every figure, fit for JSON."""
        figures = {"target": self.target, "device": self.device, "tools": self.tools, **self.counts}
        if self.routing:
            wanted = self.design.pipeline.clock_mhz
            met = (self.routing.fmax_mhz or 0) >= wanted
            figures |= {"fits": self.fits, "clock_mhz": wanted, "meets_clock": met, **asdict(self.routing)}
        return {
            "format_version": FORMAT_VERSION,
            **figures,
            **self.block.stored,
            "design": self.design.to_dict(),
        }

    def __str__(self) -> str:
        tools = ", ".join(f"{name} {version}" for name, version in self.tools.items())
        counts = [f"{_LABELS[name]:<26}{count:>10,}" for name, count in self.counts.items()]
        routing = ["", *self._routing_lines(self.routing)] if self.routing else []
        return "\n".join([self.block.title, f"{self.device} ({tools})", "", *counts, *routing])

    def __repr__(self) -> str:
        unit, size = next(iter(self.counts.items()))
        clock = f", {self.routing.fmax_mhz:g} MHz" if self.routing and self.routing.fmax_mhz else ""
        outcome = clock if self.fits else ", does not fit"
        return f"<Synthesis of {self.block.top} for {self.target}: {size:,} {unit}{outcome}>"

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [(_LABELS[name], count) for name, count in self.counts.items()]
        if routing := self.routing:
            rows.append(("Does not fit", routing.problem) if routing.problem else ("MHz", routing.fmax_mhz))
        return html_table(("", self.device), rows, self.block.title)

    def _routing_lines(self, routing: Routing) -> list[str]:
        fmax, path, wanted = routing.fmax_mhz, routing.critical_path, self.design.pipeline.clock_mhz
        if fmax is None or path is None:
            return [f"The design does not fit: {routing.problem}"]
        verdict = "meets" if fmax >= wanted else "misses"
        return [
            f"Routed clock: {fmax:g} MHz, which {verdict} pipeline.clock_mhz = {wanted:g} "
            f"(slack {1e3 / wanted - 1e3 / fmax:+.2f} ns, seed {routing.seed})",
            f"Critical path: {path.logic_ns:.2f} ns of logic and {path.routing_ns:.2f} ns of routing",
            f"  from     {path.start}",
            *(f"  through  {signal}" for signal in path.through),
            f"  to       {path.end}",
        ]
