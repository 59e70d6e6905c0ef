"""How many of a block's faults a run of vectors exposes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from hwmodel.support.tables import markdown_table

Site = tuple[str, str]
"""A place in a block, such as "level 3", and a part of it."""


@dataclass(frozen=True)
class Coverage:
    """Counts by site. The stored keys keep their released names, in which a fault is a bin."""

    vectors: int
    """How many vectors, from the first, were examined. 0 if the coverage was not measured."""
    faults: Counter[Site]
    exposed: Counter[Site]
    sampled: bool
    """Some sites have no faults, because there are too many."""
    sequences: Mapping[str, bool] = field(default_factory=dict)

    @property
    def total(self) -> int:
        return self.faults.total() + len(self.sequences)

    @property
    def hit(self) -> int:
        return self.exposed.total() + sum(self.sequences.values())

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON."""
        missed = list(self._missed()) if self.vectors else ["not measured"]
        counts = {"vectors": self.vectors, "bins": self.total, "hit": self.hit}
        return {**counts, "missed": missed, "not_applicable": {}}

    def _missed(self) -> Iterator[str]:
        for (place, part), hidden in (self.faults - self.exposed).items():
            yield f"{place}, {part}: {hidden} of {self.faults[place, part]}"
        yield from (f"sequence: {name}" for name, exposed in self.sequences.items() if not exposed)

    def markdown(self) -> str:
        """A section for a report, with a table by place and part. Empty if nothing was measured."""
        if not self.vectors:
            return ""
        places, parts = (list(dict.fromkeys(names)) for names in zip(*self.faults, strict=True))
        sample = " The design is large, so its faults are at a sample of the sites." if self.sampled else ""
        paragraphs = [
            "## Coverage",
            f"The first {self.vectors:,} vectors expose {self.hit:,} of {self.total:,} faults. "
            "A fault is one small mistake at one site, such as a stuck bit or a wrong tie. "
            "Hardware that passes these vectors has none of the exposed ones, but may have any other. "
            "Some faults change no response for any input, so no set reaches the total: "
            f"the directed set shows about how many can be exposed.{sample}",
            markdown_table(["", *parts], ([place, *self._cells(place, parts)] for place in places)),
        ]
        if sequences := self.sequences:
            paragraphs.append(
                f"Faults of two vectors in a row: {sum(sequences.values())} of {len(sequences)}."
            )
        return "\n\n".join(paragraphs) + "\n"

    def _cells(self, place: str, parts: Iterable[str]) -> Iterator[str]:
        for site in ((place, part) for part in parts):
            yield f"{self.exposed[site]} of {self.faults[site]}" if self.faults[site] else ""
