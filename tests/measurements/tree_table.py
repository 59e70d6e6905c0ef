"""The SNR that smaller trees need at a BER of 1e-4 in floating point, in (8, 2, 4) with 4-QAM and T = 7.

    python -m tests.measurements.tree_table

Prints a Markdown table, and exits 1 unless `ber` is within 0.15 dB of an independent simulation throughout.
"""

import math
import sys

from hwmodel import Design, measure_ber

TOLERANCE_DB = 0.15
TREES = [
    # The keys of [search], and the independent SNRs: unordered, in FSE's order for p = 1, and in V-BLAST's.
    ({}, 23.21, 21.23, 21.41),
    ({"children": [3, 1]}, 23.53, 21.25, 21.41),
    ({"children": [2, 2, 1]}, 22.54, 21.26, 21.16),
    ({"children": [3, 2, 1]}, 22.17, 21.11, 21.15),
    ({"children": [2, 2, 2, 1]}, 21.69, 21.12, 21.01),
    ({"encoder": "qrdm"}, 21.06, None, 20.82),
    ({"encoder": "qrdm", "children": 2, "survivors": 2}, 24.25, 21.37, 21.12),
    ({"encoder": "qrdm", "children": 2, "survivors": 3}, 22.53, 21.08, 20.92),
    ({"encoder": "qrdm", "children": 2, "survivors": 4}, 21.75, 20.98, 20.86),
    ({"encoder": "qrdm", "children": 2, "survivors": 7}, 21.09, None, 20.83),
]


def main() -> int:
    print("| Tree | Nodes | No ordering | Independent | With ordering | Independent |\n" + "| --- " * 6 + "|")
    worst = 0.0
    for search, plain, by_fse, by_vblast in TREES:
        design, cells = Design.from_dict({"search": search}), []
        ordered = {0: by_vblast, 1: by_fse}[design.tree.ordering_levels]
        for ordering, expected in (False, plain), (True, ordered):
            snrs = [math.floor(2 * expected) / 2 + side for side in (-0.25, 0.75)]
            curve = measure_ber(design.replace({"system.ordering": ordering}), snrs, precision=0.05)
            value, _, high = curve.snr_db("golden")
            worst = max(worst, abs(value - expected))
            cells += [f"{value:.2f} ± {high - value:.2f}", f"{expected:.2f}"]
        print(f"| {design.tree.name} | {design.nodes} | {' | '.join(cells)} |", flush=True)
    print(f"\nThe largest difference is {worst:.2f} dB.")
    return 0 if worst <= TOLERANCE_DB else 1


if __name__ == "__main__":
    sys.exit(main())
