"""Checks the names of a design's tables and keys, and brings them to one spelling."""

from collections.abc import Mapping

from hwmodel.spec.node import Formats
from hwmodel.spec.tables import Pipeline, Search, System, Table, Transmitter
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

TABLES: dict[str, type[Table]] = {
    "system": System,
    "search": Search,
    "formats": Formats,
    "pipeline": Pipeline,
    "transmitter": Transmitter,
}
KEYS = [f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields]

VERSION_1_KEYS = frozenset(
    f"{table}.{key}"
    for table, keys in {
        "system": "tx_antennas users rx_antennas qam precoder ordering snr_db",
        "search": "encoder candidates full_levels survivors norm",
        "formats": "coeff distance metric",
        "pipeline": "cycles_per_level sorter_layers_per_cycle clock_mhz",
    }.items()
    for key in keys.split()
)
"""These are always stored. Any other key is stored only when given, and needs a later format version."""

VERSION_3_KEYS = frozenset(
    {"system.joint", "system.reduction", "system.power", "search.symbols"}
    | {"formats.weight", "formats.sample", "transmitter.hold"}
)

_PAPER_SYMBOLS = {"t": "search.candidates", "m": "search.survivors", "p": "search.full_levels"}


def known_key(key: object) -> str:
    """The standard `table.key` spelling of `key`, which may be in any letter case."""
    name = ".".join(map(plain_name, str(key).split(".")))
    if name in KEYS:
        return name
    # First suggest a key that exists in another table, and only then a similar spelling.
    last = name.rpartition(".")[2]
    by_last = {known.partition(".")[2]: known for known in KEYS} | _PAPER_SYMBOLS
    hint = f"did you mean {by_last[last]}?" if last in by_last else suggestion(name, KEYS)
    raise InputError(f"unknown key {key!r}; {hint}")


def flatten(tables: object) -> dict[str, object]:
    """`{"system": {"qam": 4}}` as `{"system.qam": 4}`."""
    if not isinstance(tables, Mapping):
        raise InputError(f"a design is a mapping of the tables {', '.join(TABLES)}, got {tables!r}")
    values: dict[str, object] = {}
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            if plain_name(name) in TABLES:
                raise InputError(f"{name} must be a table of keys, got {table!r}")
            entries = {name: table}
        elif plain_name(name) in TABLES:
            entries = {f"{name}.{key}": value for key, value in table.items()}
        else:
            raise InputError(f"unknown table {name!r}; {suggestion(plain_name(name), TABLES)}")
        for key, value in entries.items():
            if (known := known_key(key)) in values:
                raise InputError(f"{known} is given twice")
            values[known] = value
    return values


def plain_name(name: object) -> str:
    """In lower case, with underscores between its words."""
    return "_".join(str(name).lower().replace("-", " ").split())
