"""The counted link against the fast estimator, on the same Rayleigh channels of (8, 2, 4) with FSE.

    python -m tests.measurements.counted_agreement

Prints a Markdown table, and exits 1 if any two 95% intervals fail to overlap.
"""

import sys

from hwmodel import Design, measure_ber

SNR_DB = {4: 19, 16: 26, 64: 32}
CHANNELS = 50_000


def main() -> int:
    print("| QAM | Precoder | SNR, dB | Counted | Estimated |\n" + "| --- " * 5 + "|")
    agree = True
    for order, snr_db in SNR_DB.items():
        for precoder in ("zf", "mmse"):
            design = Design.from_dict({"system": {"qam": order, "precoder": precoder}})
            counted, estimated = (
                measure_ber(design, [snr_db], method=method, precision=0.001, max_channels=CHANNELS).ber(
                    "golden"
                )[snr_db]
                for method in ("count", "estimate")
            )
            agree &= max(counted.low, estimated.low) <= min(counted.high, estimated.high)
            cells = (f"{ber.value:.3e} ± {ber.high / ber.value - 1:.1%}" for ber in (counted, estimated))
            print(f"| {order} | {precoder.upper()} | {snr_db} | {' | '.join(cells)} |", flush=True)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
