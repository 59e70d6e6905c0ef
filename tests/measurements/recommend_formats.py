"""The fewest bits that lose at most 0.1 dB at a BER of 1e-4, in the paper's systems at 4- to 64-QAM.

    python -m tests.measurements.recommend_formats [ENCODER ...]

Prints a Markdown table. Each answer of `optimize` is measured once more, with another seed.
"""

import sys

from golden import System
from hwmodel import Design, optimize, sweep
from hwmodel.explore.paper.cases import SYSTEMS
from hwmodel.explore.points import format_names, loss_text
from hwmodel.explore.style import ENCODER_NAMES, system_name

BUDGET_DB = 0.1
SEARCH_CHANNELS, CHECK_CHANNELS = 125_000, 500_000
COLUMNS = "Encoder", "QAM", "System", "`coeff`", "`distance`", "`metric`", "Bits", "Loss, dB", "New seed, dB"


def row(encoder: str, qam: int, system: System) -> list[object]:
    antennas = {"tx_antennas": system.tx_antennas, "users": system.users, "rx_antennas": system.rx_antennas}
    design = Design.from_dict({"system": antennas | {"qam": qam}, "search": {"encoder": encoder}})
    optimum = optimize(design, BUDGET_DB, cost="bits", count=SEARCH_CHANNELS * system.users)
    found = optimum.point
    (again,) = sweep(found.design, {}, seed=1, count=CHECK_CHANNELS * system.users).points
    formats = (f"`{name}`" for name in format_names(found.design))
    bits = found.bits if optimum.met else f"{found.bits}, not within the budget"
    return [ENCODER_NAMES[encoder], qam, system_name(system), *formats, bits, *map(loss_text, (found, again))]


def main(encoders: list[str]) -> None:
    print(f"| {' | '.join(COLUMNS)} |\n{'| --- ' * len(COLUMNS)}|")
    for encoder in encoders:
        for qam in (4, 16, 64):
            for system in SYSTEMS:
                print(f"| {' | '.join(map(str, row(encoder, qam, system)))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["fse", "qrdm"])
