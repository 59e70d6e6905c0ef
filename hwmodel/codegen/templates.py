"""The one way from a template to text, and from texts to files."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2


def render(template: str, **context: Any) -> str:
    """The text of a template, given as "folder/name" without its `.j2`."""
    folder, _, name = template.partition("/")
    return _environment(folder).get_template(f"{name}.j2").render(context)


def write_texts(folder: Path, files: Mapping[str, str]) -> list[Path]:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return [folder / name for name in files]


@cache
def _environment(folder: str) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, folder),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
