"""Comparing the responses of some hardware with a set, and finding out why they differ."""

from hwmodel.verify.checker import check
from hwmodel.verify.designs.identification import Identification, identify
from hwmodel.verify.verdict import Mismatch, Verdict

__all__ = ["Identification", "Mismatch", "Verdict", "check", "identify"]
