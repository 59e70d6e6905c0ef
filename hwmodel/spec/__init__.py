"""The validated description of one piece of hardware, and every width that follows from it."""

from hwmodel.spec.signals import Signals
from hwmodel.spec.spec import Spec

__all__ = ["Signals", "Spec"]
