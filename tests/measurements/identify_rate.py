"""How often `identify` finds a random design that differs from a set's in up to three keys.

python -m tests.measurements.identify_rate FOLDER FIRST_SEED COUNT [--no-metric] [--wrong-bit]

FOLDER keeps the sets for the next run. With --wrong-bit, one bit of each dump is flipped, so none may match.
"""

import sys
import time
from pathlib import Path

import numpy as np

from hwmodel import Format, VectorSet, identify, write_vectors
from hwmodel.blocks.encoder.coverage import raw_stimulus
from hwmodel.fixed import Rounding
from tests.helpers.designs import ORDERS, design
from tests.helpers.dumps import write_dumps

BASES = [
    {},
    {"encoder": "qrdm"},
    {"rx_antennas": 2, "qam": 16},
    {"rx_antennas": 3, "encoder": "qrdm", "survivors": 4},
]
STIMULI = ["random", "raw", "directed"]
UNSEEN_VECTORS = 20_000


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


def open_or_write(folder, keys, stimulus):
    if folder.exists():
        return VectorSet.open(folder)
    return write_vectors(design(**keys), folder, None if stimulus == "directed" else 2000, stimulus=stimulus)


def same_hardware(one, other):
    """On raw words that the search never saw."""
    inputs = raw_stimulus(one, 1, 0, UNSEEN_VECTORS)
    a, b = (each.model().encode_raw(*inputs) for each in (one, other))
    return np.array_equal(a.perturbation, b.perturbation) and np.array_equal(a.metric, b.metric)


def main(folder, first, count, with_metric, wrong_bit):
    sets = [
        open_or_write(folder / f"{n}-{stimulus}", keys, stimulus)
        for n, keys in enumerate(BASES)
        for stimulus in STIMULI
    ]
    found, same, times = 0, 0, []
    for seed in range(first, first + count):
        vectors, random = sets[seed % len(sets)], np.random.default_rng(seed)
        hardware, changes = random_design(vectors.design, random)
        response = hardware.model().encode_raw(vectors.read("coeff"), vectors.read("symbol"))
        if wrong_bit:
            name = random.choice(["perturbation", "metric"][: 1 + with_metric])
            words, bits = getattr(response, name), hardware.ports[name].format.width
            words.flat[random.integers(words.size)] ^= 1 << int(random.integers(bits))
        dumps = write_dumps(folder, hardware, response.perturbation, response.metric)
        start = time.process_time()
        result = identify(vectors, *dumps[: 1 + with_metric])
        times.append(time.process_time() - start)
        found += result.passed and times[-1] < 60
        same += (is_same := result.passed and same_hardware(hardware, result.design))
        outcome = "same" if is_same else "match" if result else f"NO MATCH ({result.count - result.matched})"
        print(seed, vectors.folder.name, f"{times[-1]:.1f} s", outcome, changes, result.changes, flush=True)
    print(f"{found} of {count} match within a minute; {same} also match on unseen raw words")
    print(f"CPU time: median {np.median(times):.1f} s, longest {max(times):.1f} s")


if __name__ == "__main__":
    flags = "--no-metric" not in sys.argv, "--wrong-bit" in sys.argv
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), *flags)
