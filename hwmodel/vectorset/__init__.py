"""Vector sets: writing them and reading them."""

from hwmodel.spec import Signal
from hwmodel.vectorset.reader import VectorSet
from hwmodel.vectorset.writer import write_matrices, write_vectors, write_words

__all__ = [
    "Signal",
    "VectorSet",
    "write_matrices",
    "write_vectors",
    "write_words",
]
