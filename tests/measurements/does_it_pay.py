"""The figures of docs/does-it-pay.md, and the trees that they are compared with.

    python -m tests.measurements.does_it_pay [systems] [trees] [estimate] [plot]

The real channels are read from the folder that HWMODEL_TEST_DATA names. Prints Markdown tables.
"""

import logging
import math
import os
import sys
from pathlib import Path

import numpy as np

from hwmodel import Design, measure_ber
from hwmodel.channels import Rayleigh, open_channels
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.style import COLORS, figure, system_name
from hwmodel.support.progress import silent
from tests.helpers import links

FSE = {"system.ordering": True, "search.children": [2, 2, 1, 2, 1]}
THP = {"system.reduction": True, "search.encoder": "thp", "search.candidates": 3, "formats.coeff": "s5/4"}
JOINT, GAIN = {"system.joint": True}, {"system.power": "channel"}
FILES = {
    "Ray-traced": ("raytraced_16x16.mat", {"axes": "tx,rx,batch"}),
    "Measured": ("measured_lensfd.mat", {"variable": "no-indoor-a2c-chan-sci-cali"}),
}
SYSTEMS = [
    ("Rayleigh", (8, 2, 4), 4),
    ("Rayleigh", (8, 2, 4), 64),
    ("Rayleigh", (8, 8, 1), 16),
    ("Rayleigh", (16, 2, 4), 64),
    ("Ray-traced", (16, 4, 4), 16),
    ("Measured", (80, 9, 4), 64),
]


def design_of(system, qam, keys):
    names = "tx_antennas", "users", "rx_antennas"
    return Design.from_dict({"system": dict(zip(names, system, strict=True), qam=qam), **keys})


def needed(design, target, count, block, channels=None, linear=False):
    """The SNR of the design, in floating point for a transmitter, or of linear precoding."""
    ber, rate = (1e-4, target) if target > 0.1 else (target, None)
    scope = Settings.checked(design, channels, 0, ber, count, "bits", block, rate).scope(design.system.golden)
    with open_session("sweep", {}, 3, None, None, silent) as session:
        meter = Meter(session, scope, [scope.everything()])
        if linear:
            return meter.linear_snr_db(design)
        (point,) = meter.measure([design], reach_db=0 if block == "transmitter" else 20, stages=1)
    return point.golden_snr_db if block == "transmitter" else point.snr_db


def row(*cells):
    def text(cell):
        return (
            f"{cell.value:.2f} ± {cell.high - cell.value:.2f}" if isinstance(cell, tuple) else str(cell or "")
        )

    print(f"| {' | '.join(map(text, cells))} |", flush=True)


def systems():
    row(
        "Channels",
        "System",
        "QAM",
        *(f"{at}: {name}" for at in ("¾", "1e-3") for name in ("linear", "FSE", "joint")),
    )
    for name, system, qam in SYSTEMS:
        plain = design_of(system, qam, {})
        fse = plain.replace(
            {"system.ordering": True, "search.children": FSE["search.children"][: plain.levels]}
        )
        joint = plain.replace(THP | JOINT) if plain.system.streams <= 16 else None
        channels, cells = None, []
        if name in FILES:
            file, options = FILES[name]
            channels = open_channels(
                Path(os.environ["HWMODEL_TEST_DATA"], file), plain.system.golden, **options
            )
        for target, count in (0.75, 24_000), (1e-3, 100_000):
            count = 3200 if channels else count
            cells.append(
                needed(
                    plain,
                    target,
                    count * (1 if channels or target > 0.1 else 8),
                    "transmitter",
                    channels,
                    linear=True,
                )
            )
            cells += [one and needed(one, target, count, "transmitter", channels) for one in (fse, joint)]
        row(name, system_name(plain.system), qam, *cells)


def trees():
    """In fixed point, at 64-QAM in (8, 2, 4). Only the paper's encoder has a gain for each vector."""
    row("Transmitter", "Rate ¾", "BER 1e-2", "BER 1e-4")
    efforts = (0.75, 8000), (1e-2, 30_000), (1e-4, 200_000)
    plain = design_of((8, 2, 4), 64, {})
    row("Linear", *(needed(plain, target, 2 * count, "encoder", linear=True) for target, count in efforts))
    for name, keys in {
        "The paper's QRDM-E": {"search.encoder": "qrdm"},
        "Ordered FSE": FSE | GAIN,
        "Reduction and THP": THP | GAIN,
        "Joint, ordered FSE": FSE | GAIN | JOINT,
        "Joint, reduction and THP": THP | GAIN | JOINT,
    }.items():
        one = plain.replace(keys)
        row(
            name,
            *(
                needed(one, target, count * (4 if "system.power" in keys else 1), "encoder")
                for target, count in efforts
            ),
        )


def estimate(channels=10_000):
    """Counted errors with an error in the estimate, against a perfect one at the equal SNR."""
    design, rng = design_of((8, 2, 4), 64, THP | JOINT), np.random.default_rng(0)
    row("SNR, dB", "Error, dB", "Equal SNR, dB", "Counted", "With a perfect estimate")
    for snr_db, error_db in (26, -30), (30, -30), (40, -25):
        error = 10 ** (error_db / 10)
        equal_db = 10 * math.log10((1 - error) / (10 ** (-snr_db / 10) + error))
        known = math.sqrt(1 - error) * Rayleigh(design.system.golden, 0).take(0, channels)
        H = known + math.sqrt(error) * links.noise(rng, *known.shape)
        counted = links.bit_error_rate(
            64, *links.send(design.model("transmitter"), 64, H, snr_db, 16, rng, known, equal_db)
        )
        curve = measure_ber(design, [equal_db], block="transmitter", precision=0.001, max_channels=channels)
        row(
            snr_db, error_db, f"{equal_db:.2f}", f"{counted:.2e}", f"{curve.ber('fixed')[equal_db].value:.2e}"
        )


def plot(stem=Path("docs/figures/does-it-pay")):
    looks = {
        "A search for each user: ordered FSE": (FSE, COLORS[1]),
        "Joint search: reduction and THP": (THP | JOINT, COLORS[0]),
    }
    with figure(stem, (9, 4.2)) as canvas:
        for axes, qam, snrs in zip(
            canvas.subplots(1, 2, sharey=True), (4, 64), (range(0, 17, 2), range(8, 35, 2)), strict=True
        ):
            for label, (keys, color) in looks.items():
                curve = measure_ber(
                    design_of((8, 2, 4), qam, keys),
                    snrs,
                    block="transmitter",
                    target_rate=0.75,
                    max_channels=512,
                )
                axes.plot(
                    snrs,
                    [rate.value for rate in curve.rate("fixed").values()],
                    "o-",
                    color=color,
                    label=label,
                )
            axes.plot(
                snrs,
                [rate.value for rate in curve.rate("linear").values()],
                "o--",
                color=COLORS[-1],
                label="Linear precoding",
            )
            axes.axhline(0.75, color="#888888", linewidth=0.8, linestyle=":")
            axes.set(title=f"{qam}-QAM", xlabel="SNR (dB)")
        canvas.supylabel("Rate, as a share of the bits")
        canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        canvas.suptitle("The fixed-point transmitter in (8, 2, 4) on Rayleigh channels")
    stem.with_suffix(".svg").unlink()


if __name__ == "__main__":
    logging.disable()
    for part in systems, trees, estimate, plot:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
