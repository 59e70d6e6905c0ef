"""The tables of a design, validated together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from hwmodel.fixed import Format
from hwmodel.spec.keys import TABLES, flatten
from hwmodel.spec.signals import Signals
from hwmodel.spec.tables import Formats, Pipeline, Search, System, Table

SomeTable = TypeVar("SomeTable", bound=Table)


@dataclass(frozen=True)
class Spec:
    """One piece of hardware. Build it with `from_dict`, which checks every limit."""

    system: System
    search: Search
    formats: Formats
    pipeline: Pipeline
    given: Mapping[str, object] = field(compare=False, repr=False)
    """The keys that were set, as `table.key`. The others follow their defaults."""

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """A design from its tables. Every key is optional."""
        given = flatten(tables)
        system = _validate(System, "system", given)
        search = _validate(Search, "search", given).completed(system.levels)
        formats = _validate(Formats, "formats", given, **Formats.defaults(system))
        return cls(system, search, formats, _validate(Pipeline, "pipeline", given), given)

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with keys such as `"search.encoder"` changed. Defaults follow the change.

        Examples
        --------
        >>> str(Spec.from_dict({}).replace({"system.qam": 16}).formats.coeff)
        's11/10'
        """
        return self.from_dict({**self.given, **flatten(changes)})

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The tables with their defaults filled in, fit for JSON or TOML."""
        return {
            name: {
                key: str(value) if isinstance(value, Format) else value for key, value in getattr(self, name)
            }
            for name in TABLES
        }

    @property
    def levels(self) -> int:
        """N, the depth of the search tree."""
        return self.system.levels

    @property
    def coeff_words(self) -> int:
        """The entries of L's lower triangle."""
        return self.levels * (self.levels + 1) // 2

    @cached_property
    def signals(self) -> Signals:
        return Signals.derive(self.system, self.search, self.formats)

    @cached_property
    def paths(self) -> tuple[int, ...]:
        """How many paths are alive at the root and after each of the N levels."""
        search = self.search
        most = search.survivors if search.encoder == "qrdm" else search.candidates**search.expanded_levels
        return tuple(min(search.candidates**level, most) for level in range(self.levels + 1))

    @cached_property
    def level_nodes(self) -> tuple[int, ...]:
        """The nodes that each level visits. FSE's slicer finds the best child without visiting the others."""
        if self.search.encoder == "qrdm":
            return tuple(parents * self.search.candidates for parents in self.paths[:-1])
        return self.paths[1:]

    @property
    def nodes(self) -> int:
        """The nodes visited for each vector."""
        return sum(self.level_nodes)


def _validate(
    table: type[SomeTable], name: str, given: Mapping[str, object], **defaults: object
) -> SomeTable:
    values = {key.partition(".")[2]: value for key, value in given.items() if key.startswith(f"{name}.")}
    try:
        return table.model_validate(defaults | values)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = "".join(f"{name}.{key} " for key in error["loc"])
        raise ValueError(f"{key}{error['ctx']['error']}") from None
