"""Arrays that are made of other arrays: cell and struct arrays, several files, or two parts."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwmodel.readers.arrays.array import MAX_VALUES, Box, StoredArray, Unreadable, Variable, shape_text
from hwmodel.support.errors import InputError

MAX_CELLS = 100_000
"""How many arrays are taken from one cell or struct array, nested ones included."""

_MAX_VISITED = 20 * MAX_CELLS
_SUBSCRIPT = re.compile(r"[{(]([^{}()]*)[})]")
_INDEX = re.compile(r"(\d+|end)(?::(\d+|end))?")


@dataclass(frozen=True)
class Container:
    """A cell array or a struct array whose elements have not been read yet.

    Attributes
    ----------
    element : callable
        `element(index, name)` gives what one element holds, under that name. The index is MATLAB's linear
        one, from 0. A compressed file can only be read forward, so the index must rise from call to call,
        and all calls must come before the reader is asked for its next entry.
    """

    name: str
    shape: tuple[int, ...]
    is_cell: bool
    element: Callable[[int, str], Iterable["Entry"]]

    @property
    def kind(self) -> str:
        return f"a {shape_text(self.shape)} {'cell' if self.is_cell else 'struct'} array"

    def subscripted(self, index: object) -> str:
        return f"{self.name}{{{index}}}" if self.is_cell else f"{self.name}({index})"


Entry = Variable | Container
"""What the reader of a file format yields. A single struct is not a container: its fields are entries."""


@dataclass(frozen=True)
class StackedArray(StoredArray):
    """Arrays along a new first axis. If their sizes differ, it holds the part that all of them have.

    Attributes
    ----------
    grid : tuple of int
        The shape of the cell array that they came from, without its axes of size 1. The first axis of the
        stack is MATLAB's linear index into it.
    """

    members: tuple[StoredArray, ...]
    grid: tuple[int, ...]

    @classmethod
    def of(cls, name: str, members: Sequence[StoredArray], grid: tuple[int, ...] = ()) -> "StackedArray":
        first, dtype = members[0], np.result_type(*{member.dtype for member in members})
        shape = map(min, zip(*{member.shape for member in members}, strict=True))
        return cls(first.path, name, (len(members), *shape), dtype, tuple(members), grid)

    @cached_property
    def uneven_axes(self) -> set[int]:
        """The axes along which some members are longer than the stack."""
        sizes = zip(*{member.shape for member in self.members}, strict=True)
        return {axis for axis, lengths in enumerate(sizes, start=1) if len(set(lengths)) > 1}

    @property
    def is_text(self) -> bool:
        return self.members[0].is_text

    @property
    def header(self) -> tuple[str, ...]:
        return self.members[0].header

    @property
    def index_axes(self) -> int:
        return 1 + self.members[0].index_axes

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        self.members[0].read_each(self.members[box[0].start : box[0].stop], values, box[1:])


class JoinedArray(StackedArray):
    """The stack of a repeated `--channels` or `--variable`, whose members may be in different files."""

    @property
    def file_name(self) -> str:
        return _joined(member.file_name for member in self.members)

    @property
    def label(self) -> str:
        return f"{_joined(member.path for member in self.members)}: {self.name or 'the stack'}"


def join(members: Sequence[StoredArray]) -> StoredArray:
    """Stack arrays that the user named one by one. A single array stays as it is."""
    first, *others = members
    if not others:
        return first
    for other in others:
        if other.shape != first.shape:
            raise InputError(
                f"{first.label} is {shape_text(first.shape)} but {other.label} is {shape_text(other.shape)}; "
                "to be stacked they must have one shape"
            )
    return JoinedArray.of(_joined(member.name for member in members), members)


def _joined(names: Iterable[object]) -> str:
    return " + ".join(dict.fromkeys(str(name) for name in names if name))


@dataclass(frozen=True)
class PairedArray(StoredArray):
    """A complex array whose real and imaginary parts are two variables."""

    real: StoredArray
    imaginary: StoredArray

    @property
    def is_octave_hdf5(self) -> bool:
        return self.real.is_octave_hdf5

    @property
    def index_axes(self) -> int:
        return self.real.index_axes

    def read_into(self, values: NDArray[Any], box: Box) -> None:
        values.real, values.imag = self.real.read(box), self.imaginary.read(box)


class Unopened(Unreadable):
    """A container that was not read, because it was not asked for."""


def variables_in(entries: Iterable[Entry], wanted: str | None) -> Iterator[Variable]:
    """Turn each container into one stack for each of its fields, or into the elements that `wanted` picks.

    Only the containers that `wanted` leads into are read: all if it is empty, and none if it is None.
    """
    for entry in entries:
        try:
            yield from list(_Expansion().variables(entry, wanted))
        except _TooManyCellsError:
            assert isinstance(entry, Container)
            advice = (
                f"It is too large: the limit is {MAX_CELLS:,} arrays. Name one field or a range, as in "
                f"{entry.subscripted('1:1000')}, or save it as one plain array"
            )
            yield Unstackable(entry.name, entry.kind, advice, holds_arrays=True)


@dataclass(frozen=True)
class Unstackable(Unreadable):
    """Elements of a container that do not make one array. `advice` says why."""

    common_part: StackedArray | None = None

    @property
    def message(self) -> str:
        return f"{self.name} is {self.kind}. {self.advice}"


class _TooManyCellsError(Exception):
    pass


class _Expansion:
    """Reads one container with those inside it, and counts their arrays against the limits."""

    def __init__(self) -> None:
        self._visited = self._kept = 0

    def variables(self, entry: Entry, wanted: str | None) -> Iterator[Variable]:
        self._visited += 1
        if self._visited > _MAX_VISITED or self._kept > MAX_CELLS:
            raise _TooManyCellsError
        if not isinstance(entry, Container):
            yield entry
        elif wanted is None or not _leads_to(entry.name, wanted):
            yield Unopened(entry.name, entry.kind)
        elif 0 in entry.shape:
            yield Unreadable(entry.name, "empty")
        else:
            yield from self._picked(entry, wanted)

    def _picked(self, container: Container, wanted: str) -> Iterator[Variable]:
        match = _SUBSCRIPT.match(wanted, len(container.name)) if wanted.startswith(container.name) else None
        name, subscript = (
            (container.name + match[0], "".join(match[1].split())) if match else (container.name, "")
        )
        if (ranges := _subscript_ranges(subscript, container.shape)) is None:
            last = container.subscripted(math.prod(container.shape))
            advice = f"{container.name} is {container.kind}, from {container.subscripted(1)} to {last}"
            yield Unstackable(name, "not a valid subscript", advice)
            return
        if math.prod(map(len, ranges)) > MAX_CELLS:
            raise _TooManyCellsError
        shape = container.shape if len(ranges) > 1 else (math.prod(container.shape),)
        indices = np.ravel_multi_index(np.ix_(*map(np.array, ranges)), shape, order="F").ravel("F").tolist()
        if subscript and ":" not in subscript:
            yield from self._element(container, indices[0], name, wanted).values()
        else:
            grid = tuple(len(side) for side in ranges if len(side) > 1)
            yield from self._stacks(container, indices, grid, name, wanted)

    def _element(self, container: Container, index: int, name: str, wanted: str) -> dict[str, Variable]:
        entries = container.element(index, name)
        return {variable.name: variable for entry in entries for variable in self.variables(entry, wanted)}

    def _stacks(
        self, container: Container, indices: list[int], grid: tuple[int, ...], name: str, wanted: str
    ) -> Iterator[Variable]:
        def describe(field: str, index: int, variable: Variable | None) -> str:
            return f"{container.subscripted(index + 1)}{field.removeprefix(name)} is {_content(variable)}"

        first = self._element(container, indices[0], name, wanted)
        stacks: dict[str, list[StoredArray]] = {}
        for field, variable in first.items():
            if isinstance(variable, Unreadable) or not _leads_to(field, wanted):
                holds_arrays = isinstance(variable, Unreadable) and variable.holds_arrays
                advice = f" {variable.advice}" if isinstance(variable, Unreadable) else ""
                found = describe(field, indices[0], variable)
                yield Unstackable(field, container.kind, f"{found}.{advice}", holds_arrays)
            elif len(indices) * math.prod(variable.shape) > MAX_VALUES:  # known without reading the others
                advice = f"It is too large: the limit is {MAX_VALUES:,} values, and "
                yield Unstackable(field, container.kind, advice + describe(field, indices[0], variable), True)
            else:
                stacks[field] = [variable]

        def unequal(field: str, index: int, other: Variable | None, part: StackedArray | None) -> Unstackable:
            suffix = field.removeprefix(name)
            advice = (
                f"{describe(field, indices[0], first[field])} but {describe(field, index, other)}. "
                f"Name one element, as in {container.subscripted(indices[0] + 1)}{suffix}, "
                f"or a range of equal ones, as in {container.subscripted('FIRST:LAST')}{suffix}"
            )
            return Unstackable(field, f"{container.kind} of unequal elements", advice, True, part)

        for place, index in enumerate(indices[1:], start=2):
            if not stacks:
                return
            kept_before = self._kept
            element = self._element(container, index, name, wanted)
            for field, members in list(stacks.items()):
                member = element.get(field)
                if isinstance(member, StoredArray) and len(member.shape) == len(members[0].shape):
                    members.append(member)
                    self._kept += 1
                else:
                    yield unequal(field, index, member, None)
                    del stacks[field]
            # Refuse now if the elements that are left, at this one's size, would pass the limit.
            if stacks and self._kept + (self._kept - kept_before) * (len(indices) - place) > MAX_CELLS:
                raise _TooManyCellsError
        for field, members in stacks.items():
            stack = StackedArray.of(field, members, grid)
            odd = next((place for place, one in enumerate(members) if one.shape != members[0].shape), None)
            yield stack if odd is None else unequal(field, indices[odd], members[odd], stack)


def _leads_to(name: str, wanted: str) -> bool:
    """Whether the two names are equal, or one is a field or an element of the other."""
    shorter, longer = sorted((name, wanted), key=len)
    return not wanted or (longer.startswith(shorter) and longer[len(shorter) :][:1] in ".{(")


def _content(variable: Variable | None) -> str:
    if isinstance(variable, StoredArray):
        return "empty" if 0 in variable.shape else shape_text(variable.shape)
    return variable.kind if variable else "something else"


def _subscript_ranges(subscript: str, shape: tuple[int, ...]) -> list[range] | None:
    """The indices, from 0, of a MATLAB subscript such as `2`, `2:5` or `:,end`. None if it is not valid."""
    parts = subscript.split(",") if subscript else [":"] * len(shape)
    sizes = shape if len(parts) > 1 else (math.prod(shape),)
    if len(parts) != len(sizes):
        return None
    ranges = []
    for part, size in zip(parts, sizes, strict=True):
        if not (match := _INDEX.fullmatch("1:end" if part == ":" else part)):
            return None
        first, last = (size if end == "end" else int(end) for end in (match[1], match[2] or match[1]))
        if not 1 <= first <= last <= size:
            return None
        ranges.append(range(first - 1, last))
    return ranges
