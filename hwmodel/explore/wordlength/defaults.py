"""The defaults and limits that the commands show and check, in a module that loads nothing else."""

COSTS = ("area", "bits")
RANGE_VECTORS = 20_000
MAX_GRID_POINTS = 10_000
TARGET_BER_RANGE = 1e-9, 0.1
COUNT_RANGE = 1_000, 1_000_000_000


def default_count(target_ber: float) -> int:
    """The vectors that a design sees. Rarer errors come from rarer channels, and need more."""
    return min(max(round(100 / target_ber), 250_000), 30_000_000)
