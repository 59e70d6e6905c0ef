"""The arguments that most commands share."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hwmodel.support.errors import InputError

if TYPE_CHECKING:
    from hwmodel.design import Design

DesignArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[DESIGN]", help="A design file; the default design if omitted.", show_default=False
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in search.encoder=qrdm. Repeatable."),
]
Seed = Annotated[int, typer.Option(min=0, help="The random seed.")]
BlockName = Annotated[
    str,
    typer.Option(
        "--block",
        metavar="encoder|level|sorter|transmitter",
        help="Which hardware: the search, one of its stages or sorters, or all from symbols to samples.",
    ),
]
LevelNumber = Annotated[
    int | None, typer.Option("--level", metavar="N", help="For --block level or sorter: which one, from 0.")
]

_L1_LOSS_DB = {4: "0.2 to 0.35", 16: "up to about 0.1"}
"""With the default formats, by QAM order. At 64-QAM it is 0.02 dB, which needs no note."""


def load_design(path: Path | None, overrides: list[str] | None, advise: bool = True) -> "Design":
    """The file and the overrides are validated together, since either may be invalid alone."""
    from hwmodel.design import Design
    from hwmodel.spec.file import read_tables
    from hwmodel.spec.keys import flatten

    changes = dict(map(parse_override, overrides or []))
    try:
        design = Design.from_dict((flatten(read_tables(path)) if path else {}) | changes)
    except InputError as error:
        if path is None or str(error).startswith(tuple(changes)):
            raise
        raise InputError(f"{path}: {error}") from None
    if advise and design.why_no_gain:
        logging.getLogger(__name__).warning(design.why_no_gain)
    if advise and (advice := l1_advice(design)):
        logging.getLogger(__name__).info(advice)
    return design


def l1_advice(design: "Design") -> str | None:
    """The default formats suit the l2 norm. They cannot change, because released designs rely on them."""
    distance, system = design.formats.distance, design.system
    is_default = distance == design.formats.defaults(system)["distance"]
    if not (
        design.search.norm == "l1" and is_default and system.qam in _L1_LOSS_DB and max(design.paths) > 1
    ):
        return None
    return (
        f"with search.norm = l1, the default formats.distance = {distance} saturates too early, "
        f"which can lose {_L1_LOSS_DB[system.qam]} dB; u{distance.width + 1}/{distance.frac} loses nothing"
    )


def parse_override(text: str) -> tuple[str, str]:
    from hwmodel.spec.keys import known_key

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected KEY=VALUE, as in search.encoder=qrdm, got {text!r}")
    return known_key(key), value.strip().strip("\"'")
