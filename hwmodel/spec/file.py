"""The design file: TOML, format version 1."""

import json
import tomllib
from pathlib import Path
from typing import Any

from hwmodel.spec.keys import plain_name
from hwmodel.spec.spec import Spec
from hwmodel.support.text import read_text

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20

_COMMENTS = {
    "users": "users x rx_antennas must not exceed tx_antennas",
    "rx_antennas": "for each user; the tree has N = 2 x rx_antennas levels",
    "qam": "4, 16, 64, 256 or 1024",
    "precoder": '"mmse" or "zf"',
    "ordering": "reorder the levels in the front end; the search hardware is unchanged",
    "snr_db": "total transmit power over the noise at one receive antenna",
    "encoder": '"fse", "qrdm" or "thp"',
    "candidates": "T, odd: the set is -a...a",
    "full_levels": "p, for fse",
    "survivors": "M, for qrdm; T when omitted",
    "norm": '"l2" or "l1"',
    "coeff": "signed; when omitted, the formats grow with the QAM order and N",
    "distance": 'unsigned; modes may follow, as in "u8/6 floor wrap"',
    "metric": "unsigned",
    "cycles_per_level": "register stages in each tree level, 1 to 8",
    "sorter_layers_per_cycle": "comparator layers between two registers, in sorters and the winner's tree",
    "clock_mhz": "turns cycles into time and throughput",
}
_DERIVED_DEFAULTS = {"survivors", "coeff", "distance", "metric"}


def read_tables(path: Path) -> dict[str, Any]:
    """The tables of a design file, not yet validated."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(f"a design file is at most {MAX_BYTES:,} bytes of TOML, got {size:,}")
    # Text pasted from a document brings its no-break spaces and curly quotes along.
    text = read_text(path).translate(str.maketrans("\u00a0“”‘’", " \"\"''"))
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; text needs quotes" if str(error).startswith("Invalid value") else ""
        raise ValueError(f"not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise ValueError("not a design: its values are nested too deeply") from None
    for key in [key for key in tables if plain_name(key) == "format_version"]:
        if str(version := tables.pop(key)).strip() != str(FORMAT_VERSION):
            raise ValueError(
                f"format_version is {version!r}, and this release reads version {FORMAT_VERSION}"
            )
    return tables


def to_toml(spec: Spec, template: bool = False) -> str:
    """A commented design file. In a template, defaults that follow other keys are commented out."""
    lines = [f"format_version = {FORMAT_VERSION}"]
    for name, table in spec.to_dict().items():
        lines += ["", f"[{name}]"]
        for key, value in table.items():
            follows = template and key in _DERIVED_DEFAULTS and f"{name}.{key}" not in spec.given
            line = f"{'# ' if follows else ''}{key} = {json.dumps(value)}"
            lines.append(f"{line:<28} # {_COMMENTS[key]}" if key in _COMMENTS else line)
    return "\n".join(lines) + "\n"
