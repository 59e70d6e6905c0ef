"""`hwmodel init`."""

from pathlib import Path
from typing import Annotated

import typer

from hwmodel.cli.console import say
from hwmodel.cli.options import Overrides, load_design
from hwmodel.support.errors import InputError
from hwmodel.support.folders import replace_file


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("design.toml"),
    overrides: Overrides = None,
) -> None:
    """Write a design file that shows and explains every key.

    Example: hwmodel init design.toml --set search.encoder=qrdm
    """
    from hwmodel.spec.file import to_toml

    design = load_design(None, overrides)
    if file.exists():
        raise InputError(f"{file} exists; remove it or name another file")
    with replace_file(file) as scratch:
        scratch.write_text(to_toml(design, template=True), encoding="utf-8", newline="\n")
    say(f"Wrote {file}")
