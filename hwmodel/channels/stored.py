"""The user's own channels, from a file or an array."""

import hashlib
import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from golden import System
from hwmodel.channels.axes import Layout, Names, find_layout, fit, fitting_axes, parse_axes, plain_orders
from hwmodel.channels.draws import Rayleigh
from hwmodel.channels.files import MemoryArray, StoredArray, open_array, shape_text
from hwmodel.channels.files.array import MAX_AXES
from hwmodel.channels.frontend import MAX_CONDITION, compiled_grams
from hwmodel.channels.source import ChannelSource, channel_shape, channels_per_batch, check_natural
from hwmodel.support.text import suggestion

MAX_MAGNITUDE = 1e100
"""Up to here, and down to its inverse, squares and their inverses are ordinary doubles."""

Channels = NDArray[np.complex128]

GivenChannels = ChannelSource | str | os.PathLike[str] | NDArray[Any] | None

NORMALIZATIONS = ("set", "user", "none")
MAX_CHANNELS = 1 << 25
MAX_RECORDED_SKIPS = 100_000

_KEPT_VALUES = 1 << 21
_SHOWN_SKIPS = 10

logger = logging.getLogger(__name__)


def open_channels(
    source: str | os.PathLike[str] | ArrayLike,
    system: System,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    normalize: str = "set",
) -> "StoredChannels":
    """Check and normalise the channels in a file or an array, and skip the rank-deficient ones.

    Parameters
    ----------
    source : path or array
        A MATLAB, HDF5, NumPy or text file, or the values themselves.
    system : golden.System
        Its antennas and users give the shape of a channel.
    variable : str, optional
        `H`, `run.H`, or two parts such as `Hre,Him`. Needed only where several variables fit.
    axes : str, optional
        The array's axes in order, from batch, user, rx, tx and reim. `batch,rx,tx` or `rx,tx` if omitted.
    normalize : str
        `set` brings the mean |h|² of all channels to 1, `user` that of each user in each channel, and
        `none` leaves the values alone.
    """
    mode = str(normalize).strip().lower()
    if mode not in NORMALIZATIONS:
        raise ValueError(f"normalize: {normalize!r} is unknown; {suggestion(mode, NORMALIZATIONS)}")
    names = None if axes is None else parse_axes(axes)
    if isinstance(source, str | os.PathLike):
        array = open_array(source, variable, partial(_suitability, system, names))
    elif variable is not None:
        raise ValueError(f"variable names an array in a file, but {variable!r} came with an array")
    else:
        array = MemoryArray.of(np.asarray(source))
        array.check_size()
    layout = find_layout(array, system, names)
    if layout.size("batch") > MAX_CHANNELS:
        raise ValueError(
            f"{array.label} has {layout.size('batch'):,} channels, past the limit of {MAX_CHANNELS:,}"
        )
    channels = StoredChannels(array, layout, system, mode)
    _report(array.label, channels.describe())
    _warn_of_doubts(array, layout, system, axes_given=names is not None)
    return channels


class StoredChannels:
    """What `open_channels` returns. Up to 32 MiB of channels are held; more stay in their file.

    Attributes
    ----------
    count : int
        How many channels are usable. They are numbered without the skipped ones.
    """

    def __init__(self, array: StoredArray, layout: Layout, system: System, normalize: str) -> None:
        self._system, self._normalize, self._layout = system, normalize, layout
        self._origin = {
            "source": "given",
            "file": array.path.name if array.path else None,
            "variable": array.name or None,
            "axes": ",".join(layout.names),
        }
        total = layout.size("batch")
        self._stored: StoredArray | Channels = array
        if total * math.prod(channel_shape(system)) <= _KEPT_VALUES:
            self._stored = layout.read(array, 0, total)
        self._survey = survey((channels for _, channels in self._batches(0, total)), system, array.label)
        self.count = total - len(self._survey.skipped)
        self._scale = 1 / math.sqrt(self._survey.mean_power) if normalize == "set" else None
        # How many usable channels come before each skipped one.
        self._gaps = self._survey.skipped - np.arange(len(self._survey.skipped))

    def take(self, first: int, count: int) -> Channels:
        """Channels `first` to `first + count`, going round: (count, users·rx_antennas, tx_antennas)."""
        check_natural(first=first, count=count)
        numbers = (int(first) % self.count + np.arange(count)) % self.count
        indices = numbers + np.searchsorted(self._gaps, numbers, side="right")
        channels = self._stored[indices] if isinstance(self._stored, np.ndarray) else self._gather(indices)
        parts = channels.view(np.float64)
        if self._scale is not None:
            parts *= self._scale
        elif self._normalize == "user":
            users, rx, tx = self._system.users, self._system.rx_antennas, self._system.tx_antennas
            power = row_powers(channels).reshape(count, users, rx).sum(axis=2) / (rx * tx)
            parts /= np.repeat(np.sqrt(power), rx, axis=1)[..., None]
        return channels

    def describe(self) -> dict[str, Any]:
        """What an output records. `sha256` is of the usable values, whatever file holds them."""
        return self._origin | {
            "count": self.count,
            "normalize": self._normalize,
            "mean_power": self._survey.mean_power,
            "scale": self._scale,
            "skipped_count": len(self._survey.skipped),
            "skipped": self._survey.skipped[:MAX_RECORDED_SKIPS].tolist(),
            "sha256": self._survey.sha256,
        }

    def _gather(self, indices: NDArray[np.int64]) -> Channels:
        """Read each stretch of rising indices in turn."""
        channels = np.empty((len(indices), *channel_shape(self._system)), np.complex128)
        done = 0
        for rising in filter(len, np.split(indices, np.flatnonzero(np.diff(indices) <= 0) + 1)):
            for start, batch in self._batches(int(rising[0]), int(rising[-1]) + 1):
                wanted = rising[slice(*np.searchsorted(rising, [start, start + len(batch)]))]
                channels[done : done + len(wanted)] = batch[wanted - start]
                done += len(wanted)
        return channels

    def _batches(self, first: int, stop: int) -> Iterator[tuple[int, Channels]]:
        """The stored values, skipped channels included, each batch with the index of its first."""
        size = channels_per_batch(self._system)
        for start in range(first, stop, size):
            end = min(start + size, stop)
            if isinstance(self._stored, np.ndarray):
                yield start, self._stored[start:end]
            else:
                yield start, self._layout.read(self._stored, start, end)


def _suitability(system: System, names: Names | None, array: StoredArray) -> int:
    """An array with an axis for each name beats a table that happens to divide into channels."""
    if 0 in array.shape or len(array.shape) > MAX_AXES:
        return 0
    if names is None:
        return 2 if plain_orders(array, system) else int(bool(fitting_axes(array, system)))
    if layout := fit(array, system, names):
        return 3 if len(set(layout.hosts)) == len(layout.hosts) else 2
    return int(bool(plain_orders(array, system)))


def _report(label: str, record: dict[str, Any]) -> None:
    power, count = record["mean_power"], record["count"]
    treatment = {
        "set": f"normalised to 1 by dividing all by {math.sqrt(power):.4g}",
        "user": "normalised to 1 for each user in each channel",
        "none": "left as it is",
    }[record["normalize"]]
    channels = f"{count:,} channel{'s' * (count != 1)}"
    logger.info(
        "%s gives %s as %s; mean |h|^2 is %.3g, %s", label, channels, record["axes"], power, treatment
    )
    if record["normalize"] == "none" and not 0.01 <= power <= 100:
        logger.warning(
            "%s is not normalised, so every SNR is in effect %+.0f dB", label, 10 * math.log10(power)
        )
    if skipped := record["skipped_count"]:
        indices = ", ".join(map(str, record["skipped"][:_SHOWN_SKIPS])) + ", …" * (skipped > _SHOWN_SKIPS)
        logger.warning(
            "%s: skipped %d zero or rank-deficient channel%s of %d (counting from 0): %s",
            *(label, skipped, "s" * (skipped != 1), skipped + count, indices),
        )


def _warn_of_doubts(array: StoredArray, layout: Layout, system: System, axes_given: bool) -> None:
    """Say where a file that fits may still mean something else."""
    if array.dtype.kind != "c" and "reim" not in layout.names:
        logger.warning(
            "%s is real; if it has imaginary parts, name reim in --axes or two variables in --variable",
            array.label,
        )
    if not axes_given and len(array.shape) == 3 and fit(array, system, ("rx", "tx", "batch")):
        logger.warning(
            "%s is %s and was read as batch,rx,tx; for MATLAB's H(rx,tx,k), give --axes rx,tx,batch",
            *(array.label, shape_text(array.shape)),
        )


def as_source(given: GivenChannels, system: System, seed: int) -> ChannelSource:
    """A file or an array is opened with the default options, and None stands for Rayleigh channels."""
    if given is None:
        return Rayleigh(system, seed)
    return given if isinstance(given, ChannelSource) else open_channels(given, system)


@dataclass(frozen=True)
class Survey:
    """The indices of the unusable channels, and the mean |h|² and the hash of all the others."""

    skipped: NDArray[np.int64]
    mean_power: float
    sha256: str


def survey(batches: Iterable[Channels], system: System, label: str) -> Survey:
    """The result depends on the channels' values and order alone, not on how they come in batches."""
    digest, skipped = hashlib.sha256(), []
    first, values, energy = 0, 0, 0.0
    for channels in batches:
        _check_values(channels, first, label)
        powers = row_powers(channels)
        usable = _full_rank(channels, powers, system)
        skipped.append(first + np.flatnonzero(~usable))
        first += len(channels)
        kept = channels if usable.all() else channels[usable]
        digest.update(kept.astype("<c16", copy=False).data)
        values += kept.size
        energy = float(np.cumsum(np.append(energy, powers[usable].sum(axis=1)))[-1])  # strictly in turn
    if not values:
        raise ValueError(
            f"{label} has no usable channel: {'its only one is' if first == 1 else f'all {first:,} are'} "
            f"zero or rank-deficient, and the design needs rank {system.users * system.rx_antennas}"
        )
    return Survey(np.concatenate(skipped), energy / values, digest.hexdigest())


def row_powers(channels: Channels) -> NDArray[np.float64]:
    """Σ|h|² along each row, (count, rows)."""
    return np.asarray(np.square(channels.view(np.float64)).sum(axis=2))


def _check_values(channels: Channels, first: int, label: str) -> None:
    if not (ordinary := np.abs(channels.view(np.float64)) <= MAX_MAGNITUDE).all():
        channel, rx, part = np.argwhere(~ordinary)[0]
        value = channels.view(np.float64)[channel, rx, part]
        raise ValueError(
            f"{label} has {'NaN' if math.isnan(value) else value} in channel {first + channel} at rx {rx}, "
            f"tx {part // 2} (counting from 0); values must be finite and at most {MAX_MAGNITUDE:g}"
        )


def _full_rank(channels: Channels, powers: NDArray[np.float64], system: System) -> NDArray[np.bool_]:
    """NumPy's `matrix_rank` decides, but only the doubtful channels need its SVD."""
    weakest, strongest = powers.min(axis=1), powers.max(axis=1)
    usable: NDArray[np.bool_] = weakest > MAX_MAGNITUDE**-2
    # Together these keep the condition number below √(1e6·1e12·rows); the rank falls only past 4e12.
    clear = (compiled_grams(system, channels)[1] <= MAX_CONDITION) & (strongest <= 1e12 * weakest)
    doubtful = usable & ~clear
    if doubtful.any():
        usable[doubtful] = np.linalg.matrix_rank(channels[doubtful]) == channels.shape[1]
    return usable
