"""The defaults and limits that the commands show and check. It imports nothing, so `--help` is quick."""

from hwmodel.support.errors import InputError

TARGET_BER = 1e-4
PRECISION = 0.1
MAX_CHANNELS = 2_000_000
COSTS = ("area", "luts", "bits")
RANGE_VECTORS = 20_000
MAX_GRID_POINTS = 10_000
MAX_BUDGET_DB = 20.0
TARGET_BER_RANGE = 1e-9, 0.1
TARGET_RATE_RANGE = 0.05, 0.99
RATE_COUNT = 50_000
"""Every channel adds to a rate, so far fewer vectors do than for a BER."""
BLOCKS = ("encoder", "transmitter")
"""Those that make a link."""
MIN_COUNT, MAX_COUNT = 1_000, 1_000_000_000


def default_count(target_ber: float) -> int:
    """The vectors that a design sees. Rarer errors come from rarer channels, and need more."""
    return min(max(round(100 / target_ber), 250_000), 30_000_000)


def checked_block(block: str) -> str:
    if (name := str(block).strip().lower()) not in BLOCKS:
        raise InputError(f"block must be encoder or transmitter, since only those make a link, got {block!r}")
    return name


def checked_count(count: float, least: int = MIN_COUNT) -> int:
    """A float such as 1e6 will do."""
    if not (least <= count <= MAX_COUNT and count == int(count)):
        raise InputError(
            f"count must be a whole number of vectors from {least:,} to {MAX_COUNT:,}, got {count}"
        )
    return int(count)
