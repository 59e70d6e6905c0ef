"""Write the newest release's folder. Only that release may run this; never run it to make a test pass.

git worktree add ../release 10ad069
PYTHONPATH=../release python tests/released/record.py
"""

import json
import random
import shutil
import tempfile
from pathlib import Path

import numpy as np
import observe

import hwmodel
from hwmodel.channels import Rayleigh
from hwmodel.cli.app import run

RELEASE = list(observe.RELEASES)[-1]
STORED = observe.HERE / RELEASE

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
ORDERS = ["inward", "outward", "ascending", "descending"]
EXPORTS = ["mem", "coe", "mif", "olo_fix", "csv", "npz", "mat", "sv", "vhdl"]
SMALL = {"system.rx_antennas": 2, "search.candidates": 3}
QRDM, THP, ORDERED = {"search.encoder": "qrdm"}, {"search.encoder": "thp"}, {"system.ordering": True}

FAMILY = {
    "search.children": [3, 2, 1],
    "search.slicer_order": "outward",
    "search.metric_ties": "last",
    "formats.product": "s12/7 floor",
    "formats.increment": "u10/7",
}

# Earlier releases' folders keep their own cases, so these are what the newest one added.
SEEDS = {
    "default": {"design": {}, "count": 100},
    "raw": {"design": {}, "count": 2_500, "seed": 1, "stimulus": "raw"},
    "raw 64-QAM": {"design": QRDM | {"system.qam": 64}, "count": 100, "seed": 2, "stimulus": "raw"},
    "raw, held": {"design": SMALL | ORDERED, "count": 100, "stimulus": "raw", "hold": 7},
    "held": {"design": {}, "count": 101, "seed": 3, "hold": 12},
    "held, ordered": {"design": ORDERED | QRDM, "count": 101, "seed": 4, "hold": 5},
    "held file": {"design": SMALL, "channels": {}, "hold": 3},
    "held, no ties": {"design": SMALL | {"formats.metric": "u6/4"}, "count": 50, "hold": 4, "no_ties": True},
    "ordered children": {"design": ORDERED | {"search.children": [7, 2, 1]}, "count": 101, "seed": 5},
    "survivors by level": {"design": QRDM | {"search.survivors": [5, 3, 2]}, "count": 50, "trace": True},
    "family trace": {"design": SMALL | FAMILY, "count": 10, "trace": True},
    "family exports": {"design": SMALL | ORDERED | FAMILY, "count": 10, "formats": EXPORTS},
    "one antenna each": {"design": {"system.users": 8, "system.rx_antennas": 1}, "count": 50},
}

SETS = {
    "fse": "--count 12 --format mem,sv --hold 3 --set search.children=[3,2,1] --set system.ordering=true",
    "qrdm": "--count 6 --trace --set system.rx_antennas=1 --set search.encoder=qrdm --set system.qam=16 "
    "--set search.survivors=[3,2] --set formats.offset=s12/8 --stimulus raw",
    "thp": "--no-ties --set search.encoder=thp --set system.rx_antennas=1 --stimulus directed",
}

BY_HAND = """\
[search]
encoder = "QRDM-E"
survivors = [4, 3, 2]
children = 3
magnitude = "ones_complement"
[formats]
distance = "s9/6 floor"
increment = "ap_ufixed<10,3>"
[pipeline]
initiation_interval = 4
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
    family = {
        "search.children": [min(rng.randint(1, 4), keys["search.candidates"]) for _ in range(rx)] + [1],
        "search.survivors": [rng.randint(1, 8) for _ in range(rx)],
        "search.slicer_order": rng.choice(ORDERS),
        "search.branch_order": rng.choice(ORDERS),
        "search.metric_ties": "last",
        "search.magnitude": "ones_complement",
        "formats.product": f"s{rng.randint(6, 14)}/{rng.randint(0, 4)} {rng.choice(ROUNDINGS)}",
        "formats.offset": f"s{rng.randint(6, 14)}/{rng.randint(0, 4)} {rng.choice(ROUNDINGS)} wrap",
        "formats.distance": f"s{rng.randint(6, 12)}/{rng.randint(0, 4)} {rng.choice(ROUNDINGS)}",
        "formats.increment": f"u{rng.randint(6, 14)}/{rng.randint(0, 6)} {rng.choice(ROUNDINGS)}",
        "pipeline.initiation_interval": rng.choice([2, 3, 7, 16]),
        "pipeline.use_dsp": rng.random() < 0.5,
    }
    for key, value in family.items():
        if rng.random() < 0.4 and is_design(keys | {key: value}):
            keys[key] = value
    for name, default in hwmodel.Design.from_dict({}).to_dict()["pipeline"].items():
        if name != "clock_mhz" and rng.random() < 0.4:
            value = not default if isinstance(default, bool) else rng.randint(0, 4)
            if is_design({f"pipeline.{name}": value}):
                keys[f"pipeline.{name}"] = value
    return keys


def is_design(keys):
    try:
        hwmodel.Design.from_dict(keys)
    except ValueError:
        return False
    return True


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

    rng = random.Random(RELEASE)
    paper = [
        {"system.users": 8 // rx, "system.rx_antennas": rx, "search.encoder": encoder}
        for rx in (4, 2, 8)
        for encoder in ("fse", "qrdm", "thp")
    ]
    designs = dict(enumerate(paper + [random_design(rng) for _ in range(71)]))
    save("figures", {n: [keys, observe.figures(keys)] for n, keys in designs.items()})
    save("rtl", {n: [designs[n], observe.rtl(designs[n], scratch / f"rtl{n}")] for n in (0, 4, 5, 9, 10, 11)})

    channels = Rayleigh(hwmodel.Design.from_dict(SMALL).system.golden, 9).take(0, 10) * 1e-3
    channels[3] = 0  # skipped
    channels[5, 1] = channels[5, 0] + 1e-4 * channels[5, 1]  # ill conditioned
    np.save(STORED / "channels.npy", channels)
    save(
        "seeds",
        {name: [case, observe.vectors(RELEASE, case, scratch / name)] for name, case in SEEDS.items()},
    )

    for name, options in SETS.items():
        assert run(["vectors", "--out", str(STORED / "sets" / name), *options.split()]) == 0
    assert run(["init", str(STORED / "designs" / "init.toml")]) == 0
    hwmodel.Design.from_dict(designs[12]).save(STORED / "designs" / "saved.toml")
    (STORED / "designs" / "by-hand.toml").write_text(BY_HAND)
    files = sorted(STORED.glob("designs/*.toml"))
    save("designs", {path.name: hwmodel.Design.load(path).to_dict() for path in files})

    observe.interrupted_sweep(RELEASE, STORED / "stopped-sweep")
    finished = STORED / "finished-sweep"
    hwmodel.sweep(hwmodel.Design.from_dict(observe.SWEEP_DESIGNS[RELEASE]), out=finished, **observe.SWEEP)
    for plot in [*finished.glob("*.png"), *finished.glob("*.svg")]:
        plot.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
