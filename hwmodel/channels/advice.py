"""What to tell the user about an array: the options to try if it does not fit, and signs of a misread."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product, takewhile

import numpy as np
from numpy.typing import NDArray

from golden import System
from hwmodel.channels.axes import NamedAxes, Names, default_axes, fit, known_sizes, layouts, parse_axes
from hwmodel.channels.selection import COLUMN, Indices, SelectedColumns, Selection, selection_text
from hwmodel.channels.source import channel_shape
from hwmodel.readers.arrays import MemoryArray, StoredArray, shape_text
from hwmodel.readers.arrays.containers import JoinedArray, PairedArray

_MAX_OFFERS = 8
# How tables commonly hold several matrices: stacked or one in each row, side by side, or one in each column.
_TABLE_ORDERS = "rx,tx tx,rx batch,rx,tx batch,tx,rx rx,batch,tx tx,rx,batch rx,tx,batch"
_REAL_TABLE_ORDERS = """
    batch,rx,tx,reim batch,rx,reim,tx batch,reim,rx,tx batch,tx,rx,reim batch,tx,reim,rx batch,reim,tx,rx
    reim,batch,rx,tx rx,batch,tx,reim rx,tx,reim,batch tx,rx,reim,batch reim,rx,tx,batch reim,tx,rx,batch
"""

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_PART_WORDS = (
    ("h?re(al(part|teil)?)?", "h?im(ag[a-z]*)?"),
    ("h?i|in(phase)?", "h?q|quad(rature)?"),
    ("h?r", "h?i"),
)
_POLAR_WORDS = (
    "h?(mag(nitude)?|abs|amp(l|litude)?|mod(ulus)?|gain|db)",
    "h?(ph(ase|a|i)?|ang(le)?|arg|deg|rad)",
)
_INDEX_NAME = re.compile(
    r"(t|time(stamp)?|sample|index|idx|id|no|row|rx|tx|user|ue|subcarrier|sc|freq(uency)?|snapshot|packet|frame"
    r"|batch|channel|reali[sz]ation|trial|snr|rssi)([\W_]\D*)?|unnamed: 0",
    re.IGNORECASE,
)
# By the name of an index column: the axes of one channel along which its value must stay the same.
_CONSTANT_ALONG = {
    "rx": (1,),
    "tx": (0,),
    "user|ue|packet|frame": (1,),  # each user may have been measured in a packet of its own
    "subcarrier|sc|freq(uency)?|snapshot|batch|reali[sz]ation|trial": (0, 1),
}
_INDEX_SUFFIX = r"[\W_]*(ant(enna)?)?[\W_]*(index|idx|id|no)?"
_SORT_ROWS = "Rows are read by position: sort them so that tx changes fastest, then rx, then the rest"


def why_it_does_not_fit(array: StoredArray, system: System, names: Names | None, selection: Selection) -> str:
    """Why the array is not channels under these options, and which options would fit."""
    axes_given, names = bool(names), names or default_axes(array, system, selection)
    if "reim" in names and array.dtype.kind == "c":
        return f"{array.label} is already complex, so it has no reim axis"
    (rows, columns), start = channel_shape(system), f"{array.label} is {shape_text(array.shape)}"
    axes, literal = ",".join(names), next(layouts(array, system, names, selection), None)
    if absent := [name for name in selection if name not in (*names, "batch", COLUMN)]:
        return f"{start}, and --select names {absent[0]}, which is not among its axes {axes}; give --axes"
    if literal and (past := literal.selected_past_the_end()):
        has = f"{past[0]} 0 to {literal.stored_size(past[0]) - 1}"
        return f"{start}, which as {axes} has {has}, but select asks for {selection[past[0]]}"
    selected = f" with {selection_text(selection)}" if selection else ""
    start += f", which as {axes}{selected} is not {rows} x {columns} channels."
    if any(_shares_with_batch(layout, selection) for layout in layouts(array, system, names, {})):
        return (
            f"{start} Its rows or columns hold two axes of unknown size. Save it with one axis for each "
            "name, or if it is one matrix, leave batch out of --axes"
        )
    if hint := _polar_header(array) or _index_columns_hint(array, system, selection):
        return f"{start} {hint[0].upper()}{hint[1:]}"
    orders = fitting_axes(array, system, selection)
    advice = _offers(orders) if orders else "No order of axes fits"
    if all(order.groups_users for order in orders) or len(array.shape) < 3:
        advice += f"; the design has {system.users} users x {system.rx_antennas} rx_antennas"
        advice += f" by {system.tx_antennas} tx_antennas (--set system.users=… and so on)"
    if parts := [] if axes_given else _parts_along_longest_axis(array, system, selection):
        advice += f". If its longest axis counts the channels, take a part with {' or with '.join(parts)}"
        advice += ", in the order in which it was saved" if parts[1:] else ""
    is_plausible = not parts or array.shape[0] > min(array.shape)
    if literal and is_plausible and (options := _select_options(literal, system)):
        advice += f". To take a part of it as {axes}, add {options}"
    if not orders and _has_antenna_column(array):
        advice += f". {_SORT_ROWS}"
    return f"{start} {advice}"


def _shares_with_batch(layout: NamedAxes, selection: Selection) -> bool:
    """Whether a selected axis lies along the same axis of the array as batch, so that its size is unknown."""
    along = {axis.along for axis in layout.axes if axis.name == "batch" and axis.size > 1}
    return any(
        axis.along in along for axis in layout.axes if axis.name in selection.keys() - {"batch", "reim"}
    )


def _offers(orders: Sequence[NamedAxes], before: str = "") -> str:
    offers = " or ".join(
        f"--axes {','.join(order.names)}"
        + (f" (if it holds {order.size('user'):,} users)" if order.groups_users else "")
        for order in orders[:_MAX_OFFERS]
    )
    more = f" (or {len(orders) - _MAX_OFFERS} other orders)" if len(orders) > _MAX_OFFERS else ""
    caution = "Several orders fit the shape; choose the one in which the file was saved. "
    return f"{caution if len(orders) > 1 else ''}Try {before}{offers}{more}"


def _parts_along_longest_axis(array: StoredArray, system: System, selection: Selection) -> list[str]:
    """The options that cut an array down to the system, if a later axis is the longest and so like batch."""
    shape = array.shape
    if len(shape) != 3 or array.index_axes or shape.count(max(shape)) > 1 or shape[0] == max(shape):
        return []
    place, parts = shape.index(max(shape)), []
    for antennas in ("rx", "tx"), ("tx", "rx"):
        names = (*antennas[:place], "batch", *antennas[place:])
        if options := _select_options(next(layouts(array, system, names, selection)), system):
            parts.append(f"--axes {','.join(names)} {options}")
    return parts


def _select_options(layout: NamedAxes, system: System) -> str:
    """The options that cut an array down to the system, if it is larger."""
    wanted = known_sizes(system, "user" in layout.names)
    if not layout.groups or any(layout.size(name) < wanted[name] for name in ("rx", "tx")):
        return ""
    larger = [
        name for name in ("rx", "tx") if layout.size(name) > wanted[name] and name not in layout.selection
    ]
    return " ".join(f"--select {name}={Indices((range(wanted[name]),))}" for name in larger)


def fitting_axes(array: StoredArray, system: System, selection: Selection) -> list[NamedAxes]:
    """The orders that fit the system and agree with the array's header, the likeliest first."""
    exact = plain_orders(array, system)
    grouped = plain_orders(array, system, more_users=True)
    usual = ("user", "rx", "tx"), ("user", "tx")
    users_first = [order for order in grouped if tuple(filter(usual[0].__contains__, order)) in usual]
    unlikely = [] if any("user" in order for order in exact) else grouped
    tables = [parse_axes(order) for order in f"{_REAL_TABLE_ORDERS} {_TABLE_ORDERS}".split()]
    if array.index_axes:
        tables = [(first, *order) for first in ("reim", "user", "batch") for order in tables]
    found: dict[Names, NamedAxes] = {}
    for order in (*users_first, *exact, *tables, *unlikely):
        layout = fit(array, system, order, selection) if max(map(order.count, ("user", "reim"))) < 2 else None
        if layout and not _contradicts_header(array, layout) and not _contradicting_column(array, layout):
            found.setdefault(tuple(axis.name for axis in layout.axes if axis.size > 1), layout)
    return list(found.values())


def plain_orders(array: StoredArray, system: System, more_users: bool = False) -> list[Names]:
    """The orders that fit with one name for each axis, or with `more_users`, by grouping the users."""
    shape = (*array.shape, 1, 1)[: max(len(array.shape), 2)]
    orders = []
    rows: list[Names] = [("user", "rx")] if more_users else [("rx",), ("user", "rx")]
    if more_users and system.rx_antennas == 1 and 1 not in shape:
        rows = [("user",)]
    for reim, row in product([("reim",), ()], rows):
        if (reim and array.dtype.kind == "c") or ("user" in row and system.users == 1):
            continue
        known, core = known_sizes(system, "user" in row), (*row, "tx", *reim)
        places = [[axis for axis, size in enumerate(shape) if size == known[name]] for name in core]
        if more_users:
            places[0] = [axis for axis, size in enumerate(shape) if size > system.users]
        for axes in product(*places):
            if len(set(axes)) == len(core):
                named = dict(zip(axes, core, strict=True))
                orders.append(tuple(named.get(axis, "batch") for axis in range(len(shape))))
    return orders


def warnings(array: StoredArray, layout: NamedAxes, system: System, axes_given: bool) -> Iterator[str]:
    """Warnings for an array that fits, but whose shape or names suggest that it means something else."""
    axes, shape = ",".join(layout.names), shape_text(array.shape)
    if array.dtype.kind != "c" and "reim" not in layout.names:
        yield "is real; if it has imaginary parts, name reim in --axes or two variables in --variable"
    if layout.is_reversed:
        yield f"is {shape} in Octave, which fits {axes} only when reversed, so it was read in reverse"
    elif not axes_given and len(array.shape) == 3 and not array.index_axes:
        if layout.names[-1] == "batch":
            yield f"is {shape} and was read as {axes}; if it is H(tx,rx,k), give --axes tx,rx,batch"
        elif fit(array, system, ("rx", "tx", "batch"), layout.selection):
            yield f"is {shape} and was read as {axes}; for MATLAB's H(rx,tx,k), give --axes rx,tx,batch"
    if (
        array.index_axes
        and layout.names[0] in ("rx", "tx")
        and layout.names[-1] == "batch"
        and len(array.shape) == 3
    ):
        first = layout.names[0]
        yield f"may be misread: its first axis counts cells or files, but --axes {axes} reads it as {first}"
    if hint := _polar_header(array) or _header_hint(array, layout, system):
        yield f"may be misread: {hint}"
    if _has_reordered_header(array):
        yield "may be misread: its tables have their columns in different orders; give them the same order"
    if _starts_with_imaginary_part(array, layout):
        yield "may be misread: by their names the imaginary part comes first; give the real part first"


def value_warnings(array: StoredArray, channels: NDArray[np.complex128]) -> Iterator[str]:
    """The real and imaginary parts of a radio channel have both signs. Warn of those that do not."""
    one_signed = {}
    for name, part in (("real", channels.real), ("imaginary", channels.imag)):
        negative, positive = np.count_nonzero(part < 0), np.count_nonzero(part > 0)
        total = negative + positive
        enough = (total >= 16 and 2 * total > part.size) or (total and array.dtype.kind == "u")
        if enough and 100 * (rare := min(negative, positive)) <= total:
            one_signed[name] = "almost no" if rare else "no", "negative" if rare == negative else "positive"
    if not one_signed:
        return
    amount = min(amount for amount, _ in one_signed.values())
    signs = " or ".join(sorted({sign for _, sign in one_signed.values()}))
    if array.dtype.kind == "u":
        cause = f"If the {array.dtype} words are two's complement, save them as {str(array.dtype)[1:]}; "
        cause += "if they have an offset, subtract it"
    elif len(one_signed) == 2:
        cause = "If the parts are stored with an offset, or as unsigned words, convert them first"
    else:
        cause = "If the values are magnitudes and phases, or have an offset, convert them first"
    yield f"may be misread: {amount} {' or '.join(one_signed)} part is {signs}. {cause}"


def _has_word(names: Sequence[str], pattern: str) -> NDArray[np.bool_]:
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return np.array([any(map(matches, _WORD.findall(name))) for name in names], bool)


def _imaginary_names(names: Sequence[str]) -> NDArray[np.bool_] | None:
    """Which of these name an imaginary part, if each names one part and both kinds are there."""
    for words in _PART_WORDS:
        real, imaginary = (_has_word(names, word) for word in words)
        if real.any() and imaginary.any() and (real != imaginary).all():
            return imaginary
    return None


def _starts_with_imaginary_part(array: StoredArray, layout: NamedAxes) -> bool:
    if isinstance(array, PairedArray):
        parts = [array.real, array.imaginary]
    elif isinstance(array, JoinedArray) and layout.names[0] == "reim" and "reim" not in layout.selection:
        parts = list(array.members)
    else:
        return False
    for names in ([part.name for part in parts], [part.file_name or "" for part in parts]):
        if (imaginary := _imaginary_names(names)) is not None:
            return bool(imaginary[0])
    return False


def _has_reordered_header(array: StoredArray) -> bool:
    """Whether stacked tables name the same columns in different orders."""
    stack = array.table if isinstance(array, SelectedColumns) else array
    headers = {member.header for member in stack.members} if isinstance(stack, JoinedArray) else set()
    return len({tuple(sorted(header)) for header in headers}) < len(headers)


def _polar_header(array: StoredArray) -> str | None:
    magnitudes, phases = (_has_word(array.header, words) for words in _POLAR_WORDS)
    if not (phases.any() and (magnitudes & ~phases).any()):
        return None
    example = f"{array.header[(magnitudes & ~phases).argmax()]}, {array.header[phases.argmax()]}"
    return (
        f"its header names magnitudes and phases ({example}), but only real and imaginary parts are read. "
        "Convert them first, as magnitude * exp(1j * phase)"
    )


def _by_column(
    array: StoredArray, layout: NamedAxes, values: Sequence[float] | NDArray[np.bool_]
) -> NDArray[np.complex128]:
    """Where each column lands in a channel: read a table whose every row is `values`."""
    table = MemoryArray.of(np.broadcast_to(np.array(values, float), array.shape))
    return layout.read(table, np.zeros(1, int))[0, ...]


def _is_out_of_order(array: StoredArray, layout: NamedAxes) -> bool:
    """Whether the numbers in names such as h00, h01, … ever decrease along a row or column of H."""
    keys = [tuple(map(int, re.findall(r"\d{1,9}", name))) for name in array.header]
    if not (keys and all(keys)) or layout.selection.keys() & {"user", "rx", "tx"}:
        return False
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    channel = _by_column(array, layout, [ranks[key] for key in keys])
    return any(
        (np.diff(part, axis=axis) < 0).any() for part in (channel.real, channel.imag) for axis in (0, 1)
    )


def _contradicts_header(array: StoredArray, layout: NamedAxes, either_part_first: bool = True) -> bool:
    """Whether the header puts the two parts, or the antennas as in `rx0_tx1`, in other columns."""
    if (imaginary := _imaginary_names(array.header)) is not None:
        parts = np.unique(_by_column(array, layout, imaginary)).tolist()
        if parts != [1j] and not (either_part_first and parts == [1]):
            return True
    for name, other_axis in (("rx", 1), ("tx", 0)):
        numbers = [re.search(rf"{name}[\W_]?(\d{{1,9}})", column, re.IGNORECASE) for column in array.header]
        if numbers and all(numbers):
            antennas = _by_column(array, layout, [float(number[1]) for number in numbers if number]).real
            if np.ptp(antennas, axis=other_axis).any():
                return True
    return False


def _columns_left_out(array: StoredArray, name: str) -> list[SelectedColumns]:
    """For each index column of this name that is not selected: the selection with that column everywhere."""
    if not isinstance(array, SelectedColumns):
        return []
    return [
        replace(array, columns=(column,) * len(array.columns))
        for column, title in enumerate(array.table.header)
        if column not in array.columns and re.fullmatch(f"({name}){_INDEX_SUFFIX}", title, re.IGNORECASE)
    ]


def _has_antenna_column(array: StoredArray) -> bool:
    return bool(_columns_left_out(array, "rx|tx"))


def _contradicting_column(array: StoredArray, layout: NamedAxes) -> str | None:
    """An index column, such as rx or subcarrier, which shows that the rows are not in the layout's order."""
    for name, axes in _CONSTANT_ALONG.items():
        for column in _columns_left_out(array, name):
            first, last = layout.read(column, np.array([0, layout.count - 1])).real
            # With one value to a row, an antenna number that changes only between channels is wrong.
            is_antenna = array.shape[-1] <= 2 and name in ("rx", "tx") and first.shape[1 - axes[0]] > 1
            counts_channels = is_antenna and np.ptp(first) == 0 and (first != last).any()
            if counts_channels or any(np.ptp(first, axis=axis).any() for axis in axes):
                return column.header[0]
    return None


def _header_hint(array: StoredArray, layout: NamedAxes, system: System) -> str | None:
    if columns := _named_index_columns(array.header):
        return (
            f"{_index_columns_text(array, columns)}. Take only the values with --select {COLUMN}=FIRST:LAST"
        )
    if column := _contradicting_column(array, layout):
        orders = fitting_axes(array, system, layout.selection)
        advice = _offers(orders) if orders else _SORT_ROWS
        return f"its column {column} contradicts --axes {','.join(layout.names)}. {advice}"
    header = f"its header ({', '.join(array.header[:4])}{', …' if len(array.header) > 4 else ''})"
    if _contradicts_header(array, layout):
        orders = fitting_axes(array, system, layout.selection)
        advice = f". {_offers(orders)}" if orders else ""
        return f"{header} contradicts --axes {','.join(layout.names)}{advice}"
    if _is_out_of_order(array, layout):
        return f"{header} is not in the order of its numbers, and columns are read by position; sort them"
    if _contradicts_header(array, layout, either_part_first=False):
        fix = "leave out --select reim" if "reim" in layout.selection else "add --select reim=1,0"
        return f"{header} gives the imaginary part where the real part was read; {fix}"
    return None


def _named_index_columns(header: Sequence[str]) -> list[int]:
    columns = [column for column, name in enumerate(header) if _INDEX_NAME.fullmatch(name)]
    return columns if len(columns) < len(header) else []


def _counting_columns(array: StoredArray) -> list[int]:
    """The first columns of a table, if they rise like a time or hold whole numbers where others do not."""
    if len(array.shape) != 2 or not array.is_text or array.shape[0] < 3:
        return []
    values = array.read([range(min(array.shape[0], 64)), range(min(array.shape[1], 64))])
    with np.errstate(all="ignore"):
        steps = np.diff(values.real, axis=0)
        rising = (steps > 0).all(axis=0) & (
            np.isclose(steps, steps[0], rtol=0.01).all(axis=0) | (len(steps) > 8)
        )
    whole = (values == np.abs(np.round(values.real))).all(axis=0)
    counts = (rising & ~values.imag.any(axis=0)) | (whole & ~whole.all())
    return [] if counts.all() else list(takewhile(counts.__getitem__, range(len(counts))))


def _index_columns_text(array: StoredArray, columns: list[int]) -> str:
    listed = ", ".join(array.header[column] if array.header else str(column) for column in columns)
    if len(columns) > 1:
        return f"the columns {listed} look like indices or times, not like channel values"
    return f"the column {listed} looks like an index or a time, not like channel values"


def _index_columns_hint(array: StoredArray, system: System, selection: Selection) -> str | None:
    named = _named_index_columns(array.header)
    if COLUMN in selection or not (columns := named or _counting_columns(array)):
        return None
    rest = Indices.of(
        [range(column, column + 1) for column in range(array.shape[-1]) if column not in columns]
    )
    text, values = _index_columns_text(array, columns), SelectedColumns.of(array, rest)
    if orders := fitting_axes(values, system, selection):
        return f"{text}. {_offers(orders, f'--select {COLUMN}={rest} with ')}"
    sort = f". {_SORT_ROWS}" if _has_antenna_column(values) else ""
    return f"{text}. Take only the values with --select {COLUMN}={rest}{sort}" if named else None
