"""Fit the area model to Yosys.

    python -m tests.evidence.fit_area              fit the stored measurements, and show the errors
    python -m tests.evidence.fit_area --measure    synthesise every design first (about 10 minutes of CPU)

Measure again whenever the generated RTL changes.
"""

import argparse
import json
import random
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from hwmodel import Design, synthesize
from hwmodel.fixed import Rounding
from hwmodel.timing import area

MEASUREMENTS = Path(__file__).with_name("area_measurements.jsonl")
FITTED_DESIGNS = 36

Keys = dict[str, Any]

# What users build, and mostly larger than the designs of the fit, which must be quick to synthesise.
HELD_OUT: list[Keys] = [
    {},
    {"search.encoder": "qrdm"},
    {"search.encoder": "thp"},
    {"formats.coeff": "s7/6", "formats.distance": "u6/4", "formats.metric": "u8/5"},
    {"system.users": 1, "system.rx_antennas": 8, "search.candidates": 5},
    {"system.rx_antennas": 2, "system.qam": 64, "search.encoder": "qrdm", "search.candidates": 9},
    {"system.rx_antennas": 3, "search.candidates": 3, "search.full_levels": 3, "search.norm": "l1"},
    {
        "system.rx_antennas": 2,
        "formats.coeff": "s18/17",
        "formats.distance": "u18/14",
        "formats.metric": "u36/28",
    },
    {"search.encoder": "qrdm", "search.candidates": 3, "formats.metric": "u12/7 floor wrap"},
    {"system.qam": 16, "formats.distance": "u7/4 floor", "pipeline.cycles_per_level": 8},
]


def small_design(rng: random.Random) -> Keys:
    def unsigned(width: int, integer_bits: int) -> str:
        overflow = rng.choice(["saturate"] * 5 + ["wrap"])
        return (
            f"u{width}/{max(width - integer_bits, 0)} {rng.choice(['floor', 'floor', *Rounding])} {overflow}"
        )

    encoder, coeff = rng.choice(["thp", "fse", "fse", "qrdm", "qrdm"]), rng.randint(5, 16)
    return {
        "system.rx_antennas": rng.choice([1, 2, 3] if encoder == "thp" else [1, 2, 2]),
        "system.qam": rng.choice([4, 4, 16, 64, 256]),
        "search.encoder": encoder,
        "search.candidates": rng.choice([3, 5, 7, 9]),
        "search.full_levels": rng.choice([1, 1, 2]),
        "search.survivors": rng.randint(2, 10),
        "search.norm": rng.choice(["l2", "l2", "l1"]),
        "formats.coeff": f"s{coeff}/{coeff - 1}",
        "formats.distance": unsigned(rng.randint(4, 14), rng.randint(1, 4)),
        "formats.metric": unsigned(rng.randint(6, 24), rng.randint(2, 7)),
        "pipeline.cycles_per_level": rng.choice([1, 2, 3, 4, 6]),
        "pipeline.sorter_layers_per_cycle": rng.choice([1, 2, 4]),
    }


def measure() -> None:
    rng, lines = random.Random(0), []
    for number, keys in enumerate([*(small_design(rng) for _ in range(FITTED_DESIGNS)), *HELD_OUT]):
        result = synthesize(Design.from_dict(keys), "gates")
        gates, tool = result.counts["gates"], result.tools["yosys"]
        row = {"held_out": number >= FITTED_DESIGNS, "gates": gates, "tool": tool, "design": keys}
        lines.append(json.dumps(row) + "\n")
        print(lines[-1], end="", flush=True)
    MEASUREMENTS.write_text("".join(lines), encoding="ascii")


def measurements(held_out: bool) -> list[tuple[Design, float]]:
    rows = map(json.loads, MEASUREMENTS.read_text(encoding="ascii").splitlines())
    return [(Design.from_dict(row["design"]), row["gates"]) for row in rows if row["held_out"] == held_out]


def fit() -> dict[str, float]:
    """The least relative error with no negative weight, so that more hardware never costs less."""
    measured = [(area.operator_bits(design), gates) for design, gates in measurements(held_out=False)]
    kinds = sorted({kind for bits, _ in measured for kind in bits})
    shares = np.array([[bits[kind] / gates for kind in kinds] for bits, gates in measured])
    weights, _ = nnls(shares, np.ones(len(measured)))
    return {kind: round(float(weight), 3) for kind, weight in zip(kinds, weights, strict=True)}


def show_errors() -> None:
    worst = max(abs(area.area(design) / gates - 1) for design, gates in measurements(held_out=False))
    print(f"Worst error in the fit: {worst:.1%}. Held out:")
    for design, gates in measurements(held_out=True):
        formats = ", ".join(design.to_dict()["formats"].values())
        estimate = area.area(design)
        print(
            f"| {design.title} | {formats} | {gates:,.0f} | {estimate:,.0f} | {estimate / gates - 1:+.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--measure", action="store_true", help="run Yosys again")
    if parser.parse_args().measure:
        measure()
    target = Path(str(files("hwmodel.timing") / area.WEIGHTS_FILE))
    target.write_text(json.dumps(fit(), indent=2) + "\n", encoding="ascii")
    show_errors()


if __name__ == "__main__":
    main()
