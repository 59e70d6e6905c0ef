"""`hwmodel check`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.results import Json, Junit, run_and_report

Radix = Annotated[
    str | None,
    typer.Option(metavar="hex|bin|dec|oct", help="The radix of the dumps. hex if omitted, dec for a .csv."),
]
Packed = Annotated[
    bool,
    typer.Option("--packed", help="Each number in a dump is a whole vector, with word 0 in its lowest bits."),
]

_TRACE_NAME = re.compile(r"level\d+_\w+")


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The vector set.")],
    perturbation: Annotated[Path | None, typer.Option(metavar="FILE", help="The dump of t.")] = None,
    metric: Annotated[Path | None, typer.Option(metavar="FILE", help="The dump of the metric.")] = None,
    trace: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="A dump such as level3_error.txt, a folder of them, or NAME=FILE. Repeatable.",
        ),
    ] = None,
    radix: Radix = None,
    packed: Packed = False,
    allow_ties: Annotated[
        bool, typer.Option("--allow-ties", help="Accept another t if it attains the expected metric.")
    ] = False,
    as_json: Json = False,
    junit: Junit = None,
) -> None:
    """Compare a simulator's dumps with a vector set."""
    if perturbation is None and metric is None and not trace:
        raise ValueError("there is nothing to check: give --perturbation FILE, --metric FILE or --trace PATH")
    from hwmodel import verify

    def run() -> verify.Verdict:
        traces = _trace_files(trace or [])
        return verify.check(
            folder, perturbation, metric, trace=traces, radix=radix, packed=packed, allow_ties=allow_ties
        )

    run_and_report("check", folder, run, as_json, junit)


def _trace_files(options: list[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for option in options:
        for name, file in _named_files(option):
            if files.setdefault(name, file) != file:
                raise ValueError(
                    f"both {files[name]} and {file} are dumps of {name}; give one as --trace FILE"
                )
    return files


def _named_files(option: str) -> list[tuple[str, Path]]:
    path, (name, equals, file) = Path(option), option.partition("=")
    if equals and not path.exists():
        return [(name.strip().lower(), Path(file))]
    candidates = sorted(path.iterdir()) if path.is_dir() else [path]
    named = [(each.stem.lower(), each) for each in candidates if _TRACE_NAME.fullmatch(each.stem.lower())]
    if not named:
        raise ValueError(
            f"--trace {option}: found no file named for a signal, as level3_error.txt is; try NAME=FILE"
        )
    return named
