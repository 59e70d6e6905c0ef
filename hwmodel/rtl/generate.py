"""Synthesizable SystemVerilog for a design: the structure that `hwmodel.timing` derives, spelt out."""

import os
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from hwmodel.datapath.coefficients import row_start
from hwmodel.rtl.netlist import sorter_netlist
from hwmodel.spec import Spec
from hwmodel.timing.pipeline import Pipeline, Sorter, index_width
from hwmodel.timing.report import title
from hwmodel.timing.resources import stages, total

TOP = "vp_encoder"
MAX_OPERATORS = 50_000
"""Multipliers and comparators together: several times what the largest FPGA holds."""
MAX_PARENTS = 1024
"""Verilator unrolls no longer a generate loop unless it is told to."""


class Module(NamedTuple):
    name: str
    template: str
    context: dict[str, Any]


def write_encoder(design: Spec, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the encoder into `folder`, one module to a file, and return the files in compile order.

    The top module is `vp_encoder`. A design that is too large is refused before anything is written.
    """
    sources = encoder_sources(design)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, text in sources.items():
        Path(folder, name).write_text(text, encoding="ascii", newline="\n")
    return [Path(folder, name) for name in sources]


def encoder_sources(design: Spec) -> dict[str, str]:
    """The name and the text of each file, in compile order."""
    check_size(design)
    pipeline = Pipeline(design)
    render = partial(
        _file_template().render,
        title=title(design),
        spec=design,
        signals=design.signals,
        reach=design.search.reach,
        pipeline=pipeline,
        candidate_list=partial(_candidate_list, design.signals.perturbation.width),
    )
    return {
        f"{name}.sv": render(name=name, template=f"{template}.sv.j2", **context)
        for name, template, context in _modules(pipeline)
    }


def check_size(design: Spec) -> None:
    """Refuse a design whose RTL no tool or device could take."""
    size, parents = total(stages(Pipeline(design))), max(design.paths[:-1])
    if size.multipliers + size.comparators > MAX_OPERATORS or parents > MAX_PARENTS:
        raise ValueError(
            f"this design is too large for RTL: it has {size.multipliers:,} multipliers, "
            f"{size.comparators:,} comparators, {size.register_bits:,} register bits and {parents:,} paths "
            f"into one level; the limits are {MAX_OPERATORS:,} multipliers and comparators together, "
            f"and {MAX_PARENTS:,} paths"
        )


def _modules(pipeline: Pipeline) -> Iterator[Module]:
    """Only those that the design uses, each before its first user."""
    yield Module("vp_pkg", "package", {})
    for leaf in ("delay", "dot", "node", "skid_buffer"):
        yield Module(f"vp_{leaf}", leaf, {})
    yield from _slicers(pipeline)
    yield from _sorters(pipeline)
    for level in pipeline.levels:
        yield Module(f"vp_level_{level.index}", "level", {"level": level})
    yield Module(TOP, "encoder", {})


def _slicers(pipeline: Pipeline) -> Iterator[Module]:
    if reach := pipeline.spec.search.reach:
        yield Module("vp_multiples", "multiples", {"purpose": "c_nn * |t|", "factors": range(1, reach + 1)})
    tables = {level.children: pipeline.zones(level) for level in pipeline.levels if level.sliced}
    for children, zones in tables.items():
        thresholds = {"purpose": "A slicer's thresholds", "factors": [zone.threshold for zone in zones[1:]]}
        yield Module(f"vp_thresholds_{children}", "multiples", thresholds)
        yield Module(f"vp_slicer_{children}", "slicer", {"children": children, "zones": zones})


def _sorters(pipeline: Pipeline) -> Iterator[Module]:
    sorters = dict.fromkeys(level.sorter for level in pipeline.levels if level.sorter)
    netlists = {sorter: sorter_netlist(sorter) for sorter in sorters}
    cells = [cell for netlist in netlists.values() for layer in netlist.layers for cell in layer.cells]
    for exchanges in sorted({cell.high is not None for cell in cells}):
        yield Module("vp_exchange" if exchanges else "vp_minimum", "comparator", {"exchanges": exchanges})
    for sorter, netlist in netlists.items():
        yield Module(_sorter_name(sorter), "sorter", {"sorter": sorter, "netlist": netlist})


def _sorter_name(sorter: Sorter) -> str:
    return f"vp_sorter_{sorter.parents}x{sorter.children}_to_{sorter.keep}"


def _candidate_list(width: int, candidates: Sequence[int]) -> str:
    """Signed literals, packed with the first in the lowest bits."""
    literals = [f"{'-' if t < 0 else ''}{width}'sd{abs(t)}" for t in reversed(candidates)]
    return literals[0] if len(literals) == 1 else "{" + ", ".join(literals) + "}"


def _declare(kind: str, names: Iterable[str]) -> str:
    return textwrap.fill(f"{kind} {', '.join(names)};", width=108, subsequent_indent=" " * 6)


@cache
def _file_template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hwmodel.rtl", "encoder_templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(
        declare=_declare, index_width=index_width, row_start=row_start, sorter_name=_sorter_name
    )
    return environment.get_template("file.sv.j2")
