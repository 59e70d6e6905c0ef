"""The options that `ber`, `sweep` and `optimize` share."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.support.text import counted

Out = Annotated[
    Path,
    typer.Option(metavar="DIR", help="The folder for the results. A run that was stopped resumes in it."),
]
Cost = Annotated[
    str,
    typer.Option(
        metavar="area|luts|bits",
        help="The RTL's modelled gates or Xilinx LUTs, or the sum of the formats' widths.",
    ),
]
TargetBer = Annotated[float, typer.Option(help="The BER at which SNRs and losses are read.")]
TargetRate = Annotated[
    float | None,
    typer.Option(
        metavar="R",
        help="In place of --target-ber: the share of the bits that the bit-wise mutual information must "
        "reach, as for a good code of rate R.",
    ),
]
LinkBlock = Annotated[
    str,
    typer.Option(
        "--block",
        metavar="encoder|transmitter",
        help="What is in fixed point: the search, or all from symbols to antenna samples.",
    ),
]
Count = Annotated[
    int | None,
    typer.Option(
        help="How many vectors to simulate for each design; 100 / target BER, or 50,000 for a rate, if "
        "omitted. Four times as many halve the confidence interval."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Run on a dask scheduler, such as tcp://host:8786, not on local threads."
    ),
]


def warn_of_matlab_order(name: str, first: float, last: float, step: float, values: int) -> None:
    """Some ranges in MATLAB's order, FIRST:STEP:LAST, are valid in ours too."""
    if 0 < last < step:
        logging.getLogger(__name__).warning(
            f"{name} is FIRST:LAST:STEP, so {first:g}:{last:g}:{step:g} ends at {last:g} and has "
            f"{counted(values, 'value')}; for MATLAB's meaning, write {first:g}:{step:g}:{last:g}"
        )
