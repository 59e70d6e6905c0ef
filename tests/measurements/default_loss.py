"""What the default formats lose at a BER of 1e-4, in the paper's systems at 4- to 256-QAM.

    python -m tests.measurements.default_loss [QAM ...]

Prints a Markdown table, and exits 1 unless the upper end of every 95% interval is within its budget.
"""

import math
import sys
from dataclasses import replace

from golden import System
from hwmodel import measure_ber
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.paper import cases
from hwmodel.explore.style import system_name

BUDGET_DB = {4: 0.05, 16: 0.1, 64: 0.1, 256: 0.1}
FIRST_CHANNELS, MOST_CHANNELS = 50_000, 3_200_000


def loss(system: System, scheme: cases.Scheme) -> tuple[float, Estimate, int]:
    """The golden's SNR, the loss, and the channels at each point: as many as it takes to tell."""
    design, budget = scheme.design(system), BUDGET_DB[system.qam]
    snr_db = 10.0
    while measure_ber(design, [snr_db], max_channels=8192).ber("golden")[snr_db].value > cases.TARGET_BER:
        snr_db += 3

    channels, snrs = FIRST_CHANNELS, [snr_db - 3, snr_db]
    while True:
        curve = measure_ber(design, snrs, precision=0.001, max_channels=channels)
        snr, found = curve.snr_db("golden"), curve.loss_db()
        if snr is None or found is None:  # the rough search was off, to one side or the other
            falls_short = (
                max(curve.ber(model)[snrs[1]].value for model in ("golden", "fixed")) > cases.TARGET_BER
            )
            snrs = [point + (1 if falls_short else -1) for point in snrs]
            continue
        settled = found.high - found.value < budget / 2 and not found.low <= budget <= found.high
        if settled or channels >= MOST_CHANNELS:
            return snr.value, found, channels
        channels, snrs = 4 * channels, [math.floor(snr.value) - 0.5, math.floor(snr.value) + 1.5]


def main(orders: list[int]) -> int:
    print("| QAM | System | Encoder | SNR, dB | Loss, dB | Channels |\n" + "| --- " * 6 + "|")
    within = True
    for order in orders:
        for system in cases.SYSTEMS:
            for scheme in (cases.THP, cases.FSE, cases.QRDM) if order == 4 else (cases.FSE, cases.QRDM):
                snr_db, found, channels = loss(replace(system, qam=order), scheme)
                within &= found.high <= BUDGET_DB[order]
                cells = f"{snr_db:.1f} | {found.value:z.3f} ± {found.high - found.value:.3f} | {channels:,}"
                print(f"| {order} | {system_name(system)} | {scheme.name} | {cells} |", flush=True)
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main([int(order) for order in sys.argv[1:]] or list(BUDGET_DB)))
