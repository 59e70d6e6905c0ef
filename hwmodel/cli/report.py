"""`hwmodel report`."""

import json
from typing import Annotated

import typer

from hwmodel.cli.console import say
from hwmodel.cli.options import BlockName, DesignArgument, LevelNumber, Overrides, load_design


def report(
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    block: BlockName = "encoder",
    level: LevelNumber = None,
) -> None:
    """Show a design's cycles, nodes, widths and resources.

    Example: hwmodel report design.toml --set pipeline.initiation_interval=7 --json
    """
    figures = load_design(design_file, overrides).report(block, level)
    say(json.dumps(figures.to_dict(), indent=2) if as_json else str(figures))
