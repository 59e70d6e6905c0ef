"""Comparing a simulator's dumps with a set."""

from hwmodel.verify.checker import check
from hwmodel.verify.verdict import Mismatch, Verdict

__all__ = ["Mismatch", "Verdict", "check"]
