"""Fit the models of gates and LUTs to Yosys.

    python -m tests.measurements.fit_area              fit the stored measurements, and show the errors
    python -m tests.measurements.fit_area --measure    first synthesise each design that has no measurement

When the generated circuit changes, delete area_measurements.jsonl and measure again (35 minutes of CPU).
"""

import argparse
import json
import random
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.optimize import lsq_linear

from hwmodel import synthesize
from hwmodel.blocks import area
from hwmodel.fixed import Rounding
from tests.helpers.designs import design

MEASUREMENTS = Path(__file__).with_name("area_measurements.jsonl")
RANDOM_DESIGNS, RANDOM_TRANSMITTERS = 30, 10
MODELS = {"gates": area.area, "luts": area.luts}

# The gates and LUTs of one bit of each kind, on paper. The fit stays near them, so that nothing is free.
ON_PAPER = {
    "adder": (11, 1),
    "compare": (5, 0.7),
    "decode": (1.5, 0.3),
    "dsp_product": (14, 0),
    "incrementer": (4.5, 0.3),
    "invert": (3.5, 0.5),
    "multiplex": (3, 1),
    "order": (1, 0.3),
    "overflow": (1, 0.2),
    "product": (14, 2),
    "register": (8, 0),
    "round": (1.5, 0.2),
    "saturate": (1.5, 0.7),
    "select": (2, 0.4),
    "table": (1.5, 0.2),
}
# The kinds that only a transmitter or a search of any symbols has. They are fitted after the others.
PRECODER_ON_PAPER = {
    "dsp_sum": (11, 0.5),
    "partial_product": (1.75, 0.25),
    "signed_dsp_product": (14, 0),
    "signed_product": (14, 2),
    "sum": (11, 1),
}
PULL = 0.1
"""A weight that doubles costs the fit as much as an error of this share on one design."""

# Few random designs that are small enough have much of a sorter, and none has wide words.
WIDE = {"rx_antennas": 2, "candidates": 3, "coeff": "s18/17", "distance": "u20/16", "metric": "u36/28"}
SORTING = [
    {"encoder": "qrdm", "rx_antennas": 2, "candidates": 3, "survivors": 6, "coeff": "s7/6", **keys}
    for keys in (
        {"distance": "u6/4", "metric": "u8/6"},
        {"norm": "l1", "metric": "u9/6 wrap", "cycles_per_level": 2},
        {"candidates": 5, "survivors": 4, "metric_ties": "last", "sorter_layers_per_cycle": 1},
    )
]
LEAN = {"overlap": True, "cycles_per_level": 2, "use_dsp": False}
# What users build, and mostly larger than the designs of the fit, which must be quick to synthesise.
HELD_OUT = [
    {},
    {"encoder": "thp"},
    LEAN,
    {**LEAN, "initiation_interval": 7},
    {**LEAN, "encoder": "qrdm", "initiation_interval": 7},
    {"rx_antennas": 3, "encoder": "qrdm", "candidates": 3, "children": 2, "survivors": 3},
    {"children": [3, 1], "coeff": "s7/6", "distance": "s7/4 floor", "magnitude": "ones_complement"},
    {"rx_antennas": 2, "candidates": 5, "coeff": "s16/15", "distance": "u18/15", "metric": "u30/24"},
    {"rx_antennas": 2, "candidates": 3, "full_levels": 2, "norm": "l1", "product": "s12/7", "overlap": True},
    {"rx_antennas": 2, "qam": 64, "encoder": "qrdm", "candidates": 5, "survivors": 3, "use_dsp": False},
]

THP = {"encoder": "thp", "candidates": 3, "joint": True, "reduction": True, "use_dsp": False}
SHORT = {"qam": 64, "coeff": "s5/4", "weight": "s10/13", "sample": "s11/9"}
FOUR = {"tx_antennas": 4, "users": 2, "rx_antennas": 2}
QAM_16 = {"qam": 16, "weight": "s13/13", "sample": "s12/10"}
HELD_OUT_TRANSMITTERS = [
    {**THP, **SHORT, **FOUR},
    {**THP, **SHORT, **FOUR, "use_dsp": True, "cycles_per_level": 2, "hold": 1},
    {**FOUR, "candidates": 3, "ordering": True, "weight": "s12/11", "sample": "s11/9"},
    {**FOUR, **LEAN, **QAM_16, "ordering": True, "children": [2, 2, 1], "initiation_interval": 4},
    {**FOUR, "encoder": "qrdm", "candidates": 3, "reduction": True, **QAM_16, "initiation_interval": 3},
    {**THP, **SHORT, "initiation_interval": 16, "cycles_per_level": 2, "use_dsp": True},
]


def small_design(rng):
    def word(sign, width, integer_bits):
        overflow = rng.choice(["saturate"] * 4 + ["wrap"])
        rounding = rng.choice(["floor", "floor", *Rounding])
        return f"{sign}{width}/{max(width - integer_bits, 0)} {rounding} {overflow}"

    coeff, candidates = rng.randint(6, 14), rng.choice([3, 3, 5, 7, 7, 9])
    keys = {
        "encoder": rng.choice(["thp", "fse", "fse", "qrdm", "qrdm"]),
        "rx_antennas": rng.choice([1, 2, 2, 3, 3, 4]),
        "qam": rng.choice([4, 4, 4, 16, 64]),
        "candidates": candidates,
        "survivors": rng.randint(2, 6),
        "norm": rng.choice(["l2", "l2", "l2", "l1"]),
        "coeff": f"s{coeff}/{coeff - 1}",
        "distance": word(rng.choice("uus"), rng.randint(4, 12), rng.randint(2, 4)),
        "metric": word("u", rng.randint(6, 18), rng.randint(2, 6)),
        "cycles_per_level": rng.choice([1, 2, 2, 3, 4, 4, 6]),
        "sorter_layers_per_cycle": rng.choice([1, 2, 4]),
        "overlap": rng.random() < 0.5,
        "use_dsp": rng.random() < 0.5,
        "initiation_interval": rng.choice([1, 1, 1, 2, 4, 9]),
    }
    rare = {
        "children": [rng.randint(2, candidates), 2, 1],
        "magnitude": "ones_complement",
        "product": word("s", coeff + 1, 4),
        "offset": word("s", coeff + 2, 5),
    }
    return keys | {key: value for key, value in rare.items() if rng.random() < 0.2}


def fitted_designs():
    rng, found = random.Random(0), []
    while len(found) < RANDOM_DESIGNS:
        keys = small_design(rng)
        if 600 <= design(**keys).block().circuit.counts["register"] <= 2500 and design(**keys).nodes <= 60:
            found.append(keys)
    return [*found, *SORTING, WIDE]


def small_transmitter(rng):
    users, rx_antennas = rng.choice([(1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (2, 2)])
    weight, sample, coeff = rng.randint(6, 16), rng.randint(7, 14), rng.randint(4, 9)
    rounding = rng.choice(["half_up", "floor", *Rounding])
    return {
        "tx_antennas": users * rx_antennas + rng.randint(0, 2),
        "users": users,
        "rx_antennas": rx_antennas,
        "joint": rng.random() < 0.5,
        **rng.choice([{}, {"ordering": True}, {"reduction": True}, {"reduction": True}]),
        "encoder": rng.choice(["thp", "thp", "thp", "fse"]),
        "qam": rng.choice([4, 16, 64, 64, 256]),
        "candidates": rng.choice([3, 3, 5, 7]),
        "coeff": f"s{coeff}/{coeff - 1}",
        "weight": f"s{weight}/{weight + 2}",
        "sample": f"s{sample}/{min(sample - 2, weight + 2)} {rounding}",
        "hold": rng.choice([1, 4, 12, 12]),
        "cycles_per_level": rng.choice([1, 2, 2, 3, 4]),
        "overlap": rng.random() < 0.5,
    }


def fitted_transmitters():
    """Few weights and nodes make them quick to synthesise."""
    rng, found = random.Random(0), []
    while len(found) < RANDOM_TRANSMITTERS:
        interval, use_dsp = (1, 1, 2, 1, 4, 1, 1, 8)[len(found) % 8], len(found) % 3 == 2
        keys = {**small_transmitter(rng), "initiation_interval": interval, "use_dsp": use_dsp}
        block = design(**keys).block("transmitter")
        if 200 <= block.ports["weight"].bits <= 500 * block.circuit.interval**0.5 and block.nodes <= 16:
            found.append(keys)
    return found


def _rows():
    text = MEASUREMENTS.read_text(encoding="ascii") if MEASUREMENTS.exists() else ""
    return [json.loads(line) for line in text.splitlines()]


def measure():
    done = [row["design"] for row in _rows()]
    wanted = {
        "encoder": [*fitted_designs(), *HELD_OUT],
        "transmitter": [*fitted_transmitters(), *HELD_OUT_TRANSMITTERS],
    }
    for block, keys in ((name, keys) for name in wanted for keys in wanted[name] if keys not in done):
        gates, mapped = (synthesize(design(**keys), target, block=block) for target in ("gates", "xilinx"))
        row = {"gates": gates.counts["gates"], **mapped.counts, **mapped.tools, **gates.block.stored}
        with MEASUREMENTS.open("a", encoding="ascii") as file:
            print(json.dumps({**row, "design": keys}), file=file)


def measurements(held_out, block="encoder"):
    """Each block with what Yosys counted."""
    return [
        (design(**row["design"]).block(block), row)
        for row in _rows()
        if row.get("block", "encoder") == block
        and (row["design"] in HELD_OUT + HELD_OUT_TRANSMITTERS) == held_out
    ]


def fit():
    """The weights with the least relative error, none below a quarter of its value on paper."""
    weights = {unit: {} for unit in MODELS}
    for block, on_paper in (("encoder", ON_PAPER), ("transmitter", PRECODER_ON_PAPER)):
        measured = [(each.circuit.counts, row) for each, row in measurements(False, block)]
        for column, (unit, known) in enumerate(weights.items()):
            paper = {kind: costs[column] for kind, costs in on_paper.items() if costs[column]}
            shares, rests = _shares(measured, unit, paper), 1 - _shares(measured, unit, known).sum(axis=1)
            system = np.vstack([shares, PULL * np.eye(len(paper))])
            factors = lsq_linear(system, [*rests, *[PULL] * len(paper)], bounds=(0.25, np.inf)).x
            known |= {kind: round(float(paper[kind] * x), 3) for kind, x in zip(paper, factors, strict=True)}
    return weights


def _shares(measured, unit, weights):
    """For each design and kind, the share of the measured size that these weights give."""
    return np.array(
        [
            [cost * counts.get(kind, 0) / row[unit] for kind, cost in weights.items()]
            for counts, row in measured
        ]
    )


def show_errors():
    for held_out in (False, True):
        print("Held out:" if held_out else "In the fit:")
        for block, row in measurements(held_out) + measurements(held_out, "transmitter"):
            errors = [
                f"{row[unit]:9,} {unit} {model(block) / row[unit] - 1:+6.1%}"
                for unit, model in MODELS.items()
            ]
            print(*errors, f"{row['dsps']:3} DSPs {area.dsps(block) - row['dsps']:+}", block.title, sep="  ")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--measure", action="store_true", help="run Yosys")
    if parser.parse_args().measure:
        measure()
    target = Path(str(files("hwmodel.blocks") / area.WEIGHTS_FILE))
    target.write_text(json.dumps(fit(), indent=2) + "\n", encoding="ascii")
    show_errors()


if __name__ == "__main__":
    main()
