"""A bit-accurate hardware model of the FSE and QRDM-E vector-perturbation encoders.

Each name is imported when it is first used, so that a command pays only for what it runs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hwmodel.design import Design as Design
    from hwmodel.fixed import Format as Format
    from hwmodel.timing.cycles import CycleModel as CycleModel

_HOMES = {
    "CycleModel": "hwmodel.timing.cycles",
    "Design": "hwmodel.design",
    "Format": "hwmodel.fixed",
}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return list(_HOMES)
    if name not in _HOMES:
        raise AttributeError(f"module 'hwmodel' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(_HOMES)
