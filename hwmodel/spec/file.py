"""The design file: TOML, in format version 1, 2 or 3."""

import json
import logging
import tomllib
from pathlib import Path
from typing import Any

from hwmodel.spec.keys import TABLES, plain_name
from hwmodel.spec.spec import Spec, plain_value
from hwmodel.support.errors import InputError
from hwmodel.support.text import read_text

FORMAT_VERSIONS = ("1", "2", "3")
MAX_BYTES = 1 << 20

_DERIVED_DEFAULTS = {"survivors", "coeff", "distance", "metric", "weight", "sample"}

logger = logging.getLogger(__name__)


def read_tables(path: Path) -> dict[str, Any]:
    """The tables of a design file, not yet validated."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"a design file is at most {MAX_BYTES:,} bytes of TOML, got {size:,}")
    # Text pasted from a document brings its no-break spaces and curly quotes along.
    text = read_text(path).translate(str.maketrans("\u00a0“”‘’", " \"\"''"))
    if not text.strip():
        logger.warning("%s is empty, so every key has its default", path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; text needs quotes" if str(error).startswith("Invalid value") else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError("not a design: its values are nested too deeply") from None
    for key in [key for key in tables if plain_name(key) == "format_version"]:
        if str(version := tables.pop(key)).strip() not in FORMAT_VERSIONS:
            known = f"{FORMAT_VERSIONS[0]} to {FORMAT_VERSIONS[-1]}"
            raise InputError(f"format_version is {version!r}, and this release reads versions {known}")
    return tables


def to_toml(spec: Spec, template: bool = False) -> str:
    """A commented design file.

    A template also shows the optional keys. They are commented out, as are defaults that depend on others.
    """
    lines = [f"format_version = {spec.format_version}"]
    tables = spec.to_dict()
    for name in TABLES if template else tables:
        stored = tables.get(name, {})
        lines += ["", f"[{name}]"]
        for key, field in TABLES[name].model_fields.items():
            value = getattr(getattr(spec, name), key)
            follows = key in _DERIVED_DEFAULTS and f"{name}.{key}" not in spec.given
            active = key in stored and not (template and follows)
            if active or template:
                shown = ("exact" if name == "formats" else "default") if value is None else plain_value(value)
                line = f"{'' if active else '# '}{key} = {json.dumps(shown)}"
                lines.append(f"{line:<28} # {field.description}" if field.description else line)
    return "\n".join(lines) + "\n"
