"""`hwmodel vectors`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.channel_options import Axes, Channels, Normalize, Select, Variable, channel_source
from hwmodel.cli.check import Packed, Radix
from hwmodel.cli.console import progress, say
from hwmodel.cli.options import BlockName, DesignArgument, LevelNumber, Overrides, Seed, load_design
from hwmodel.support.errors import InputError
from hwmodel.support.text import counted

Count = Annotated[
    int | None,
    typer.Option(min=1, help="How many vectors. By default 1,000, or all that your files give."),
]
Kind = Annotated[
    str,
    typer.Option(
        metavar="random|directed|raw",
        help="random: from channels. directed: chosen to expose faults. raw: random words of every size.",
    ),
]
Hold = Annotated[
    int,
    typer.Option(
        min=1,
        metavar="K",
        help="Keep each L for K vectors in a row, with new symbols. It sets a transmitter's hold.",
    ),
]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="Also write mem, coe, mif, olo_fix, csv, npz, mat, sv or vhdl. Repeatable.",
    ),
]
Matrices = Annotated[str | None, typer.Option(metavar="FILE[:NAME]", help="Your own L, as real numbers.")]
Coeff = Annotated[
    str | None,
    typer.Option(metavar="FILE[:NAME]", help="Your own raw coefficient words: a dump or an array."),
]
Symbols = Annotated[str | None, typer.Option(metavar="FILE[:NAME]", help="The s for --matrices or --coeff.")]


def vectors(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or an earlier set.")],
    design_file: DesignArgument = None,
    overrides: Overrides = None,
    block: BlockName = "encoder",
    level: LevelNumber = None,
    count: Count = None,
    seed: Seed = 0,
    stimulus: Kind = "random",
    hold: Hold = 1,
    trace: Annotated[bool, typer.Option("--trace", help="Add the words inside the block.")] = False,
    no_ties: Annotated[
        bool, typer.Option("--no-ties", help="Leave out vectors whose response depends on a tie.")
    ] = False,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Count the faults exposed. A directed set always does.")
    ] = False,
    formats: Formats = None,
    channels: Channels = None,
    variable: Variable = None,
    axes: Axes = None,
    select: Select = None,
    normalize: Normalize = None,
    matrices: Matrices = None,
    coeff: Coeff = None,
    symbols: Symbols = None,
    radix: Radix = None,
    packed: Packed = False,
) -> None:
    """Write a set of bit-exact test vectors.

    Example: hwmodel vectors design.toml --stimulus directed --out set
    """
    design, stimulus = load_design(design_file, overrides), stimulus.strip().lower()
    options = {"--channels": channels, "--variable": variable, "--axes": axes, "--normalize": normalize}
    options |= {"--select": select}
    options |= {"--matrices": matrices, "--coeff": coeff, "--symbols": symbols, "--radix": radix}
    changed = {"--packed": packed, "--stimulus": stimulus != "random", "--hold": hold != 1}
    changed["--block"] = design.block(block, level).name != "encoder"
    given = {option for option, value in options.items() if value is not None}
    _check_together(given | {option for option in changed if changed[option]}, stimulus)

    from hwmodel.blocks.encoder import captures
    from hwmodel.vectorset import write_matrices, write_vectors, write_words
    from hwmodel.vectorset.summary import summary

    if matrices is not None:
        write = partial(write_matrices, design, out, *captures.read_matrices(design, matrices, symbols))
    elif coeff is not None:
        write = partial(write_words, design, out, *captures.read_words(design, coeff, symbols, radix, packed))
    else:
        source = None
        if stimulus != "raw":
            source = channel_source(design, seed, channels, variable, axes, normalize, select)
        write = partial(write_vectors, design, out, seed=seed, channels=source, stimulus=stimulus)
        write = partial(write, block=block, level=level)
        if getattr(context.get_parameter_source("hold"), "name", None) != "DEFAULT":  # even 1 sets a key
            write = partial(write, hold=hold)
    write = partial(write, coverage=coverage or stimulus == "directed")
    with progress("faults, then vectors" if stimulus == "directed" else "vectors") as show:
        written = write(count=count, trace=trace, no_ties=no_ties, formats=formats or (), progress=show)
    say(f"Wrote {counted(written.count, 'vector')} to {out}")
    say("\n".join(f"  {line}" for line in summary(written)))


def _check_together(given: set[str], stimulus: str) -> None:
    """An option that would be ignored is refused."""
    companions = {"--matrices": {"--symbols"}, "--coeff": {"--symbols", "--radix", "--packed"}}
    for source, allowed in companions.items():
        if source in given:
            if others := sorted(given - allowed - {source}):
                raise InputError(f"{others[0]} cannot be used with {source}, which gives the stimulus itself")
            return
    if orphans := sorted(given & companions["--coeff"]):
        sources = " or ".join(source for source, allowed in companions.items() if orphans[0] in allowed)
        raise InputError(f"{orphans[0]} describes your own stimulus, so it needs {sources}")
    if stimulus == "raw" and (others := sorted(given - {"--stimulus", "--hold", "--block"})):
        raise InputError(f"{others[0]} cannot be used with --stimulus raw, which makes the words itself")
