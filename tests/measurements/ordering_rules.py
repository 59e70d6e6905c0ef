"""Which ordering rule serves an FSE with `children`: the SNR at a BER of 1e-4 in floating point, with T = 7.

    python -m tests.measurements.ordering_rules

Prints a Markdown table. Its columns are V-BLAST's order, and FSE's order with 1 and 2 full levels.
"""

from unittest import mock

from hwmodel import Design, sweep

RULES = 0, 1, 2
TREES = [[2, 1], [3, 1], [1, 2, 1], [1, 2, 2, 1], [2, 2, 1], [3, 2, 1], [3, 3, 1], [2, 2, 2, 1], [3, 2, 2, 1]]
SYSTEMS = [(8, 2, 4, 4), (8, 1, 8, 4), (8, 4, 2, 4), (8, 2, 4, 16)]
VECTORS = 200_000


def main() -> None:
    print("| System | `children` | V-BLAST | p = 1 | p = 2 |\n" + "| --- " * 5 + "|")
    for system in SYSTEMS:
        keys = dict(zip(("tx_antennas", "users", "rx_antennas", "qam"), system, strict=True))
        design, columns = Design.from_dict({"system": keys | {"ordering": True}}), []
        for rule in RULES:
            with mock.patch("hwmodel.spec.tree._ordering_levels", return_value=rule):
                points = sweep(design, {"search.children": TREES}, count=VECTORS).points
            columns.append([f"{point.golden_snr_db.value:.2f}" for point in points])
        for tree, *cells in zip(TREES, *columns, strict=True):
            print(f"| {system[:3]}, {system[3]}-QAM | {tree} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
