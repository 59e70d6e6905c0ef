"""Cycles, nodes, widths and resources of a block, for programs and for people."""

from functools import cached_property
from typing import Any

from hwmodel.blocks import area
from hwmodel.blocks.block import Block
from hwmodel.blocks.circuit import Stage
from hwmodel.support.tables import Row, html_table, markdown_table, text_table
from hwmodel.support.text import counted

FORMAT_VERSION = 1


class Report:
    """What `hwmodel report` shows. `str(report)` is its text."""

    def __init__(self, block: Block) -> None:
        self._block, self._stages = block, block.circuit.stages
        self._total = Stage("total", *map(sum, zip(*(stage[1:] for stage in self._stages), strict=True)))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, fit for JSON."""
        block, spec, whole = self._block, self._block.spec, self._total
        rate = spec.pipeline.clock_mhz * 1e6 / block.circuit.interval
        bits_per_vector = block.searches * spec.levels // 2 * (spec.system.qam.bit_length() - 1)
        tree = block.searches * sum(spec.search.candidates**n for n in range(1, spec.levels + 1))
        return {
            "format_version": FORMAT_VERSION,
            **block.stored,
            "nodes": block.nodes,
            **({} if block.has_level else {"sphere_worst_case_nodes": tree}),
            "latency_cycles": whole.cycles,
            "latency_ns": whole.cycles * 1e3 / spec.pipeline.clock_mhz,
            "initiation_interval": block.circuit.interval,
            "vectors_per_second": rate,
            "bits_per_second": rate * bits_per_vector,
            "multipliers": whole.multipliers,
            "comparators": whole.comparators,
            "register_bits": whole.register_bits,
            "estimates": {
                "gates": round(area.area(block)),
                "luts": round(area.luts(block)),
                "dsps": area.dsps(block),
            },
            "signals": {
                name: {"format": str(word), "signed": word.signed, "width": word.width, "frac": word.frac}
                for name, word in block.formats.items()
            },
            "stages": [stage._asdict() for stage in self._stages],
            "design": spec.to_dict(),
        }

    def markdown(self, heading_level: int = 2) -> str:
        """Sections that fit into a larger document."""
        sections = (
            f"{'#' * heading_level} {title}\n\n{markdown_table(*table)}"
            for title, table in self._tables.items()
        )
        return "\n\n".join([self._block.title, *sections]) + "\n"

    def __str__(self) -> str:
        return "\n\n".join(
            [self._block.title, *("\n".join(text_table(*table)) for table in self._tables.values())]
        )

    def __repr__(self) -> str:
        timing = f"latency {self._total.cycles:,}, interval {self._block.circuit.interval:,}"
        return f"<Report: {self._block.title}; {timing}>"

    def _repr_html_(self) -> str:
        captions = {"Timing": self._block.title}
        return "\n".join(
            html_table(*table, captions.get(title, title)) for title, table in self._tables.items()
        )

    @cached_property
    def _tables(self) -> dict[str, tuple[Row, list[Row]]]:
        stage_header = [name.replace("_", " ").capitalize() for name in ("stage", *Stage._fields[1:])]
        signals: list[Row] = [(name, str(word), word.width) for name, word in self._block.formats.items()]
        return {
            "Timing": (("Figure", "Value"), list(self._timing().items())),
            "Signals": (("Signal", "Format", "Bits"), signals),
            "Stages": (stage_header, [*self._stages, self._total]),
        }

    def _timing(self) -> dict[str, str]:
        figures = self.to_dict()
        interval, size = figures["initiation_interval"], figures["estimates"]
        rate = f"{figures['vectors_per_second']:,.0f} vectors/s, {figures['bits_per_second'] / 1e6:,g} Mbit/s"
        rows = {
            "Clock": f"{self._block.spec.pipeline.clock_mhz:g} MHz",
            "Latency": f"{counted(figures['latency_cycles'], 'cycle')}, {figures['latency_ns']:,g} ns",
            "Initiation interval": counted(interval, "cycle"),
            "Throughput": rate,
            "Nodes for each vector": f"{figures['nodes']:,}",
        }
        if worst := figures.get("sphere_worst_case_nodes"):
            rows["Sphere encoder's worst case"] = f"{worst:,} nodes"
        rows["Estimated area"] = (
            f"{size['gates']:,} gates, or {size['luts']:,} LUTs and {size['dsps']:,} DSPs"
        )
        return rows
