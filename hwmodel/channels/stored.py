"""The user's own channels, from a file or an array."""

import hashlib
import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import System
from hwmodel.channels import advice
from hwmodel.channels.axes import NamedAxes, Names, Numbers, default_axes, find_layout, parse_axes
from hwmodel.channels.draws import Rayleigh
from hwmodel.channels.selection import COLUMN, SelectedColumns, Selection, parse_selection, selection_text
from hwmodel.channels.source import ChannelSource, channel_shape, channels_per_batch, check_natural
from hwmodel.frontend.matrices import MAX_CONDITION, compiled_grams
from hwmodel.readers.arrays import MemoryArray, StackedArray, StoredArray, join, open_array, shape_text
from hwmodel.readers.arrays.array import MAX_AXES
from hwmodel.support.errors import InputError
from hwmodel.support.text import counted, suggestion

Channels = NDArray[np.complex128]
File = str | os.PathLike[str]
GivenChannels = ChannelSource | File | Sequence[File] | NDArray[Any] | None

NORMALIZATIONS = ("set", "user", "none")
MAX_CHANNELS = 1 << 25
MAX_RECORDED_SKIPS = 100_000
MAX_MAGNITUDE = 1e100
"""A value between 1/MAX_MAGNITUDE and MAX_MAGNITUDE can be squared without overflow or underflow."""

_KEPT_VALUES = 1 << 21
_SHOWN_SKIPS = 10
_CHANNEL_NAME = re.compile(r"h([_\d].*|all|s|mat|dl|ul|est)?|(.*_)?(chan|csi).*", re.IGNORECASE)

logger = logging.getLogger(__name__)


def open_channels(
    source: File | Sequence[File] | ArrayLike,
    system: System,
    variable: str | Sequence[str] | None = None,
    axes: str | Sequence[str] | None = None,
    normalize: str = "set",
    select: str | Sequence[str] | None = None,
) -> "StoredChannels":
    """Check and normalise the channels in a file or an array, and skip the rank-deficient ones.

    Parameters
    ----------
    source : path, list of paths, or array
        A MATLAB, Octave, HDF5, NumPy or text file, or the values themselves. Several files are stacked along
        a new first axis.
    system : golden.System
        Its antennas and users give the shape of a channel.
    variable : str or list of str, optional
        `H`, `run.H`, `H{2}`, or two parts such as `Hre,Him`. Needed only where several variables fit. A list
        is stacked along a new first axis.
    axes : str, optional
        The array's axes in order, from batch, user, rx, tx and reim. `batch,rx,tx` or `rx,tx` if omitted.
    normalize : str
        `set` brings the mean |h|² of all channels to 1, `user` that of each user in each channel, and
        `none` leaves the values alone.
    select : str or list of str, optional
        The indices to take, such as `["tx=0:7", "user=0,2"]`. They count from 0, and include the last.
    """
    system = system.separate
    mode = str(normalize).strip().lower()
    if mode not in NORMALIZATIONS:
        raise InputError(f"normalize: {normalize!r} is unknown; {suggestion(mode, NORMALIZATIONS)}")
    request = _Request(system, None if axes is None else parse_axes(axes), parse_selection(select))
    array = request.columns_of(
        request.open(source, [variable] if isinstance(variable, str) else variable or [])
    )
    array.check_size()
    if 0 in array.shape:
        raise InputError(f"{array.label} is empty ({shape_text(array.shape)})")
    if not (layout := find_layout(array, system, request.names, request.selection)):
        raise InputError(advice.why_it_does_not_fit(array, system, request.names, request.selection))
    if layout.count > MAX_CHANNELS:
        raise InputError(f"{array.label} has {layout.count:,} channels, past the limit of {MAX_CHANNELS:,}")
    channels = StoredChannels(array, layout, system, mode)
    _report(array.label, layout, channels.describe())
    for warning in (
        *advice.warnings(array, layout, system, axes_given=axes is not None),
        *advice.value_warnings(array, channels.sample()),
    ):
        logger.warning("%s %s", array.label, warning)
    return channels


def as_source(given: GivenChannels, system: System, seed: int) -> ChannelSource:
    """A file or an array is opened with the default options, and None stands for Rayleigh channels."""
    if given is None:
        return Rayleigh(system, seed)
    return given if isinstance(given, ChannelSource) else open_channels(given, system)


@dataclass(frozen=True)
class _Request:
    """The options that decide which array is meant."""

    system: System
    names: Names | None
    selection: Selection

    def open(self, source: File | Sequence[File] | ArrayLike, variables: Sequence[str]) -> StoredArray:
        items = source if isinstance(source, list | tuple) else [source]
        if files := [item for item in items if isinstance(item, str | os.PathLike)]:
            if len(files) < len(items):
                raise InputError("expected a list of files or an array of numbers, got a list with both")
            return self._open_files(files, variables)
        if variables:
            raise InputError(
                f"variable names an array in a file, so {variables[0]!r} cannot be used with an array"
            )
        return MemoryArray.of(np.asarray(source))

    def columns_of(self, array: StoredArray) -> StoredArray:
        return SelectedColumns.of(array, self.selection[COLUMN]) if COLUMN in self.selection else array

    def _open_files(self, files: Sequence[File], variables: Sequence[str]) -> StoredArray:
        count = max(len(files), len(variables))
        if len(files) not in (1, count) or len(variables) not in (0, 1, count):
            raise InputError(
                f"got {len(files)} files and {len(variables)} variables; name one, or one for each file"
            )
        members: dict[tuple[Path, str], StoredArray] = {}
        for index in range(count):
            path, variable = (
                Path(files[index % len(files)]),
                variables[index % len(variables)] if variables else None,
            )
            if not path.exists() and all(Path(part).is_file() for part in str(path).split(",")):
                raise InputError(f"{path}: no such file. To stack several files, repeat --channels")
            score = partial(self._score, copies=count)
            array = open_array(
                path,
                variable,
                score,
                "--variable",
                _CHANNEL_NAME,
                self._selects_within if count == 1 else None,
            )
            if members.setdefault((path.expanduser().resolve(), array.name), array) is not array:
                raise InputError(f"{array.label} is given twice")
        stack = join(list(members.values()))
        if count == 2 and self.names is None and stack.dtype.kind != "c":
            axes = ",".join(default_axes(stack, self.system, self.selection)[1:])
            raise InputError(
                f"{stack.label} is two real arrays. If they are the real and the imaginary part, "
                f"give --axes reim,{axes}; if not, name the first axis batch or user"
            )
        return stack

    def _selects_within(self, cells: StackedArray) -> bool:
        """Whether `select` gives the indices along every axis in which the cells differ in size."""
        layout = find_layout(cells, self.system, self.names, self.selection)
        return layout is not None and all(
            axis.name in self.selection and layout.names.count(axis.name) == 1
            for axis in layout.axes
            if axis.along in cells.uneven_axes
        )

    def _score(self, array: StoredArray, copies: int) -> int:
        """How well a variable fits, from 0 (not at all) to 4 (each of its axes has one name)."""
        array = StackedArray.of(array.name, [array] * copies) if copies > 1 else array
        try:
            array = self.columns_of(array)
        except InputError:
            return 0
        if 0 in array.shape or len(array.shape) > MAX_AXES:
            return 0
        layout = find_layout(array, self.system, self.names, self.selection)
        if layout and (self.names or self.selection):
            if layout.groups_users:
                return 2
            return 4 if not layout.has_shared_axes else 3 if len(array.shape) <= 2 else 2
        has_plain_order = bool(advice.plain_orders(array, self.system))
        if self.names:
            return int(has_plain_order)
        if has_plain_order or len(array.shape) > 2:
            return 2 * has_plain_order
        return int(any(not layout.groups_users for layout in advice.fitting_axes(array, self.system, {})))


class StoredChannels:
    """What `open_channels` returns. Up to 32 MiB of channels are held; more stay in their file.

    Attributes
    ----------
    count : int
        How many channels are usable. They are numbered without the skipped ones.
    """

    def __init__(self, array: StoredArray, layout: NamedAxes, system: System, normalize: str) -> None:
        self._system, self._normalize, self._layout = system, normalize, layout
        self._origin = {
            "source": "given",
            "file": array.file_name,
            "variable": array.name or None,
            "axes": ",".join(layout.names),
        }
        if layout.selection:
            self._origin["select"] = selection_text(layout.selection)
        total = layout.count
        self._stored: StoredArray | Channels = array
        if total * math.prod(channel_shape(system)) <= _KEPT_VALUES:
            self._stored = layout.read(array, np.arange(total))
        self._scan = _scan(self._batches(total), system, array.label)
        self.count = total - len(self._scan.skipped)
        self._scale = 1 / math.sqrt(self._scan.mean_power) if normalize == "set" else None
        # How many usable channels come before each skipped one.
        self._gaps = self._scan.skipped - np.arange(len(self._scan.skipped))

    def take(self, first: int, count: int) -> Channels:
        """`count` channels from number `first`, (count, users·rx_antennas, tx_antennas). They repeat."""
        check_natural(first=first, count=count)
        return self.pick(int(first) % self.count + np.arange(count))

    def pick(self, numbers: ArrayLike) -> Channels:
        """The channels with these numbers, in any order. Numbers are taken modulo `count`."""
        usable = np.asarray(numbers, np.int64) % self.count
        count, channels = len(usable), self._read(usable + np.searchsorted(self._gaps, usable, side="right"))
        parts = channels.view(np.float64)
        if self._scale is not None:
            parts *= self._scale
        elif self._normalize == "user":
            users, rx, tx = self._system.users, self._system.rx_antennas, self._system.tx_antennas
            power = _row_powers(channels).reshape(count, users, rx).sum(axis=2) / (rx * tx)
            parts /= np.repeat(np.sqrt(power), rx, axis=1)[..., None]
        return channels

    def sample(self) -> Channels:
        """The first few channels."""
        return self.take(0, min(self.count, channels_per_batch(self._system)))

    def describe(self) -> dict[str, Any]:
        """What an output records. `sha256` depends only on the usable values, not on the file's format."""
        return self._origin | {
            "count": self.count,
            "normalize": self._normalize,
            "mean_power": self._scan.mean_power,
            "scale": self._scale,
            "skipped_count": len(self._scan.skipped),
            "skipped": self._scan.skipped[:MAX_RECORDED_SKIPS].tolist(),
            "sha256": self._scan.sha256,
        }

    def _read(self, indices: Numbers) -> Channels:
        """The stored values. Unlike the numbers of `pick`, the indices also count skipped channels."""
        if isinstance(self._stored, np.ndarray):
            return self._stored[indices]
        size = channels_per_batch(self._system)
        if len(indices) <= size and (np.diff(indices) >= 0).all():
            return self._layout.read(self._stored, indices)
        channels = np.empty((len(indices), *channel_shape(self._system)), np.complex128)
        order = np.argsort(indices, kind="stable")
        for start in range(0, len(order), size):
            places = order[start : start + size]
            channels[places] = self._layout.read(self._stored, indices[places])
        return channels

    def _batches(self, total: int) -> Iterator[Channels]:
        size = channels_per_batch(self._system)
        return (self._read(np.arange(start, min(start + size, total))) for start in range(0, total, size))


def _report(label: str, layout: NamedAxes, record: dict[str, Any]) -> None:
    if layout.groups_users:
        users, groups = layout.size("user"), counted(layout.groups, "group")
        logger.info(
            "%s has %s users, which are grouped in order, %d to a channel: %s, with %d left over",
            *(label, f"{users:,}", layout.users, groups, users % layout.users),
        )
    power, count = record["mean_power"], record["count"]
    treatment = {
        "set": f"normalised to 1 by dividing all by {math.sqrt(power):.4g}",
        "user": "normalised to 1 for each user in each channel",
        "none": "left as it is",
    }[record["normalize"]]
    channels = counted(count, "channel")
    axes = record["axes"] + (f" with {record['select']}" if "select" in record else "")
    logger.info("%s gives %s as %s; mean |h|^2 is %.3g, %s", label, channels, axes, power, treatment)
    if record["normalize"] == "none" and not 0.01 <= power <= 100:
        logger.warning(
            "%s is not normalised, so every SNR is in effect %+.0f dB", label, 10 * math.log10(power)
        )
    if skipped := record["skipped_count"]:
        indices = ", ".join(map(str, record["skipped"][:_SHOWN_SKIPS]))
        more = ", …" if skipped > _SHOWN_SKIPS else ""
        unusable = counted(skipped, "zero or rank-deficient channel")
        logger.warning(
            "%s: skipped %s of %d (counting from 0): %s%s", label, unusable, skipped + count, indices, more
        )


@dataclass(frozen=True)
class _Scan:
    """The indices of the unusable channels, and the mean |h|² and the hash of all the others."""

    skipped: NDArray[np.int64]
    mean_power: float
    sha256: str


def _scan(batches: Iterable[Channels], system: System, label: str) -> _Scan:
    """One pass over the channels. The result depends on their values and order, not on the batches."""
    digest, skipped = hashlib.sha256(), []
    first, values, energy = 0, 0, 0.0
    for channels in batches:
        _check_values(channels, first, label)
        powers = _row_powers(channels)
        usable = _full_rank(channels, powers, system)
        skipped.append(first + np.flatnonzero(~usable))
        first += len(channels)
        kept = channels if usable.all() else channels[usable]
        digest.update(kept.astype("<c16", copy=False).data)
        values += kept.size
        energy = float(np.cumsum(np.append(energy, powers[usable].sum(axis=1)))[-1])  # summed in order
    if not values:
        raise InputError(
            f"{label} has no usable channel: {'its only one is' if first == 1 else f'all {first:,} are'} "
            f"zero or rank-deficient, and the design needs rank {system.users * system.rx_antennas}"
        )
    return _Scan(np.concatenate(skipped), energy / values, digest.hexdigest())


def _row_powers(channels: Channels) -> NDArray[np.float64]:
    """Σ|h|² along each row, (count, rows)."""
    return np.asarray(np.square(channels.view(np.float64)).sum(axis=2))


def _check_values(channels: Channels, first: int, label: str) -> None:
    if not (ordinary := np.abs(channels.view(np.float64)) <= MAX_MAGNITUDE).all():
        channel, rx, part = np.argwhere(~ordinary)[0]
        value = channels.view(np.float64)[channel, rx, part]
        raise InputError(
            f"{label} has {'NaN' if math.isnan(value) else value} in channel {first + channel} at rx {rx}, "
            f"tx {part // 2} (counting from 0); values must be finite and at most {MAX_MAGNITUDE:g}"
        )


def _full_rank(channels: Channels, powers: NDArray[np.float64], system: System) -> NDArray[np.bool_]:
    """NumPy's `matrix_rank` decides, but only channels with a large condition number need its SVD."""
    weakest, strongest = powers.min(axis=1), powers.max(axis=1)
    usable: NDArray[np.bool_] = weakest > MAX_MAGNITUDE**-2
    # These two tests bound the condition number by √(1e6·1e12·rows). NumPy finds full rank up to 4e12.
    well_conditioned = (compiled_grams(system, channels)[1] <= MAX_CONDITION) & (strongest <= 1e12 * weakest)
    doubtful = usable & ~well_conditioned
    if doubtful.any():
        usable[doubtful] = np.linalg.matrix_rank(channels[doubtful]) == channels.shape[1]
    return usable
