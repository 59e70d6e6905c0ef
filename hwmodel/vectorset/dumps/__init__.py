"""The files of words that simulators and logic analysers write."""

from hwmodel.vectorset.dumps.reader import Codes, Dump, read_dump
from hwmodel.vectorset.dumps.tokens import RADIXES, radix_named

__all__ = ["RADIXES", "Codes", "Dump", "radix_named", "read_dump"]
