"""`hwmodel check`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.results import Json, Junit, MaxExcess, NoExplain, run_and_report
from hwmodel.support.errors import InputError

SetArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The vector set.")]
Perturbation = Annotated[Path | None, typer.Option(metavar="FILE[:COLUMN]", help="The dump of t.")]
Metric = Annotated[Path | None, typer.Option(metavar="FILE[:COLUMN]", help="The dump of the metric.")]
Radix = Annotated[
    str | None,
    typer.Option(
        metavar="RADIX",
        help="The dumps' radix: hex, bin, dec, signed or oct. Default: hex, or dec for a .csv.",
    ),
]
Packed = Annotated[
    bool,
    typer.Option("--packed", help="Each number in a dump is a whole vector, with word 0 in its lowest bits."),
]
Layout = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="How a dump arranges a vector: words, packed, bytes, joined or transposed."
    ),
]
Waves = Annotated[
    Path | None,
    typer.Option(metavar="FILE.vcd", help="Read the responses from a waveform, in place of dumps."),
]
Scope = Annotated[
    str | None, typer.Option(metavar="NAME", help="Where the waveform has the ports, as tb.dut.")
]
Ports = Annotated[
    list[str] | None,
    typer.Option(
        "--port",
        metavar="ROLE=NAME",
        help="Your name in a waveform or a table for clock, reset, valid, ready or a port such as metric. "
        "It may have a bit range, or be none. NAME@low is an active-low valid or ready. Repeatable.",
    ),
]

_TRACE_NAME = re.compile(r"level\d+_\w+")


def check(
    folder: SetArgument,
    perturbation: Perturbation = None,
    metric: Metric = None,
    dumps: Annotated[
        list[str] | None,
        typer.Option(
            "--dump",
            metavar="[PORT=]FILE[:COLUMN]",
            help="The dump of any block's port, as in survivor=s.txt, or a table of them all. Repeatable.",
        ),
    ] = None,
    trace: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="A dump such as level3_error.txt, a folder of them, or NAME=FILE. Repeatable.",
        ),
    ] = None,
    radix: Radix = None,
    packed: Packed = False,
    layout: Layout = None,
    waves: Waves = None,
    scope: Scope = None,
    ports: Ports = None,
    allow_ties: Annotated[
        bool,
        typer.Option(
            "--allow-ties", help="Accept a response of equal metric that another way of breaking ties gives."
        ),
    ] = False,
    max_excess_db: MaxExcess = None,
    no_explain: NoExplain = False,
    as_json: Json = False,
    junit: Junit = None,
) -> None:
    """Compare your hardware's responses with a vector set.

    \b
    Examples:
      hwmodel check set --perturbation t.txt --metric m.txt
      hwmodel check set --metric ila.csv:metric
      hwmodel check transmitter_set --dump sample=x.txt
      hwmodel check set --waves sim.vcd --scope tb.dut --junit check.xml
    """
    from hwmodel import VectorSet, verify

    def run() -> verify.Verdict:
        if perturbation is None and metric is None and waves is None and not (dumps or trace):
            raise InputError(
                "there is nothing to check: give --perturbation, --metric, --dump, --waves or --trace"
            )
        vectors = VectorSet.open(folder)
        return verify.check(
            vectors,
            perturbation,
            metric,
            dumps=_dump_files(dumps or [], [port.name for port in vectors.block.output.ports]),
            trace=_trace_files(trace or [], vectors.block.traces),
            radix=radix,
            packed=packed,
            allow_ties=allow_ties,
            max_excess_db=max_excess_db,
            layout=layout,
            waves=waves,
            scope=scope,
            ports=port_names(ports),
            explain=not no_explain,
        )

    run_and_report("check", folder, run, as_json, junit)


def port_names(options: list[str] | None) -> dict[str, str]:
    names = {}
    for option in options or []:
        role, _, name = option.partition("=")
        if not name.strip(" ./"):
            raise InputError(f"--port takes ROLE=NAME, as in valid=out_valid, got {option!r}")
        names[role.strip().lower()] = name
    return names


def _dump_files(options: list[str], ports: list[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for option in options:
        name, equals, file = option.partition("=")
        is_named = equals and name.strip().isidentifier() and not Path(option).exists()
        for port in [name.strip().lower()] if is_named else ports:
            if port in files:
                raise InputError(f"--dump gives the {port} twice; give each dump as PORT=FILE")
            files[port] = file if is_named else option
    return files


def _trace_files(options: list[str], known: Collection[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for option in options:
        for name, file in _named_files(option, known):
            if files.setdefault(name, file) != file:
                raise InputError(
                    f"both {files[name]} and {file} are dumps of {name}; give one as --trace FILE"
                )
    return files


def _named_files(option: str, known: Collection[str]) -> list[tuple[str, Path]]:
    path, (name, equals, file) = Path(option), option.partition("=")
    if equals and not path.exists():
        return [(name.strip().lower(), Path(file))]
    candidates = sorted(path.iterdir()) if path.is_dir() else [path]
    named = [(each.stem.lower(), each) for each in candidates]
    named = [(name, each) for name, each in named if name in known or _TRACE_NAME.fullmatch(name)]
    if not named:
        raise InputError(
            f"--trace {option}: found no file named for a signal, as level3_error.txt is; try NAME=FILE"
        )
    return named
