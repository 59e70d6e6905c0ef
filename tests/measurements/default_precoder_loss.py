"""What the default `weight` and `sample` lose at a BER of 1e-4, against 24 bits each on the same vectors.

    python -m tests.measurements.default_precoder_loss [QAM ...]

Prints a Markdown table of the paper's systems, and exits 1 if any loss is 0.1 dB or more.
"""

import logging
import math
import sys

from hwmodel import Design
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.measure.tasks import Cell
from hwmodel.explore.paper import cases
from hwmodel.explore.style import system_name
from hwmodel.support.progress import silent

SEARCHES = {
    "THP": {"search.encoder": "thp"},
    "FSE": {},
    "QRDM-E": {"search.encoder": "qrdm"},
    "Reduced THP": {"search.encoder": "thp", "system.reduction": True},
}


def loss_db(design, target_ber=1e-4, count=200_000):
    """The ratio of the error rates at the target, over the curve's slope there."""
    weight, sample = design.formats.weight, design.formats.sample
    wide = design.replace(
        {
            "formats.weight": f"s24/{(frac := 23 - weight.width + weight.frac)}",
            "formats.sample": f"s24/{min(22 - sample.width + sample.frac, frac)}",
        }
    )
    scope = Settings.checked(design, None, 0, target_ber, count, "bits", "transmitter").scope(
        design.system.golden
    )
    with open_session("sweep", {}, 3, None, None, silent) as session:
        meter, snr_db = Meter(session, scope, [scope.everything()]), round(scope.sampler.snr_db)
        while True:
            here, above = (
                both.fixed.mean for both in meter.compare([Cell(wide, snr_db + n, None) for n in (0, 1)], [0])
            )
            slope = max(math.log(here / above), 0.1)
            if abs(away := math.log(here / target_ber) / slope) < 1:
                return math.log(meter.compare([Cell(design, snr_db, None)], [0])[0].fixed.mean / here) / slope
            snr_db += round(min(max(away, -6), 6))


def main(orders):
    logging.disable()
    print(f"| QAM | System | {' | '.join(SEARCHES)} |\n" + "| --- " * (2 + len(SEARCHES)) + "|")
    worst = 0
    for order in orders:
        for system in cases.SYSTEMS:
            keys = {"system": system.keys | {"qam": order}}
            losses = [loss_db(Design.from_dict(keys | search)) for search in SEARCHES.values()]
            print(
                f"| {order} | {system_name(system)} | {' | '.join(f'{one:z.2f}' for one in losses)} |",
                flush=True,
            )
            worst = max(worst, *losses)
    return int(worst >= 0.1)


if __name__ == "__main__":
    sys.exit(main([int(order) for order in sys.argv[1:]] or [4, 16, 64, 256, 1024]))
