"""Where to measure next, until two neighbouring steps enclose the target."""

from collections.abc import Mapping


def next_step(rates: Mapping[int, float], target_ber: float, lowest: int, highest: int) -> int | None:
    """Stride outwards, then halve the gap. None once the target is enclosed, or is out of reach.

    `rates` has the steps measured so far, 0 and 1 among them.
    """
    reached = min((step for step, rate in rates.items() if rate <= target_ber), default=None)
    if reached is None:
        top = max(rates)
        return min(top + max(1, top // 2), highest) if top < highest else None
    before = max((step for step in rates if step < reached), default=None)
    if before is None:
        return max(reached - max(1, -reached // 2), lowest) if reached > lowest else None
    return (before + reached) // 2 if reached - before > 1 else None
