"""What each axis of a stored array means, and reading channels from it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.channels.selection import AXES, COLUMN, Selection
from hwmodel.channels.source import channel_shape
from hwmodel.readers.arrays import StackedArray, StoredArray
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

Names = tuple[str, ...]
Numbers = NDArray[np.int64]

_MAX_BOX_VALUES = 1 << 20


def parse_axes(axes: str | Sequence[str]) -> Names:
    """Axis names as typed, in any letter case and with commas or spaces between them."""
    text = axes if isinstance(axes, str) else ",".join(axes)
    names = tuple(re.findall(r"[^\s,;()\[\]'\"]+", text.lower()))
    for name in names:
        if name not in AXES:
            raise InputError(f"axes: {name!r} is no axis; {suggestion(name, AXES)}")
    if "tx" not in names or not {"rx", "user"} & {*names}:  # users with one antenna need no rx axis
        raise InputError(f"axes must name both rx and tx, as in batch,rx,tx, or user and tx, got {text!r}")
    for name in ("user", "reim"):
        if names.count(name) > 1:
            raise InputError(f"axes may name {name} only once, got {text!r}")
    return names


class Axis(NamedTuple):
    """A named axis: `size` indices along the array's axis `along`, `step` apart.

    Several lie along one axis of the array where, for example, the rows of a table are batch and rx.
    """

    name: str
    size: int
    along: int
    step: int


@dataclass(frozen=True)
class NamedAxes:
    """Named axes over an array, and what is selected from them.

    Attributes
    ----------
    users : int
        How many indices of the `user` axis make one channel. 1 if there is no such axis.
    is_reversed : bool
        Whether the names are for the array's axes from last to first.
    """

    axes: tuple[Axis, ...]
    selection: Selection
    users: int
    is_reversed: bool = False

    @property
    def names(self) -> Names:
        return tuple(axis.name for axis in self.axes)

    @property
    def has_shared_axes(self) -> bool:
        return len({axis.along for axis in self.axes}) < len(self.axes)

    @property
    def groups(self) -> int:
        """How many channels the `user` axis is grouped into."""
        return self.size("user") // self.users

    @property
    def groups_users(self) -> bool:
        """Whether there are more users than one channel takes."""
        return self.size("user") > self.users

    @property
    def count(self) -> int:
        return self.groups * self.size("batch")

    def stored_size(self, name: str) -> int:
        """The product of all axes with this name."""
        return math.prod(axis.size for axis in self.axes if axis.name == name)

    def size(self, name: str) -> int:
        """How many of those indices are selected."""
        return len(self.selection[name]) if name in self.selection else self.stored_size(name)

    def selected_past_the_end(self) -> list[str]:
        return [
            name
            for name in AXES
            if name in self.selection and self.selection[name].largest >= self.stored_size(name)
        ]

    def read(self, array: StoredArray, numbers: Numbers) -> NDArray[np.complex128]:
        """These channels, as complex doubles whatever the array holds. Rising numbers are read fastest."""
        channels = np.empty((len(numbers), self.users * self.size("rx"), self.size("tx")), np.complex128)
        target = channels.view(np.float64) if "reim" in self.names else channels
        target = target.reshape(len(numbers), self.users, *map(self.size, AXES[2:]))
        group, batch = self._group_and_batch(numbers)
        user = group[:, None] * self.users + np.arange(self.users)
        *_, rx, tx, part = np.ix_([0], [0], *map(range, target.shape[2:]))
        positions = [batch.reshape(-1, 1, 1, 1, 1), user[..., None, None, None], rx, tx, part]
        if channels.size:
            _gather(
                array,
                target,
                [self._indices(*pair, len(array.shape)) for pair in zip(AXES, positions, strict=True)],
            )
        return channels

    def _group_and_batch(self, numbers: Numbers) -> tuple[Numbers, Numbers]:
        """Split channel numbers into a group of users and a batch index. Groups take the place of `user`."""
        before = self.names[: self.names.index("user")] if "user" in self.names else ()
        if "batch" not in before:
            faster = self.size("batch")
        elif "batch" in self.selection:  # a selection flattens all batch axes into the first
            faster = 1
        else:
            faster = math.prod(axis.size for axis in self.axes[len(before) :] if axis.name == "batch")
        slow, group, fast = np.unravel_index(numbers, (self.size("batch") // faster, self.groups, faster))
        return group, slow * faster + fast

    def _indices(self, name: str, positions: Numbers, dimensions: int) -> Numbers:
        """What these positions along `name` add to each index of the array, on a new last axis."""
        rest = self.selection[name].at(positions) if name in self.selection else positions
        indices = np.zeros((*positions.shape, dimensions), np.int64)
        for axis in reversed(self.axes):
            if axis.name == name and axis.size > 1:
                rest, index = np.divmod(rest, axis.size)
                indices[..., axis.along] += index * axis.step
        return indices


def _gather(array: StoredArray, target: NDArray[Any], terms: list[Numbers]) -> None:
    """Fill `target` from the indices `sum(terms)`. Read the box around them, in parts if it is large."""
    rows = [term.reshape(math.prod(term.shape[:-1]), -1) for term in terms]
    lows = [row.min(axis=0) for row in rows]
    box = list(map(range, np.sum(lows, axis=0), np.sum([row.max(axis=0) for row in rows], axis=0) + 1))
    if math.prod(map(len, box)) > _MAX_BOX_VALUES:
        axis = next(axis for axis, size in enumerate(target.shape) if size > 1)
        halves = [np.array_split(term, 2, axis) if term.shape[axis] > 1 else [term, term] for term in terms]
        for part, *part_terms in zip(np.array_split(target, 2, axis), *halves, strict=True):
            _gather(array, part, part_terms)
        return
    values = array.read(box)
    strides = np.array(values.strides, np.int64) // values.itemsize
    offsets = [(term - low) @ strides for term, low in zip(terms, lows, strict=True)]
    taken = values.take(sum(offsets[:2]) + sum(offsets[2:]))
    with np.errstate(all="ignore"):  # a value that is not finite is refused later, with its index
        np.add(taken, 0.0, out=target, casting="unsafe")  # adding 0 turns −0 into 0


def find_layout(
    array: StoredArray, system: System, names: Names | None, selection: Selection
) -> NamedAxes | None:
    """How the given axes, or the default ones, make channels of the array. None if they do not."""
    given = names or default_axes(array, system, selection)
    if layout := fit(array, system, given, selection):
        return layout
    for count in range(1, array.index_axes + 1):  # the index of cells or of files is batch unless it is named
        layout = fit(array, system, ("batch",) * count + given, selection)
        if layout and (array.is_text or not layout.has_shared_axes):
            return layout
    if not array.is_octave_hdf5:
        return None
    if (
        names is None
        and (layout := fit(array, system, ("rx", "tx", "batch"), selection))
        and len(array.shape) == 3
    ):
        return layout
    # Version 0.1 read Octave's HDF5 arrays with their axes reversed. An --axes that was written for that
    # still works if it cannot be a mistake: the channel is not square, or tx is named before rx.
    rows, columns = channel_shape(system)
    if rows != columns or "rx" in given[given.index("tx") :]:
        return fit(array, system, given, selection, is_reversed=True)
    return None


def default_axes(array: StoredArray, system: System, selection: Selection) -> Names:
    """batch,rx,tx, or rx,tx for one matrix. Text has no third axis, so it may stack matrices."""
    shape, (rows, columns) = array.shape[array.index_axes :], channel_shape(system)
    stacked = array.is_text and len(shape) == 2 and shape[0] > rows and shape[1] == columns
    stacked = stacked and "rx" not in selection
    return ("batch",) * (array.index_axes + (len(shape) > 2 or stacked)) + ("rx", "tx")


def fit(
    array: StoredArray, system: System, names: Names, selection: Selection, is_reversed: bool = False
) -> NamedAxes | None:
    """How exactly these axes make channels of the array, if they do."""
    fitting = [
        layout
        for layout in layouts(array, system, names, selection, is_reversed)
        if (layout.users * layout.size("rx"), layout.size("tx")) == channel_shape(system)
        and ("reim" not in names or (layout.size("reim") == 2 and array.dtype.kind != "c"))
        and layout.groups
        and selection.keys() <= {*names, "batch", COLUMN}
        and not layout.selected_past_the_end()
    ]
    return min(fitting, key=lambda layout: layout.groups_users, default=None)


def layouts(
    array: StoredArray, system: System, names: Names, selection: Selection, is_reversed: bool = False
) -> Iterator[NamedAxes]:
    """Each way to give `names` to the array's axes, whether or not it fits the system, the simplest first."""
    own = [Axis("", size, along, 1) for along, size in enumerate(array.shape)]
    views = [own[::-1] if is_reversed else own]
    if isinstance(array, StackedArray) and len(grid := array.grid) > 1:  # such as H{user, subcarrier}
        view = [Axis("", size, 0, math.prod(grid[:place])) for place, size in enumerate(grid)] + own[1:]
        views.insert(0 if len(names) >= len(view) else 1, view)
    users = system.users if "user" in names else 1
    known = known_sizes(system, "user" in names)
    known = {name: size for name, size in known.items() if name == "reim" or name not in selection}
    for view in views:
        lead = array.index_axes + len(view) - len(own)  # an index of cells or files is never split
        indices = tuple(axis._replace(name=name) for name, axis in zip(names, view[:lead], strict=False))
        rest = _padded(view, lead + 2)[lead:]
        shared = (indices + axes for axes in _several_names_each(rest, names[lead:], known))
        for axes in (*_one_name_each(view, names, selection), *shared):
            yield NamedAxes(axes, selection, users, is_reversed)


def _padded(view: list[Axis], length: int) -> list[Axis]:
    return view + [Axis("", 1, along, 1) for along in range(len(view), length)]


def _one_name_each(view: list[Axis], names: Names, selection: Selection) -> Iterator[tuple[Axis, ...]]:
    """MATLAB drops trailing axes of size 1 when it saves, and adds one to a vector."""
    if all(axis.size == 1 for axis in view[len(names) :]):
        yield tuple(
            axis._replace(name=name) for name, axis in zip(names, _padded(view, len(names)), strict=False)
        )
    one_channel = [name for name in names if name != "batch"]
    # Not with a selection: stacked matrices would then be mistaken for one large matrix.
    if len(one_channel) == len(view) < len(names) and selection.keys().isdisjoint(("user", "rx", "tx")):
        yield tuple(axis._replace(name=name) for name, axis in zip(one_channel, view, strict=True))


def _several_names_each(view: list[Axis], names: Names, known: dict[str, int]) -> Iterator[tuple[Axis, ...]]:
    """Give each axis several consecutive names: for example, the rows of a table may be batch and rx."""
    if len(view) == 2 and len(set(names)) == len(names):
        cuts: list[tuple[int, ...]] = [(cut,) for cut in range(len(names), -1, -1)]
    elif len(names) == len(view) + 1 and "reim" in names:
        # Except in a table, only reim may share an axis. Otherwise an array that is too large for the
        # design would be mistaken for several channels.
        cuts = [
            tuple(cut for cut in range(1, len(names)) if cut != joint)
            for joint in (names.index("reim"), names.index("reim") + 1)
            if 0 < joint < len(names)
        ]
    else:
        return
    for cut in cuts:
        runs = [names[start:stop] for start, stop in pairwise((0, *cut, len(names)))]
        split = [_split_axis(axis, run, known) for axis, run in zip(view, runs, strict=True)]
        if None not in split:
            yield tuple(axis for axes in split for axis in axes or ())


def _split_axis(axis: Axis, run: Names, known: dict[str, int]) -> list[Axis] | None:
    """Split one axis among names. The last changes fastest, and only the first may have an unknown size."""
    if not run:
        return [] if axis.size == 1 else None
    sizes = [known.get(name, 0) for name in run[1:]]
    if 0 in sizes or axis.size % math.prod(sizes):
        return None
    first = axis.size // math.prod(sizes)
    if run[0] == "user" and "tx" in run and first != known.get("user", first):
        return None  # this is more likely a matrix of another size than a list of more users
    return [
        Axis(name, size, axis.along, axis.step * math.prod(sizes[place:]))
        for place, (name, size) in enumerate(zip(run, (first, *sizes), strict=True))
    ]


def known_sizes(system: System, by_user: bool) -> dict[str, int]:
    """The size that each axis except batch must have, with or without a `user` axis."""
    rx = system.rx_antennas if by_user else channel_shape(system)[0]
    return {"user": system.users, "rx": rx, "tx": system.tx_antennas, "reim": 2}
