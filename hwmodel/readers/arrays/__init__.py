"""Numeric arrays in users' files: MATLAB v5 to v7.3, Octave, HDF5, NumPy and delimited text.

`open_array(path, variable)` gives an array's name, shape and type without reading it. `.read()` gives its
values, whole or in part. Nothing here knows what the numbers mean.
"""

from hwmodel.readers.arrays.array import MemoryArray, StoredArray, shape_text
from hwmodel.readers.arrays.choice import open_array
from hwmodel.readers.arrays.containers import StackedArray, join

__all__ = ["MemoryArray", "StackedArray", "StoredArray", "join", "open_array", "shape_text"]
