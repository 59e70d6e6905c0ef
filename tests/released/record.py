"""Write the folder 0.1.0. Only that release may run this; never run it to make a test pass.

git worktree add ../release a5dcf6c
PYTHONPATH=../release python tests/released/record.py
"""

import json
import random
import shutil
import tempfile
from pathlib import Path

import numpy as np
import observe
from observe import STORED

import hwmodel
from hwmodel.channels import Rayleigh
from hwmodel.cli.app import run

ROUNDINGS = [
    "floor",
    "ceil",
    "toward_zero",
    "half_up",
    "half_down",
    "half_away",
    "half_toward_zero",
    "half_even",
]
EXPORTS = ["mem", "coe", "mif", "olo_fix", "csv", "npz", "mat", "sv", "vhdl"]
SMALL = {"system.rx_antennas": 2, "search.candidates": 3}
QRDM, THP, ORDERED = {"search.encoder": "qrdm"}, {"search.encoder": "thp"}, {"system.ordering": True}

SEEDS = {
    "default": {"design": {}, "count": 100},
    "several batches": {"design": {}, "count": 12_345, "seed": 2**40 + 1},
    "qrdm": {"design": QRDM, "count": 50, "seed": 1},
    "thp zf": {"design": THP | {"system.precoder": "zf"}, "count": 50, "seed": 2},
    "ordered fse": {"design": ORDERED, "count": 101, "seed": 3},
    "ordered fse p=2": {"design": ORDERED | SMALL | {"search.full_levels": 2}, "count": 101, "seed": 4},
    "ordered fse T=1": {"design": ORDERED | SMALL | {"search.candidates": 1}, "count": 50},
    "ordered qrdm": {"design": ORDERED | QRDM | {"system.qam": 16}, "count": 50, "seed": 5},
    "ordered thp": {"design": ORDERED | THP | {"system.users": 4, "system.rx_antennas": 2}, "count": 50},
    "64-QAM": {"design": {"system.qam": 64, "system.snr_db": 31.5}, "count": 50, "seed": 6},
    "1024-QAM": {"design": SMALL | {"system.qam": 1024, "formats.coeff": "s24/23 floor"}, "count": 50},
    "16 levels": {"design": {"system.users": 1, "system.rx_antennas": 8}, "count": 20, "seed": 7},
    "spare antennas": {
        "design": {"system.tx_antennas": 11, "system.users": 3, "system.rx_antennas": 3},
        "count": 50,
    },
    "clamped words": {"design": SMALL | {"formats.coeff": "s4/3 half_even"}, "count": 200},
    "file": {"design": SMALL, "channels": {}},
    "file, round again": {
        "design": SMALL | ORDERED,
        "channels": {"normalize": "user"},
        "count": 55,
        "seed": 8,
    },
    "no ties": {"design": SMALL | QRDM | {"formats.metric": "u6/4"}, "count": 50, "no_ties": True},
    "fse trace": {"design": SMALL, "count": 10, "trace": True},
    "qrdm trace": {"design": SMALL | QRDM, "count": 10, "trace": True},
    "exports": {"design": SMALL | ORDERED, "count": 10, "formats": EXPORTS},
    "thp constants": {"design": SMALL | THP, "count": 1, "formats": ["sv"]},
    "qrdm constants": {"design": SMALL | QRDM, "count": 1, "formats": ["sv"]},
}

SETS = {
    "fse": "--count 12 --format mem,sv",
    "qrdm": "--count 6 --trace --set system.rx_antennas=1 --set search.encoder=qrdm --set system.qam=16",
    "thp": "--count 12 --no-ties --set search.encoder=thp --set system.ordering=true --set search.norm=l1",
}

BY_HAND = """\
[system]
qam = "16-QAM"
precoder = "ZF"
[search]
encoder = "QRDM-E"
survivors = 4
full_levels = 2
[formats]
coeff = "ap_fixed<9,1,AP_RND,AP_SAT>"
distance = "(0,2,6) Trunc_s Sat_s"
metric = "fxp-u12/7 trunc"
"""


def random_design(rng):
    rx, encoder = rng.choice([1, 1, 2, 2, 3, 4]), rng.choice(["fse", "fse", "qrdm", "qrdm", "thp"])
    keys = {
        "system.rx_antennas": rx,
        "system.qam": rng.choice([4, 16, 64, 256, 1024]),
        "search.encoder": encoder,
        "search.candidates": rng.choice([1, 3, 3, 5, 7, 9, 15]),
        "search.full_levels": rng.choice([1, 1, 2]),
        "search.survivors": rng.choice([1, 2, 3, 4, 7, 8, 12]),
        "search.norm": rng.choice(["l2", "l2", "l1"]),
    }
    for name, most in {"coeff": 24, "distance": 24, "metric": 48}.items():
        if rng.random() < 0.7:
            width = rng.randint(2, rng.choice([12, most]))
            frac = max(0, width - 1 - rng.randint(0, 5))
            sign, overflow = ("s", "") if name == "coeff" else ("u", rng.choice(["", "", " wrap"]))
            keys[f"formats.{name}"] = f"{sign}{width}/{frac} {rng.choice(ROUNDINGS)}{overflow}"
    for name, default in hwmodel.Design.from_dict({}).to_dict()["pipeline"].items():
        if name != "clock_mhz" and rng.random() < 0.4:
            value = not default if isinstance(default, bool) else rng.randint(0, 4)
            try:
                hwmodel.Design.from_dict({f"pipeline.{name}": value})
            except ValueError:
                continue
            keys[f"pipeline.{name}"] = value
    return keys


def save(name, entries):
    """JSON with one entry on each line."""
    lines = [f"{json.dumps(str(key))}: {json.dumps(value)}" for key, value in entries.items()]
    (STORED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(scratch):
    shutil.rmtree(STORED, ignore_errors=True)
    (STORED / "designs").mkdir(parents=True)
    (STORED / ".gitattributes").write_text("* -text\n")
    save("commands", observe.commands())
    save("signatures", observe.signatures())
    save("report", observe.key_paths(hwmodel.Design.from_dict({}).report().to_dict()))

    rng = random.Random(0)
    paper = [
        {"system.users": 8 // rx, "system.rx_antennas": rx, "search.encoder": encoder}
        for rx in (4, 2, 8)
        for encoder in ("fse", "qrdm", "thp")
    ]
    designs = dict(enumerate(paper + [random_design(rng) for _ in range(111)]))
    save("figures", {n: [keys, observe.figures(keys)] for n, keys in designs.items()})
    save("rtl", {n: [designs[n], observe.rtl(designs[n], scratch / f"rtl{n}")] for n in (0, 4, 5, 9, 10, 11)})

    channels = Rayleigh(hwmodel.Design.from_dict(SMALL).system.golden, 9).take(0, 10) * 1e-3
    channels[3] = 0  # skipped
    channels[5, 1] = channels[5, 0] + 1e-4 * channels[5, 1]  # ill conditioned
    np.save(STORED / "channels.npy", channels)
    save("seeds", {name: [case, observe.vectors(case, scratch / name)] for name, case in SEEDS.items()})

    for name, options in SETS.items():
        assert run(["vectors", "--out", str(STORED / "sets" / name), *options.split()]) == 0
    assert run(["init", str(STORED / "designs" / "init.toml")]) == 0
    hwmodel.Design.from_dict(designs[12]).save(STORED / "designs" / "saved.toml")
    (STORED / "designs" / "by-hand.toml").write_text(BY_HAND)
    files = sorted(STORED.glob("designs/*.toml"))
    save("designs", {path.name: hwmodel.Design.load(path).to_dict() for path in files})

    observe.interrupted_sweep(STORED / "stopped-sweep")
    finished = STORED / "finished-sweep"
    hwmodel.sweep(hwmodel.Design.from_dict(observe.SWEEP_DESIGN), out=finished, **observe.SWEEP)
    for plot in [*finished.glob("*.png"), *finished.glob("*.svg")]:
        plot.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
