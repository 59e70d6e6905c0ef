"""What each column of a table could be, by its name and by its first values."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from hwmodel.readers.dumps.table import Column, Table, as_element, level
from hwmodel.readers.dumps.text import spaced
from hwmodel.readers.dumps.tokens import is_number
from hwmodel.readers.roles import (
    CONTROLS,
    LOW,
    NONE,
    Option,
    Probe,
    Reading,
    Roles,
    is_expected,
    is_like,
    readings,
)
from hwmodel.spec import Signal
from hwmodel.support.errors import InputError

_ROWS_OF_A_COUNTER = 5
"""Fewer numbers may rise by chance."""


def table_readings(table: Table, wanted: Mapping[Signal, str | None], roles: Roles) -> Iterator[Reading]:
    """The ways to read these signals, each from the columns that the user gave, if any.

    A signal that no column is named for is left out of them.
    """
    probes, options = _probes(table, roles), dict[str, list[Option]]()
    chosen = {role: roles.given[role] for role in CONTROLS if role in roles.given}
    chosen |= {signal.name: selector for signal, selector in wanted.items() if selector is not None}
    names = [name.removesuffix(LOW) for name in chosen.values() if name != NONE]
    used = {n for name in names for n in table.selected(name).columns}
    free = [
        probe for probe, columns in probes.items() if used.isdisjoint(columns) or probe.name.endswith("tdata")
    ]
    for role, name in chosen.items():
        whole = [p for p, columns in probes.items() if p.bits and name in names and _is(table, name, columns)]
        options[role] = [Option((whole and roles.field_of(whole[0], role)) or name)]
    for signal in wanted:
        if signal.name not in options and (found := _candidates(table, signal, free, roles)):
            options[signal.name] = found
    labels = [options[signal.name][0].label for signal in wanted if signal.name in options]
    first = table.selected(labels[0]).columns[0] if labels else 0
    home = table.columns[first].path[:-1] if table.columns else ()
    for reading in readings(roles, options, free, [], home):
        # Without names, a column of 0 and 1 is more often a word than a handshake.
        guesses = any(reading.names[role] != NONE for role in CONTROLS if role not in chosen)
        yield reading._replace(remote=reading.remote or (guesses and not table.columns))


def twins(table: Table, reading: Reading, signal: Signal, roles: Roles) -> Iterator[Probe]:
    """The other columns that are named for the signal, whatever they hold. They cast doubt on a pass."""
    probes, ports = _probes(table, roles), roles.stream.ports if roles.stream else ()
    is_alone = not any(roles.owner(probe.name) in {*ports} - {signal} for probe in probes)
    for probe in probes:
        if probe.label not in reading.names.values() and roles.names_a_side(probe, signal, is_alone):
            yield probe


def _is(table: Table, name: str, columns: list[int]) -> bool:
    return table.selected(name).columns == columns and not name.rstrip().endswith(("]", ")"))


def _candidates(table: Table, signal: Signal, probes: list[Probe], roles: Roles) -> list[Option]:
    """The columns named for a signal, and then those that nothing explains and that could hold it."""
    actual = [probe for probe in probes if table.has_names and not is_expected(probe.path)]
    unexplained = [probe for probe in actual if probe.has_words and not roles.explains(probe)]
    named = [probe for probe in actual if roles.owner(probe.name) == signal]
    if not (named := named or [probe for probe in unexplained if roles.field_of(probe, signal.name)]):
        held = {roles.owner(probe.name) for probe in actual} & {*(roles.stream.ports if roles.stream else ())}
        if held:
            raise InputError(
                f"{table.path} has no column called {signal.name}, only "
                f"{', '.join(column.name for column in table.columns if column.name)}; "
                f"dump the {signal.name} too, or give its column as {table.path}:NAME"
            )
        return []
    # A logic analyser gives a radix for each column, and a bit range for all but single bits.
    unranged = 1 if named[0].bits and table.columns[0].radix else signal.bits
    rivals = [probe for probe in unexplained if (probe.bits or unranged) >= signal.format.width]
    return [
        Option(roles.field_of(probe, signal.name) or probe.label) for probe in dict.fromkeys(named + rivals)
    ]


def _probes(table: Table, roles: Roles) -> dict[Probe, list[int]]:
    """Each with its columns. Those of the words or the bits of one signal are one probe."""
    columns = table.columns or [Column((f"#{n + 1}",)) for n in range(table.width)]
    elements = [as_element(column) if table.columns else column for column in columns]
    sizes = Counter((each.path, each.span) for each in elements if each.index is not None)
    words = {signal.words for signal in roles.signals.values()} - {1}
    groups: dict[object, list[int]] = {}
    for n, (column, element) in enumerate(zip(columns, elements, strict=True)):
        if column.index is not None or (
            element.index is not None and sizes[element.path, element.span] in words
        ):
            groups.setdefault(element.path, []).append(n)
        elif column.path:
            groups[n] = [n]
    buses = {columns[key].path for key in groups if isinstance(key, int)}
    paths = Counter(column.path for column in columns)
    probes = {}
    for key, group in groups.items():
        if key in buses:  # its single bits only repeat it
            continue
        first = columns[key] if isinstance(key, int) else elements[group[0]]
        has_number = isinstance(key, int) and (
            not table.columns or paths[first.path] > 1 + sizes[first.path, None]
        )
        unfit = first.name.isdigit() or "," in first.name or first.name.lower() == NONE
        label = ",".join(str(n + 1) for n in group) if has_number or unfit else first.name
        cells = [row[group[0]] for row in table.rows if group[0] < len(row) and row[group[0]].strip()]
        tokens = ["".join(spaced(cell).split()[:1]) for cell in cells]
        levels, name = [each for each in map(level, cells) if each not in "xzu"], first.path[-1].lower()
        others = sum(each not in ("0", "1") for each in levels)
        # A stray cell must not take the role from a column that is named for it.
        is_control = any(is_like(role, name) for role in CONTROLS) and 2 * others <= len(levels)
        is_flag = len(group) == 1 and first.bits in (None, 1) and (is_control or not others)
        if is_like("clock", name):  # others of that name count cycles, or are always 1
            is_flag = {*levels} == {"0", "1"} and len(cells) > 2
        has_words = any(map(is_number, tokens)) and not (is_control or _counts_up(tokens))
        probes[Probe(first.path, label, first.bits, is_flag, has_words)] = group
    return probes


def _counts_up(tokens: list[str]) -> bool:
    """As a time or an index does, in any radix."""
    keys = [(len(token.partition(".")[0]), token) for token in tokens]
    return len(keys) >= _ROWS_OF_A_COUNTER and all(a < b for a, b in pairwise(keys))
