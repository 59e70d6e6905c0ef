"""`hwmodel synth`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.console import progress, say
from hwmodel.cli.options import BlockName, DesignArgument, LevelNumber, Overrides, load_design


def synth(
    target: Annotated[
        str,
        typer.Option(
            metavar="ecp5|xilinx|gates",
            help="ecp5: also place and route, for the clock rate. xilinx: AMD's 7 series. gates: ASIC area.",
        ),
    ],
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    part: Annotated[
        str | None, typer.Option(metavar="25F|45F|85F", help="Which ECP5 LFE5U.  [default: 85F]")
    ] = None,
    seed: Annotated[int, typer.Option(help="The placer's seed.")] = 1,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Save all that the tools print.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    block: BlockName = "encoder",
    level: LevelNumber = None,
) -> None:
    """Measure the generated RTL's area and clock rate with Yosys and nextpnr.

    The tools come from the PATH, or else from this package's extra `synth`. The exit status is 1 if the
    design does not fit the ECP5.

    \b
    Example:
      hwmodel synth design.toml --target ecp5 --set pipeline.clock_mhz=100
    """
    design = load_design(design_file, overrides)

    from hwmodel.tools.synthesis import synthesize

    with progress("Stages done") as show:
        result = synthesize(
            design, target, part=part, seed=seed, log=log, progress=show, block=block, level=level
        )
    say(json.dumps(result.to_dict(), indent=2) if as_json else str(result))
    raise typer.Exit(0 if result.fits else 1)
