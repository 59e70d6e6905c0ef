"""Which bins a run of vectors hits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwmodel.coverage.bins import bins_of
from hwmodel.coverage.evidence import Evidence
from hwmodel.spec import Spec

MOST_VECTORS = 2000
_FEWEST_VECTORS = 250
_SAMPLE_WORK = 12_000_000
_BATCH_NODES = 1_000_000
_MOST_NAMES = 6


@dataclass(frozen=True)
class Coverage:
    """The state of every bin. Each is named by its group and by its name within the group."""

    vectors: int
    """How many vectors, from the first, were examined."""
    hit: Mapping[tuple[str, str], int]
    """With the first vector that hits it."""
    missed: tuple[tuple[str, str], ...]
    not_applicable: Mapping[tuple[str, str], str]
    """With the reason why no input can hit it."""
    groups: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON."""
        return {
            "vectors": self.vectors,
            "bins": len(self.hit) + len(self.missed),
            "hit": len(self.hit),
            "missed": [": ".join(bin) for bin in self.missed],
            "not_applicable": {": ".join(bin): reason for bin, reason in self.not_applicable.items()},
        }

    def summary(self) -> str:
        """One line."""
        bins = len(self.hit) + len(self.missed)
        return f"{len(self.hit)} of {bins} coverage bins hit in the first {self.vectors:,} vectors"

    def markdown(self) -> str:
        """A section for a report: the summary, and a table with a row for each group."""
        lines = [
            "## Coverage",
            "",
            f"{self.summary()}. A bin counts only where a fault in it would change the response. "
            "`manifest.json` names every bin that is missed or does not apply.",
            "",
            "| Group | Hit | Missed | Not applicable |",
            "| --- | --- | --- | --- |",
            *map(self._row, self.groups),
        ]
        return "\n".join(lines) + "\n"

    def _row(self, group: str) -> str:
        hit = sum(of == group for of, _ in self.hit)
        missed = [name for of, name in self.missed if of == group]
        excused: dict[str, list[str]] = {}
        for (of, name), reason in self.not_applicable.items():
            if of == group:
                excused.setdefault(reason, []).append(name)
        reasons = ". ".join(f"{_listed(names)}: {reason}" for reason, names in excused.items())
        cells = group, f"{hit} of {hit + len(missed)}", _listed(missed), reasons
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return "; ".join([*names[:_MOST_NAMES], f"and {more} more"] if more > 1 else names)


def work(spec: Spec) -> int:
    """The children that the NumPy datapath weighs for one vector."""
    return sum(spec.paths[:-1]) * spec.search.candidates


def sample_size(design: Spec) -> int:
    """How many vectors `measure_coverage` examines at most: 2,000, or down to 250 for a very large search."""
    return min(max(_SAMPLE_WORK // work(design), _FEWEST_VECTORS), MOST_VECTORS)


def batch_size(spec: Spec) -> int:
    return min(max(_BATCH_NODES // spec.nodes, 1), 250)


def measure_coverage(design: Spec, coeff: ArrayLike, symbols: ArrayLike) -> Coverage:
    """The bins that the first `sample_size(design)` vectors hit.

    Parameters
    ----------
    coeff : (batch, N(N+1)/2) raw words
    symbols : (batch, N) points of the constellation
    """
    sample, step = sample_size(design), batch_size(design)
    words, points = np.asarray(coeff)[:sample], np.asarray(symbols)[:sample]
    bins = bins_of(design)
    missed = [bin for bin in bins if bin.excuse is None]
    hit: dict[tuple[str, str], int] = {}
    for first in range(0, len(words), step):
        if not missed:
            break
        evidence = Evidence.of(design, words[first : first + step], points[first : first + step])
        for bin in missed:
            if (hits := bin.hits(evidence)).any():
                hit[bin.key] = first + int(hits.argmax())
        missed = [bin for bin in missed if bin.key not in hit]
    return Coverage(
        vectors=len(words),
        hit=hit,
        missed=tuple(bin.key for bin in missed),
        not_applicable={bin.key: bin.excuse for bin in bins if bin.excuse},
        groups=tuple(dict.fromkeys(bin.group for bin in bins)),
    )
