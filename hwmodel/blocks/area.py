"""The encoder's size without running synthesis: weighted counts of the bits in its operators."""

import json
from functools import cache
from importlib.resources import files

from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from hwmodel.spec import Spec

WEIGHTS_FILE = "area_weights.json"
"""The gates and the LUTs for each bit of each kind."""


def area(spec: Spec) -> float:
    """An estimate of the generated RTL's area, in two-input NAND gates."""
    return _weighted(spec, "gates")


def luts(spec: Spec) -> float:
    """An estimate of its look-up tables in AMD's 7 series."""
    return _weighted(spec, "luts")


def dsps(spec: Spec) -> int:
    """Its DSP blocks in AMD's 7 series."""
    return pipeline_of(spec).counts.get("dsps", 0)


@cache
def weights() -> dict[str, dict[str, float]]:
    return dict(json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text(encoding="ascii")))


def _weighted(spec: Spec, unit: str) -> float:
    counts = pipeline_of(spec).counts
    return sum(weight * counts.get(kind, 0) for kind, weight in weights()[unit].items())
