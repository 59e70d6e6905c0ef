"""The callback by which a long run reports its progress."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the work done so far and the total."""


def silent(done: int, total: int) -> None:
    """The progress callback that shows nothing."""
