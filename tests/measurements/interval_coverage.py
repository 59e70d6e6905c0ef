"""How often the 95% intervals of `ber` and `sweep` hold the truth, on coarse grids and on awkward files.

    python -m tests.measurements.interval_coverage [RUNS [COMMAND]]

The system is (2, 1, 2) with `coeff = "s4/3"`, at a BER of 1e-2 so that a run is short. In the files, half of
the channels have correlated rows, and the channels are sorted from the best to the worst. The truth comes
from one run on 2,000,000 channels of the same kind, with points 0.25 dB apart. Prints a Markdown table.
"""

import logging
import sys

import numpy as np

from hwmodel import Design, measure_ber, sweep
from hwmodel.channels import open_channels

DESIGN = Design.from_dict(
    {"system": {"tx_antennas": 2, "users": 1, "rx_antennas": 2}, "formats.coeff": "s4/3"}
)
TARGET_BER, TRUE_CHANNELS = 1e-2, 2_000_000


def sorted_channels(count, seed):
    rng = np.random.default_rng(seed)
    H = rng.normal(size=(count, 2, 2, 2)) @ [1, 1j] / np.sqrt(2)
    correlated = rng.random(count) < 0.5
    H[correlated, 1] = 0.9 * H[correlated, 0] + np.sqrt(1 - 0.9**2) * H[correlated, 1]
    order = np.argsort(-np.abs(H[:, 0, 0] * H[:, 1, 1] - H[:, 0, 1] * H[:, 1, 0]))
    return open_channels(H[order], DESIGN.system.golden, normalize="none")


def by_ber(snrs, **options):
    curve = measure_ber(DESIGN, snrs, target_ber=TARGET_BER, **options)
    return curve.snr_db("fixed", TARGET_BER), curve.loss_db(TARGET_BER)


def by_sweep(**options):
    (point,) = sweep(DESIGN, {}, target_ber=TARGET_BER, count=20_000, **options).points
    return point.snr_db, point.loss_db


def truth(channels=None):
    snr, loss = by_ber([0, 40], channels=channels, seed=10**6, max_channels=100_000, precision=0.05)
    snrs = [
        round(4 * centre) / 4 + side
        for centre in (snr.value - loss.value, snr.value)
        for side in (-0.25, 0, 0.25)
    ]
    options = {"channels": channels, "seed": 10**6, "precision": 0.001 if channels is None else 0.05}
    return [figure.value for figure in by_ber(snrs, max_channels=TRUE_CHANNELS, **options)]


def main(runs, command=""):
    logging.disable()
    rayleigh, mixed = command != "sweep" and truth(), truth(sorted_channels(TRUE_CHANNELS, 10**6))
    fine, coarse = np.arange(-1.5, 2) + round(mixed[0]), [0, 10, 20, 30]
    few = {"precision": 0.3}
    cases = {
        "`ber`, steps of 10 dB": (rayleigh, lambda n: by_ber(coarse, seed=n, max_channels=8000)),
        "`ber`, a sorted file": (
            mixed,
            lambda n: by_ber(fine, seed=n, channels=sorted_channels(5000, n), **few),
        ),
        "`ber`, a sorted file capped to a quarter": (
            mixed,
            lambda n: by_ber(fine, seed=n, channels=sorted_channels(20_000, n), max_channels=5000, **few),
        ),
        "`sweep`, a sorted file": (mixed, lambda n: by_sweep(seed=n, channels=sorted_channels(10_000, n))),
    }
    print("| Case | SNR | Loss |\n" + "| --- " * 3 + "|")
    for name, (true_values, run) in cases.items():
        if command not in name:
            continue
        found = [zip(run(seed), true_values, strict=True) for seed in range(runs)]
        held = np.mean(
            [[one is not None and one.low <= true <= one.high for one, true in pairs] for pairs in found],
            axis=0,
        )
        print(f"| {name} | {held[0]:.1%} | {held[1]:.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, *sys.argv[2:])
