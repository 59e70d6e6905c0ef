"""The files of words that simulators and logic analysers write."""

from hwmodel.vectorset.dumps.dump import Dump, read_dump
from hwmodel.vectorset.dumps.tokens import RADIXES, radix_named

__all__ = ["RADIXES", "Dump", "radix_named", "read_dump"]
