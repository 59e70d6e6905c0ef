"""A block's size without running synthesis: weighted counts of the bits in its operators."""

import json
from functools import cache
from importlib.resources import files

from hwmodel.blocks.block import Block
from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from hwmodel.spec import Spec

WEIGHTS_FILE = "area_weights.json"
"""The gates and the LUTs for each bit of each kind."""


def area(of: Spec | Block) -> float:
    """An estimate of the generated RTL's area, in two-input NAND gates."""
    return _weighted(of, "gates")


def luts(of: Spec | Block) -> float:
    """An estimate of its look-up tables in AMD's 7 series."""
    return _weighted(of, "luts")


def dsps(of: Spec | Block) -> int:
    """Its DSP blocks in AMD's 7 series."""
    return _counts(of).get("dsps", 0)


@cache
def weights() -> dict[str, dict[str, float]]:
    return dict(json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text(encoding="ascii")))


def _counts(of: Spec | Block) -> dict[str, int]:
    return (of.circuit if isinstance(of, Block) else pipeline_of(of)).counts


def _weighted(of: Spec | Block, unit: str) -> float:
    counts = _counts(of)
    return sum(weight * counts.get(kind, 0) for kind, weight in weights()[unit].items())
