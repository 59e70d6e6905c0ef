"""What each axis of a stored array means, and reading channels by that."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.channels.files import StoredArray, shape_text
from hwmodel.channels.source import channel_shape
from hwmodel.support.text import suggestion

AXES = ("batch", "user", "rx", "tx", "reim")
"""In the order in which they are read, the most significant first."""

Names = tuple[str, ...]

_SUGGESTED = 4
# How tables commonly hold several matrices: stacked or one in each row, side by side, one in each column.
_TABLE_ORDERS = ("batch,rx,tx", "batch,tx,rx", "rx,batch,tx", "tx,rx,batch", "rx,tx,batch")
_REAL_TABLE_ORDERS = ("batch,rx,tx,reim", "batch,rx,reim,tx")


def parse_axes(axes: str | Sequence[str]) -> Names:
    """Axis names as typed, in any letter case and with commas or spaces between them."""
    text = axes if isinstance(axes, str) else ",".join(axes)
    names = tuple(re.findall(r"[^\s,;()\[\]'\"]+", text.lower()))
    for name in names:
        if name not in AXES:
            raise ValueError(f"axes: {name!r} is no axis; {suggestion(name, AXES)}")
    if "rx" not in names or "tx" not in names:
        raise ValueError(f"axes must name both rx and tx, as in batch,rx,tx, got {text!r}")
    for name in ("user", "reim"):
        if names.count(name) > 1:
            raise ValueError(f"axes may name {name} only once, got {text!r}")
    return names


@dataclass(frozen=True)
class Layout:
    """Named axes over an array.

    Attributes
    ----------
    names, sizes : tuple
        One for each named axis.
    hosts : tuple of int
        The array's axis that each lies along. Several share one where a table holds more than two axes.
    """

    names: Names
    sizes: tuple[int, ...]
    hosts: tuple[int, ...]

    def size(self, *names: str) -> int:
        """The product of all axes with these names."""
        return math.prod(size for name, size in zip(self.names, self.sizes, strict=True) if name in names)

    def read(self, array: StoredArray, first: int, stop: int) -> NDArray[np.complex128]:
        """Channels `first` to `stop`, as plain complex doubles whatever the array holds."""
        batch_axes = [axis for axis, name in enumerate(self.names) if name == "batch"]
        order = sorted(range(len(self.names)), key=lambda axis: AXES.index(self.names[axis]))
        channels = np.empty((stop - first, self.size("user", "rx"), self.size("tx")), np.complex128)
        target = channels.view(np.float64) if "reim" in self.names else channels
        for ranges in _boxes([self.sizes[axis] for axis in batch_axes], first, stop):
            box, sizes = [range(size) for size in array.shape], list(self.sizes)
            for axis, indices in zip(batch_axes, ranges, strict=True):
                sizes[axis] = len(indices)
                if (host := self.hosts[axis]) < len(box):
                    step = array.shape[host] // self.sizes[axis]
                    box[host] = range(indices.start * step, indices.stop * step)
            values = array.read(box).reshape(sizes).transpose(order)
            count = math.prod(map(len, ranges))
            with np.errstate(all="ignore"):  # what is not finite is refused later, by its index
                np.add(values, 0.0, out=target[:count].reshape(values.shape), casting="unsafe")  # no −0
            target = target[count:]
        return channels


def _boxes(sizes: Sequence[int], first: int, stop: int) -> Iterator[list[range]]:
    """Cut a stretch of a flattened index into boxes over its axes, in order."""
    if not sizes:
        yield []
        return
    inner = math.prod(sizes[1:])
    while first < stop:
        index, offset = divmod(first, inner)
        if offset == 0 and (whole := (stop - first) // inner):
            yield [range(index, index + whole), *map(range, sizes[1:])]
            first += whole * inner
        else:
            end = min(inner, offset + stop - first)
            yield from ([range(index, index + 1), *box] for box in _boxes(sizes[1:], offset, end))
            first += end - offset


def find_layout(array: StoredArray, system: System, names: Names | None) -> Layout:
    """Lay the given axes, or the default ones, over an array; or refuse it and offer those that would fit."""
    if 0 in array.shape:
        raise ValueError(f"{array.label} is empty ({shape_text(array.shape)})")
    names = names or default_axes(array, system)
    if "reim" in names and array.dtype.kind == "c":
        raise ValueError(f"{array.label} is already complex, so it has no reim axis")
    if layout := fit(array, system, names):
        return layout
    rows, columns = channel_shape(system)
    offers = " or ".join(f"--axes {','.join(order)}" for order in fitting_axes(array, system)[:_SUGGESTED])
    advice = f"Try {offers}" if offers else "No order of axes fits"
    if not offers or len(array.shape) < 3:
        advice += f"; the design has {system.users} users x {system.rx_antennas} rx_antennas"
        advice += f" by {system.tx_antennas} tx_antennas (--set system.users=… and so on)"
    raise ValueError(
        f"{array.label} is {shape_text(array.shape)}, which as {','.join(names)} "
        f"is not {rows} x {columns} channels. {advice}"
    )


def default_axes(array: StoredArray, system: System) -> Names:
    """batch,rx,tx, or rx,tx for one matrix. Text has no third axis, so it may stack matrices."""
    stacked = (
        array.is_text and array.shape[0] > channel_shape(system)[0] and array.shape[1] == system.tx_antennas
    )
    return ("batch", "rx", "tx") if len(array.shape) > 2 or stacked else ("rx", "tx")


def fit(array: StoredArray, system: System, names: Names) -> Layout | None:
    """How these axes make channels of the array, if they do."""
    rows, columns = channel_shape(system)
    for layout in _layouts(array.shape, system, names):
        users_fit = "user" not in names or layout.size("user") == system.users
        parts_fit = "reim" not in names or (layout.size("reim") == 2 and array.dtype.kind != "c")
        if users_fit and parts_fit and (layout.size("user", "rx"), layout.size("tx")) == (rows, columns):
            return layout
    return None


def _layouts(shape: tuple[int, ...], system: System, names: Names) -> Iterator[Layout]:
    """Each way to read `names` on `shape`, the most literal first."""
    for spelled in (names, tuple(name for name in names if name != "batch")):
        # MATLAB drops trailing axes of size 1 on saving, and adds one to a vector.
        sizes = (*shape, *[1] * len(spelled))[: len(spelled)]
        if math.prod(sizes) == math.prod(shape) and (spelled is names or len(shape) == len(spelled)):
            yield Layout(spelled, sizes, tuple(range(len(spelled))))
    if len(shape) in (1, 2) and len(set(names)) == len(names):
        yield from _table_layouts((*shape, 1)[:2], system, names)


def _table_layouts(shape: tuple[int, ...], system: System, names: Names) -> Iterator[Layout]:
    """The first names run down a table and the others across it, the last of each the fastest."""
    known = _known_sizes(system, "user" in names)
    for split in range(len(names), -1, -1):
        sizes: list[int] = []
        for group, length in zip((names[:split], names[split:]), shape, strict=True):
            batch, rest = divmod(length, math.prod(known.get(name, 1) for name in group))
            if rest == 0 and "batch" not in group[1:] and (batch == 1 or "batch" in group):
                sizes += [known.get(name, batch) for name in group]
            else:
                break
        else:
            yield Layout(names, tuple(sizes), tuple(int(axis >= split) for axis in range(len(names))))


def _known_sizes(system: System, by_user: bool) -> dict[str, int]:
    rx = system.rx_antennas if by_user else channel_shape(system)[0]
    return {"user": system.users, "rx": rx, "tx": system.tx_antennas, "reim": 2}


def fitting_axes(array: StoredArray, system: System) -> list[Names]:
    """The orders under which an array is channels of this system, the likelier first."""
    orders = plain_orders(array, system)
    if not orders and len(array.shape) in (1, 2):
        tables = (*(_REAL_TABLE_ORDERS if array.dtype.kind != "c" else ()), *_TABLE_ORDERS)
        orders = [names for names in map(parse_axes, tables) if fit(array, system, names)]
    return orders


def plain_orders(array: StoredArray, system: System) -> list[Names]:
    """The fitting orders that have one name for each axis."""
    shape = (*array.shape, 1, 1)[: max(len(array.shape), 2)]
    orders = []
    for reim, user in product([("reim",), ()], [(), ("user",)]):
        if (reim and array.dtype.kind == "c") or (user and system.users == 1):
            continue
        known, core = _known_sizes(system, bool(user)), (*user, "rx", "tx", *reim)
        for axes in product(
            *([axis for axis, size in enumerate(shape) if size == known[name]] for name in core)
        ):
            if len(set(axes)) == len(core):
                named = dict(zip(axes, core, strict=True))
                orders.append(tuple(named.get(axis, "batch") for axis in range(len(shape))))
    return orders
