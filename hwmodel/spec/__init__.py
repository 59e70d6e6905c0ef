"""The one description of a design: its keys, and the node, the tree and the ports that follow from them."""

from hwmodel.spec.node import Operation, Scope, Step, Steps
from hwmodel.spec.spec import Spec
from hwmodel.spec.streams import Port, Signal, Stream, spans
from hwmodel.spec.tree import Tree, TreeLevel

__all__ = [
    "Operation",
    "Port",
    "Scope",
    "Signal",
    "Spec",
    "Step",
    "Steps",
    "Stream",
    "Tree",
    "TreeLevel",
    "spans",
]
