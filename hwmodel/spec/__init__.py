"""The one description of a design: its keys, and the node, the tree and the ports that follow from them."""

from hwmodel.spec.node import Operation, Scope, Step, Steps
from hwmodel.spec.spec import Port, Spec
from hwmodel.spec.tree import Tree, TreeLevel

__all__ = ["Operation", "Port", "Scope", "Spec", "Step", "Steps", "Tree", "TreeLevel"]
