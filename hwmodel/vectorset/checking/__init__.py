"""Comparing a simulator's dumps with a set."""

from hwmodel.vectorset.checking.checker import check
from hwmodel.vectorset.checking.verdict import Mismatch, Verdict

__all__ = ["Mismatch", "Verdict", "check"]
