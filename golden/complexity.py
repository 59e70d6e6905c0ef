"""Statistics of the nodes visited. For the sphere encoder they vary from user to user (section III-A)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from golden.errors import InputError
from golden.interface import check_count


@dataclass(frozen=True)
class NodeStatistics:
    """Nodes visited: over all vectors, and for the slowest user of each channel, who sets the latency."""

    mean: float
    percentile_99_9: int
    worst: int
    slowest_user_mean: float
    slowest_user_percentile_99_9: int


def node_statistics(nodes: ArrayLike, users: int = 1) -> NodeStatistics:
    """Summarise `Result.nodes`, for vectors that run channel by channel and within a channel user by user."""
    check_count("users", users)
    counts = np.ravel(nodes)
    if len(counts) == 0 or len(counts) % users:
        raise InputError(f"nodes must hold whole channels of {users} users, got {len(counts)} vectors")
    slowest = counts.reshape(-1, users).max(axis=1)
    tail, slowest_tail = (int(np.quantile(each, 0.999, method="higher")) for each in (counts, slowest))
    return NodeStatistics(float(counts.mean()), tail, int(counts.max()), float(slowest.mean()), slowest_tail)
