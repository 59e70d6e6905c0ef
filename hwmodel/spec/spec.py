"""The tables of a design, validated together, and its ports."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, Self, TypeVar, cast

from pydantic import ValidationError

import golden
from golden.ordering import Ordering, fse_order, vblast_order
from hwmodel.fixed import Format
from hwmodel.spec.keys import TABLES, VERSION_1_KEYS, VERSION_3_KEYS, flatten
from hwmodel.spec.node import Formats, Signals, Steps, node_steps, symbol_words
from hwmodel.spec.streams import Port, Signal, Stream
from hwmodel.spec.tables import Pipeline, Search, System, Table, Transmitter
from hwmodel.spec.tree import Tree
from hwmodel.support.errors import InputError

SomeTable = TypeVar("SomeTable", bound=Table)


@dataclass(frozen=True)
class Spec:
    """One piece of hardware. Build it with `from_dict`, which checks every limit."""

    system: System
    search: Search
    formats: Formats
    pipeline: Pipeline
    transmitter: Transmitter
    tree: Tree = field(compare=False, repr=False)
    given: Mapping[str, object] = field(compare=False, repr=False)
    """The keys that were set, as `table.key`. The others follow their defaults."""

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """A design from its tables. Every key is optional."""
        given = flatten(tables)
        system = _validate(System, "system", given)
        search = _validate(Search, "search", given)
        if "search.survivors" not in given:
            search = search.model_copy(update={"survivors": search.candidates})
        if system.reduction:
            search = search.model_copy(update={"symbols": "any"})
        formats = _validate(Formats, "formats", given, **Formats.defaults(system)).following(given)
        tree = Tree.of(search, formats, system.levels)
        pipeline = _validate(Pipeline, "pipeline", given)
        return cls(
            system, search, formats, pipeline, _validate(Transmitter, "transmitter", given), tree, given
        )

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with keys such as `"search.encoder"` changed. Defaults follow the change.

        Examples
        --------
        >>> str(Spec.from_dict({}).replace({"system.qam": 16}).formats.coeff)
        's11/10'
        """
        return self.from_dict({**self.given, **flatten(changes)})

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The tables, fit for JSON or TOML: each key that was given, and the defaults of format version 1."""
        tables: dict[str, dict[str, Any]] = {}
        for name, table in TABLES.items():
            for key in table.model_fields:
                value, stored = getattr(getattr(self, name), key), VERSION_1_KEYS | self.given.keys()
                if value is not None and f"{name}.{key}" in stored:
                    tables.setdefault(name, {})[key] = plain_value(value)
        return tables

    @property
    def format_version(self) -> int:
        """The lowest version of a design file, vector set or saved sweep that can hold this design."""
        stored = {f"{name}.{key}" for name, table in self.to_dict().items() for key in table}
        if stored & VERSION_3_KEYS:
            return 3
        newer = (
            stored - VERSION_1_KEYS
            or self.formats.distance.signed
            or isinstance(self.search.survivors, tuple)
        )
        return 2 if newer else 1

    @cached_property
    def levels(self) -> int:
        """N, the depth of the search tree."""
        return self.system.levels

    @cached_property
    def coeff_words(self) -> int:
        """The entries of L's lower triangle."""
        return self.levels * (self.levels + 1) // 2

    @cached_property
    def steps(self) -> tuple[Steps, ...]:
        """For each level, the steps of its node."""
        return node_steps(self.system, self.search, self.formats)

    @property
    def monotone(self) -> bool:
        """Whether the metrics of a parent's children never fall in the slicer's order. They may be equal."""
        return self.tree.monotone

    @cached_property
    def signals(self) -> Signals:
        return Signals.of(self.system, self.search, self.formats, self.steps[-1])

    @property
    def symbols(self) -> range:
        """The words that the search takes as symbols."""
        return symbol_words(self.system, self.search)

    @cached_property
    def streams(self) -> tuple[Stream, Stream]:
        """The encoder's input and output."""
        formats, levels = self.signals, self.levels
        diagonal = tuple(n * (n + 1) // 2 + n for n in range(levels))
        inputs = (
            Signal("coeff", formats.coeff, self.coeff_words, diagonal=diagonal),
            Signal("symbol", formats.symbol, levels, values=self.symbols),
        )
        outputs = Signal("perturbation", formats.perturbation, levels), Signal("metric", formats.metric, 1)
        return Stream.of("s_axis", *inputs), Stream.of("m_axis", *outputs)

    @cached_property
    def ports(self) -> dict[str, Port]:
        """The encoder's stimulus and then its response, by name."""
        return {port.name: port for stream in self.streams for port in stream.ports}

    @cached_property
    def basis_change(self) -> Signal | None:
        """What turns one search's symbols s into the s' that it searches for, if the front end changes L."""
        if self.system.reduction:
            return Signal("mixing", self.signals.symbol, self.levels**2)
        if self.system.ordering:
            format = Format.holding(self.levels - 1, signed=False)
            return Signal("order", format, self.levels, permutation=self.levels)
        return None

    @cached_property
    def paths(self) -> tuple[int, ...]:
        """How many paths are alive at the root and after each of the N levels."""
        return (1, *(level.kept for level in self.tree.levels))

    @cached_property
    def nodes(self) -> int:
        """The nodes visited for each vector."""
        return self.tree.nodes

    @property
    def ordering_rule(self) -> Ordering | None:
        """How the front end orders the levels, as `golden` does it; None if it does not."""
        if not self.system.ordering or self.system.reduction:
            return None
        levels = self.tree.ordering_levels
        return partial(fse_order, full_levels=levels) if levels else vblast_order

    @property
    def golden_encoder(self) -> golden.Encoder:
        """The same search in floating point."""
        encoder = {"fse": golden.FSE, "qrdm": golden.QRDME, "thp": golden.THP}[self.search.encoder]
        keys = {key.name for key in fields(encoder) if f"search.{key.name}" not in self.tree.unused_keys}
        search = {key: value for key, value in self.search if key in keys}
        return cast(golden.Encoder, encoder(self.system.qam, ordering=self.ordering_rule, **search))

    @property
    def golden_transmitter(self) -> golden.Transmitter:
        """The whole transmitter in floating point."""
        return golden.Transmitter(self.system.golden, self.golden_encoder, self.system.snr_db)

    @property
    def why_no_gain(self) -> str | None:
        """Why the search gives t = 0 on every channel, if it does."""
        if self.levels == 2:
            why = "the search can gain nothing, because a search over one stream always finds t = 0"
            remedy = "set system.joint = true to search all users at once"
            return f"{why}; {remedy}" if self.system.users > 1 else why
        if self.search.candidates == 1 and not self.system.reduction:
            return "the search can gain nothing, because search.candidates = 1 leaves only t = 0"
        return None

    @property
    def title(self) -> str:
        """The search in one line."""
        sizes = f"T = {self.search.candidates}, N = {self.levels}"
        return f"{self.tree.name}, {sizes}, {self.system.qam}-QAM, {self.search.norm} norm"


def plain_value(value: object) -> object:
    """A key's value as JSON and TOML hold it."""
    return str(value) if isinstance(value, Format) else list(value) if isinstance(value, tuple) else value


def _validate(
    table: type[SomeTable], name: str, given: Mapping[str, object], **defaults: object
) -> SomeTable:
    values = {key.partition(".")[2]: value for key, value in given.items() if key.startswith(f"{name}.")}
    try:
        return table.model_validate(defaults | values)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = "".join(f"{name}.{key} " for key in error["loc"])
        raise InputError(f"{key}{error['ctx']['error']}") from None
