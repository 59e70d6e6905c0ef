"""What a user can see of the product. `record.py` stores it for a release, and the tests look again.

Directed sets, coverage, resource counts and the optimiser are free to improve, so nothing here looks at them.
"""

import hashlib
import importlib
import inspect
import json
import re
from pathlib import Path

import numpy as np
import typer

import hwmodel
from hwmodel.channels import open_channels
from hwmodel.cli.app import app

RELEASES = {"a5dcf6c": 1, "10ad069": 2}
"""Each release's folder, and the newest format version that it wrote."""
HERE = Path(__file__).parent

SWEEP = {"vary": {"formats.coeff.width": [4, 8]}, "target_ber": 1e-2, "count": 20_000, "seed": 3}
SWEEP_DESIGNS = {
    "a5dcf6c": {"system.rx_antennas": 2},
    "10ad069": {"system.rx_antennas": 2, "search.children": [3, 2, 1]},
}
SWEEP_TASKS_DONE = 2

_METHODS = {
    "hwmodel.Design": "load from_dict replace save to_dict report golden model reference",
    "hwmodel.Format": "parse quantize to_real to_fxp from_fxp words_of",
    "hwmodel.VectorSet": "open read batches",
    "hwmodel.CycleModel": "__init__ run",
    "hwmodel.channels.Rayleigh": "__init__ take describe",
    "golden.System": "__init__ regularization",
    **{f"golden.{name}": "__init__ encode" for name in ("THP", "FSE", "QRDME", "SphereEncoder")},
}
_FUNCTIONS = {
    "hwmodel": "write_vectors write_matrices write_words check write_rtl simulate measure_ber reproduce "
    "measure_ranges sweep optimize identify synthesize",
    "hwmodel.channels": "open_channels draw_symbols front_end",
    "golden": "rayleigh_channels block_diagonalize real_form precoding_matrix search_matrix fse_order "
    "vblast_order node_statistics count_bit_errors",
}
_FREE_DEFAULTS = {"simulator", "progress"}
_EXACT_FIGURES = "format_version nodes sphere_worst_case_nodes latency_cycles initiation_interval"


def stored(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


def commands():
    """Each command's arguments in order, and its options."""

    def describe(command):
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = {
            flag: p for p in command.params if p not in arguments for flag in p.opts + p.secondary_opts
        }
        return {
            "arguments": {str(place): {"required": p.required} for place, p in enumerate(arguments)},
            "options": {
                flag: {"takes_value": not p.is_flag, **_default(p.name, p.default)}
                | ({"repeats": True} if p.multiple else {})
                for flag, p in options.items()
            },
            "required": sorted(flag for flag, p in options.items() if p.required),
        }

    top = typer.main.get_command(app)
    return {name: describe(command) for name, command in {"hwmodel": top, **top.commands}.items()}


def signatures():
    """The parameters of every public function and method."""
    found = {}
    for module, names in _FUNCTIONS.items():
        found |= {
            f"{module}.{name}": getattr(importlib.import_module(module), name) for name in names.split()
        }
    for path, names in _METHODS.items():
        module, _, owner = path.rpartition(".")
        cls = getattr(importlib.import_module(module), owner)
        found |= {f"{path}.{name}": getattr(cls, name) for name in names.split()}
    design = hwmodel.Design.from_dict({})
    for kind, encoder in {"model": design.model(), "reference": design.reference()}.items():
        found |= {f"{kind}.{name}": getattr(encoder, name) for name in ("encode", "quantize", "encode_raw")}
    found["reference.trace"] = design.reference().trace
    return {name: _signature(function) for name, function in found.items()}


def _signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "parameters": {
            p.name: ({} if p.kind is p.KEYWORD_ONLY else {"place": place}) | _default(p.name, p.default)
            for place, p in enumerate(named)
        },
        "required": sorted(p.name for p in named if p.default is p.empty),
    }


def _default(name, value):
    return {"default": value} if isinstance(value, int | float | str) and name not in _FREE_DEFAULTS else {}


def figures(keys):
    """A design's widths, nodes and latency, and a digest of its responses to raw words of every size."""
    design = hwmodel.Design.from_dict(keys)
    report = design.report().to_dict()
    response = design.reference().encode_raw(*raw_words(design, 24))
    return {
        **{name: report[name] for name in _EXACT_FIGURES.split()},
        "signals": {name: signal["format"] for name, signal in report["signals"].items()},
        "tables": _digest(json.dumps(design.to_dict(), sort_keys=True).encode()),
        "responses": _digest(np.c_[response.perturbation, response.metric].astype("<i8").tobytes()),
    }


def raw_words(design, count):
    """Each vector's words are shifted down by a different amount, so that some tie and some saturate."""
    bits = np.random.PCG64(1).random_raw((count, design.coeff_words + design.levels)).view(np.int64)
    width = design.formats.coeff.width
    coeff = bits[:, design.levels :] >> (64 - width) >> (np.arange(count)[:, None] % width)
    diagonal = np.cumsum(np.arange(1, design.levels + 1)) - 1
    coeff[:, diagonal] = np.where(coeff < 0, ~coeff, coeff)[:, diagonal]
    points = round(design.system.qam**0.5)
    return coeff, 2 * (bits[:, : design.levels] % points) - points + 1


def key_paths(value, path=""):
    """Where the values are in some JSON, with their types."""
    if isinstance(value, dict):
        return {k: v for key, item in value.items() for k, v in key_paths(item, f"{path}.{key}").items()}
    if isinstance(value, list):
        return key_paths(value[0], f"{path}[]")
    return {path: "text" if isinstance(value, str) else "number"}


def rtl(keys, folder):
    """The top module's ports in order, and the test benches that users' scripts name."""
    hwmodel.write_rtl(hwmodel.Design.from_dict(keys), folder)
    text = re.sub(r"//.*", "", (folder / "rtl" / "vp_encoder.sv").read_text())
    header = re.search(r"module vp_encoder\b.*?;", text, re.DOTALL)[0]
    ports = re.findall(r"(input|output)\s+(?:\w+\s+)?(?:\[\s*(\d+):0\]\s*)?(\w+)\s*[,)]", header)
    return {
        "ports": [f"{direction} {name} {int(top or 0) + 1}" for direction, top, name in ports],
        "files": dict.fromkeys(
            sorted(path.relative_to(folder).as_posix() for path in folder.glob("tb/*")), True
        ),
    }


def vectors(release, case, folder):
    """A digest of each file of words that a seed gives, and the constants that go with them."""
    options = dict(case)
    design = hwmodel.Design.from_dict(options.pop("design"))
    if "channels" in options:
        options["channels"] = open_channels(
            HERE / release / "channels.npy", design.system.golden, **options["channels"]
        )
    manifest = hwmodel.write_vectors(design, folder, **options).manifest
    words = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix not in (".json", ".md", ".toml", ".sv", ".vhd")
    ]
    constants = {
        path.name: dict(re.findall(r"(?:localparam(?: int)?|constant) (\w+).*= (.*);", path.read_text()))
        for path in folder.glob("vp_constants_pkg.*")
    }
    return {
        "files": {path.name: _digest(path.read_bytes()) for path in words},
        "constants": constants,
        "manifest": {
            key: value
            for key, value in manifest.items()
            if key not in ("coverage", "signals", "other_files", "other_sha256", "design")
        },
    }


def interrupted_sweep(release, folder):
    """Run the sweep until it has done a few tasks."""
    calls = []

    def stop(done, total):
        calls.append(done)
        if len(calls) == SWEEP_TASKS_DONE:
            raise KeyboardInterrupt

    try:
        hwmodel.sweep(hwmodel.Design.from_dict(SWEEP_DESIGNS[release]), out=folder, progress=stop, **SWEEP)
    except KeyboardInterrupt:
        return
    raise AssertionError("the sweep ended before it could be stopped")


def _digest(content):
    return hashlib.sha256(content).hexdigest()[:16]
