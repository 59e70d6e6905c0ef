"""Beyond the paper: trees whose size changes by level, and the orders that settle ties."""

from collections.abc import Callable, Sequence

from golden.errors import InputError
from golden.interface import check_count

ORDERS: dict[str, Callable[[int], tuple[int, ...]]] = {
    "inward": lambda t: (abs(t), t),  # 0, −1, +1, −2, +2
    "outward": lambda t: (-abs(t), -t),  # +2, −2, +1, −1, 0
    "ascending": lambda t: (t,),
    "descending": lambda t: (-t,),
}
METRIC_TIES = ("first", "last")

Counts = int | Sequence[int]
"""One number for all levels, or a list from the first level on whose last value holds for the rest."""


def candidate_order(order: str, candidates: int) -> tuple[int, ...]:
    """The set −a…a of equation (14), in one of `ORDERS`."""
    reach = candidates // 2
    return tuple(sorted(range(-reach, reach + 1), key=ORDERS[order]))


def listed_counts(name: str, counts: Counts) -> list[int]:
    """The counts as a list of positive integers."""
    listed = list(counts) if hasattr(counts, "__iter__") and not isinstance(counts, str) else [counts]
    for count in listed or [counts]:
        check_count(name, count)
    return [int(count) for count in listed]


def for_each_level(name: str, counts: Counts, depth: int) -> tuple[int, ...]:
    """One count for each of `depth` levels."""
    listed = listed_counts(name, counts)
    if len(listed) > depth:
        raise InputError(f"{name} lists {len(listed)} levels, but the tree has N = {depth}")
    return tuple(listed + listed[-1:] * (depth - len(listed)))
