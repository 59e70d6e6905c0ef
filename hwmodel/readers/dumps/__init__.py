"""The files of words that simulators and logic analysers write."""

from hwmodel.readers.dumps.reader import Dump, DumpFile, read_dump
from hwmodel.readers.dumps.store import Codes
from hwmodel.readers.dumps.tokens import RADIXES, Packing, radix_named

__all__ = ["RADIXES", "Codes", "Dump", "DumpFile", "Packing", "radix_named", "read_dump"]
