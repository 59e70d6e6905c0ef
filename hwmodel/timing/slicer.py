"""The slicer as a table: a row of comparisons in place of a division, or of sorting T errors."""

from functools import cache
from typing import NamedTuple


class Zone(NamedTuple):
    """Offsets whose magnitude lies above `threshold` half steps, up to the next zone's. A step is τ·c_nn."""

    threshold: int
    children: tuple[int, ...]
    """Nearest first, for an offset of 0 or more."""

    @property
    def mirrored(self) -> tuple[int, ...]:
        """The children for a negative offset."""
        return tuple(-child for child in self.children)


@cache
def zones(ranked_candidates: tuple[int, ...], children: int) -> tuple[Zone, ...]:
    """Where the first `children` of a parent's children change. The first zone starts at 0 and includes it.

    Two candidates swap places where the offset is midway between them, at a whole number of half steps.
    On the threshold itself the one nearer to 0 wins by rank, as it does just below.

    Examples
    --------
    >>> zones((0, -1, 1), children=1)
    (Zone(threshold=0, children=(0,)), Zone(threshold=1, children=(-1,)))
    """
    found: list[Zone] = []
    for threshold in range(len(ranked_candidates) - 1):
        quarter_steps = 2 * threshold + 1
        nearest = sorted(ranked_candidates, key=lambda candidate: abs(quarter_steps + 4 * candidate))
        if not found or found[-1].children != tuple(nearest[:children]):
            found.append(Zone(threshold, tuple(nearest[:children])))
    return tuple(found)
