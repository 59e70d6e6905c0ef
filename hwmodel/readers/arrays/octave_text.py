"""Octave's text format, which its `save` writes by default: each variable below lines such as `# name: H`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np

from hwmodel.readers.arrays.array import FileError, PinnedFile, RawLayout, Storage, Unreadable
from hwmodel.readers.arrays.containers import MAX_CELLS, Container, Entry
from hwmodel.readers.arrays.text import PARSED_TYPE, Dialect, Line, TextArray, numbered_lines, parse_number
from hwmodel.support.errors import InputError

NUMERIC_TYPE = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")
"""Octave's names for its plain arrays."""

_KEY = re.compile(r"[#%] (\w+): (.*)")
_FIRST_VARIABLE = re.compile(
    r"^[#%] name: \S+\s*\n[#%] type: "
    r"(global )?([\w ]*(matrix|scalar|string|range|struct|handle)|cell|bool)\s*$",
    re.MULTILINE,
)


@dataclass
class _Section:
    """One variable, field or cell. `offset` counts the numbers of all sections before it."""

    name: str
    type: str
    shape: tuple[int, ...]
    column_major: bool
    child_count: int
    offset: int
    children: list["_Section"] = field(default_factory=list)

    @property
    def values(self) -> int:
        return math.prod(self.shape) if NUMERIC_TYPE.fullmatch(self.type) else 0


def is_octave_text(head: str) -> bool:
    return bool(_FIRST_VARIABLE.search(head))


def octave_text_entries(path: Path) -> Iterator[Entry]:
    storage = Storage(PinnedFile(path), _unpack)
    sections = (section for section, _ in _sections(path))
    for section in sections:
        _read_children(section, sections)
        yield from _entries(path, storage, section, section.name)


def _read_children(section: _Section, following: Iterator[_Section]) -> None:
    for child in islice(following, section.child_count):
        _read_children(child, following)
        section.children.append(child)
    if len(section.children) < section.child_count:
        raise EOFError("it ends inside a variable")


def _entries(path: Path, storage: Storage, section: _Section, name: str) -> Iterator[Entry]:
    entries, children = partial(_entries, path, storage), section.children

    def cell(index: int, name: str) -> Iterator[Entry]:
        return entries(children[index], name)

    def struct(index: int, name: str) -> Iterator[Entry]:
        for child in children:  # each field is a cell array of the struct array's shape
            yield from entries(child.children[index], f"{name}.{child.name}")

    if section.type == "scalar struct":
        for child in children:
            yield from entries(child, f"{name}.{child.name}")
    elif section.type == "struct" and math.prod(section.shape) == 1:
        yield from struct(0, name)
    elif section.type in ("cell", "struct"):
        yield Container(
            name, section.shape, section.type == "cell", cell if section.type == "cell" else struct
        )
    elif NUMERIC_TYPE.fullmatch(section.type):
        dtype = PARSED_TYPE if "complex" in section.type else np.dtype(np.float64)
        layout = RawLayout(
            section.offset * PARSED_TYPE.itemsize, section.shape, PARSED_TYPE, section.column_major
        )
        yield TextArray(path, name, section.shape, dtype, storage, layout)
    else:
        yield Unreadable(name, f"of Octave's type {section.type}")


def _sections(path: Path) -> Iterator[tuple[_Section, Iterator[Line]]]:
    """Each section with its lines of values, which must be read before the next section."""
    count = offset = 0

    def section_number(line: Line) -> int:
        nonlocal count
        count += line[1].startswith(("# name: ", "% name: "))
        return count

    for number, lines in groupby((line for line in numbered_lines(path) if line[1].strip()), section_number):
        if number:
            section, values = _section(lines, offset)
            if number + section.child_count > 2 * MAX_CELLS:
                raise FileError(
                    f"{path}: it has over {2 * MAX_CELLS:,} variables and cells; save one plain array"
                )
            offset += section.values
            yield section, values


def _section(lines: Iterator[Line], offset: int) -> tuple[_Section, Iterator[Line]]:
    keys: dict[str, str] = {}
    for line in lines:
        if not (match := _KEY.match(line[1])):
            lines = chain([line], lines)
            break
        keys[match[1]] = next(lines)[1] if match[1] == "ndims" else match[2].strip()
    kind = keys.get("type", "unknown").removeprefix("global ")
    shape = tuple(map(int, keys.get("ndims", f"{keys.get('rows', 1)} {keys.get('columns', 1)}").split()))
    fields = int(keys.get("length", 0)) if kind.endswith(("struct", "class")) else 0
    children = math.prod(shape) if kind == "cell" else fields
    return _Section(keys["name"], kind, shape, "ndims" in keys, children, offset), lines


def _unpack(path: Path) -> Iterator[bytes]:
    """The numbers of all numeric sections."""
    for section, lines in _sections(path):
        missing = section.values
        for number, line in lines if missing else ():
            if line.startswith(("#", "%")):
                continue
            row = list(map(parse_number, Dialect(" ").cells(line.replace("NA", "NaN"))))
            if None in row:
                raise FileError(f"{path}: line {number} has something that is not a number")
            missing -= len(row)
            yield np.array(row, PARSED_TYPE).tobytes()
        if missing:
            raise InputError(f"{section.name} is not as long as its shape says")
