"""`--select`: which indices to take along each axis."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays import StoredArray
from hwmodel.readers.arrays.array import Box
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

AXES = ("batch", "user", "rx", "tx", "reim")
COLUMN = "column"
"""A table's own columns. They are selected first, and `--axes` describes what is left."""

_RANGE = re.compile(r"(\d{1,18})(?::(\d{1,18}))?")


@dataclass(frozen=True)
class Indices:
    """A list of indices, kept as ranges because there may be millions."""

    ranges: tuple[range, ...]

    def __len__(self) -> int:
        return sum(map(len, self.ranges))

    def __str__(self) -> str:
        return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in self.ranges)

    @classmethod
    def of(cls, runs: Sequence[range]) -> "Indices":
        """Join neighbouring ranges, so that equal lists are written the same way."""
        joined: list[range] = []
        for run in runs:
            joined.append(
                range(joined.pop().start, run.stop) if joined and joined[-1].stop == run.start else run
            )
        return cls(tuple(joined))

    @property
    def largest(self) -> int:
        return max(run[-1] for run in self.ranges)

    def at(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """The indices at these positions in the list."""
        ends = np.cumsum([len(run) for run in self.ranges])
        shifts = np.array([run.stop for run in self.ranges]) - ends
        return np.asarray(positions + shifts[np.searchsorted(ends, positions, side="right")])


Selection = Mapping[str, Indices]


def parse_selection(select: str | Sequence[str] | None) -> Selection:
    """From items such as `tx=0:7` or `user=0,2,5`. Items for one axis are joined in order."""
    runs: dict[str, list[range]] = {}
    for item in [select] if isinstance(select, str) else select or ():
        axis, equals, indices = "".join(str(item).lower().split()).partition("=")
        matches = [match for part in indices.strip("[]").split(",") if (match := _RANGE.fullmatch(part))]
        if not equals or len(matches) != indices.count(",") + 1:
            raise InputError(
                f"select: expected AXIS=FIRST:LAST or a list, as in tx=0:7 or user=0,2,5, got {item!r}"
            )
        if axis not in (*AXES, COLUMN):
            raise InputError(f"select: {axis!r} is not an axis; {suggestion(axis, (*AXES, COLUMN))}")
        runs.setdefault(axis, []).extend(range(int(m[1]), int(m[2] or m[1]) + 1) for m in matches)
        if not all(runs[axis]):
            raise InputError(f"select: LAST is below FIRST in {item!r}")
    for axis, listed in runs.items():
        for before, after in pairwise(sorted(listed, key=lambda run: run.start)):
            if after.start < before.stop:
                raise InputError(f"select: {axis} {after.start} is given twice")
    return {axis: Indices.of(runs[axis]) for axis in (COLUMN, *AXES) if axis in runs}


def selection_text(selection: Selection) -> str:
    return " ".join(f"{name}={indices}" for name, indices in selection.items())


@dataclass(frozen=True)
class SelectedColumns(StoredArray):
    """Some columns of a table, or of each table in a stack."""

    table: StoredArray
    columns: tuple[int, ...]

    @classmethod
    def of(cls, table: StoredArray, indices: Indices) -> "SelectedColumns":
        if len(table.shape) - table.index_axes != 2:
            raise InputError(
                f"{table.label} is not a table, so it has no columns; select rx, tx, user or batch"
            )
        if indices.largest >= table.shape[-1]:
            raise InputError(
                f"{table.label} has columns 0 to {table.shape[-1] - 1}, but select asks for {indices}"
            )
        columns = tuple(column for run in indices.ranges for column in run)
        return cls(table.path, table.name, (*table.shape[:-1], len(columns)), table.dtype, table, columns)

    @property
    def is_text(self) -> bool:
        return self.table.is_text

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(self.table.header[column] for column in self.columns) if self.table.header else ()

    @property
    def index_axes(self) -> int:
        return self.table.index_axes

    @property
    def file_name(self) -> str | None:
        return self.table.file_name

    @property
    def label(self) -> str:
        return self.table.label

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        columns = np.array(self.columns[box[-1].start : box[-1].stop])
        first = columns.min()
        values[...] = self.table.read([*box[:-1], range(first, columns.max() + 1)])[..., columns - first]
