"""How often `identify` finds a random design that differs from a set's in up to three keys.

python -m tests.evidence.identify_rate FIRST_SEED COUNT [--no-metric]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hwmodel import Format, write_vectors
from hwmodel.fixed import Rounding
from hwmodel.verify.identification import identify
from tests.helpers.designs import ORDERS, design

BASES = [
    {},
    {"encoder": "qrdm"},
    {"rx_antennas": 2, "qam": 16},
    {"rx_antennas": 3, "encoder": "qrdm", "survivors": 4},
]
STIMULI = ["random", "raw", "random"]


def random_changes(base, random):
    """Each key is as likely as any other. Formats lie within three bits of the usual at each end."""

    def pick(values):
        return values[random.integers(len(values))]

    def format(signed, top, frac, most_frac=24):
        top, frac = max(top + pick(range(-2, 4)), 0), min(max(frac + pick(range(-3, 3)), 1), most_frac)
        return str(
            Format(signed, signed + top + frac, frac, pick(list(Rounding)), pick(["saturate"] * 3 + ["wrap"]))
        )

    def counts(most):
        return [pick(range(1, most + 1)) for _ in range(pick([1, 1, 2, 3, 4]))]

    coeff, distance, metric = base.formats.coeff, base.formats.distance, base.formats.metric
    top = distance.width - distance.frac
    values = {
        "search.encoder": pick([name for name in ("fse", "qrdm", "thp") if name != base.search.encoder]),
        "search.candidates": pick([3, 5, 9, 11]),
        "search.full_levels": pick([2, 3]),
        "search.survivors": counts(10),
        "search.children": counts(4) + [1] * (base.search.encoder == "fse"),
        "search.norm": "l1",
        "search.slicer_order": pick(ORDERS[1:]),
        "search.branch_order": pick(ORDERS[1:]),
        "search.metric_ties": "last",
        "search.magnitude": "ones_complement",
        "formats.product": format(True, top + 1, coeff.frac - 2, coeff.frac),
        "formats.offset": format(True, top + 1, coeff.frac - 2, coeff.frac),
        "formats.distance": format(pick([False, True]), top, distance.frac),
        "formats.increment": format(False, metric.width - metric.frac, metric.frac),
        "formats.metric": format(False, metric.width - metric.frac, metric.frac),
    }
    return {str(key): values[key] for key in random.choice(list(values), pick([1, 2, 3, 3]), replace=False)}


def random_design(base, random):
    while True:
        try:
            changed = base.replace(changes := random_changes(base, random))
        except ValueError:
            continue
        if not changes.keys() & changed.tree.unused_keys:
            return changed, changes


def main(first, count, with_metric):
    found, times = 0, []
    with tempfile.TemporaryDirectory() as scratch:
        sets = [
            write_vectors(design(**keys), Path(scratch, f"{n} {stimulus}"), 2000, stimulus=stimulus)
            for n, keys in enumerate(BASES)
            for stimulus in STIMULI
        ]
        for seed in range(first, first + count):
            vectors, dumps = sets[seed % len(sets)], [Path(scratch, "t.hex"), Path(scratch, "m.hex")]
            hardware, changes = random_design(vectors.design, np.random.default_rng(seed))
            response = hardware.model().encode_raw(vectors.read("coeff"), vectors.read("symbol"))
            np.savetxt(dumps[0], response.perturbation & hardware.signals.perturbation.mask, "%x")
            np.savetxt(dumps[1], response.metric, "%x")
            start = time.process_time()
            result = identify(vectors, *dumps[: 1 + with_metric])
            times.append(time.process_time() - start)
            found += result.passed and times[-1] < 60
            outcome = "found" if result else f"MISSED {result.count - result.matched}"
            print(
                seed, vectors.folder.name, f"{times[-1]:.1f} s", outcome, changes, result.changes, flush=True
            )
    print(f"{found} of {count}; CPU time: median {np.median(times):.1f} s, longest {max(times):.1f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), "--no-metric" not in sys.argv)
