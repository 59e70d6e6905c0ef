"""Cycles, nodes, widths and resources of a design, for programs and for people."""

from collections.abc import Sequence
from typing import Any

from hwmodel.blocks import area
from hwmodel.blocks.circuit import Stage
from hwmodel.blocks.encoder.circuit.pipeline import initiation_interval, pipeline_of
from hwmodel.fixed import Format
from hwmodel.spec import Spec

FORMAT_VERSION = 1

Table = list[Sequence[str | int]]
"""A header, and then the rows."""


def throughput(spec: Spec) -> float:
    """Vectors each second."""
    return spec.pipeline.clock_mhz * 1e6 / initiation_interval(spec)


class Report:
    """What `hwmodel report` shows. `str(report)` is its text."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._stages = pipeline_of(spec).stages
        self._total = Stage("total", *map(sum, zip(*(stage[1:] for stage in self._stages), strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, fit for JSON."""
        spec, whole = self._spec, self._total
        bits_per_vector = spec.system.rx_antennas * (spec.system.qam.bit_length() - 1)
        return {
            "format_version": FORMAT_VERSION,
            "nodes": spec.nodes,
            "sphere_worst_case_nodes": sum(spec.search.candidates**n for n in range(1, spec.levels + 1)),
            "latency_cycles": whole.cycles,
            "latency_ns": whole.cycles * 1e3 / spec.pipeline.clock_mhz,
            "initiation_interval": initiation_interval(spec),
            "vectors_per_second": throughput(spec),
            "bits_per_second": throughput(spec) * bits_per_vector,
            "multipliers": whole.multipliers,
            "comparators": whole.comparators,
            "register_bits": whole.register_bits,
            "estimates": {
                "gates": round(area.area(spec)),
                "luts": round(area.luts(spec)),
                "dsps": area.dsps(spec),
            },
            "signals": {
                name: {"format": str(word), "signed": word.signed, "width": word.width, "frac": word.frac}
                for name, word in self._signals().items()
            },
            "stages": [stage._asdict() for stage in self._stages],
            "design": spec.to_dict(),
        }

    def markdown(self, heading_level: int = 2) -> str:
        """Sections that fit into a larger document."""
        sections = [
            f"{'#' * heading_level} {title}\n\n{_markdown(table)}" for title, table in self._tables().items()
        ]
        return "\n\n".join([self._spec.title, *sections]) + "\n"

    def __str__(self) -> str:
        tables = ["\n".join("  ".join(row).rstrip() for row in _padded(t)) for t in self._tables().values()]
        return "\n\n".join([self._spec.title, *tables])

    def _signals(self) -> dict[str, Format]:
        return vars(self._spec.signals)

    def _tables(self) -> dict[str, Table]:
        stage_header = [name.replace("_", " ").capitalize() for name in ("stage", *Stage._fields[1:])]
        signals = [(name, str(word), word.width) for name, word in self._signals().items()]
        return {
            "Timing": self._timing(),
            "Signals": [("Signal", "Format", "Bits"), *signals],
            "Stages": [stage_header, *self._stages, self._total],
        }

    def _timing(self) -> Table:
        figures = self.to_dict()
        interval, size = figures["initiation_interval"], figures["estimates"]
        rate = f"{figures['vectors_per_second']:,.0f} vectors/s, {figures['bits_per_second'] / 1e6:,g} Mbit/s"
        return [
            ("Figure", "Value"),
            ("Clock", f"{self._spec.pipeline.clock_mhz:g} MHz"),
            ("Latency", f"{figures['latency_cycles']:,} cycles, {figures['latency_ns']:,g} ns"),
            ("Initiation interval", f"{interval:,} cycle{'s' * (interval > 1)}"),
            ("Throughput", rate),
            ("Nodes for each vector", f"{figures['nodes']:,}"),
            ("Sphere encoder's worst case", f"{figures['sphere_worst_case_nodes']:,} nodes"),
            (
                "Estimated area",
                f"{size['gates']:,} gates, or {size['luts']:,} LUTs and {size['dsps']:,} DSPs",
            ),
        ]


def _numeric(table: Table) -> list[bool]:
    return [isinstance(cell, int) for cell in table[-1]]


def _padded(table: Table) -> list[list[str]]:
    """Cells of one width in each column, with numbers to the right."""
    rows = [[f"{cell:,}" if isinstance(cell, int) else cell for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    styles = [f"{'>' if right else '<'}{width}" for right, width in zip(_numeric(table), widths, strict=True)]
    return [list(map(format, row, styles)) for row in rows]


def _markdown(table: Table) -> str:
    header, *rows = _padded(table)
    ends = [":" if right else "-" for right in _numeric(table)]
    rule = [end.rjust(len(cell), "-") for cell, end in zip(header, ends, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
