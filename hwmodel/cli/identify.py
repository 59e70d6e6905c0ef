"""`hwmodel identify`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.check import (
    Layout,
    Metric,
    Packed,
    Perturbation,
    Ports,
    Radix,
    Scope,
    SetArgument,
    Waves,
    port_names,
)
from hwmodel.cli.console import note, progress
from hwmodel.cli.results import Json, run_and_report
from hwmodel.support.errors import InputError


def identify(
    folder: SetArgument,
    perturbation: Perturbation = None,
    metric: Metric = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the design that matches, or the nearest.")
    ] = None,
    radix: Radix = None,
    packed: Packed = False,
    layout: Layout = None,
    waves: Waves = None,
    scope: Scope = None,
    ports: Ports = None,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="The processor time after which it stops; 40 if omitted."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the design that gives your hardware's responses.

    It varies every key of [search], and every format but coeff. Give the metric too if you can: the search is
    then faster and more certain. The exit status is 0 only if every vector matches.

    \b
    Example:
      hwmodel identify set --perturbation t.txt --metric m.txt --out mine.toml
    """
    from hwmodel.readers.dumps import DumpFile
    from hwmodel.verify.designs import identification

    def run() -> identification.Identification:
        with progress("identify") as show:
            found = identification.identify(
                folder,
                perturbation,
                metric,
                radix=radix,
                packed=packed,
                layout=layout,
                waves=waves,
                scope=scope,
                ports=port_names(ports),
                seconds=identification.SECONDS if seconds is None else seconds,
                progress=show,
            )
        if out is not None:
            found.design.save(out)
            note("note", f"wrote {'the design' if found else 'the nearest design'} to {out}")
        return found

    if out is not None and out.is_dir():
        raise InputError(f"--out {out} is a folder; give the name of a design file, such as mine.toml")
    if out is not None and folder.resolve() in out.resolve().parents:
        raise InputError(f"--out {out} is inside the set, which must stay as it is; choose another folder")
    for given in filter(None, (perturbation, metric, waves)):
        read = DumpFile.of(given, None, False).path
        if out is not None and out.is_file() and read.exists() and out.samefile(read):
            raise InputError(f"--out {out} would replace the responses; give a name such as mine.toml")
    run_and_report("identify", folder, run, as_json, junit=None)
