"""A bit-accurate hardware model of the FSE and QRDM-E vector-perturbation encoders.

Each name is imported when it is first used, so that a command pays only for what it runs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hwmodel.blocks.cycles import CycleModel as CycleModel
    from hwmodel.codegen.folder import write_rtl as write_rtl
    from hwmodel.design import Design as Design
    from hwmodel.explore.ber import measure_ber as measure_ber
    from hwmodel.explore.optimizer import optimize as optimize
    from hwmodel.explore.paper import reproduce as reproduce
    from hwmodel.explore.ranges import measure_ranges as measure_ranges
    from hwmodel.explore.sweeps import sweep as sweep
    from hwmodel.fixed import Format as Format
    from hwmodel.tools.simulation import simulate as simulate
    from hwmodel.tools.synthesis import synthesize as synthesize
    from hwmodel.vectorset import VectorSet as VectorSet
    from hwmodel.vectorset import write_matrices as write_matrices
    from hwmodel.vectorset import write_vectors as write_vectors
    from hwmodel.vectorset import write_words as write_words
    from hwmodel.verify import check as check
    from hwmodel.verify import identify as identify

_HOMES = {
    "CycleModel": "hwmodel.blocks.cycles",
    "Design": "hwmodel.design",
    "Format": "hwmodel.fixed",
    "VectorSet": "hwmodel.vectorset",
    "check": "hwmodel.verify",
    "identify": "hwmodel.verify",
    "simulate": "hwmodel.tools.simulation",
    "synthesize": "hwmodel.tools.synthesis",
    "write_rtl": "hwmodel.codegen.folder",
    "write_matrices": "hwmodel.vectorset",
    "write_vectors": "hwmodel.vectorset",
    "write_words": "hwmodel.vectorset",
    "measure_ber": "hwmodel.explore.ber",
    "reproduce": "hwmodel.explore.paper",
    "measure_ranges": "hwmodel.explore.ranges",
    "sweep": "hwmodel.explore.sweeps",
    "optimize": "hwmodel.explore.optimizer",
}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return list(_HOMES)
    if name not in _HOMES:
        raise AttributeError(f"module 'hwmodel' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(_HOMES)
