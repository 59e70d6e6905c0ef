"""Vector sets: writing them, reading them, and checking a simulator's response against one."""

from hwmodel.vectorset.checking import Mismatch, Verdict, check
from hwmodel.vectorset.layout import Signal
from hwmodel.vectorset.reader import VectorSet
from hwmodel.vectorset.writer import write_matrices, write_vectors, write_words

__all__ = [
    "Mismatch",
    "Signal",
    "VectorSet",
    "Verdict",
    "check",
    "write_matrices",
    "write_vectors",
    "write_words",
]
